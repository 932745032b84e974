"""Numbers that are no quantities: identifiers, codes and dates."""

from typing import Literal

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.io.cells import names
from hermes_stats.io.cells.dates import SERIALS

Meaning = Literal["identifier", "codes", "compact_dates", "serial_dates", "day_numbers"]

_SHORTEST_RUN, _FEWEST_LONG = 10, 20
_LONG = 1e7
_MOST_CODES = 200  # a category with more can neither be modelled nor predict
# Excel counts days from 1900, SAS and Stata from 1960, and R from 1970. Only Excel's reach this, before 2034.
_ONLY_EXCEL, _ONLY_EXCEL_BIRTH = 27_000, 8_000


def meaning(name: str, observed: Floats, rows: int, low: float, high: float) -> Meaning | None:
    """None for a quantity. `day_numbers` are dates by their name, from an origin that cannot be told."""
    if _are_compact_dates(observed, low, high) and not names.named_like_identifier(name):
        return "compact_dates"
    if high > SERIALS[0] and names.named_like_date(name) and not names.named_like_identifier(name):
        middle = np.median(observed)
        if SERIALS[0] < middle < SERIALS[1]:
            is_sure = middle > (_ONLY_EXCEL_BIRTH if low > 0 and names.named_like_birth(name) else _ONLY_EXCEL)
            return "serial_dates" if is_sure and (middle > _ONLY_EXCEL or low > SERIALS[0]) else "day_numbers"
    if len(observed) < 3 or not ((observed > low) & (observed < high)).any():
        return None
    is_key = names.named_like_identifier(name) and _are_whole(observed)
    if is_key and (names.named_like_person(name) or len(np.unique(observed)) > len(observed) / 2):
        return "identifier"
    if names.named_like_code(name):
        return "codes" if len(np.unique(observed)) <= min(_MOST_CODES, 0.75 * len(observed)) else "identifier"
    return "identifier" if _count_rows(name, observed, rows) or _are_long(name, observed, low, high) else None


def _are_whole(observed: Floats) -> bool:
    return bool((observed == np.floor(observed)).all())


def _count_rows(name: str, observed: Floats, rows: int) -> bool:
    first, last = observed[0], observed[-1]
    if len(observed) < max(rows, _SHORTEST_RUN) or last - first != rows - 1 or first % 1 or first < 0:
        return False
    is_time = (first >= 1800 and last <= 2200) or names.named_like_measure(name) or "time" in name.lower()
    return not is_time and bool((np.diff(observed) == 1).all())


def _are_long(name: str, observed: Floats, low: float, high: float) -> bool:
    """Of one length, with eight digits or more, and none rounded. No measurement is that exact."""
    if low < _LONG or len(observed) < _FEWEST_LONG or len(f"{low:.0f}") != len(f"{high:.0f}"):
        return False
    is_exact = _are_whole(observed) and (observed % 10 == 0).mean() < 0.5
    return is_exact and not names.named_like_measure(name) and "time" not in name.lower()


def _are_compact_dates(observed: Floats, low: float, high: float) -> bool:
    """Written as 20240131. Taken as numbers, their differences would be wrong."""
    if low < 1900_01_01 or high > 2099_12_31 or (observed % 1).any():
        return False
    month, day = observed // 100 % 100, observed % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())
