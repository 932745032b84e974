import typer

from hermes_console.engine import engine
from hermes_console.grouping import grouped
from hermes_console.options import Data, Imputing, Json, Reading, Server, Workers
from hermes_console.output import progress_bar, show


def plan(
    data: Data,
    *,
    imputing: Imputing,
    json: Json = False,
    reading: Reading,
    workers: Workers = None,
    server: Server = None,
) -> None:
    """Print the full spec that would be used, as TOML.

    Each choice has its reason in a comment. Edit the spec, and pass it back with --spec.
    """
    with engine(server, imputes=True) as verbs, progress_bar("Planning"):
        planned = verbs.plan(data, **imputing.keywords, read=reading.read, workers=workers)
    show(planned, json)


def register(app: typer.Typer) -> None:
    app.command()(grouped(plan))
