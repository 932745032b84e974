"""Type inference for a column that nobody has declared, from its distinct cells."""

import json

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, Floats, Notice
from hermes_stats.data import VariableType, arrow
from hermes_stats.io.cells.answers import LIST, could_be_lists
from hermes_stats.io.cells.dates import could_be_dates, read_dates, serial_days
from hermes_stats.io.cells.distinct import ACCOUNTING, EXACT_INTEGERS, Cells, shorten
from hermes_stats.io.cells.names import named_like_identifier, named_like_person
from hermes_stats.io.cells.quantities import pressures
from hermes_stats.io.cells.vocabulary import among

MOST_LEVELS = 1_000
_FEW_LEVELS = 10  # this many are a category even if hardly any is repeated
_GRADE = r"^\d+ ?([A-Za-z+]|- ?\d+|or more)$"  # 3+, 4a, 5-9
_QUANTITY = r"^-?([<>$£€] ?-?\d[\d.,]*|\d[\d.,]*( ?[%$£€]| \pL[\pL/]*|[a-zµ/]{2,6})|\d+,\d+)$"
_OTHER_NOTATION = ACCOUNTING + r"|^(\x{2212}\d[\d.,]*|-?\d[\d.]*,[\d.,]+)$"  # also a true minus sign, and 12,5

Inferred = tuple[VariableType, list[Notice]]


def infer_type(name: str, cells: Cells, observed: Flags) -> Inferred:
    """`numeric` and `categorical` stand also for `binary`, and `numeric` for an `id` of plain numbers."""
    if not observed.any():
        return "text", [Notice(code="empty", variable=name, message=f"{name!r} has no values. It is kept, empty.")]
    numbers = observed & ~np.isnan(cells.numbers)
    if numbers.any() and _are_codes(cells, numbers):
        if cells.counts[observed].max() == 1 or named_like_person(name):
            return "id", [identifier_notice(name)]
        kind, notices = _words(name, cells, observed)
        message = f"{name!r} has leading zeros, so it is read as codes. If they are numbers, give its type in the spec."
        return kind, notices or [Notice(code="leading_zeros", variable=name, message=message)]
    if (numbers == observed).all():
        return "numeric", []
    if not cells.has_digits:
        return _words(name, cells, observed)
    return (
        _dates(name, cells, observed)
        or _several(name, cells, observed)
        or (_numbers_and_text(name, cells, numbers, observed & ~numbers) if numbers.any() else None)
        or _quantities(name, cells, observed)
        or _in_other_notation(name, cells, observed)
        or _words(name, cells, observed)
    )


def identifier_notice(name: str) -> Notice:
    message = f"{name!r} looks like an identifier, so it is passed through. If it is not, give its type in the spec."
    return Notice(code="identifier", variable=name, message=message)


def describe_strays(name: str, cells: Cells, strays: Flags, kind: str) -> str:
    codes = [shorten(text) for text in arrow.keep(cells.trimmed, strays)[:5].to_pylist()]
    return (
        f"{name!r} has cells that are not {kind}: {cells.examples(strays)}. Correct them, or if they mean missing, "
        f"write missing = {json.dumps(codes, ensure_ascii=False)} for this variable in the spec."
    )


def describe_ambiguous_dates(name: str, cells: Cells, observed: Flags) -> str:
    return (
        f"The dates in {name!r} could have the day or the month first: {cells.examples(observed, 2)}. "
        "Set the option date_order to dmy or mdy."
    )


def _are_codes(cells: Cells, numbers: Flags) -> bool:
    """Digits that a number would not keep: leading zeros, or more than a double holds."""
    texts = arrow.keep(cells.trimmed, numbers)
    padded = arrow.matches(texts.filter(pc.starts_with(texts, "0")), r"^0\d+$").any()
    long = np.abs(cells.numbers[numbers]).max() > EXACT_INTEGERS and cells.counts[numbers].max() == 1
    return bool((padded or long) and arrow.matches(texts, r"^\d+$").all())


def _numbers_and_text(name: str, cells: Cells, numbers: Flags, others: Flags) -> Inferred | None:
    censored, strays = others & cells.censored, others & ~cells.censored
    few = numbers.sum() <= _FEW_LEVELS and not (cells.numbers[numbers] % 1).any()
    if censored.any() and not (few and _limits_are_grades(cells, numbers, censored)):
        if not strays.any():
            return "numeric", []
        numbers, others = numbers | censored, strays
    if few and arrow.matches(arrow.keep(cells.trimmed, strays), _GRADE).all():
        message = f"{name!r} has whole numbers beside grades such as 3+ or 4a, so it is read as a category."
        if not strays.any():
            message += ' If those with < or > are censored values, write type = "numeric" for it in the spec.'
        return "categorical", [Notice(code="numbers_as_levels", variable=name, message=message)]
    share = cells.counts[numbers].sum() / cells.counts[numbers | others].sum()
    if share >= 0.5 or (not few and numbers.sum() > others.sum()):
        return _strays(name, cells, strays, "finite numbers")
    return None


def _limits_are_grades(cells: Cells, numbers: Flags, censored: Flags) -> bool:
    """The end of a short scale, as in 0, 1, 2, >2. Or bands with no number between them, as in <65, >=65, 999."""
    plain, (above, below) = cells.numbers[numbers], (side[np.isfinite(side)] for side in cells.limits[:, censored])
    limits = np.append(above, below)
    if np.allclose(limits, np.rint(limits)) and np.ptp(np.append(plain, np.rint(limits))) <= _FEW_LEVELS:
        return True
    return bool(len(above) and len(below) and not ((plain > below.min()) & (plain < above.max())).any())


def _strays(name: str, cells: Cells, strays: Flags, kind: str) -> Inferred:
    message = describe_strays(name, cells, strays, kind) + " Until then it is text: not imputed, and not a predictor."
    codes = json.dumps(arrow.keep(cells.trimmed, strays)[:5].to_pylist(), ensure_ascii=False)
    remedies = (f"missing = {codes}",) if len(codes) < 500 else None
    return "text", [Notice(code="stray_text", variable=name, message=message, remedies=remedies)]


def days_in(cells: Cells, observed: Flags) -> tuple[Floats, bool]:
    """For each text, and whether the day and the month could change places. A plain number is one of Excel's days."""
    days = np.full(len(observed), np.nan)
    days[observed], ambiguous = read_dates(arrow.keep(cells.trimmed, observed))
    return np.where(np.isnan(days) & observed, serial_days(cells.numbers), days), ambiguous


def _several(name: str, cells: Cells, observed: Flags) -> Inferred | None:
    """Cells that hold more than one number."""
    if pressures(cells, observed & ~among(cells.trimmed, "unknown")):
        message = f"{name!r} holds pairs such as 120/80, so it is passed through as text."
        return "text", [Notice(code="paired_numbers", variable=name, message=message)]
    if not could_be_lists(cells, observed):
        return None
    example = arrow.keep(cells.trimmed, observed & arrow.matches(cells.trimmed, LIST))[:1].to_pylist()
    message = (
        f"{name!r} has several answers in a cell, as in {''.join(example)}. Each combination is a level, and none is a "
        "number. If those are decimal commas, set the option decimal to ','."
    )
    kind: VariableType = "categorical" if observed.sum() <= MOST_LEVELS else "text"
    return kind, [Notice(code="several_answers", variable=name, message=message)]


def _dates(name: str, cells: Cells, observed: Flags) -> Inferred | None:
    if not could_be_dates(arrow.keep(cells.trimmed, observed & np.isnan(cells.numbers))):
        return None
    days, ambiguous = days_in(cells, observed)
    if np.isnan(days[np.isnan(cells.numbers)]).all():
        return None
    strays = observed & np.isnan(days)
    if cells.counts[strays].sum() > cells.counts[observed].sum() / 2:
        return None
    if strays.any():
        return _strays(name, cells, strays, "dates")
    if ambiguous:
        message = describe_ambiguous_dates(name, cells, observed) + " Until then it is text."
        return "text", [Notice(code="ambiguous_date", variable=name, message=message)]
    return "date", []


def _quantities(name: str, cells: Cells, observed: Flags) -> Inferred | None:
    """Many different cells such as 12% or 70 kg are measurements that nobody meant as levels."""
    strays = observed & np.isnan(cells.numbers)
    if strays.sum() > _FEW_LEVELS and arrow.matches(arrow.keep(cells.trimmed, strays), _QUANTITY).mean() > 0.9:
        return _strays(name, cells, strays, "plain numbers")
    return None


def _in_other_notation(name: str, cells: Cells, observed: Flags) -> Inferred | None:
    """Only a sheet or a text file has its notation mended. Elsewhere a few such numbers would pass for levels."""
    strays = observed & np.isnan(cells.numbers)
    if not arrow.matches(arrow.keep(cells.trimmed, strays), _OTHER_NOTATION).all():
        return None
    kind, notices = _words(name, cells, observed)
    message = (
        f"{name!r} has cells with a comma, brackets or an unusual minus, so it is read as a category. "
        "If they are numbers, write them as in -8 and 12.5."
    )
    return kind, notices or [Notice(code="numbers_as_levels", variable=name, message=message)]


def _words(name: str, cells: Cells, observed: Flags) -> Inferred:
    texts = arrow.keep(cells.trimmed, observed)
    distinct, present = len(texts), int(cells.counts[observed].sum())
    unique = distinct == present and distinct > 2
    if unique and (named_like_identifier(name) or (distinct > _FEW_LEVELS and not arrow.matches(texts, r"\s").any())):
        return "id", [identifier_notice(name)]
    if named_like_person(name) and distinct > 2 and (distinct > _FEW_LEVELS or arrow.matches(texts, r"\d").all()):
        return "id", [identifier_notice(name)]
    sentences = distinct > 2 * _FEW_LEVELS and arrow.matches(texts, r"(\S+\s+){5}").mean() > 0.5
    if distinct > MOST_LEVELS or sentences or (distinct > _FEW_LEVELS and distinct > 0.75 * present):
        message = (
            f"{name!r} has {distinct:,} different values in {present:,} cells, so it is passed through as text. "
            "If it is a category, give its type in the spec."
        )
        return "text", [Notice(code="free_text", variable=name, message=message)]
    return "categorical", []
