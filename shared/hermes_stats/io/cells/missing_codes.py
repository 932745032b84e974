"""Values that may be codes for missing. They stay values, and a notice gives the line that makes them gaps."""

import json
import re
from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.core import Flags, Floats, Notice
from hermes_stats.data import Column, arrow, observed_values
from hermes_stats.io.cells.distinct import Cells, code_text
from hermes_stats.io.cells.vocabulary import folded, words

_FAINT = (55, 66, 95, 96)  # these are codes only beside much smaller values
_NINES = [each for width in range(2, 8) for each in range(10**width - 5, 10**width)]  # 95 to 99, 995 to 999, ...
_REPEATED = [int(digit * width) for digit in "678" for width in range(2, 7)]
_CODES = frozenset(
    [-1, -7, -8, -9, 9, 99.9, 99.99, 999.9, 999.99, 9999.9]
    + [sign * code for sign in (1, -1) for code in (*_NINES, *_REPEATED)]
).difference(_FAINT)
_LOUD_CODES = (-9999, -999, -99, 999, 9999)
_MOST_CODES = 5
# 1902 and 2099, in days since 1970. Databases and forms fill a date that they lack with one beyond these.
_EARLIEST, _LATEST = -24_837, 47_117
_ORIGINS, _APART = (-24_107, -3_653, 0), 3_653  # day 0 of 1904, 1960 and 1970; and ten years


def number_notices(column: Column, observed: Floats, low: float, high: float) -> list[Notice]:
    labelled = {code: label for code, label in column.value_labels.items() if _says_missing(label)}
    codes = {*_customary(observed, low, high), *_negative(observed, low), *_past_a_scale(observed, low, high)}
    codes |= {code for code in labelled if not isinstance(code, str) and (observed == code).any()}
    texts = [code_text(float(code)) for code in sorted(codes)]
    shown = [f"{text} ({labelled[float(text)]!r})" if float(text) in labelled else text for text in texts]
    return [_notice(column.name, shown, ", ".join(texts), np.isin(column.values, list(codes)))] if codes else []


def level_notices(column: Column) -> list[Notice]:
    places = [place for place in _levels_for_missing(column.levels) if (column.values == place).any()]
    return _of_texts(column.name, [column.levels[place] for place in places], np.isin(column.values, places))


def date_notices(column: Column) -> list[Notice]:
    days = observed_values(column)
    if not len(days) or (days.min() > max(_ORIGINS) and days.max() < _LATEST):
        return []
    odd = (days < _EARLIEST) | (days >= _LATEST)
    if len(rest := days[~odd & ~np.isin(days, _ORIGINS)]):
        odd |= np.isin(days, _ORIGINS) & (days < rest.min() - _APART)
        if rest.min() < _EARLIEST + _APART:  # as the births of an old cohort, which reach back that far
            odd &= (days >= _LATEST) | (days < rest.min() - _APART) | np.isin(days, (-25_567, -25_568, -25_569))
    if not len(rest) or not 0 < len(np.unique(days[odd])) <= _MOST_CODES:
        return []
    rows, cells = np.isin(column.values, days[odd]), Cells.of(column.source)
    texts = cells.trimmed.take(arrow.from_numpy(np.unique(cells.positions[rows & (cells.positions >= 0)])))
    return _of_texts(column.name, texts.to_pylist(), rows)


def _of_texts(name: str, texts: list[str], rows: Flags) -> list[Notice]:
    return [_notice(name, [*map(repr, texts)], json.dumps(texts, ensure_ascii=False)[1:-1], rows)] if texts else []


def _notice(name: str, shown: list[str], listed: str, rows: Flags) -> Notice:
    message = (
        f"{name!r} holds {' and '.join(shown)} in {rows.sum():,} of its rows (the first is row {rows.argmax() + 1}), "
        f"which is used as a real value. If it is a code for missing, write missing = [{listed}] for this variable in "
        f'the spec; if for "does not apply", idle = [{listed}].'
    )
    remedies = f"missing = [{listed}]", f"idle = [{listed}]"
    return Notice(
        code="suspicious_code", variable=name, message=message, first_row=int(rows.argmax()) + 1, remedies=remedies
    )


def _says_missing(text: str) -> bool:
    """Also as in "9 = unknown", "Unknown / not recorded" and "(missing)"."""
    known, text = words("unknown", "doubtful"), " ".join(folded(text).replace("_", " ").split()) or text
    parts = [part.strip(" .") for part in re.split(r"[/,;:=()\[\]<>*]| - |^-?\d+\.? ", text)]
    return text in known or text.rstrip(".") in known or any(len(part) > 3 and part in known for part in parts)


def _levels_for_missing(levels: Sequence[str]) -> Iterator[int]:
    """Beside + a dash is an answer, and among many pairs of letters ND is one more."""
    has_plus = any(level.strip("+") == "" for level in levels)
    are_initials = sum(len(level) == 2 and level.isalpha() for level in levels) > max(len(levels) / 2, _MOST_CODES)
    for place, level in enumerate(levels):
        is_answer = (has_plus and not level.strip("-")) or (are_initials and len(level) == 2 and level.isalpha())
        if _says_missing(level) and not is_answer:
            yield place


def _customary(observed: Floats, low: float, high: float) -> Iterator[float]:
    """Those that lie apart from the other values, or pile up among them."""
    for code in _LOUD_CODES:
        count = np.count_nonzero(observed == code) if low < code < high else 0
        if count >= 5 and 2 * count > np.count_nonzero(np.abs(observed - code) <= 10):
            yield code
    if low in _CODES or high in _CODES or high in _FAINT:
        distinct = np.unique(observed)
        customary = np.isin(distinct, [*_CODES, *_FAINT])
        if not (distinct[~customary] <= min(_FAINT) / 2).all():
            customary &= ~np.isin(distinct, _FAINT)
        if len(rest := distinct[~customary]) > 1:
            reach = (rest[-1] - rest[0]) / 2
            lowest = max(rest[0] - reach, min(rest[0] - 1, 0)) if rest[0] >= 0 else rest[0] - reach
            yield from distinct[customary & ((distinct < lowest) | (distinct > rest[-1] + max(reach, 2)))]


def _negative(observed: Floats, low: float) -> Iterator[float]:
    """A few whole numbers below zero, where the other values stop short of them."""
    if low >= 0 or low % 1:
        return
    is_below = observed < 0
    codes, rest = np.unique(observed[is_below]), np.unique(observed[~is_below])
    if len(codes) <= _MOST_CODES and len(rest) > 1 and not (codes % 1).any():
        is_apart = rest[0] - codes[-1] > max(1, 3 * np.median(np.diff(rest[:10])))
        is_customary = (
            is_below.mean() <= 0.5 and len(rest) > 10 and (rest[:10] % 1).any() and len(codes) < is_below.sum()
        )
        is_chosen = all(code > -10 or code in _CODES or (observed == code).sum() > 1 for code in codes)
        yield from codes if is_chosen and (is_apart or is_customary) else ()


def _past_a_scale(observed: Floats, low: float, high: float) -> Iterator[float]:
    """7, 8 or 9 beyond the end of a short scale. A count thins out toward its end, and a scale does not."""
    if not (low in (0, 1) and high >= 7 and (high <= 9 or high in _CODES)) or (observed % 1).any():
        return
    counts = np.bincount(observed[observed <= 9].astype(np.intp), minlength=11)
    end = int(low + np.argmax(counts[int(low) :] == 0))  # the first value that the scale lacks
    codes = [code for code in (7, 8, 9) if code > end and counts[code]]
    is_all = counts[end:].sum() == counts[codes].sum() and not ((observed > 9) & (observed < 66)).any()
    if codes and is_all and end - low >= 2 and counts[end - 1] >= max(3, len(observed) / 25):
        yield from codes
