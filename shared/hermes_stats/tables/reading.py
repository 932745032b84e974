"""A dataset from a file."""

from os import PathLike
from pathlib import Path

import pyarrow as pa
import pyarrow.csv as csv

from hermes_stats.errors import InputError
from hermes_stats.tables.columnar import column_from_arrow
from hermes_stats.tables.columns import type_columns
from hermes_stats.tables.dataset import Dataset
from hermes_stats.tables.options import ReadOptions

__all__ = ["ReadOptions", "read_dataset"]


def read_dataset(
    path: str | PathLike[str], options: ReadOptions | None = None, *, filename: str | None = None
) -> Dataset:
    shown = filename or Path(path).name
    try:
        names = csv.open_csv(path).schema.names
        table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())))
    except (OSError, pa.ArrowInvalid) as error:
        raise InputError(f"{shown} cannot be read: {error}.") from None
    return type_columns(column_from_arrow(name, table[name]) for name in names)
