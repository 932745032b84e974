"""From the text cells under a header to columns: no padding, no filler rows, and numbers and dates in one notation."""

from collections.abc import Sequence
from itertools import count

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, InputError, Notice
from hermes_stats.core.wording import first_few
from hermes_stats.data import Column, Entry, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells import dates
from hermes_stats.io.cells.columns import untyped
from hermes_stats.io.cells.distinct import Cells, as_text, is_number, shorten
from hermes_stats.io.layout.decimals import plain_numbers
from hermes_stats.io.layout.filling import filled_down, unfilled_notices
from hermes_stats.io.layout.footers import other_rows
from hermes_stats.io.layout.headers import Header
from hermes_stats.io.layout.swapped import unswapped
from hermes_stats.io.options import ReadOptions

_ERROR_CELL = r"^#(DIV/0!|VALUE!|REF!|NAME\?|NUM!)$"


class RaggedRows(InputError):
    """Rows that had too few cells or too many turned out to be data."""


def clean_columns(
    header: Header, cells: Sequence[Array], options: ReadOptions, separator: str | None = None, ragged: int = 0
) -> tuple[list[Column], list[Notice]]:
    """`cells` has each column as encoded text, or as numbers that were written with a decimal point.

    The last `ragged` rows were made to fit, so they must all prove to be a footer.
    """
    notices: list[Notice] = []
    names = _distinct_names(header.names, notices)
    columns = _named(header.names, names, [unwrapped(each) for each in cells], notices)
    if not columns or not len(cells[0]):
        return [], []
    columns = _data_rows(columns, dict(zip(names, header.names, strict=True)), options, ragged, notices)
    for name, texts in plain_numbers(columns, options.decimal, separator, notices).items():
        columns[name] = _retexted(columns[name], texts)
    for name in [name for name, column in columns.items() if not is_number(column)]:
        notices += _error_cell_notices(name, columns[name])
        if options.date_order != "ymd" and dates.could_be_dates(texts := columns[name].dictionary):
            texts = unswapped(name, texts, notices)
            if options.date_order:
                notices += dates.short_year_notices(name, texts)
                texts = _iso_dates(texts, options.date_order)
            columns[name] = _retexted(columns[name], texts)
    units = {names[place]: unit for place, unit in header.units.items() if place < len(names)}
    return [untyped(name, column, Entry(unit=units.get(name))) for name, column in columns.items()], notices


def _data_rows(
    columns: dict[str, Array], given: dict[str, str], options: ReadOptions, ragged: int, notices: list[Notice]
) -> dict[str, Array]:
    """`given` has each column's name as the header spells it."""
    left_out = other_rows(list(columns.values()), options.footer_rows, notices)
    if ragged and not left_out[-ragged:].all():
        raise RaggedRows
    left_out |= _repeated_headers(columns, given, notices)
    blanks = {name: rows_with(column, [""]) for name, column in columns.items()}
    left_out |= filler_rows(list(blanks.values()), left_out, options, notices)
    if left_out.any():
        columns = {name: _only(column, ~left_out) for name, column in columns.items()}
        blanks = {name: rows[~left_out] for name, rows in blanks.items()}
    if options.fill_down is None:
        notices += unfilled_notices(blanks)
    return filled_down(columns, blanks, options.fill_down or [])


def unwrapped(column: Array) -> Array:
    """Without padding, or the ="007" by which exports keep Excel from dropping zeros."""
    if is_number(column):
        return column
    texts = pc.utf8_trim_whitespace(column.dictionary)
    wrapped = pc.any(pc.starts_with(texts, '="')).as_py()
    return _retexted(column, pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1") if wrapped else texts)


def _only(column: Array, rows: Flags) -> Array:
    kept = arrow.keep(column, rows)
    return kept if is_number(kept) else pc.dictionary_encode(arrow.decoded(kept))


def _retexted(column: Array, texts: Array) -> Array:
    """The column with new texts in place of its own, some of which may now be equal."""
    if texts.equals(column.dictionary):
        return column
    return pc.dictionary_encode(texts).take(column.indices)


def rows_with(column: Array, texts: list[str]) -> Flags:
    """A null counts as the empty text."""
    rows = arrow.to_flags(column.is_null()) if column.null_count and "" in texts else np.zeros(len(column), bool)
    if is_number(column) or not (chosen := arrow.among(column.dictionary, texts)).any():
        return rows
    return rows | Cells.of(column).rows_of(chosen)


def _distinct_names(header: Sequence[str], notices: list[Notice]) -> list[str]:
    names: dict[str, None] = {}
    taken = set(header)
    for place, given in enumerate(header, 1):
        name = given or f"unnamed_{place}"
        if name in names or (not given and name in taken):
            name = next(each for number in count(2) if (each := f"{name}_{number}") not in taken)
            taken.add(name)
            message = f"The header repeats the name {shorten(given)!r}, so column {place} is called {name!r}."
            notices += [Notice(code="repeated_name", variable=name, message=message)] if given else []
        names[name] = None
    return list(names)


def _named(header: Sequence[str], names: list[str], cells: Sequence[Array], notices: list[Notice]) -> dict[str, Array]:
    columns = {}
    for given, name, column in zip(header, names, cells, strict=True):
        if given or not rows_with(column, [""]).all():
            columns[name] = column
            if not given:
                message = f"A column with no name is called {name!r}, by its place in the file."
                notices.append(Notice(code="unnamed_column", variable=name, message=message))
    return columns


def _repeated_headers(columns: dict[str, Array], given: dict[str, str], notices: list[Notice]) -> Flags:
    repeated = np.ones(len(next(iter(columns.values()))), bool)
    for name, column in columns.items():
        if repeated.any():
            repeated &= rows_with(column, [given[name], name, "\ufeff" + name])
    if repeated.any():
        rows = first_few(np.flatnonzero(repeated) + 1)
        message = f"The header is repeated among the data (row {rows}), and was left out there."
        notices.append(Notice(code="repeated_header", message=message))
    return repeated


def filler_rows(blanks: list[Flags], left_out: Flags, options: ReadOptions, notices: list[Notice]) -> Flags:
    """Rows of empty cells are filler, unless every column has gaps anyway, as when a case can lack all its values."""
    empty = np.logical_and.reduce(blanks) & ~left_out
    if options.empty_rows == "keep" or not empty.any():
        return np.zeros(len(empty), bool)
    trailing = np.logical_and.accumulate((empty | left_out)[::-1])[::-1]
    plausible = len(blanks) == 1 or all((each & ~empty & ~left_out).any() for each in blanks)
    kept = empty & ~trailing & (plausible and options.empty_rows is None)
    for rows, fate, other in ((kept, "kept as cases with no values", "drop"), (empty & ~kept, "left out", "keep")):
        if rows.any() and options.empty_rows is None:
            message = (
                f"Rows of empty cells (row {first_few(np.flatnonzero(rows) + 1)}) were {fate}. "
                f"If that is wrong, set the option empty_rows to {other}."
            )
            notices.append(Notice(code="empty_rows", message=message))
    return empty & ~kept


def _error_cell_notices(name: str, column: Array) -> list[Notice]:
    errors = arrow.matches(column.dictionary, _ERROR_CELL)
    if not errors.any():
        return []
    message = f"{name!r} has spreadsheet errors, which were read as missing: {Cells.of(column).examples(errors)}."
    return [Notice(code="error_cells", variable=name, message=message)]


def _iso_dates(texts: Array, order: dates.DateOrder) -> Array:
    days = dates.parse_dates(texts, order)
    other = dates.parse_dates(texts, "mdy" if order == "dmy" else "dmy")
    if (contrary := np.isnan(days) & ~np.isnan(other)).any():
        example = arrow.keep(texts, contrary)[0].as_py()
        raise InputError(f"The date {example!r} is not in the order {order}. Correct it, or the option date_order.")
    return arrow.choose(np.isnan(days), texts, as_text(dates.dates_of(days)))
