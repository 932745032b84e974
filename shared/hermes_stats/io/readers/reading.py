"""Reading a dataset from a file. The file's first bytes tell its format, whatever its name."""

import re
from os import PathLike
from pathlib import Path

import pyarrow as pa

from hermes_stats.core import InputError, Notice
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.data import Column, Dataset
from hermes_stats.io.cells.tables import type_columns
from hermes_stats.io.layout.headers import check_names
from hermes_stats.io.layout.imported import cases_only, kept_row_notices
from hermes_stats.io.options import ReadOptions, with_catalogue
from hermes_stats.io.readers.compression import copy_within_limit, unpacked
from hermes_stats.io.readers.delimited import read_delimited
from hermes_stats.io.readers.expansion import enforce_unpacked, text_bytes
from hermes_stats.io.readers.markup import is_markup, read_markup
from hermes_stats.io.readers.parquet import read_parquet

_SIGNATURES = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "xport": rb"HEADER RECORD\*{7}",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "sas7bcat": rb"\x00{12}\xc2\xea\x81\x63",
    "por": rb"(?s).{0,200}SPSS PORT FILE.{200,460}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
}


def read_dataset(
    path: str | PathLike[str], options: ReadOptions | None = None, *, filename: str | None = None
) -> Dataset:
    """`filename` is what messages call the file, when `path` is only a temporary copy."""
    columns, notices = read_columns(path, options, filename=filename)
    if options and options.dictionary:
        from hermes_stats.io.readers.redcap import with_dictionary

        dataset = with_dictionary(columns, notices, Path(options.dictionary))
    else:
        dataset = type_columns(columns, notices)
    pa.default_memory_pool().release_unused()
    return dataset


def read_columns(
    path: str | PathLike[str], options: ReadOptions | None = None, *, filename: str | None = None, exact: bool = False
) -> tuple[list[Column], list[Notice]]:
    """The untyped columns. `exact` takes every cell as it stands, for a file that this package wrote."""
    shown = filename or str(path)
    try:
        with scratch_folder() as scratch:
            file = unpacked(_seekable(Path(path), scratch), scratch)
            columns, notices = _read(file, with_catalogue(Path(path), options or ReadOptions()), scratch, exact)
        enforce_unpacked(sum(text_bytes(column.source) for column in columns))
        check_names([column.name for column in columns])
        if not columns or not len(columns[0].source):
            raise InputError("It has no rows of data. Check that the export finished.")
    except FileNotFoundError:
        raise InputError(f"The file {shown} does not exist. Check its path.") from None
    except InputError as error:
        raise type(error)(f"{shown}: {error}") from None
    except (OSError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".\n")
        raise InputError(f"{shown} cannot be read: {cause}. Check the file, or save it again.") from None
    return columns, notices


def _seekable(path: Path, scratch: Path) -> Path:
    """A pipe can be read only once."""
    if path.is_file():
        return path
    with path.open("rb") as pipe:
        return copy_within_limit(pipe, scratch / "piped")


def _read(path: Path, options: ReadOptions, scratch: Path, exact: bool) -> tuple[list[Column], list[Notice]]:
    with path.open("rb") as file:
        start = file.read(1024)
    if not start:
        raise InputError("The file is empty. Check that the export finished.")
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), None)
    kind = kind or ("markup" if is_markup(start) else "text")
    _check_options(kind, options)
    if kind == "workbook":
        from hermes_stats.io.readers.workbooks import read_workbook

        return read_workbook(path, options, exact)
    if kind == "markup":
        return read_markup(path, options, scratch)
    if kind == "text":
        return read_delimited(path, options, scratch, exact)
    if kind == "parquet":
        columns = list(read_parquet(path))
        return columns, [] if exact else kept_row_notices(columns)
    if not exact:
        from hermes_stats.io.readers.sandbox import read_in_subprocess

        return cases_only(*read_in_subprocess(path, kind, options, scratch), options)
    from hermes_stats.io.readers.labelled import read_labelled

    return read_labelled(path, kind, options.model_copy(update={"catalogue": None}))


def _check_options(kind: str, options: ReadOptions) -> None:
    if kind == "sas7bcat":
        raise InputError("It is a catalogue of labels. Give the data file, with this one as the option catalogue.")
    if options.sheet is not None and kind not in ("workbook", "markup"):
        raise InputError("It is not a workbook, so it has no sheets. Leave out the option sheet.")
    if options.catalogue and kind not in ("sas7bdat", "xport"):
        raise InputError("It is not a SAS file, so it has no catalogue. Leave out the option catalogue.")
    if any(options.fill_down or ()) and kind not in ("workbook", "markup", "text"):
        raise InputError("It is not a sheet or a text file. Leave out the option fill_down.")
    if options.footer_rows and kind == "parquet":
        raise InputError("A Parquet file has no footer. Leave out the option footer_rows.")
