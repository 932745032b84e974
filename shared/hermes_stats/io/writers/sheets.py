"""CSV and Excel tables that are safe from formula injection: text stays text."""

import csv
import datetime
import io
import math
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from numbers import Integral, Real
from typing import IO, Any, Literal, NamedTuple

from hermes_stats.core import InputError, suggestion
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.io.cells.distinct import EXACT_INTEGERS, NUMBER

XLSX_ROWS = 1_048_576
_XLSX_TEXT = 32_767
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")


class _ExactNumber(float):
    """XlsxWriter formats a number to 16 digits, and a double needs 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0")


class Printed(NamedTuple):
    """A line of text as it is to be read."""

    cells: Sequence[str]
    kind: Literal["note", "title", "group", "head", "row"] = "note"


def write_sheet(
    header: Sequence[str], rows: Iterable[Sequence[Any]], format: str, printed: Iterable[Printed] = ()
) -> bytes:
    """A small table as csv or xlsx. None and NaN are blank."""
    if format == "xlsx":
        file = io.BytesIO()
        write_xlsx(file, header, rows, list(printed))
        return file.getvalue()
    if format != "csv":
        raise InputError(f"A table cannot be written as {format!r}. {suggestion(format, ['csv', 'xlsx'])}")
    text = io.StringIO()
    csv.writer(text).writerows([_csv_cell(cell) for cell in row] for row in (header, *rows))
    # Excel knows UTF-8 only by its mark, which can trip other readers, so only a file that needs it has it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def write_xlsx(
    file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[Any]], printed: Sequence[Printed] = ()
) -> None:
    import xlsxwriter

    with scratch_folder() as scratch:
        settings = {"constant_memory": True, "tmpdir": str(scratch), "use_zip64": True}
        with xlsxwriter.Workbook(file, settings) as book:
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            styles = {
                datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
                datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
                str: book.add_format(),
            }
            bold = book.add_format({"bold": True})
            for place, name in enumerate(header):
                sheet.set_column(place, place, min(max(len(name) + 2, 12), 40))
                _write_text(sheet, 0, place, name, bold)
            for line, row in enumerate(rows, 1):
                for place, cell in enumerate(row):
                    _write_cell(sheet, line, place, cell, styles)
            if printed:
                _write_printed(book, printed)


def _write_printed(book: Any, lines: Sequence[Printed]) -> None:
    sheet, rows = book.add_worksheet("Tables"), [each.cells for each in lines if each.kind in ("head", "row")]
    sheet.hide_gridlines(2)
    for place, column in enumerate(zip_longest(*rows, fillvalue="")):
        sheet.set_column(place, place, min(max(map(len, column)) + 3, 50))
    looks: dict[str, dict[str, Any]] = {
        "title": {"bold": True},
        "group": {"bold": True},
        "head": {"bold": True, "bottom": 1},
    }
    styles = {kind: book.add_format({"num_format": "@"} | looks.get(kind, {})) for kind in {e.kind for e in lines}}
    for line, (cells, kind) in enumerate(lines):
        for place, text in enumerate(cells):
            if text or kind == "head":
                _write_text(sheet, line, place, text, styles[kind])


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) and not re.fullmatch(NUMBER, cell) else cell
    return None if isinstance(cell, Real) and math.isnan(cell) else cell


def _write_cell(sheet: Any, line: int, place: int, cell: Any, styles: dict[type, Any]) -> None:
    if cell is None or cell != cell:
        return
    if isinstance(cell, bool):
        sheet.write_boolean(line, place, cell)
    elif isinstance(cell, Real) and _is_double(cell):
        sheet.write_number(line, place, _ExactNumber(cell))
    elif isinstance(cell, datetime.datetime) and cell.year > 1900:
        utc = cell.astimezone(datetime.UTC).replace(tzinfo=None) if cell.tzinfo else cell
        sheet.write_datetime(line, place, utc, styles[datetime.datetime])
    elif isinstance(cell, datetime.date) and cell.year > 1900:
        sheet.write_datetime(line, place, cell, styles[datetime.date])
    else:
        _write_text(sheet, line, place, str(cell), styles[str])


def _write_text(sheet: Any, line: int, place: int, text: str, style: Any) -> None:
    if len(text) > _XLSX_TEXT:
        raise InputError(
            f"Row {line + 1} has a text longer than Excel's {_XLSX_TEXT:,} characters. Use another format."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup
        sheet.write_rich_string(line, place, text[:1], style, text[1:], style)
    else:
        sheet.write_string(line, place, text, style)


def _is_double(number: Real) -> bool:
    return abs(int(number)) <= EXACT_INTEGERS if isinstance(number, Integral) else math.isfinite(number)
