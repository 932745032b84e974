"""Values that are written once, and hold for the rows below."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hermes_stats.core import Flags, InputError, Notice, suggestion
from hermes_stats.core.wording import first_few
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.names import named_like_person

Span = tuple[int, int, int]  # a merged cell's first row, its last, and its column, from 0
_SPARSE = 0.3  # of an identifier's cells. So many are not blank by accident


def fill_merged(grid: list[list[Any]], spans: Iterable[Span]) -> None:
    for top, bottom, place in spans:
        for row in grid[top + 1 : bottom + 1]:
            if place < len(row):
                row[place] = grid[top][place]


def merged_notices(names: Sequence[str], spans: Iterable[Span], first: int, stated: list[str] | None) -> list[Notice]:
    """Of the cells that are merged from row `first` on."""
    merged = dict.fromkeys(names[place] for top, _, place in spans if top >= first and place < len(names))
    if not (shown := first_few(repr(name) for name in merged if name and name not in (stated or ()))):
        return []
    message = (
        f"Merged cells hold for each of their rows in {shown}. To choose such columns, set the option fill_down."
        if stated is None
        else f"Merged cells count for their first row alone in {shown}, which fill_down does not name."
    )
    return [Notice(code="merged_cells", message=message)]


def filled_down(columns: dict[str, Array], blanks: dict[str, Flags], stated: list[str]) -> dict[str, Array]:
    filled = {}
    for name in filter(None, stated):
        if name not in columns:
            raise InputError(f"The option fill_down names {name!r}, which is no column. {suggestion(name, columns)}")
        above = np.maximum.accumulate(np.where(blanks[name], 0, np.arange(len(blanks[name]))))
        filled[name] = columns[name].take(arrow.from_numpy(above))
    return columns | filled


def unfilled_notices(blanks: dict[str, Flags]) -> list[Notice]:
    """An identifier that is mostly blank, with the columns that are blank in the same rows."""
    for name, rows in list(blanks.items())[:3]:
        if len(rows) and not rows[0] and _SPARSE < rows.mean() < 1 and named_like_person(name):
            alike = [other for other, own in blanks.items() if own[rows].all() and own[~rows].mean() < _SPARSE]
            message = (
                f"{name!r} is blank in {rows.sum():,} rows. If it is written once for each patient's rows, those are "
                f"no gaps: set the option fill_down to {','.join(alike)}."
            )
            return [Notice(code="blank_cells", variable=name, message=message)]
    return []
