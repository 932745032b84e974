"""From a typed column, complete or not, back to the cells that a file or a DataFrame holds."""

import numpy as np
import pyarrow as pa

from hermes_stats.arrays import Flags, Floats
from hermes_stats.tables import arrow
from hermes_stats.tables.arrow import Array
from hermes_stats.tables.cells import EXACT_INTEGERS, Cells, as_text, is_date, is_number
from hermes_stats.tables.columns import absent_rows
from hermes_stats.tables.dataset import Column
from hermes_stats.tables.dates import dates_of


class Renderer:
    """Renders any number of imputations of one column, all in one Arrow type.

    A missing cell is null, and an idle cell keeps its idle code where it had one.
    """

    def __init__(self, column: Column) -> None:
        self.column = column
        self.coded: Flags = np.zeros(len(column.values), bool)
        if column.source is not None and column.entry.idle:
            self.coded = absent_rows(column)[1]
        self._codes = Cells.of(arrow.keep(column.source, self.coded)) if self.coded.any() else None

    def __call__(self, values: Floats) -> Array:
        column = self.column
        if column.levels:
            return self._levels(values)
        if column.source is None:
            return dates_of(values) if column.type == "date" else arrow.from_numpy(values, np.isnan(values))
        if column.type in ("id", "text", "date"):
            return arrow.blank(_decoded(column.source), np.isnan(values) & ~self.coded)
        return self._numbers(values)

    def _levels(self, values: Floats) -> Array:
        column, texts = self.column, list(self.column.levels)
        if self._codes is None and texts == ["False", "True"]:
            return arrow.from_numpy(values == 1, np.isnan(values))
        positions = np.nan_to_num(values, nan=-1).astype(np.int32)
        if self._codes is not None:
            used, places = np.unique(self._codes.positions, return_inverse=True)
            positions[self.coded] = len(texts) + places
            texts += self._codes.texts.take(arrow.from_numpy(used)).to_pylist()
        return arrow.from_positions(positions, arrow.from_texts(texts), ordered=column.type == "ordered")

    def _numbers(self, values: Floats) -> Array:
        """As text where a double cannot say it: an idle code in words, or a whole number of many digits."""
        column, verbatim = self.column, np.zeros(len(values), bool)
        if self._codes is not None:
            values = values.copy()
            values[self.coded] = self._codes.spread(self._codes.numbers)
            verbatim = self.coded & np.isnan(values)
        if not pa.types.is_floating(column.source.type) and (long := np.abs(column.values) >= EXACT_INTEGERS).any():
            cells = Cells.of(column.source)
            verbatim |= long & cells.rows_of(arrow.matches(cells.trimmed, r"^-?\d+$"))
        numbers = arrow.from_numpy(values, np.isnan(values))
        return arrow.choose(verbatim, as_text(column.source), as_text(numbers)) if verbatim.any() else numbers


def rendered(column: Column) -> Array:
    return Renderer(column)(column.values)


def natural(column: Column, cells: Array) -> Array:
    """Rendered cells for a format that has types: dates as dates, and identifiers that are plain numbers as numbers."""
    if is_date(cells) or is_number(cells) or cells.null_count != np.isnan(column.values).sum():
        return cells
    if column.type == "date":
        return dates_of(column.values)
    if column.type == "id" and arrow.matches(as_text(cells.drop_null()), r"^(0|[1-9]\d{0,14})$").all():
        return cells.cast(pa.int64())
    return cells


def _decoded(source: Array) -> Array:
    return source.dictionary_decode() if pa.types.is_dictionary(source.type) else source
