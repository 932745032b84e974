"""Reading CSV and TSV files as people save them."""

import csv
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import filterfalse, islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hermes_stats.core import InputError, Notice, enforce
from hermes_stats.data import Column, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.columns import untyped
from hermes_stats.io.cells.distinct import PLAIN, Cells, is_number
from hermes_stats.io.layout.cleaning import RaggedRows, clean_columns
from hermes_stats.io.layout.footers import LONGEST_FOOTER
from hermes_stats.io.layout.headers import SAMPLE_ROWS, find_header
from hermes_stats.io.layout.rows import Row
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.chunks import ColumnBuilder
from hermes_stats.io.readers.decoding import as_utf8

_SEPARATORS = "\t;|,"  # in order of preference: a comma is the likeliest to be part of a cell
_BLOCK = 2**22
_OPEN_QUOTE = "opens a quote that does not close, and so runs into the rows below. Close or remove the quote."

csv.field_size_limit(max(csv.field_size_limit(), _BLOCK))


def read_delimited(path: Path, options: ReadOptions, scratch: Path, exact: bool) -> tuple[list[Column], list[Notice]]:
    path, notices = as_utf8(path, options.encoding, scratch)
    lines = _first_lines(path, options.header_row or 0)
    separator, skipped = _separator(lines, options)
    if exact:
        names = next(csv.reader(lines, delimiter=separator))
        cells = _read_cells(path, separator, len(names), _end_of(lines, separator, 1), exact, None)
        return [untyped(name, column) for name, column in zip(names, cells, strict=True)], []
    if separator == " " or any(re.search(rf'(^|{re.escape(separator)}) +"', line) for line in lines):
        path = _without_padding(path, separator, scratch)
        lines = _first_lines(path, options.header_row or 0)
    sample = [row for row in _rows(lines, separator) if row.line > skipped]
    enforce("columns", max((len(row.cells) for row in sample), default=0), "The number of columns")
    header = find_header(sample, options.header_row)
    names = _names(header.names, [row for row in sample if row.line > header.last_line and row.filled])
    start = _end_of(lines, separator, header.last_line)
    evened, ragged = _with_even_tail(path, separator, len(names), start[1], options.footer_rows, scratch)
    cells = _read_cells(evened, separator, len(names), start, exact, options.decimal)
    _check_quotes(cells, separator)
    try:
        columns, said = clean_columns(replace(header, names=names), cells, options, separator, ragged)
    except RaggedRows:
        raise InputError(_describe_ragged(path, separator, len(names), start[0])) from None
    return columns, [*notices, *header.notices, *said]


def _first_lines(path: Path, more: int) -> list[str]:
    lines, room = list[str](), _BLOCK
    with path.open(encoding="utf-8", newline="") as file:
        while len(lines) < more + SAMPLE_ROWS and (line := file.readline(room)):
            lines.append(line)
            room -= len(line)
    return lines if room else lines[:-1] or lines


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    unmarked = (line.removeprefix("\ufeff") for line in lines)
    reader, line = csv.reader(unmarked, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Line {line} {_OPEN_QUOTE}") from None


def _end_of(lines: list[str], separator: str, line: int) -> tuple[int, int]:
    """The lines and the bytes up to the end of the row that starts on `line`."""
    count = next((row.line - 1 for row in _rows(lines, separator) if row.line > line), len(lines))
    return count, len("".join(lines[:count]).encode())


def _separator(lines: list[str], options: ReadOptions) -> tuple[str, int]:
    """The separator, and the number of lines spent on announcing it to Excel."""
    announced = re.fullmatch(r'\ufeff?"?sep=(.)"?[,;\s]*', lines[0]) if lines else None
    stated = options.separator or (announced and announced[1])
    if stated:
        stated = {"tab": "\t", "\\t": "\t", "space": " "}.get(stated, stated)
        if len(stated) != 1 or not stated.isascii() or stated in '"\r\n\0':
            raise InputError(f"The separator cannot be {stated!r}. Give one character, such as ';', or 'tab'.")
        return stated, int(bool(announced))
    lines = [line for line in lines[(options.header_row or 1) - 1 :] if line.strip()]
    best = max(_SEPARATORS, key=lambda separator: _regularity(lines, separator))
    if _regularity(lines, best) > 0.5 and (best != "," or options.decimal != "," or "," in lines[0]):
        return best, 0
    if len(lines) > 2 and _regularity(lines, " ") == 1:
        return " ", 0
    return next((separator for separator in _SEPARATORS if lines and separator in lines[0]), "\t"), 0


def _regularity(lines: list[str], separator: str) -> float:
    """The share of rows that split into the commonest number of cells, that number being more than one."""
    widths = Counter(len(row.cells) for row in _rows(lines, separator))
    return max((count / widths.total() for width, count in widths.items() if width > 1), default=0)


def _without_padding(path: Path, separator: str, scratch: Path) -> Path:
    """Arrow does not see a quote that follows a space, so such a file is written again first."""
    copy = scratch / "unpadded"
    with path.open(encoding="utf-8", newline="") as file, copy.open("w", encoding="utf-8", newline="") as target:
        csv.writer(target, delimiter=separator).writerows(row.cells for row in _rows(file, separator))
    return copy


def _with_even_tail(
    path: Path, separator: str, width: int, start: int, stated: int | None, scratch: Path
) -> tuple[Path, int]:
    """A note under the table has fewer cells than a row, or more. In a copy it is made to fit, with all after it.

    Also gives how many rows that is. `start` is the byte at which the data begin.
    """
    with path.open("rb") as file:
        file.seek(max(start, path.stat().st_size - _BLOCK // 4))
        lines = file.read().splitlines(keepends=True)[1:]
    size = sum(map(len, lines))
    while lines and _is_filler(lines[-1].decode(errors="replace").rstrip("\r\n"), separator):
        lines.pop()
    trailing, tail = size - sum(map(len, lines)), lines[-(stated or LONGEST_FOOTER) :] if stated != 0 else []
    # A line with an open quote may lie within a cell, so it and all before it stay as they are.
    tail = tail[max((at + 1 for at, line in enumerate(tail) if line.count(b'"') % 2), default=0) :]
    rows = [row.cells for row in _rows((line.decode(errors="replace") for line in tail), separator)]
    first = next((at for at, row in enumerate(rows) if len(row) != width and (stated or any(row))), None)
    if first is None or len(rows) != len(tail):
        return path, 0
    first -= first > 0 and not any(rows[first - 1]) and not stated
    copy = Path(shutil.copyfile(path, scratch / "evened"))
    with copy.open("a", encoding="utf-8", newline="") as target:
        target.truncate(path.stat().st_size - trailing - sum(map(len, tail[first:])))
        fitted = ([separator.join(row)] if len(row) > width else row for row in rows[first:])
        csv.writer(target, delimiter=separator).writerows([*row, *[""] * (width - len(row))] for row in fitted)
    return copy, len(rows) - first


def _names(header: list[str], body: list[Row]) -> list[str]:
    """One for each cell of a row. A separator at the end of only the header, or of only the rows, does no harm."""
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0] if body else len(header)
    if any(header[width:]) or any(any(row.cells[len(header) :]) for row in body):
        return header
    return [*header, *[""] * width][:width]


def _read_cells(
    path: Path, separator: str, width: int, start: tuple[int, int], exact: bool, decimal: str | None
) -> list[Array]:
    """Each column as encoded text or as numbers, from the line and byte `start`."""
    if start[1] >= path.stat().st_size:
        return [pc.dictionary_encode(arrow.from_texts([]))] * width
    builders = [ColumnBuilder(decimal_point=decimal != ",") for _ in range(width)]
    rows = 0
    try:
        with pa.OSFile(str(path)) as file:
            file.seek(start[1])
            for batch in pyarrow.csv.open_csv(file, *_arrow_options(separator, width, exact)):
                rows += batch.num_rows
                enforce("rows", rows, "The number of rows")
                for builder, chunk in zip(builders, batch.columns, strict=True):
                    builder.add(chunk)
    except pa.ArrowInvalid:
        raise InputError(_describe_ragged(path, separator, width, start[0])) from None
    return [builder.column() for builder in builders]


def _arrow_options(separator: str, width: int, exact: bool) -> tuple[Any, Any, Any]:
    keys = [str(place) for place in range(width)]
    return (
        pyarrow.csv.ReadOptions(column_names=keys, block_size=_BLOCK, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=width > 1,
            invalid_row_handler=lambda row: "skip" if _is_filler(row.text, separator) else "error",
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(keys, pa.string()),
            check_utf8=False,
            null_values=["", "NA"],
            strings_can_be_null=exact,
            quoted_strings_can_be_null=False,
        ),
    )


def _is_filler(text: str, separator: str) -> bool:
    return not text.strip(separator + ' \t\xa0\x1a"')


def _describe_ragged(path: Path, separator: str, width: int, after: int) -> str:
    with path.open(encoding="utf-8", newline="") as file:
        rows = (row for row in _rows(file, separator) if row.line > after and len(row.cells) != width)
        ragged = list(islice((row for row in rows if not _is_filler("".join(row.cells), separator)), 5))
    if not ragged:
        return f"It cannot be split into rows of {width} cells at {separator!r}. Check its quotes and line lengths."
    if any("\n" in cell or "\r" in cell for cell in ragged[0].cells[-1:]):
        return f"Line {ragged[0].line} {_OPEN_QUOTE}"
    option = (
        "separator, header_row or footer_rows if one was mistaken"
        if width > 1
        else "decimal if these are decimal commas"
    )
    shown = ", ".join(f"line {row.line} has {len(row.cells)}" for row in ragged)
    return (
        f"Its rows are ragged: the header has {width} cells, but {shown}. Give every row a cell for each column and "
        f"quote any cell that holds {separator!r}, or set the option {option}."
    )


def _check_quotes(columns: list[Array], separator: str) -> None:
    """A stray quote can swallow whole rows and still leave a table of the right width."""
    swallowed = rf"[\r\n]([^\r\n{re.escape(separator)}]*{re.escape(separator)}){{{min(len(columns) - 1, 200)}}}"
    for column in filterfalse(is_number, columns):
        if arrow.holds_only(column.dictionary, PLAIN):
            continue
        broken = arrow.matches(column.dictionary, r"[\r\n]")
        if broken.any() and len(columns) > 1:
            # Prose has commas too, but with a space after them.
            broken &= arrow.matches(pc.replace_substring(column.dictionary, ", ", " "), swallowed)
            if broken.any():
                raise InputError(f"The cell {Cells.of(column).examples(broken, 1)} {_OPEN_QUOTE}")
