"""A row of texts, and whether each of its cells is like the others in that column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hermes_stats.io.cells.distinct import COMPARISON, MISSING_SPELLINGS
from hermes_stats.io.cells.vocabulary import folded, words

FIGURE = re.compile(r"[+-]?[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?")
_FIGURE_OR_LIMIT = re.compile(f"({COMPARISON})?{FIGURE.pattern}")


@dataclass(frozen=True)
class Row:
    line: int  # in the file or sheet, from 1
    cells: list[str]  # trimmed

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def has_figures(self) -> bool:
        return any(FIGURE.fullmatch(cell) for cell in self.cells)

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING_SPELLINGS and not _FIGURE_OR_LIMIT.fullmatch(cell)


def is_gap(cell: str) -> bool:
    return cell.lower() in MISSING_SPELLINGS or folded(cell) in words("unknown", "doubtful")


def shape(cell: str) -> str:
    """The same for P001 and Q17, and for any two numbers."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", cell)) if is_word(cell) else "9"


class Profile:
    """What a column looks like in some rows."""

    def __init__(self, rows: Sequence[Row], place: int) -> None:
        self.cells = [cell for row in rows if not is_gap(cell := row.at(place))]
        self.is_full = len(self.cells) == len(rows)

    @cached_property
    def shapes(self) -> Counter[str]:
        return Counter(map(shape, self.cells))

    @cached_property
    def is_numeric(self) -> bool:
        return len(self.cells) > 10 * sum(map(is_word, self.cells))

    @cached_property
    def has_digits(self) -> bool:
        """As numbers, dates and most identifiers have, in a few regular shapes."""
        count = sum(count for each, count in self.shapes.items() if "9" in each)
        return len(self.shapes) <= 4 and count > 0.9 * len(self.cells)

    def suits(self, cell: str) -> bool | None:
        """None where it cannot be told: for a gap, or in a column of free text."""
        if is_gap(cell) or not self.cells:
            return None
        if self.is_numeric or self.has_digits:
            return shape(cell) in self.shapes
        return cell in self.cells or (False if len(set(self.cells)) <= len(self.cells) / 2 else None)
