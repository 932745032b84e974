import typer

from hermes_console.engine import engine
from hermes_console.grouping import grouped
from hermes_console.options import Data, Json, Reading, Server, SpecFile
from hermes_console.output import show


def describe(data: Data, *, spec: SpecFile = None, json: Json = False, reading: Reading, server: Server = None) -> None:
    """Show each variable's type, and what is missing."""
    with engine(server) as verbs:
        description = verbs.describe(data, spec=spec, read=reading.read)
    show(description, json)


def register(app: typer.Typer) -> None:
    app.command()(grouped(describe))
