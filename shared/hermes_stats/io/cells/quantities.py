"""Numbers that are not written plainly: 72 kg, 45%, 37+2 and 08:30; and two in a cell, as in 120/80."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.distinct import COMPARISON, Cells, as_text, parse_numbers
from hermes_stats.io.cells.vocabulary import LETTER, folded, words, words_of

_WITH_UNIT = (
    r"^(?P<sign>(?:[<>]=?|[≤≥])?) *(?P<before>[$£€]?) *(?P<figure>[-+]?\d(?:[\d.,]*\d)?)"
    rf"(?P<space>[ \x{{a0}}\x{{202f}}]*)(?P<after>(?:(?:{LETTER}|[%‰°º$£€/])[^,;:<>=+()-]{{0,19}})?)$"
)
_WEEKS = r"^(?P<weeks>\d\d?) ?(?:[a-z]* ?\+|w[a-z]*|sa?| ) ?(?P<days>[0-6]) ?(?:/7)? ?[a-z]{0,7}$"
_CLOCK = (
    r"^(?P<sign>-?)(?P<h>\d{1,4})[:hu](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))? ?(?P<half>[ap]m)?(?: ?[hu][a-z]*)?$"
)
_PRESSURE = r"^(?P<high>\d{2,3}) ?/ ?(?P<low>\d{2,3})(?: ?mm ?hg)?$"
_MOST_UNITS, _MANY, _FEW = 30, 10, 5
_THOUSANDS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"

Read = tuple[Flags, Array, str]  # which texts were read, their plain texts, and the unit


class Quantity(NamedTuple):
    cells: Cells  # with plain numbers in place of the texts that were read
    read: Flags
    unit: str


def read_quantity(name: str, cells: Cells, observed: Flags, stated: str | None) -> Quantity | None:
    """None unless most cells are numbers then. Cells in another unit than the commonest, or `stated`, stay text."""
    plain = observed & (~np.isnan(cells.numbers) | cells.censored)
    others = observed & ~plain
    if not others.any() or not arrow.matches(arrow.keep(cells.trimmed, others)[:200], r"^\W{0,4}\d").any():
        return None
    readers: list[Callable[[], Read | None]] = [
        lambda: _gestation(cells, others),
        lambda: _clock(cells, others) if not plain.any() else None,  # a bare 45 could be minutes or hours
        lambda: _with_unit(cells, others, stated),
    ]
    for read, texts, unit in filter(None, (reader() for reader in readers)):
        found = replace(cells, texts=arrow.choose(read, texts, cells.texts))
        is_most = cells.counts[read | plain].sum() > 0.7 * cells.counts[observed].sum()
        is_known = bool(stated) or f" {words_of(unit)} " in f" {words_of(name)} "
        if read.any() and is_most and _agree(found, read, plain, is_known=is_known):
            return Quantity(found, read, unit)
    return None


def is_unit(text: str) -> bool:
    """A known one, or a ratio of such, as in mmol/L."""
    parts = [part.strip() for part in folded(text).rstrip(".").split("/")]
    return any(parts) and all(part in words("unit") for part in parts if part)


def clock_text(seconds: float) -> str:
    """As in 26:30:00. It may pass 24 hours."""
    minutes, micro = divmod(round(abs(seconds) * 1e6), 60_000_000)
    text = f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{micro / 1e6:09.6f}"
    return text.removesuffix(".000000")


def pressures(cells: Cells, observed: Flags) -> tuple[Array, Array] | None:
    """The two sides of each text, if nearly all are blood pressures. One that is not stays whole on both sides."""
    if not arrow.matches(cells.trimmed[:200], _PRESSURE, ignore_case=True).any():
        return None
    found, parts = _parts(pc.utf8_lower(cells.trimmed), _PRESSURE, observed)
    high, low = (parse_numbers(parts[side]) for side in ("high", "low"))
    if cells.counts[found & (high > low) & (high >= 50) & (low >= 20)].sum() <= 0.9 * cells.counts[observed].sum():
        return None
    return arrow.choose(found, parts["high"], cells.texts), arrow.choose(found, parts["low"], cells.texts)


def _parts(texts: Array, pattern: str, wanted: Flags) -> tuple[Flags, dict[str, Array]]:
    parts = pc.extract_regex(texts, pattern)
    return arrow.to_flags(parts.is_valid()) & wanted, {field.name: parts.field(field.name) for field in parts.type}


def _agree(cells: Cells, read: Flags, plain: Flags, *, is_known: bool) -> bool:
    """Whether the bare numbers are in the same unit. A sheet holds 45% as 0.45 where it was typed as a number.

    And a unit that is written in only a few cells may well be there because it differs, unless it `is_known`.
    """
    marked, bare = (np.abs(cells.by_row(np.where(each, cells.numbers, np.nan))) for each in (read, plain))
    marked, bare = marked[marked > 0], bare[bare > 0]
    if not len(bare) or (is_known and len(marked) < _FEW):
        return True
    if len(marked) < min(len(bare), _FEW):
        return False
    low, high = (marked.min() / 2, marked.max() * 2) if len(bare) < _FEW else np.quantile(marked, [0, 1]) * (0.9, 1.1)
    return bool(low <= np.median(bare) <= high)


def _gestation(cells: Cells, others: Flags) -> Read | None:
    """Weeks and days. A Gleason score of 3+4 has too few weeks."""
    found, parts = _parts(pc.utf8_lower(cells.trimmed), _WEEKS, others)
    weeks = parse_numbers(parts["weeks"]) + parse_numbers(parts["days"]) / 7
    if not found.any() or weeks[found].max() > 46 or np.median(weeks[found]) < 7:
        return None
    return found, as_text(arrow.from_numpy(weeks)), "weeks"


def _clock(cells: Cells, others: Flags) -> Read | None:
    """A time of day or a duration. A titre of 1:40 always begins with 1."""
    found, parts = _parts(pc.utf8_lower(cells.trimmed), _CLOCK, others)
    hours, minutes, seconds = (np.nan_to_num(parse_numbers(parts[key])) for key in "hms")
    if not found.any() or (found.sum() > 1 and (hours[found] == 1).all() and (minutes[found] % 2 == 0).all()):
        return None
    hours = np.where(arrow.matches(parts["half"], "m"), hours % 12 + 12 * arrow.matches(parts["half"], "p"), hours)
    hours = (hours + minutes / 60 + seconds / 3600) * np.where(arrow.matches(parts["sign"], "-"), -1, 1)
    return found, as_text(arrow.from_numpy(hours)), "hours"


def _with_unit(cells: Cells, others: Flags, stated: str | None) -> Read | None:
    found, parts = _parts(cells.trimmed, _WITH_UNIT, others)
    units = pc.dictionary_encode(pc.binary_join_element_wise(parts["before"], parts["after"], arrow.text_scalar("")))
    if not found.any() or len(units.dictionary) > _MOST_UNITS:
        return None
    places, spellings = arrow.to_integers(units.indices), units.dictionary.to_pylist()
    uses = Counter({each: int(cells.counts[found & (places == at)].sum()) for at, each in enumerate(spellings) if each})
    if not (unit := stated or next((each for each, _ in uses.most_common(1)), None)):
        return None
    own = found & np.array([_same(each) in (_same(unit), "") for each in spellings])[places]
    is_set_apart = own.sum() > _MANY and not arrow.matches(arrow.keep(parts["space"], own), "^$").any()
    if not (stated or is_unit(unit) or is_set_apart):
        return None
    figures, is_clear = _plain_figures(parts["figure"], own)
    return own & is_clear, pc.binary_join_element_wise(parts["sign"], figures, arrow.text_scalar("")), unit


def _same(unit: str) -> str:
    """Equal for the spellings of one unit: kg, Kg and kg., or day and days."""
    return re.sub(r"(?<=\w\w)s$", "", folded(unit).replace(" ", "").rstrip("."))


def _plain_figures(figures: Array, wanted: Flags) -> tuple[Array, Flags]:
    """With a decimal point. 1,200 and 1.200 are clear only if other cells show which mark is the decimal one."""
    either = arrow.matches(figures, _THOUSANDS)
    points, commas = ((wanted & ~either & arrow.matches(figures, rf"[{mark}](\d\d?|\d{{4,}})$")).sum() for mark in ".,")
    mark, other = ",." if commas > points else ".,"
    is_clear = arrow.matches(figures, rf"^({COMPARISON})?[-+]?(\d{{1,3}}([{other}]\d{{3}})+|\d+)([{mark}]\d+)?$")
    plain = pc.replace_substring(pc.replace_substring(figures, other, ""), ",", ".")
    return plain, is_clear & (~either | bool(points or commas))
