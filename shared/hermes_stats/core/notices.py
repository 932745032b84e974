"""Every automatic decision becomes a notice on the result."""

from collections.abc import Iterable

from hermes_stats.core.records import Record, optional


class Notice(Record):
    code: str
    variable: str | None = None
    message: str
    rows: int | None = optional("How many rows it left out or added.")
    first_row: int | None = optional("The first row that a doubt is about, from 1.")
    remedies: tuple[str, ...] | None = optional("Lines of TOML, each of which would settle it: keys of the variable's.")


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    """Each notice once, in order of first appearance."""
    return list(dict.fromkeys(notices))
