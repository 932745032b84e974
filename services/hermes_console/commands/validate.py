from typing import Annotated, Any

import typer

from hermes_console.engine import engine
from hermes_console.grouping import grouped
from hermes_console.options import Data, Imputing, Reading, Server, Workers, text
from hermes_console.output import progress_bar
from hermes_console.plotting import Plotting


def validate(
    data: Data,
    imputing: Imputing,
    *,
    repeats: Annotated[int | None, text("N", "How many studies to simulate. By default, 200.")] = None,
    rows: Annotated[int | None, text("N", "The rows of each. By default, as many as the data have.")] = None,
    amputation: Annotated[
        str | None, text("NAME|FILE.toml", "Remove values by this mechanism or design, and not like the real gaps.")
    ] = None,
    fixed: Annotated[bool, typer.Option("--fixed", help="Use one complete dataset throughout, as Brand did.")] = False,
    plotting: Plotting,
    reading: Reading,
    workers: Workers = None,
    server: Server = None,
) -> None:
    """Find by simulation whether the plan works on data like these."""
    plotting.check()
    keywords: dict[str, Any] = {"repeats": repeats, "rows": rows, "amputation": amputation, "fixed": fixed}
    keywords |= imputing.keywords
    with engine(server, imputes=True) as verbs, progress_bar("Validating") as progress:
        validation = verbs.validate(data, **keywords, read=reading.read, workers=workers, progress=progress)
    plotting.deliver(validation)


def register(app: typer.Typer) -> None:
    app.command()(grouped(validate))
