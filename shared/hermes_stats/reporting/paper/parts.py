"""What the report's sections are made of."""

from collections.abc import Sequence
from dataclasses import dataclass

from hermes_stats.core.formatting import percent
from hermes_stats.reporting.glossary import Entry, explain
from hermes_stats.reporting.layout.blocks import Block
from hermes_stats.reporting.layout.figures import Plot


@dataclass(frozen=True)
class Figure:
    plot: Plot
    caption: str


@dataclass(frozen=True)
class Quotation:
    """Text to copy into a paper."""

    text: str


@dataclass(frozen=True)
class Facts:
    items: dict[str, str]


@dataclass(frozen=True)
class File:
    """Shown whole, and offered for saving."""

    name: str
    text: str


Part = Block | Figure | Quotation | Facts | File


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    terms: Sequence[str] = ()  # of the glossary
    columns: Sequence[str] = ()  # more of them, as tables abbreviate them
    starts_appendix: bool = False  # tables and figures are numbered S1, S2 and so on from here

    @property
    def help(self) -> list[tuple[str, Entry]]:
        """Each entry once, with what to call it."""
        titles = {explain(each): explain(each).title for each in self.terms}
        for short in self.columns:
            title = explain(short).title
            titles.setdefault(explain(short), title if title.casefold().startswith(short) else f"{title} ({short})")
        return [(title, entry) for entry, title in titles.items()]


@dataclass(frozen=True)
class Document:
    """A whole report, which is then laid out as a page or for Word."""

    title: str
    subject: str
    facts: dict[str, str]
    cautions: Sequence[str]
    sections: Sequence[Section]


def share(count: int, total: int) -> str:
    """A few cells must not read as none, nor nearly all as all."""
    text = percent(count / max(total, 1), 1)
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text, text) if 0 < count < total else text
