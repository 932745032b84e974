from typing import Annotated

import typer

from hermes_console.engine import opened_imputation
from hermes_console.grouping import grouped
from hermes_console.options import Imputed, ReadingImputations, Server, Workers, text
from hermes_console.output import progress_bar
from hermes_console.plotting import Plotting


def inspect(
    imputed: Imputed,
    *,
    variable: Annotated[list[str] | None, text("NAME", "Only this variable. Repeatable.")] = None,
    by: Annotated[str | None, text("NAME", "The covariate that gaps may depend on. By default, the likeliest.")] = None,
    no_reimpute: Annotated[bool, typer.Option("--no-reimpute", help="Impute no observed cells again.")] = False,
    no_points: Annotated[bool, typer.Option("--no-points", help="Leave out single patients' values.")] = False,
    seed: Annotated[int | None, text("N", "Picks the cells to hide. By default, the imputation's.")] = None,
    plotting: Plotting,
    reading: ReadingImputations,
    workers: Workers = None,
    server: Server = None,
) -> None:
    """Check saved imputations: convergence, and observed against imputed values."""
    import hermes_mi

    plotting.check()
    with opened_imputation(imputed, reading.read, server) as imputation, progress_bar("Inspecting") as progress:
        inspection = hermes_mi.inspect(
            imputation,
            variable,
            by=by,
            reimpute=not no_reimpute,
            points=not no_points,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    plotting.deliver(inspection)


def register(app: typer.Typer) -> None:
    app.command()(grouped(inspect))
