"""Several answers in one cell, as in 1,3 or 2;4;5. With one comma they look like a decimal number."""

import re
from itertools import pairwise

import numpy as np

from hermes_stats.core import Flags
from hermes_stats.data import arrow
from hermes_stats.io.cells.distinct import Cells

LIST = r"^[1-9]\d?( ?[,;|&] ?[1-9]\d?)+$"
_MOST_OPTIONS, _MOST_LISTS = 20, 2_000
_CHANCE = 1e-4


def could_be_lists(cells: Cells, observed: Flags) -> bool:
    """Each cell with a figure is one answer or a list of different ones. As decimals go, each list must rise."""
    lists = observed & arrow.matches(cells.trimmed, LIST)
    if not 0 < lists.sum() <= _MOST_LISTS:
        return False
    others = arrow.keep(cells.trimmed, observed & ~lists)
    if (arrow.matches(others, r"^[+.,]?\d") & ~arrow.matches(others, r"^(\d\d?|9+)$")).any():
        return False
    found = _lists(cells)
    is_sure = any(len(each) > 2 for each in found) or not arrow.matches(cells.trimmed, r"^\d+,\d+$").any()
    rise = all(first < second for each in found for first, second in pairwise(each))
    return max(map(max, found)) <= _MOST_OPTIONS and (rise or (is_sure and all(len({*e}) == len(e) for e in found)))


def are_surely_lists(cells: Cells) -> bool:
    """Of cells that could be: decimals over the same range would hardly all rise. Halves, as in 1,5 and 2,5, do."""
    found = _lists(cells)
    if any(len(each) > 2 for each in found):
        return True
    tenths = [10 * each[0] + each[1] for each in found if each[1] < 10]
    if len({each[1] for each in found}) < 2 or len(tenths) < 3:
        return False
    between = np.arange(min(tenths), max(tenths) + 1)
    rising = np.mean((between // 10 < between % 10)[between % 10 > 0])
    return bool(rising ** cells.counts[arrow.matches(cells.trimmed, LIST)].sum() < _CHANCE)


def _lists(cells: Cells) -> list[list[int]]:
    texts = arrow.keep(cells.trimmed, arrow.matches(cells.trimmed, LIST)).to_pylist()
    return [[int(each) for each in re.findall(r"\d+", text)] for text in texts]
