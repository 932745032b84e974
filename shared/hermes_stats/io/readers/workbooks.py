"""Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hermes_stats.core import InputError, Notice, suggestion
from hermes_stats.core.wording import first_few
from hermes_stats.data import Column
from hermes_stats.io.layout.filling import Span
from hermes_stats.io.layout.grids import Grid, enforce_size, read_grid
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.expansion import ODS_TABLE, check_ods, enforce_unpacked, ods_count, shared_text_lengths

_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_ERROR = re.compile(rb'<(?:\w+:)?c\b(?=[^>]*\bt="e")[^>]*?\br="(\w+)"')
_UNCOMPUTED = re.compile(rb'<c\b(?![^>]*\bt="str")[^>]*?\br="(\w+)"[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_SHARED = re.compile(rb"""<(?:\w+:)?c\b[^>]*?\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d{1,9})""")


def read_workbook(path: Path, options: ReadOptions, exact: bool) -> tuple[list[Column], list[Notice]]:
    try:
        check_ods(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            grid = _chosen_sheet(path, book, options.sheet)
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError) as error:
        raise InputError(
            f"It cannot be read as a workbook ({error}). Remove any password, and save it again."
        ) from None
    return read_grid(grid, options, exact)


def _chosen_sheet(path: Path, book: CalamineWorkbook, stated: str | None) -> Grid:
    """The stated sheet, or else the first visible one that holds more than a note."""
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if stated is not None:
        return _sheet(path, book, _sheet_name([each.name for each in sheets], stated))
    names, best = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible], Grid()
    for name in names:
        grid = _sheet(path, book, name)
        if len(names) > 1:
            others = first_few(repr(each) for each in names if each != name)
            message = f"The sheet {name!r} was read. For another ({others}), set the option sheet."
            grid.notices.append(Notice(code="sheet", message=message))
        if grid.is_table:
            return grid
        best = max(best, grid, key=lambda each: len(each.cells))
    return best


def _sheet_name(names: list[str], stated: str) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)} | {name.casefold(): name for name in names}
    if stated.casefold() not in known:
        raise InputError(f"It has no sheet {stated!r}. {suggestion(stated, names)}")
    return known[stated.casefold()]


def _sheet(path: Path, book: CalamineWorkbook, name: str) -> Grid:
    notices = _survey(path, name)
    sheet = book.get_sheet_by_name(name)
    enforce_size(*(place + 1 for place in sheet.end or (0, 0)))
    merged = [(top, bottom, left) for (top, left), (bottom, _) in sheet.merged_cell_ranges or () if bottom > top]
    return Grid(sheet.to_python(skip_empty_area=False), merged or list(_merged_in_ods(path, name)), notices)


def _merged_in_ods(path: Path, name: str) -> Iterator[Span]:
    """The library tells them only for Excel's formats."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if "content.xml" not in archive.namelist():
            return
        row, found = 0, list[Span]()
        for _, element in ElementTree.iterparse(archive.open("content.xml")):
            if element.tag == f"{ODS_TABLE}table-row":
                place = 0
                for cell in element:
                    if (down := ods_count(cell, "rows-spanned")) > 1:
                        found.append((row, row + down - 1, place))
                    place += ods_count(cell, "columns-repeated")
                row += ods_count(element, "rows-repeated")
                element.clear()
            elif element.tag == f"{ODS_TABLE}table":
                yield from found if element.get(f"{ODS_TABLE}name") == name else ()
                row, found = 0, []


def _survey(path: Path, name: str) -> list[Notice]:
    """A look at an xlsx sheet before it is loaded: for its size, and for cells that would pass as merely empty."""
    rows = columns = size = 0
    lengths: list[int] | None = None
    errors: list[bytes] = []
    uncomputed: list[bytes] = []
    for block in _sheet_xml(path, name):
        if places := _CELL.findall(block):
            rows = max(rows, *(int(row) for _, row in places))
            columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
            enforce_size(rows, columns)
        if lengths is None:
            with zipfile.ZipFile(path) as archive:
                lengths = shared_text_lengths(archive)
        size += sum(lengths[at] for at in map(int, _SHARED.findall(block)) if at < len(lengths))
        enforce_unpacked(size)
        errors += _ERROR.findall(block) if b't="e"' in block else []
        uncomputed += _UNCOMPUTED.findall(block) if b"<f" in block else []
    if uncomputed:
        raise InputError(
            f"It has formulas that were never computed, in {first_few(map(bytes.decode, uncomputed))}. "
            "Open it in a spreadsheet program and save it again."
        )
    message = f"Cells with an error such as #N/A were read as missing: {first_few(map(bytes.decode, errors))}."
    return [Notice(code="error_cells", message=message)] if errors else []


def _sheet_xml(path: Path, name: str) -> Iterator[bytes]:
    """In blocks that end between rows. Nothing for a workbook that is not xlsx."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        keys = [key for each in sheets if each.get("name") == name for at, key in each.items() if at.endswith("}id")]
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next((link.get("Target", "") for link in links if link.get("Id") in keys), "")
        with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as xml:
            rest = b""
            while block := xml.read(2**22):
                rows, _, rest = (rest[-(2**22) :] + block).rpartition(b"row>")
                yield rows


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
