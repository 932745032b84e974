from typing import Annotated

import typer

from hermes_console.analysis_options import Reporting
from hermes_console.engine import engine
from hermes_console.grouping import grouped
from hermes_console.options import Server, text


def pool(
    results: Annotated[str, typer.Argument(metavar="RESULTS.json", help="The document {df_complete, results}.")],
    *,
    df_complete: Annotated[float | None, text("DF", "The complete-data degrees of freedom, if not the file's.")] = None,
    reporting: Reporting,
    server: Server = None,
) -> None:
    """Pool results from any program, one for each imputation."""
    reporting.check(results)
    with engine(server) as verbs:
        result = verbs.pool(results, df_complete)
    reporting.deliver(result)


def register(app: typer.Typer) -> None:
    app.command()(grouped(pool))
