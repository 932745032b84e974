from typing import Annotated

import typer

from hermes_console.options import Json
from hermes_console.output import show


def explain(
    term: Annotated[
        list[str] | None, typer.Argument(metavar="[TERM]", help="Such as fmi, pmm or hazard ratio.", show_default=False)
    ] = None,
    as_json: Json = False,
) -> None:
    """Say what a figure, an option or a method means. Without a term, list them all."""
    from hermes_mi import _explain

    show(_explain.explain(" ".join(term) if term else None), as_json)


def register(app: typer.Typer) -> None:
    # So that a flag can be asked about as it is typed: hermes-mi explain --robust
    app.command(context_settings={"ignore_unknown_options": True})(explain)
