"""Imputations as SPSS, Stata and SAS files. Their writer takes a whole table, so all blocks are in memory at once."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from hermes_stats.core import InputError
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.dates import days_of
from hermes_stats.io.cells.distinct import EXACT_INTEGERS, as_text, code_numbers, is_number
from hermes_stats.io.cells.rendering import Renderer
from hermes_stats.io.writers.layouts import Blocks
from hermes_stats.io.writers.streaming import CHUNK_BYTES, plain_levels, typed_blocks
from hermes_stats.io.writers.value_codes import level_codes

# The day that each program counts from, as days since 1970, and for dates and then times its units a day and format.
_EPOCHS = {"sav": -141_428, "dta": -3_653, "xpt": -3_653}
_DATES = {"sav": (86_400, "SDATE10"), "dta": (1, "%td"), "xpt": (1, "YYMMDD10")}
_TIMES = {"sav": (86_400, "DATETIME20"), "dta": (86_400_000, "%tc"), "xpt": (86_400, "DATETIME20")}
_MAGNITUDES = {"sav": (0, 1e308), "dta": (0, 8e307), "xpt": (1e-78, 1e74)}
_LABEL_BYTES = {"sav": 255, "dta": 80, "xpt": 255}
_SPSS_VALUE_LABEL_BYTES = 120
_SPSS_MISSING_CODES = 3


def labelled_bytes(blocks: Blocks) -> Iterator[bytes]:
    format = blocks.format
    coded = {
        name: renderer
        for name, renderer in zip(blocks.names, blocks.renderers, strict=True)
        if renderer.column.levels and format != "xpt"  # a transport file has no value labels
    }
    frame, formats = {}, {}
    for name, parts in zip(blocks.header, zip(*typed_blocks(blocks), strict=True), strict=True):
        cells = pa.concat_arrays([_coded(part, coded[name]) if name in coded else plain_levels(part) for part in parts])
        if pa.types.is_temporal(cells.type):
            units, formats[name] = (_DATES if pa.types.is_date(cells.type) else _TIMES)[format]
            frame[name] = np.round((days_of(cells) - _EPOCHS[format]) * units, 3)
        else:
            frame[name] = _plain(name, cells, format)
    with scratch_folder() as scratch:
        path = scratch / "imputations"
        try:
            _write(pd.DataFrame(frame, copy=False), path, blocks, formats, coded)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(f"The data cannot be written as {format}: {error}. Use csv or parquet.") from None
        with path.open("rb") as file:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")


def _write(
    frame: pd.DataFrame, path: Path, blocks: Blocks, formats: dict[str, str], coded: dict[str, Renderer]
) -> None:
    renderers = dict(zip(blocks.names, blocks.renderers, strict=True))
    labels = {
        name: _cut(label, _LABEL_BYTES[blocks.format])
        for name, each in renderers.items()
        if (label := each.column.entry.label or (each.column.name if each.column.name != name else None))
    }
    shared: dict[str, Any] = {"column_labels": labels, "variable_format": formats}
    if blocks.format == "xpt":
        pyreadstat.write_xport(frame, str(path), table_name="IMPUTED", file_format_version=8, **shared)
        return
    shared["variable_value_labels"] = {
        name: named
        for name, each in renderers.items()
        if frame[name].dtype.kind in "fi" and (named := _value_labels(each))
    }
    if blocks.format == "dta":
        pyreadstat.write_dta(frame, str(path), version=14, **shared)
        return
    formats |= dict.fromkeys([*blocks.keys, *coded], "F8.0")
    measures = {name: "ordinal" if each.column.type == "ordered" else "nominal" for name, each in coded.items()}
    idle = {
        name: codes[:_SPSS_MISSING_CODES]
        for name, each in renderers.items()
        if frame[name].dtype.kind == "f" and (codes := _idle_numbers(each))
    }
    pyreadstat.write_sav(frame, str(path), row_compress=True, variable_measure=measures, missing_ranges=idle, **shared)


def _coded(cells: Array, renderer: Renderer) -> Array:
    codes = level_codes(renderer)
    if pa.types.is_boolean(cells.type):
        return arrow.from_numpy(np.array(list(codes.values()), float)).take(cells.cast(pa.int8()))
    return arrow.from_numpy(np.array([codes[text] for text in cells.dictionary.to_pylist()], float)).take(cells.indices)


def _plain(name: str, cells: Array, format: str) -> Any:
    if pa.types.is_int32(cells.type) and not cells.null_count:
        return cells.to_numpy()
    if is_number(cells):
        numbers = arrow.to_floats(cells)
        sizes, (least, most) = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)]), _MAGNITUDES[format]
        if ((sizes < least) | (sizes > most)).any():
            raise InputError(f"{name!r} has a number too large or too small for {format}. Use csv or parquet.")
        if not np.isinf(numbers).any() and (pa.types.is_floating(cells.type) or not (sizes >= EXACT_INTEGERS).any()):
            return numbers
    return pd.Series(as_text(cells).fill_null("").to_pylist(), dtype=object)


def _value_labels(renderer: Renderer) -> dict[int, str]:
    column = renderer.column
    if column.levels:
        known = {float(code): label for code, label in column.value_labels.items() if not isinstance(code, str)}
        labels = {code: text for text, code in level_codes(renderer).items()}
        labels |= {int(code): known[code] for code in code_numbers(renderer.idle_texts) if code in known}
    else:
        labels = {
            int(code): text
            for code, text in column.value_labels.items()
            if isinstance(code, float) and code.is_integer()
        }
    return {code: _cut(label, _SPSS_VALUE_LABEL_BYTES) for code, label in labels.items()}


def _idle_numbers(renderer: Renderer) -> list[float]:
    if renderer.column.levels:
        return [float(level_codes(renderer)[text]) for text in renderer.idle_texts]
    return code_numbers(renderer.idle_texts)


def _cut(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")
