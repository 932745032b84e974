"""What a file grows to in memory. Most formats can store a text once, and repeat it in any number of cells."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa
import pyarrow.compute as pc

from hermes_stats.core import enforce, limit
from hermes_stats.data.arrow import Array

ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_SPACES = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}c"
_FEWEST_ROWS, _MOST_ROWS = 16, 65_536  # of Parquet, read at a time


def enforce_unpacked(size: int) -> None:
    enforce("unpacked_bytes", size, "The unpacked size of the file")


def text_bytes(array: Array) -> int:
    """Of its texts, were each cell to have its own copy."""
    if pa.types.is_dictionary(array.type):
        return _sum(pc.binary_length(array.dictionary).take(array.indices)) if _is_text(array.dictionary) else 0
    if _is_text(array):
        return _sum(pc.binary_length(array))
    if pa.types.is_struct(array.type):
        return sum(map(text_bytes, array.flatten()))
    return text_bytes(array.values) if pa.types.is_nested(array.type) else 0


def _is_text(array: Array) -> bool:
    return any(kind in str(array.type).partition("<")[0] for kind in ("string", "binary"))


def _sum(lengths: Array) -> int:
    return pc.sum(lengths).as_py() or 0


def check_parquet(file: Any) -> None:
    """Where its texts could pass the limit, they are measured a few rows at a time."""
    about, most = file.metadata, limit("unpacked_bytes")
    groups = [about.row_group(each) for each in range(about.num_row_groups)]
    parts = [[group.column(place) for place in range(group.num_columns)] for group in groups]
    size = sum(max(each.total_uncompressed_size, 8 * each.num_values) for group in parts for each in group)
    enforce_unpacked(max(size, 8 * about.num_rows * about.num_columns))
    # No cell is longer than all that is stored of its column.
    texts = [[each for each in group if each.physical_type.endswith("BYTE_ARRAY")] for group in parts]
    if sum(each.total_uncompressed_size * each.num_values for group in texts for each in group) <= most:
        return
    size = 0
    for number, group in enumerate(texts):
        for each in group:
            rows = min(max(most // max(each.total_uncompressed_size, 1), _FEWEST_ROWS), _MOST_ROWS)
            for batch in file.iter_batches(rows, [number], [each.path_in_schema], use_threads=False):
                size += sum(map(text_bytes, batch.columns))
                enforce_unpacked(size)


def shared_text_lengths(archive: zipfile.ZipFile) -> list[int]:
    """Of the texts that the cells of an xlsx file refer to by number."""
    names = [name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"]
    return [len("".join(each.itertext())) for name in names for each in _elements(archive, name, "si")]


def check_ods(path: Path) -> None:
    """Before the library opens it, which unpacks every sheet."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = 0
        for row in _elements(archive, "content.xml", "table-row") if "content.xml" in archive.namelist() else ():
            across = sum(_cell_bytes(cell) * ods_count(cell, "columns-repeated") for cell in row)
            size += across * ods_count(row, "rows-repeated")
            enforce_unpacked(size)


def ods_count(element: ElementTree.Element, key: str) -> int:
    return _whole(element.get(f"{ODS_TABLE}number-{key}", "")) or 1


def _cell_bytes(cell: ElementTree.Element) -> int:
    stated = sum(len(text) + 8 for key, text in cell.items() if key.endswith("value"))
    return stated + len("".join(cell.itertext())) + sum(_whole(each.get(_ODS_SPACES, "")) for each in cell.iter())


def _whole(text: str) -> int:
    return int(text) if re.fullmatch(r"\+?[0-9]{1,30}", text) else 0


def _elements(archive: zipfile.ZipFile, name: str, tag: str) -> Iterator[ElementTree.Element]:
    with archive.open(name) as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag.rpartition("}")[2] == tag:
                yield element
                element.clear()
