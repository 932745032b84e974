"""From the cells of a sheet, or of a table in a web page, to columns."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow.compute as pc

from hermes_stats.core import Notice, enforce
from hermes_stats.data import Column, arrow
from hermes_stats.io.cells.columns import untyped
from hermes_stats.io.cells.distinct import code_text
from hermes_stats.io.cells.quantities import clock_text
from hermes_stats.io.layout.cleaning import clean_columns
from hermes_stats.io.layout.filling import Span, fill_merged, merged_notices
from hermes_stats.io.layout.headers import SAMPLE_ROWS, find_header
from hermes_stats.io.layout.rows import Row
from hermes_stats.io.options import ReadOptions

_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_BYTES_A_CELL = 64  # what a cell takes while it is read, empty or not
_DAY_ZERO = {1899: dt.datetime(1899, 12, 31), 1900: dt.datetime(1899, 12, 31), 1904: dt.datetime(1904, 1, 1)}
_LEAP_DAY = dt.datetime(1900, 3, 1)  # Excel counts a 29th of February before it


@dataclass
class Grid:
    cells: list[list[Any]] = field(default_factory=list)  # by row, each as long as the others
    merged: list[Span] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    @property
    def is_table(self) -> bool:
        return sum(len(row) - row.count("") > 1 for row in self.cells[:SAMPLE_ROWS]) > 1


def enforce_size(rows: int, columns: int) -> None:
    enforce("rows", rows - 1, "The number of rows")
    enforce("columns", columns, "The number of columns")
    enforce("unpacked_bytes", rows * columns * _BYTES_A_CELL, "The unpacked size of the sheet")


def read_grid(grid: Grid, options: ReadOptions, exact: bool) -> tuple[list[Column], list[Notice]]:
    fill_merged(grid.cells, grid.merged if options.fill_down is None else ())
    top = grid.cells[: (options.header_row or 0) + SAMPLE_ROWS]
    sample = [Row(line, [_text(cell).strip() for cell in row]) for line, row in enumerate(top, 1)]
    header = find_header(sample, 1 if exact else options.header_row)
    body = grid.cells[1 if exact else header.last_line :]
    cells = [pc.dictionary_encode(arrow.from_texts(_texts(column))) for column in zip(*body, strict=True)]
    if exact or not body:
        return [untyped(str(place), column) for place, column in enumerate(cells)], []
    columns, said = clean_columns(header, cells, options)
    merged = merged_notices(header.names, grid.merged, header.last_line, options.fill_down)
    return columns, [*grid.notices, *header.notices, *merged, *said]


def _texts(column: Sequence[Any]) -> list[str]:
    """In a column of times, a length over 24 hours comes as a day in the calendar's first year."""
    kinds = set(map(type, column))
    days = [cell for cell in column if isinstance(cell, dt.date)] if kinds & {dt.date, dt.datetime} else []
    has_times = dt.time in kinds or (dt.datetime in kinds and len(set(days)) > 1)
    if has_times and all(day.year in _DAY_ZERO for day in days):
        return [_text(cell) if (length := _length(cell)) is None else clock_text(length) for cell in column]
    return [*map(_text, column)]


def _length(cell: Any) -> float | None:
    """In seconds."""
    if isinstance(cell, dt.time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    if isinstance(cell, dt.date):
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        return (moment - _DAY_ZERO[cell.year]).total_seconds() + 86_400 * (moment >= _LEAP_DAY and cell.year == 1900)
    return cell.total_seconds() if isinstance(cell, dt.timedelta) else None


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = code_text(cell)
        # A cell that is a number already must not be taken for one with a thousands point.
        return text + "0" if _THREE_DECIMALS.fullmatch(text) else text
    if isinstance(cell, dt.timedelta):
        return code_text(cell / dt.timedelta(days=1))
    return str(cell)
