"""A sheet that was imported into another program brings its units, totals and empty rows along."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from hermes_stats.core import Notice
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.distinct import Cells, is_number
from hermes_stats.io.layout.cleaning import filler_rows, rows_with, unwrapped
from hermes_stats.io.layout.footers import other_rows, rows_between
from hermes_stats.io.layout.headers import SAMPLE_ROWS, are_units, units_of
from hermes_stats.io.options import ReadOptions


def cases_only(columns: list[Column], notices: list[Notice], options: ReadOptions) -> tuple[list[Column], list[Notice]]:
    """For SPSS, Stata and SAS."""
    if not columns or not len(columns[0].source):
        return columns, notices
    cells = _cells(columns)
    left_out = other_rows(cells, options.footer_rows, notices)
    if (units := _units(cells)) is not None:
        left_out[0] = True
        notices.append(Notice(code="units_row", message="Row 1 holds units, not data, so it was left out."))
        columns = [_with_unit(each, units.get(place)) for place, each in enumerate(columns)]
    left_out |= filler_rows([rows_with(each, [""]) for each in cells], left_out, options, notices)
    return [replace(each, source=arrow.keep(each.source, ~left_out)) for each in columns], notices


def kept_row_notices(columns: list[Column]) -> list[Notice]:
    """For a DataFrame and Parquet, which carries one to a server. Its imputations go back row for row, so all stay."""
    if not columns or not len(columns[0].source):
        return []
    cells = _cells(columns)
    empty = np.full(len(cells[0]), len(cells) > 1)  # in a lone column, a blank is a gap
    for column in cells:
        if empty.any():
            empty &= rows_with(column, [""])
    found = {
        "units": np.arange(int(_units(cells) is not None)),
        "totals or notes": np.flatnonzero(other_rows(cells, None, []) & ~empty),
        "only empty cells": np.flatnonzero(empty),
    }
    message = (
        "There seem to be {} in {}. Every row of a DataFrame or a Parquet file counts as a patient, so remove any "
        "that is not one."
    )
    return [
        Notice(code="rows_kept", message=message.format(what, rows_in_words(rows)))
        for what, rows in found.items()
        if len(rows)
    ]


def _cells(columns: list[Column]) -> list[Array]:
    """Each as numbers or as encoded text."""

    def encoded(source: Array) -> Array:
        if is_number(source) or pa.types.is_dictionary(source.type):
            return source
        cells = Cells.of(source)
        return arrow.from_positions(cells.positions, cells.texts)

    return [unwrapped(encoded(each.source)) for each in columns]


def _units(cells: list[Array]) -> dict[int, str] | None:
    """By place. None unless the first row is one of units."""
    (first,) = rows_between(cells, 0, 1)
    is_so = not first.has_figures and are_units(first, rows_between(cells, 1, SAMPLE_ROWS))
    return units_of(first) if is_so else None


def _with_unit(column: Column, unit: str | None) -> Column:
    return replace(column, entry=column.entry.model_copy(update={"unit": unit})) if unit else column
