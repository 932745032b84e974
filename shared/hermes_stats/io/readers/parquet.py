"""Columns from Arrow arrays, and so from Parquet files."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import NonNegativeInt, ValidationError

from hermes_stats.core import Record, enforce
from hermes_stats.data import Column, Entry, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.censoring import with_censored_texts
from hermes_stats.io.cells.columns import untyped
from hermes_stats.io.cells.dates import days_of
from hermes_stats.io.cells.distinct import as_text, is_date, is_number
from hermes_stats.io.readers.expansion import check_parquet


def column_from_arrow(name: str, array: Array, label: str | None = None) -> Column:
    """An untyped column whose source is numbers, booleans, dates or encoded text. A dictionary gives the levels."""
    array = arrow.whole(array)
    if not pa.types.is_dictionary(array.type):
        return untyped(name, _source(array), Entry(label=label))
    texts = as_text(array.dictionary)
    entry = Entry(type="ordered" if array.type.ordered else None, levels=texts.to_pylist() or None, label=label)
    return untyped(name, arrow.from_positions(arrow.to_integers(array.indices), texts), entry)


def read_parquet(path: Path) -> Iterator[Column]:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        about, schema = file.metadata, file.schema_arrow
        enforce("rows", about.num_rows, "The number of rows")
        enforce("columns", len(schema), "The number of columns")
        check_parquet(file)
        for field, array in zip(schema, file.read().columns, strict=True):
            if not field.name.startswith("__index_level_"):  # pandas' unnamed index
                label, censored = map((field.metadata or {}).get, (b"label", b"censored"))
                column = column_from_arrow(field.name, array, label.decode(errors="replace") if label else None)
                yield _with_censored(column, censored) if censored else column


def save_untyped(columns: Iterable[Column], path: Path) -> None:
    """So that `read_parquet` gives them back as they are, to be typed there."""
    import pyarrow.parquet as pq

    def cells(column: Column) -> Array:
        source, is_ordered = column.source, column.entry.type == "ordered"
        if not column.entry.levels:
            return arrow.decoded(source)
        return arrow.from_positions(arrow.to_integers(source.indices), source.dictionary, is_ordered)

    pq.write_table(pa.table({column.name: cells(column) for column in columns}), path, compression="zstd")


class _Censored(Record):
    rows: int
    cells: dict[str, list[NonNegativeInt]]


def _with_censored(column: Column, metadata: bytes) -> Column:
    """Another program may keep the metadata though it drops or sorts rows, and then they no longer hold."""
    with suppress(ValidationError, IndexError):
        saved, blank = _Censored.model_validate_json(metadata), arrow.to_flags(column.source.is_null())
        if saved.rows == len(blank) and all(blank[rows].all() for rows in saved.cells.values()):
            source = pc.dictionary_encode(with_censored_texts(column.source, saved.cells))
            return untyped(column.name, source, Entry(type="numeric", label=column.entry.label))
    return column


def _source(array: Array) -> Array:
    kind = array.type
    if pa.types.is_floating(kind):
        return arrow.blank(array.cast(pa.float64()), arrow.to_flags(pc.is_nan(array)))
    if is_number(array) or is_date(array) or pa.types.is_boolean(kind):
        return array
    if pa.types.is_duration(kind):
        return arrow.from_numpy(days_of(array), arrow.to_flags(array.is_null()))
    try:
        texts = array.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, bytes and the like
        texts = arrow.from_texts(["" if cell is None else str(cell) for cell in array.to_pylist()])
    return pc.dictionary_encode(texts)
