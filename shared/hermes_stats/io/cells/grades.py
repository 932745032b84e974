"""Levels whose words have an order: mild, moderate and severe; stages I to IV; bands of a number."""

import re
from collections.abc import Sequence
from itertools import pairwise

from hermes_stats.io.cells.vocabulary import folded, scales, words

_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_FIGURE = r"(\d+(?:[.,]\d+)?)"
_BAND = re.compile(rf"([<≤]=?|[>≥]=?)? ?{_FIGURE}(?: ?(?:-|\u2013|to) ?<?{_FIGURE})? ?(\+)?( ?[^\W\d]+| ?%)?")
_FEWEST, _MOST = 3, 30

Rank = tuple[float | str, ...]


def by_meaning(levels: Sequence[str]) -> list[str] | None:
    """From the low end, if all are grades of one scale."""
    if not _FEWEST <= len(levels) <= _MOST:
        return None
    texts = [" ".join(re.sub(r"(?<=\w)[_-](?=\w)", " ", folded(level)).split()) for level in levels]
    ranked: list[list[Rank]] = [[(each[text],) for text in texts] for each in scales() if each.keys() >= {*texts}]
    return next(filter(None, (_sorted(levels, ranks) for ranks in [*ranked, _stages(texts)])), None)


def by_band(levels: Sequence[str]) -> list[str] | None:
    """As in <40, 40-64 and 65+, if no two overlap."""
    found = [match for level in levels if (match := _BAND.fullmatch(level))]
    if not _FEWEST <= len(found) == len(levels) <= _MOST or not any(each[1] or each[3] or each[4] for each in found):
        return None
    ranks = [(_number(each[2]), _side(each[1] or ""), _number(each[3] or each[2])) for each in found]
    return _sorted(levels, ranks) if all(a[2] <= b[0] for a, b in pairwise(sorted(ranks))) else None


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _side(sign: str) -> int:
    return 0 if not sign else -1 if sign[0] in "<≤" else 1


def _stages(texts: list[str]) -> list[Rank]:
    """Roman numerals, alone or after a word such as stage; figures only after one."""
    pattern = r"([a-z ]*?) ?((?<![a-z])[ivx]+|\d+) ?([a-c]\d?)?"
    found = [match for text in texts if (match := re.fullmatch(pattern, text))]
    if len(found) < len(texts) or len({each[1] for each in found}) > 1 or not words("stage") >= {*found[0][1].split()}:
        return []
    figures = [each[2] for each in found]
    if set(figures) <= set(_ROMAN) and {"ii", "iii"} & set(figures):
        return [(_ROMAN.index(each[2]), each[3] or "") for each in found]
    return [(int(each[2]), each[3] or "") for each in found] if found[0][1] and "".join(figures).isdecimal() else []


def _sorted(levels: Sequence[str], ranks: Sequence[Rank]) -> list[str] | None:
    return [level for _, level in sorted(zip(ranks, levels, strict=True))] if len(set(ranks)) == len(levels) else None
