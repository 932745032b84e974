"""Decimal commas and thousands separators. The other cells settle an ambiguous 1,234 or 1.234."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hermes_stats.core import Flags, InputError, Notice
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells.answers import LIST, are_surely_lists, could_be_lists
from hermes_stats.io.cells.distinct import COMPARISON, MISSING_SPELLINGS, Cells, is_number, parse_numbers
from hermes_stats.io.cells.names import named_like_identifier
from hermes_stats.io.layout.signs import UNUSUAL_SIGNS, with_usual_signs

_SPACING = r" '\x{2019}\x{a0}\x{202f}\x{2009}"
_MINUS = "\N{MINUS SIGN}"
_OTHER = {".": ",", ",": "."}
_WORD = {".": "point", ",": "comma"}
_FEWEST_LISTS, _FEWEST_OTHERS = 5, 4


@dataclass(frozen=True)
class _Reading:
    """Which of a column's texts are numbers if the decimal mark is a point, and which if it is a comma."""

    column: Array
    fits: dict[str, Flags]

    @property
    def either(self) -> Flags:
        """The texts that are one number with a point, and another with a comma."""
        return self.fits["."] & self.fits[","] & arrow.matches(self.column.dictionary, "[.,]")

    @property
    def shown_mark(self) -> str | None:
        points, commas = ((self.fits[mark] & ~self.fits[_OTHER[mark]]).sum() for mark in ".,")
        return None if points == commas == 0 else "." if points >= commas else ","


def plain_numbers(
    columns: Mapping[str, Array], stated: str | None, separator: str | None, notices: list[Notice]
) -> dict[str, Array]:
    """New texts for each column of encoded text whose numbers are not written as a program writes them."""
    shown: set[str | None] = {"." for column in columns.values() if is_number(column)}
    columns = {name: column for name, column in columns.items() if not is_number(column)}
    unusual = rf"\d[,{_SPACING}]\d|^-?,\d|^{_MINUS}|{UNUSUAL_SIGNS}"
    texts = (each.dictionary for each in columns.values() if not arrow.holds_only(each.dictionary, b"0123456789."))
    if stated != "," and separator != ";" and not any(arrow.matches(each, unusual).any() for each in texts):
        return {}
    rewritten = {name: with_usual_signs(name, Cells.of(column), notices) for name, column in columns.items()}
    columns = {name: pa.DictionaryArray.from_arrays(each.indices, rewritten[name]) for name, each in columns.items()}
    readings = {
        name: reading
        for name, column in columns.items()
        if not named_like_identifier(name) and (reading := _reading(column))
    }
    cells = {name: Cells.of(reading.column) for name, reading in readings.items()}
    listing = {name for name in readings if not stated and could_be_lists(cells[name], cells[name].used)}
    shown |= {reading.shown_mark for name, reading in readings.items() if name not in listing} - {None}
    for name, reading in readings.items():
        if name in listing:
            if ("," not in shown and (shown or separator == ",")) or are_surely_lists(cells[name]):
                continue
            notices += _list_notices(name, cells[name])
        mark = stated or reading.shown_mark or _mark_from_other_columns(name, reading, shown, separator, notices)
        if not stated and mark == "," == separator and "." in shown:
            continue  # beside decimal points, "3,1" is likelier a list of two answers
        texts = reading.column.dictionary
        plain = pc.replace_substring_regex(texts, rf"(\d)[{_OTHER[mark]}{_SPACING}]", r"\1")
        plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), _MINUS, "-")
        rewritten[name] = arrow.choose(reading.fits[mark], plain, texts)
        if not stated:
            rewritten[name] = _without_slips(name, cells[name], rewritten[name], mark, notices)
    return rewritten


def _list_notices(name: str, cells: Cells) -> list[Notice]:
    lists = arrow.matches(cells.texts, LIST)
    message = (
        f"In {name!r}, {cells.examples(lists, 1)} was read as a decimal number, like the rest. If such cells list "
        'several answers, write type = "categorical" for it in the spec.'
    )
    is_in_doubt = (lists & ~arrow.matches(cells.texts, ",5$")).any() and cells.counts[lists].sum() > _FEWEST_LISTS
    return [Notice(code="list_or_decimal", variable=name, message=message)] if is_in_doubt else []


def _without_slips(name: str, cells: Cells, plain: Array, mark: str, notices: list[Notice]) -> Array:
    """A few cells with the other decimal mark. 5,400 is one only if that puts it among values that lie close."""
    slips = arrow.matches(cells.texts, rf"^-?\d*[{_OTHER[mark]}]\d+$")
    if not slips.any():
        return plain
    grouped, pointed = parse_numbers(plain), pc.replace_substring(cells.texts, ",", ".")
    is_grouped, others = arrow.matches(cells.texts, _number(mark)), ~slips & ~np.isnan(grouped)
    if others.sum() < _FEWEST_OTHERS or cells.counts[slips].sum() > cells.counts[others].sum() / 4:
        return plain
    sizes, size = np.abs(grouped[others]), np.abs(parse_numbers(pointed))
    low, high = np.quantile(sizes, [0.1, 0.9])
    far = slips & is_grouped & (np.abs(grouped) > 10 * sizes.max())
    is_plausible = (sizes % 1).any() and high < 20 * low
    mended = (slips & ~is_grouped) | (far & is_plausible & (size > sizes.min() / 2) & (size < 2 * sizes.max()))
    for rows, fate in (
        (mended, "a decimal mark"),
        (far & ~mended, "a thousands separator, far beyond the other values"),
    ):
        if rows.any():
            message = (
                f"In {name!r}, the {_WORD[_OTHER[mark]]} of {cells.examples(rows)} was read as {fate}. If that is "
                "wrong, correct the cell, or set the option decimal."
            )
            notices[:] = [each for each in notices if (each.code, each.variable) != ("thousands", name)]
            notices.append(Notice(code="decimal_mark", variable=name, message=message))
    return arrow.choose(mended, pointed, plain)


def _reading(column: Array) -> _Reading | None:
    """None for a column that is not mostly numbers. Censored cells count neither way, since they may be levels."""
    texts = column.dictionary
    fits = {mark: arrow.matches(texts, _number(mark)) for mark in ".,"}
    numbers = fits["."] | fits[","]
    words = ~numbers & ~arrow.among(pc.utf8_lower(texts), MISSING_SPELLINGS)
    numbers &= ~arrow.matches(texts, f"^{COMPARISON}")
    return _Reading(column, fits) if numbers.any() and numbers.sum() >= words.sum() else None


def _number(mark: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER[mark]}{_SPACING}]\d{{3}})+"
    return rf"^({COMPARISON})?[-+{_MINUS}]?(({grouped}|\d+)([{mark}]\d+)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def _mark_from_other_columns(
    name: str, reading: _Reading, shown: set[str | None], separator: str | None, notices: list[Notice]
) -> str:
    """The decimal mark of a column that does not show it itself."""
    either = reading.either
    if not either.any():
        return "."
    commas = arrow.matches(arrow.keep(reading.column.dictionary, either), ",").any()
    example = Cells.of(reading.column).examples(either, 1)
    if shown == {","}:
        mark = ","
    elif shown == {"."} or separator == "," or not (commas or shown or separator == ";"):
        mark = "."
    else:
        raise InputError(
            f"In {name!r}, {example} could have a decimal mark or a thousands separator. "
            "Set the option decimal to '.' or ','."
        )
    if commas == (mark == "."):
        message = (
            f"In {name!r}, the {_WORD[_OTHER[mark]]} was read as a thousands separator. "
            f"If it is the decimal mark, set the option decimal to {_OTHER[mark]!r}."
        )
        notices.append(Notice(code="thousands", variable=name, message=message))
    return mark
