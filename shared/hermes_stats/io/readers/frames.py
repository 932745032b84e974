"""Datasets from pandas DataFrames, and back into the frame that they came from."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hermes_stats.core import Flags, Floats, InputError, enforce
from hermes_stats.data import Column, Dataset, Entry, ImputedData, arrow
from hermes_stats.io.cells.columns import absent_rows, untyped
from hermes_stats.io.cells.distinct import Cells, code_text
from hermes_stats.io.cells.levels import level_positions
from hermes_stats.io.cells.recoding import is_recoded
from hermes_stats.io.cells.rendering import has_imputed_dates, rendered, with_native_type
from hermes_stats.io.cells.tables import type_columns
from hermes_stats.io.layout.imported import kept_row_notices
from hermes_stats.io.readers.parquet import column_from_arrow


def from_frame(df: pd.DataFrame) -> Dataset:
    columns = frame_columns(df)
    return type_columns(columns, kept_row_notices(columns))


def frame_columns(df: pd.DataFrame) -> list[Column]:
    """Untyped."""
    if not isinstance(df, pd.DataFrame):
        raise InputError(f"The data must be a pandas DataFrame, not a {type(df).__name__}.")
    if 0 in df.shape:
        raise InputError(f"The DataFrame has no {'columns' if len(df) else 'rows'}. Pass one that holds the data.")
    enforce("rows", df.shape[0], "The number of rows")
    enforce("columns", df.shape[1], "The number of columns")
    return [column_from_series(name, series) for name, (_, series) in zip(_names(df), df.items(), strict=True)]


def to_frame(dataset: Dataset, like: pd.DataFrame | None = None) -> pd.DataFrame:
    """With `like`, the frame that the dataset came from: its index, labels, dtypes and observed cells are kept."""
    if like is None:
        return pd.DataFrame({column.name: _series(column) for column in dataset})
    if len(like) != dataset.rows:
        raise InputError(f"The DataFrame has {len(like):,} rows, but the dataset has {dataset.rows:,}.")
    frame, names = like.copy(), _names(like)
    for position, name in enumerate(names):
        if name in dataset:
            frame.isetitem(position, _restored(dataset[name], like.iloc[:, position]))
    for column in dataset:
        if column.name not in names:
            frame[column.name] = _series(column).set_axis(like.index)
    return frame


def long_frame(imputation: ImputedData, like: pd.DataFrame | None = None) -> pd.DataFrame:
    """The mice layout. `like` is the frame that the data came from, and gives the labels and dtypes."""
    dataset, m = imputation.dataset, imputation.m
    if taken := {".imp", ".id"} & set(dataset.names):
        raise InputError(f"The data have a column {min(taken)!r}, a name that the mice layout needs. Rename it.")
    imputed = (replace(dataset[name], limits=None) for name in imputation.chains[0].values if name in dataset)
    dataset = dataset.with_columns(imputed)  # a censored cell is blank in block 0, so that its column is one of numbers
    blocks = [to_frame(imputation.completed(number) if number else dataset, like) for number in range(m + 1)]
    frame = pd.concat(blocks, ignore_index=True).copy()
    frame.insert(0, ".imp", np.repeat(np.arange(m + 1), dataset.rows))
    frame.insert(1, ".id", np.tile(np.arange(1, dataset.rows + 1), m + 1))
    return frame


def _names(df: pd.DataFrame) -> list[str]:
    names = [str(label) for label in df.columns]
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(f"More than one column is named {repeated!r}. Give each column a name of its own.")
    return names


def column_from_series(name: str, series: "pd.Series[Any]") -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        values = series.to_numpy(np.float64 if dtype.kind == "f" else dtype.newbyteorder("="), copy=True)
        return untyped(name, arrow.from_numpy(values, np.isnan(values) if dtype.kind == "f" else None))
    if isinstance(dtype, pd.CategoricalDtype):
        levels = [code_text(level) for level in dtype.categories]
        source = arrow.from_positions(series.cat.codes.to_numpy(), arrow.from_texts(levels))
        return untyped(name, source, Entry(type="ordered" if dtype.ordered else None, levels=[*levels] or None))
    try:
        return column_from_arrow(name, pa.array(series.copy(), from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError, ValueError):  # cells of several kinds
        texts = arrow.from_texts([code_text(cell) for cell in series])
        return column_from_arrow(name, arrow.blank(texts, series.isna().to_numpy()))


def _series(column: Column) -> "pd.Series[Any]":
    cells = with_native_type(column, rendered(column))
    if cells.null_count and (pa.types.is_boolean(cells.type) or pa.types.is_integer(cells.type)):
        return pd.Series(pd.array(cells.to_pylist()))
    return cells.to_pandas(date_as_object=False).copy()


def _restored(column: Column, original: "pd.Series[Any]") -> Any:
    """The original with its missing cells replaced."""
    if has_imputed_dates(column):
        return _with_dates(column, original)
    if is_recoded(column.entry):
        return _series(column).set_axis(original.index)
    if column.type in ("id", "text", "date") and not column.entry.missing:
        return original.copy()
    source = column_from_series(column.name, original).source
    column = replace(column, source=source) if column.source is None else column
    gaps, idle = absent_rows(column)
    is_number = (column.type == "numeric" or column.entry.unit) and not column.levels and column.limits is None
    if is_number and pa.types.is_dictionary(source.type):
        cells = Cells.of(source)
        # A limit or a unit alone kept the original from being numbers.
        if (cells.rows_of(np.isnan(cells.numbers)) & ~gaps & ~idle).any():
            return _series(column).set_axis(original.index)
    blanks, filled = gaps & np.isnan(column.values), gaps & ~np.isnan(column.values)
    restored = original.copy()
    if filled.any():
        values = column.values[filled]
        restored = _assigned(restored, filled, _originals(column, original, values) if column.levels else values)
    if (coded := blanks & original.notna().to_numpy()).any():
        restored = _nullable(restored).mask(coded)
    return restored


def _with_dates(column: Column, original: "pd.Series[Any]") -> "pd.Series[Any]":
    """A date is only ever filled in by derivation."""
    dates = _series(column).set_axis(original.index)
    if original.isna().all():
        return dates
    if isinstance(original.dtype, pd.DatetimeTZDtype):
        dates = dates.dt.tz_localize("UTC").dt.tz_convert(original.dtype.tz)
    elif pd.api.types.infer_dtype(original) == "string":
        dates = dates.astype("string")
    return original.mask(absent_rows(column)[0], dates.astype(original.dtype).array)


def _originals(column: Column, original: "pd.Series[Any]", values: Floats) -> Any:
    """Imputed levels as the frame's own objects: the level "2" may be 2, 2.0 or "2" there."""
    objects = np.array(column.levels, object)
    if isinstance(original.dtype, pd.CategoricalDtype):
        distinct = pd.Series(original.dtype.categories)
    elif pd.api.types.is_bool_dtype(original) or pd.api.types.infer_dtype(original) == "boolean":
        distinct = pd.Series([False, True])
    else:
        distinct = original.dropna().drop_duplicates()
    if pd.api.types.is_numeric_dtype(distinct):
        objects[:] = pd.to_numeric(objects, errors="coerce")
    known = distinct.tolist()
    texts = [code_text(each) for each in known]
    cells = Cells(arrow.from_texts(texts), np.arange(len(texts)))
    positions = level_positions(cells, np.ones(len(texts), bool), column.levels)
    # A cell spelled exactly like its level goes last, and so prevails.
    for place in sorted(np.flatnonzero(~np.isnan(positions)), key=lambda place: texts[place] in column.levels):
        objects[int(positions[place])] = known[place]
    return objects[values.astype(np.int64)]


def _assigned(series: "pd.Series[Any]", rows: Flags, values: Any) -> "pd.Series[Any]":
    """The dtype is kept if it can hold the values, and otherwise widened."""
    dtype: Any = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        series = series.cat.add_categories([each for each in pd.unique(values) if each not in dtype.categories])
    elif pd.api.types.is_bool_dtype(dtype):
        values = values.astype(bool)
    elif dtype.kind == "m":
        values = pd.to_timedelta(values, unit="D").astype(dtype)
    elif pd.api.types.is_numeric_dtype(dtype):
        values = values.astype(np.float64)
        plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        if plain.kind in "iu" and not _holds(plain, values):
            series, plain = series.astype("float64" if isinstance(dtype, np.dtype) else "Float64"), np.float64
        values = values.astype(plain)
    elif values.dtype != object and pd.api.types.infer_dtype(series) == "string":
        values = np.array([code_text(each) for each in values.tolist()], object)
    if isinstance(dtype, pd.SparseDtype):
        return _assigned(series.astype(dtype.subtype), rows, values).astype(dtype)
    series.iloc[np.flatnonzero(rows)] = values
    return series


def _holds(dtype: Any, values: Floats) -> bool:
    bounds = np.iinfo(dtype)
    return bool(((values == np.floor(values)) & (values >= bounds.min) & (values <= bounds.max)).all())


def _nullable(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """NumPy's integers have no blank, and a float would round the large ones."""
    return series.convert_dtypes() if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iub" else series
