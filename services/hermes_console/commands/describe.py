from typing import Annotated

import typer

from hermes_console.engine import engine
from hermes_console.grouping import grouped
from hermes_console.options import Data, Reading, Server, SpecFile, text
from hermes_console.plotting import Plotting


def describe(
    data: Data,
    *,
    spec: SpecFile = None,
    model: Annotated[
        str | None, text("FORMULA", "With Surv(time, event) as its outcome, compare survival too.")
    ] = None,
    pairs: Annotated[int | None, text("N", "The most candidate predictors to list for a variable; 0 for none.")] = None,
    plotting: Plotting,
    reading: Reading,
    server: Server = None,
) -> None:
    """Show each variable's type, what is missing, and what that depends on."""
    plotting.check()
    with engine(server) as verbs:
        description = verbs.describe(data, model, spec=spec, pairs=pairs, read=reading.read)
    plotting.deliver(description)


def register(app: typer.Typer) -> None:
    app.command()(grouped(describe))
