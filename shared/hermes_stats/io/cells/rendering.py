"""From a typed column, complete or not, back to the cells that a file or a DataFrame holds."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.data import Column, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.censoring import censored_rows, with_censored_texts
from hermes_stats.io.cells.columns import absent_rows
from hermes_stats.io.cells.dates import dates_of
from hermes_stats.io.cells.distinct import EXACT_INTEGERS, Cells, as_text, is_date, is_number, parse_numbers
from hermes_stats.io.cells.recoding import cells_of, is_recoded


class Renderer:
    """Renders any number of imputations of one column, all in one Arrow type.

    A missing cell is null, and an idle cell keeps its idle code where it had one. A censored cell is null in a column
    that is imputed, which other programs must read as numbers. In any other it keeps its text.
    """

    def __init__(self, column: Column, imputed: bool) -> None:
        if imputed and column.type == "date":  # a derived date has no cell to be written from
            column = replace(column, source=None)
        if column.type == "id" and column.source is not None:
            column = replace(column, levels=())
        self.column = column
        self._censored = {} if imputed else censored_rows(column)
        self.coded: Flags = np.zeros(len(column.values), bool)
        if column.source is not None and column.entry.idle:
            self.coded = absent_rows(column)[1]
        self.idle_texts: list[str] = []  # the idle codes that occur, as the cells spell them
        self._idle_places: Integers = np.empty(0, np.int64)  # for each coded row, its place in `idle_texts`
        if self.coded.any():
            cells = cells_of(column)
            codes = Cells.of(cells.texts.take(arrow.from_numpy(cells.positions[self.coded])))
            self.idle_texts, self._idle_places = codes.texts.to_pylist(), codes.positions

    def __call__(self, values: Floats) -> Array:
        return with_censored_texts(self._cells(values), self._censored) if self._censored else self._cells(values)

    def _cells(self, values: Floats) -> Array:
        column = self.column
        if column.levels:
            return self._levels(values)
        if column.source is None:
            numbers = arrow.from_numpy(values, np.isnan(values))
            return dates_of(values).cast(pa.timestamp("ms")) if column.type == "date" else numbers
        if column.type in ("id", "text", "date"):
            return arrow.blank(self._source(), np.isnan(values) & ~self.coded)
        return self._numbers(values)

    def _source(self) -> Array:
        if not is_recoded(self.column.entry):
            return arrow.decoded(self.column.source)
        cells = cells_of(self.column)
        return arrow.decoded(arrow.from_positions(cells.positions, cells.texts))

    def _levels(self, values: Floats) -> Array:
        column, texts = self.column, list(self.column.levels)
        if not self.idle_texts and texts == ["False", "True"] and column.type != "ordered":
            return arrow.from_numpy(values == 1, np.isnan(values))
        positions = np.nan_to_num(values, nan=-1).astype(np.int32)
        positions[self.coded] = len(texts) + self._idle_places
        texts += self.idle_texts
        return arrow.from_positions(positions, arrow.from_texts(texts), ordered=column.type == "ordered")

    def _numbers(self, values: Floats) -> Array:
        """As text where a double cannot say it: an idle code in words, or a whole number of many digits."""
        column, verbatim = self.column, np.zeros(len(values), bool)
        if self.idle_texts:
            values = values.copy()
            values[self.coded] = parse_numbers(arrow.from_texts(self.idle_texts))[self._idle_places]
            verbatim = self.coded & np.isnan(values)
        if not pa.types.is_floating(column.source.type) and (long := np.abs(column.values) >= EXACT_INTEGERS).any():
            cells = Cells.of(column.source)
            verbatim |= long & cells.rows_of(arrow.matches(cells.trimmed, r"^-?\d+$"))
        numbers = arrow.from_numpy(values, np.isnan(values))
        return arrow.choose(verbatim, as_text(self._source()), as_text(numbers)) if verbatim.any() else numbers


def rendered(column: Column) -> Array:
    return Renderer(column, has_imputed_dates(column))(column.values)


def has_imputed_dates(column: Column) -> bool:
    return column.type == "date" and (
        column.source is None or not np.isnan(column.values[absent_rows(column)[0]]).all()
    )


def with_native_type(column: Column, cells: Array) -> Array:
    """Rendered cells for a format that has types: dates as dates, and identifiers that are plain numbers as numbers."""
    if column.type not in ("date", "id") or is_date(cells) or cells.null_count != np.isnan(column.values).sum():
        return cells
    if column.type == "date":
        return dates_of(column.values)
    if not is_number(cells) and arrow.matches(as_text(cells.drop_null()), r"^(0|[1-9]\d{0,14})$").all():
        return cells.cast(pa.int64())
    return cells
