"""Rows that are no patients: totals, means and notes under the table, and subtotals and page marks within it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import filterfalse, takewhile
from typing import Any

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, Floats, Notice
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.distinct import Cells, as_text, is_number, parse_numbers
from hermes_stats.io.cells.vocabulary import begins_with, may_begin_with, words_of
from hermes_stats.io.layout.rows import Profile, Row, is_gap, is_word, shape

LONGEST_FOOTER = 40
_SAMPLE_ROWS, _JUDGED_COLUMNS, _MOST_SUBTOTALS = 40, 50, 1_000
_MARKED = re.compile(r"[*†‡§¹²³©]|[#(\[]|--|[a-z0-9][)] ")
_AGGREGATES: dict[str, Callable[[Floats], Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "sd": lambda values: np.std(values, ddof=1),
    "count": len,
    "min": np.min,
    "max": np.max,
}


def other_rows(columns: Sequence[Array], stated: int | None, notices: list[Notice]) -> Flags:
    """`stated` is how many rows at the end are no data, after which nothing is looked for."""
    table = _Table(columns)
    left_out = np.zeros(table.rows, bool)
    if stated is None:
        left_out[table.footer_start() :] = True
        left_out[list(table.subtotals(int((~left_out).sum())))] = True
    elif stated:
        empty = takewhile(lambda row: not row.filled, reversed(table.between(table.rows - LONGEST_FOOTER, table.rows)))
        left_out[max(table.rows - len(list(empty)) - stated, 0) :] = True
    if len(rows := np.array([at for at in np.flatnonzero(left_out).tolist() if table.between(at, at + 1)[0].filled])):
        what = "As footer_rows says," if stated else "As totals or notes, and no patients,"
        remedy = "" if stated else " To keep all rows, set the option footer_rows to 0."
        message = f"{what} {rows_in_words(rows)} {'were' if len(rows) > 1 else 'was'} left out.{remedy}"
        notices.append(Notice(code="rows_left_out", message=message, rows=len(rows)))
    return left_out


def rows_between(columns: Sequence[Array], start: int, stop: int) -> list[Row]:
    start = max(start, 0)
    texts = (as_text(arrow.decoded(column[start:stop])).to_pylist() for column in columns)
    return [Row(at, [cell or "" for cell in cells]) for at, cells in enumerate(zip(*texts, strict=True), start)]


class _Table:
    def __init__(self, columns: Sequence[Array]) -> None:
        self._columns, self.rows = columns, len(columns[0])
        self._places = range(min(len(columns), _JUDGED_COLUMNS))
        self._numbers = cache(lambda place: _numbers(columns[place]))

    def between(self, start: int, stop: int, width: int | None = None) -> list[Row]:
        return rows_between(self._columns[:width], start, stop)

    def _profiles(self, stop: int) -> list[Profile]:
        rows = [row for row in self.between(stop - _SAMPLE_ROWS, stop, _JUDGED_COLUMNS) if row.filled]
        return [Profile(rows, place) for place in self._places]

    def footer_start(self) -> int:
        """The first row that is surely no patient, among the odd ones at the end; with the empty rows above it."""
        tail = self.between(max(self.rows - LONGEST_FOOTER, 2), self.rows)
        usual = self._profiles(max(self.rows - LONGEST_FOOTER, self.rows // 2, 2))
        odd = list(takewhile(lambda row: _is_odd(row, usual), reversed(tail)))[::-1]
        for at, row in enumerate(odd):
            if row.filled:
                empty = len(list(takewhile(lambda each: not each.filled, reversed(odd[:at]))))
                above = self._profiles(row.line)
                if _is_note(row, above, is_apart=bool(empty)) or self._is_summary(row, above):
                    return row.line - empty
        return self.rows

    def _is_summary(self, row: Row, above: list[Profile]) -> bool:
        """A patient may be called Total or Max, so the figures or the blanks must bear a label out."""
        figures, agreeing, is_total = self._agreement(row, np.arange(self.rows) < row.line)
        lacks = [not row.cells[place] and each.is_full for place, each in enumerate(above)]
        if (place := _label(row, above, "summary")) is None:
            is_mean = agreeing["mean"] == figures > 1 and (lacks[0] or any(map(_is_too_fine, above, row.cells)))
            return is_mean or (is_total and agreeing["sum"] >= max(figures / 2, 2 - lacks[0]))
        is_unlike = any(
            (lacking and not each.is_numeric)
            or (each.is_numeric and (each.suits(cell) is False or _is_far(each, cell)))
            for lacking, each, cell in zip(lacks, above, row.cells, strict=False)
        )
        is_bare = not any(
            each.suits(cell) for at, (each, cell) in enumerate(zip(above, row.cells, strict=False)) if at != place
        )
        return is_unlike or is_bare or is_total or max(agreeing.values(), default=0) > max(figures / 2, 1)

    @np.errstate(all="ignore")  # a DataFrame can hold infinity
    def _agreement(self, row: Row, body: Flags) -> tuple[int, Counter[str], bool]:
        """Its figures; how many of them each aggregate gives; and whether one is a sum far above any row."""
        figures, agreeing, is_total = 0, Counter[str](), False
        for place in self._places:
            if readings := list(_readings(row.cells[place])):
                values = self._numbers(place)[body]
                if len(values := values[~np.isnan(values)]) > 1 and np.ptp(values):
                    found = [
                        name
                        for name, aggregate in _AGGREGATES.items()
                        if any(abs(aggregate(values) - figure) <= slack for figure, slack in readings)
                    ]
                    figures += 1
                    agreeing.update(found)
                    is_total |= "sum" in found and abs(values.sum()) > max(1.5 * np.abs(values).max(), 5)
        return figures, agreeing, is_total

    def subtotals(self, end: int) -> Iterator[int]:
        """Of the rows before `end`. A word such as total can be a level too, so nearly all its rows must add up."""
        labelled = np.zeros(self.rows, bool)
        for column in filterfalse(is_number, self._columns[:3]):
            if not any(map(is_word, column.dictionary[:20].to_pylist())) and len(column.dictionary) > _MOST_SUBTOTALS:
                continue  # numbers
            if 0 < (found := may_begin_with(column.dictionary, "summary", "note")).sum() <= _MOST_SUBTOTALS:
                cells, texts = Cells.of(column), arrow.keep(column.dictionary, found).to_pylist()
                found[found] = [begins_with(each, "summary") or begins_with(each, "note") for each in texts]
                labelled |= cells.rows_of(found & (cells.counts <= min(end / 3, _MOST_SUBTOTALS)))
        labelled[end:] = False
        if not 0 < len(rows := np.flatnonzero(labelled).tolist()) <= _MOST_SUBTOTALS:
            return
        blocks, data = labelled.cumsum(), ~labelled & (np.arange(self.rows) < end)
        verdicts: dict[str, dict[int, bool]] = defaultdict(dict)
        for at in rows:
            (row,) = self.between(at, at + 1)
            label = words_of(next(filter(is_word, row.cells), "")).partition(" ")[0]
            if row.filled == 1 and len(row.cells) > 2:
                verdicts[label][at] = " " in max(row.cells) and begins_with(max(row.cells), "note")
            elif sum(verdicts[label].values()) >= len(verdicts[label]) - 3:  # or else it is a level
                bodies = (data & (blocks == blocks[at] - 1), data & (blocks == blocks[at]), data)
                verdicts[label][at] = any(self._adds_up(row, body) for body in bodies)
        for own in verdicts.values():
            yield from (at for at, is_so in own.items() if is_so and np.mean(list(own.values())) > 0.75)

    def _adds_up(self, row: Row, body: Flags) -> bool:
        figures, agreeing, is_total = self._agreement(row, body)
        return (is_total and agreeing["sum"] > figures / 2) or agreeing["mean"] == figures > 1


def _numbers(column: Array) -> Floats:
    if is_number(column):
        return arrow.to_floats(column)
    return Cells.of(column).by_row(parse_numbers(pc.replace_substring(column.dictionary, ",", ".")))


def _readings(cell: str) -> Iterator[tuple[float, float]]:
    """The number that it begins with, under either decimal mark, and how far rounding may have moved it."""
    if found := re.match(r"(-?\d(?:[\d.,']| (?=\d{3}))*)($|[ %(±])", cell):
        for mark, other in (".,", ",."):
            if figure := re.fullmatch(rf"(-?\d+(?:[{other}' ]\d{{3}})*)(?:[{mark}](\d+))?", found[1]):
                value = float(f"{re.sub(r'[^-0-9]', '', figure[1])}.{figure[2] or 0}")
                yield value, 0.51 * 10.0 ** -len(figure[2] or "") + 1e-9 * abs(value)


def _is_far(profile: Profile, cell: str) -> bool:
    size = max((abs(value) for value, _ in _readings(cell)), default=0)
    others = (min((abs(value) for value, _ in _readings(each)), default=0) for each in profile.cells)
    return all(size > 2 * each for each in others)


def _is_too_fine(profile: Profile, cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+[.,]\d+", cell)) and all(each.lstrip("-").isdecimal() for each in profile.cells)


def _label(row: Row, above: list[Profile], key: str) -> int | None:
    """The place of the row's first word, if that is one of these and no value of its column."""
    place = next((at for at, cell in enumerate(row.cells[: len(above)]) if is_word(cell)), None)
    if place is None or row.cells[place] in above[place].cells or is_gap(cell := row.cells[place]):
        return None
    is_like = above[place].has_digits and above[place].suits(cell)  # N12, among identifiers
    return place if not is_like and begins_with(cell, key) else None


def _is_odd(row: Row, usual: list[Profile]) -> bool:
    return (
        3 * row.filled <= len(row.cells)
        or any(_label(row, usual, key) is not None for key in ("summary", "note"))
        or any(
            (each.is_full and not cell)
            or each.suits(cell) is False
            or (each.is_numeric and (_is_far(each, cell) or _is_too_fine(each, cell)))
            for each, cell in zip(usual, row.cells, strict=False)
        )
    )


def _is_note(row: Row, above: list[Profile], *, is_apart: bool) -> bool:
    """Unlike a patient of whom nothing is known but the identifier or the name."""
    place, cell = next((at, cell) for at, cell in enumerate(row.cells) if cell)
    if place >= len(above) or not is_word(cell) or is_gap(cell) or shape(cell) in above[place].shapes.keys() - {"a"}:
        return False
    fitting = sum(bool(each.suits(other)) for each, other in zip(above, row.cells, strict=False))
    is_sparse = row.filled == 1 or 3 * row.filled <= len(row.cells)
    is_said = _label(row, above, "note") is not None or (bool(_MARKED.match(cell)) and " " in cell)
    if is_said:
        return not fitting or (is_sparse and fitting == 1)
    is_prose = cell.count(" ") > max((each.count(" ") + 1 for each in above[place].cells), default=0)
    is_alien = above[place].suits(cell) is False
    is_sparse |= above[place].has_digits and 2 * row.filled <= len(row.cells)
    return len(row.cells) > 1 and ((is_prose and not fitting) or (is_apart and is_alien and (is_sparse or not fitting)))
