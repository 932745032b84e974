"""A document for Word, with its own headings, captions and tables. Users' text goes in only as the text of runs."""

import io
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from hermes_stats.core import Notice
from hermes_stats.reporting.layout.blocks import Block, Bullets, Heading, Paragraph, Table, Verbatim, notice_blocks
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.layout.text import printable
from hermes_stats.reporting.paper.parts import Document, Facts, Figure, File, Part, Quotation, Section

_WIDTH, _TALLEST = 6.7, 8.3  # inches, on A4
_MOST_COLUMNS = 10  # more go on in another table; Word takes no more than 63
_ROWS_KEPT_TOGETHER = 35
_STYLES = {  # size, and the space before and after, in points
    **{"Normal": (10.5, 0, 6), "Title": (22, 0, 8), "Subtitle": (12, 0, 10), "Heading 1": (14, 18, 6)},
    **{"Heading 2": (11.5, 10, 4), "Caption": (9.5, 8, 4), "Table Text": (8.5, 1, 1), "Code": (8, 0, 6)},
}


def word_of(document: Document) -> bytes:
    writer = _Writer(document.title)
    writer.text(document.title, "Title")
    if document.subject:
        writer.text(document.subject, "Subtitle")
    writer.add(Facts(document.facts))
    if document.cautions:
        writer.add(Bullets("Before you rely on the results", document.cautions))
    for section in document.sections:
        if section.title:
            writer.text(section.title, "Heading 1").paragraph_format.page_break_before = section.starts_appendix
        writer.series = "S" if section.starts_appendix else writer.series
        for part in section.parts:
            writer.add(part)
    return writer.saved()


def word_of_blocks(title: str, blocks: Iterable[Block], plots: Iterable[Plot], notices: Sequence[Notice]) -> bytes:
    parts = [*blocks, *(Figure(each, f"{each.title}.") for each in plots), *notice_blocks(notices)]
    return word_of(Document(title, "", {}, [], [Section("", parts)]))


def _element(parent: Any, tag: str, **attributes: str) -> Any:
    parent.append(child := OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()}))
    return child


class _Writer:
    def __init__(self, title: str) -> None:
        self._file: Any = docx.Document()
        self.series, self._counts = "", Counter[str]()
        properties, page = self._file.core_properties, self._file.sections[0]
        properties.title, properties.author, properties.comments = printable(title)[:255], "Hermes MI", ""
        page.orientation, page.page_width, page.page_height = WD_ORIENT.PORTRAIT, Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _element(_element(_element(footer._p, "fldSimple", instr="PAGE"), "r"), "t").text = "1"
        self._set_styles()
        self._cell_style = self._file.styles["Table Text"].style_id

    def _set_styles(self) -> None:
        styles = self._file.styles
        for name, (size, before, after) in _STYLES.items():
            style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.font.size, style.font.color.rgb = Pt(size), RGBColor(0, 0, 0)
            style.font.name = "Courier New" if name == "Code" else "Arial"
            for key in ("asciiTheme", "hAnsiTheme"):  # a theme's font would overrule ours
                style.element.rPr.rFonts.attrib.pop(qn(f"w:{key}"), None)
            spacing = style.paragraph_format
            spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
        journal = styles.add_style("Journal Table", WD_STYLE_TYPE.TABLE)
        journal.base_style = styles["Normal Table"]
        borders = _element(look := _element(journal.element, "tblPr"), "tblBorders")
        for side in ("top", "bottom"):
            _element(borders, side, val="single", sz="8", color="000000")
        margins = _element(look, "tblCellMar")
        for side in ("left", "right"):
            _element(margins, side, w="45", type="dxa")

    def text(self, text: str, style: str = "Normal") -> Any:
        return self._file.add_paragraph(printable(text, keep="\n"), style)

    def add(self, part: Part) -> None:
        match part:
            case Heading(text):
                self.text(text, "Heading 2")
            case Paragraph(text) | Quotation(text):
                self.text(text)
            case Verbatim(text) | File(_, text):
                self.text(text.rstrip().replace("\n\n", "\n"), "Code")
            case Bullets(title, items):
                self.text(title, "Heading 2")
                for item in items:
                    self.text(item, "List Bullet")
            case Facts(items):
                for name, value in items.items():
                    (line := self.text(f"{name}: ")).add_run(printable(value)).bold = len(value) < 40
                    line.paragraph_format.space_after = Pt(1)
            case Figure():
                self._figure(part)
            case Table(fields, title):
                self._caption("Table", title).paragraph_format.keep_with_next = True
                for start in range(1, max(len(fields), 2), _MOST_COLUMNS - 1):
                    self._table(Table([fields[0], *fields[start : start + _MOST_COLUMNS - 1]]))
                    self.text("", "Table Text")

    def _caption(self, kind: str, text: str) -> Any:
        self._counts[kind + self.series] += 1
        return self.text(f"{kind} {self.series}{self._counts[kind + self.series]}. {text}", "Caption")

    def _figure(self, figure: Figure) -> None:
        (width, height), line = figure.plot.size, self.text("")
        shown = Inches(width * min(1, _WIDTH / width, _TALLEST / height))
        picture = line.add_run().add_picture(io.BytesIO(replace(figure.plot, title="").png()), shown)
        picture._inline.docPr.set("descr", printable(figure.plot.title))
        line.alignment, line.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
        self._caption("Figure", figure.caption)

    def _table(self, table: Table) -> None:
        fields = table.fields
        heads = [[each.group for each in fields]] * any(each.group for each in fields) + [[e.title for e in fields]]
        lines = [*heads, *zip(*(each.cells for each in fields), strict=True)]
        made = self._file.add_table(0, len(fields), "Journal Table")
        made.autofit = False
        for column, width in zip(made.columns, _widths(table), strict=True):
            column.width = Inches(width)
        for number, line in enumerate(lines):
            row, is_head = made.add_row(), number < len(heads)
            for tag in ("cantSplit", "tblHeader")[: 1 + is_head]:
                _element(row._tr.get_or_add_trPr(), tag)
            cells, spans = row.cells, table.groups if number + 1 < len(heads) else [(each, 1) for each in line]
            at = 0
            for text, span in spans:
                cell = cells[at].merge(cells[at + span - 1]) if span > 1 else cells[at]
                paragraph = cell.paragraphs[0]
                paragraph._p.style, form = self._cell_style, paragraph.paragraph_format
                paragraph.add_run(printable(text.lstrip(" "))).bold = is_head or None
                form.left_indent = Mm(3) if text.startswith("  ") else None
                form.alignment = WD_ALIGN_PARAGRAPH.CENTER if at and not fields[at].words else None
                form.keep_with_next = is_head or len(lines) <= _ROWS_KEPT_TOGETHER or None
                if number + 1 == len(heads):
                    _element(_element(cell._tc.get_or_add_tcPr(), "tcBorders"), "bottom", val="single", sz="4")
                at += span

    def saved(self) -> bytes:
        """With no time of day in the archive, so that the same report is the same file."""
        self._file.save(first := io.BytesIO())
        with zipfile.ZipFile(first) as source, zipfile.ZipFile(second := io.BytesIO(), "w") as archive:
            for name in source.namelist():
                archive.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
        return second.getvalue()


def _widths(table: Table) -> list[float]:
    """In inches. Each column holds its longest word. Figures then get room to stay on one line, and last words do."""

    def inches(texts: Iterable[str], letter: float) -> float:
        return 0.065 + letter * max(map(len, texts), default=0)

    # A machine with no Arial takes a wider font, and even there a number must not break in two.
    least = [inches((word[:24] for text in (e.title, *e.cells) for word in text.split()), 0.076) for e in table.fields]
    widths = [max(least[0], 1.0), *least[1:]]
    for are_words in (False, True):
        lacking = [
            max(inches([*each.cells, each.title[:22]], 0.059) - width, 0) * (are_words == (each.words or not place))
            for place, (each, width) in enumerate(zip(table.fields, widths, strict=True))
        ]
        share = min(max(_WIDTH - sum(widths), 0) / (sum(lacking) or 1), 1)
        widths = [width + share * more for width, more in zip(widths, lacking, strict=True)]
    return [each * _WIDTH / sum(widths) for each in widths]
