"""Tables in HTML, in a web archive or in Excel's XML of 2003, all of which hospital systems save as .xls.

The standard parser expands no declared entity, and fetches nothing.
"""

import email
import re
from html.parser import HTMLParser
from pathlib import Path

from hermes_stats.core import InputError, Notice
from hermes_stats.data import Column
from hermes_stats.io.layout.grids import Grid, enforce_size, read_grid
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.decoding import as_utf8

_FIRST_TAGS = rb"!doctype|!--|\?xml|html|head|meta|style|body|div|table|title|h\d|p"
_START = rb"(?i)[\xef\xbb\xbf\xff\xfe\s]*(<(%b)(\b|(?<=-))|mime-version:)" % _FIRST_TAGS
_CHARSET = re.compile(rb"""(?i)(?:charset|encoding)=(?:3D)?["']?([\w-]+)""")
_UNSHOWN = ("script", "style", "comment")


def is_markup(start: bytes) -> bool:
    return bool(re.match(_START, start.replace(b"\0", b""))) and not re.match(rb"<\w+>[,;\t]", start)


def read_markup(path: Path, options: ReadOptions, scratch: Path) -> tuple[list[Column], list[Notice]]:
    with path.open("rb") as file:
        start = file.read(2048)
    if start.lstrip().lower().startswith(b"mime-version"):
        parts = email.message_from_bytes(path.read_bytes()).walk()
        pages = (part.get_payload(decode=True) for part in parts if part.get_content_type() == "text/html")
        (path := scratch / "pages").write_bytes(b"".join(page for page in pages if isinstance(page, bytes)))
    declared = found[1].decode().lower() if (found := _CHARSET.search(start)) else ""
    is_plain = declared.startswith(("utf", "us-ascii", "unicode")) or not declared
    path, notices = as_utf8(path, options.encoding or (None if is_plain else declared), scratch)
    parser = _Tables()
    with path.open(encoding="utf-8") as text:
        while block := text.read(2**20):
            parser.feed(block)
    parser.close()
    grid = _chosen([table.grid() for table in parser.tables], options.sheet)
    columns, said = read_grid(grid, options, exact=False)
    return columns, [*notices, *said]


def _chosen(grids: list[Grid], stated: str | None) -> Grid:
    """By default the largest: a page is often laid out with tables too."""
    if not (grids := [each for each in grids if each.is_table] or [each for each in grids if each.cells]):
        raise InputError(
            "It is a web page with no table in it. Open it in a spreadsheet program, and save it as .xlsx."
        )
    numbered = {str(number): grid for number, grid in enumerate(grids, 1)}
    if stated is not None and stated not in numbered:
        raise InputError(f"It has no table {stated!r}. Set the option sheet to a number from 1 to {len(grids)}.")
    number = stated or max(numbered, key=lambda each: len(numbered[each].cells) * len(numbered[each].cells[0]))
    if stated is None and len(grids) > 1:
        message = f"Table {number} of {len(grids)} was read. For another, set the option sheet to its number."
        numbered[number].notices.append(Notice(code="sheet", message=message))
    return numbered[number]


class _Table:
    def __init__(self) -> None:
        self._rows: list[dict[int, list[str]]] = []
        self._merged: list[tuple[int, int, int]] = []
        self._taken_until: dict[int, int] = {}  # by column, the last row of a cell that reaches down
        self._next = self._width = 0
        self.cell: list[str] | None = None

    def add_row(self, number: int) -> None:
        enforce_size(count := max(number, len(self._rows) + 1), self._width)
        self._rows += [{} for _ in range(count - len(self._rows))]
        self._next, self.cell = 0, None

    def add_cell(self, number: int, across: int, down: int) -> None:
        if not self._rows:
            self.add_row(1)
        row, place = len(self._rows) - 1, max(self._next, number - 1)
        while self._taken_until.get(place, -1) >= row:
            place += 1
        self._next = place + across
        if self._next > self._width:
            enforce_size(row + 1, self._next)
            self._width = self._next
        self.cell = self._rows[row][place] = []
        if down > 1:
            self._merged.append((row, row + down - 1, place))
            self._taken_until |= dict.fromkeys(range(place, self._next), row + down - 1)

    def grid(self) -> Grid:
        cells = [[" ".join("".join(row.get(at, ())).split()) for at in range(self._width)] for row in self._rows]
        return Grid(cells if self._width else [], self._merged)


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self._open: list[_Table] = []
        self._is_shown = True

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        stated = {
            key.removeprefix("ss:"): int(text) for key, text in attrs if text and re.fullmatch("[0-9]{1,9}", text)
        }
        if tag == "table":
            self.tables.append(_Table())
            self._open.append(self.tables[-1])
        elif tag in _UNSHOWN:
            self._is_shown = False
        elif self._open and tag in ("tr", "row"):
            self._open[-1].add_row(stated.get("index", 0))
        elif self._open and tag in ("td", "th", "cell"):
            across = max(stated.get("colspan", 1), stated.get("mergeacross", 0) + 1)
            down = max(stated.get("rowspan", 1), stated.get("mergedown", 0) + 1)
            self._open[-1].add_cell(stated.get("index", 0), across, down)
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in _UNSHOWN:
            self._is_shown = True
        elif self._open and tag == "table":
            self._open.pop()
        elif self._open and tag in ("td", "th", "cell"):
            self._open[-1].cell = None

    def handle_data(self, data: str) -> None:
        if self._is_shown and self._open and (cell := self._open[-1].cell) is not None:
            cell.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))
