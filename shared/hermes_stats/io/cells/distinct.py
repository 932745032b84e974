"""A column's cells, dictionary-encoded, so that a rule looks at each distinct text and not at every row."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.data import Entry, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.data.dataset import Code
from hermes_stats.data.subsets import NO_LIMITS

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
PLAIN = b"0123456789.-"  # all that most columns of numbers are written with
ACCOUNTING = r"^\((\d[\d.,]*)\)$|^(\d[\d.,]*)-$"  # (8) or 8- for minus 8
COMPARISON = r"([<>]=?|[≤≥]) *"  # what leads a censored cell
EXACT_INTEGERS = 2**53  # float64 holds every whole number up to here

# In lower case. "None" is not among them: it is an answer.
MISSING_SPELLINGS = (
    *("", ".", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "\\n"),
    *("#n/a", "#na", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"),
)


@dataclass(frozen=True, eq=False)
class Cells:
    texts: Array  # each distinct cell once
    positions: Integers  # each row's place in `texts`; -1 for a null
    value_labels: Mapping[float | str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Array, value_labels: Mapping[float | str, str] | None = None) -> "Cells":
        encoded = source if pa.types.is_dictionary(source.type) else pc.dictionary_encode(source)
        texts = as_text(encoded.dictionary)
        if pa.types.is_timestamp(source.type):  # so that a code can be a plain date
            texts = pc.replace_substring_regex(texts, r" 00:00:00(\.0+)?$", "")
        return cls(texts, arrow.to_integers(encoded.indices), value_labels or {})

    @cached_property
    def trimmed(self) -> Array:
        return pc.utf8_trim_whitespace(self.texts)

    @cached_property
    def counts(self) -> Integers:
        return np.bincount(self.positions + 1, minlength=len(self.texts) + 1)[1:]

    @cached_property
    def used(self) -> Flags:
        """Which texts some row holds. It costs half of what counting does."""
        used = np.zeros(len(self.texts) + 1, bool)
        used[self.positions] = True
        return used[:-1]

    @cached_property
    def numbers(self) -> Floats:
        """NaN for a text that is no finite number."""
        return parse_numbers(self.trimmed)

    @cached_property
    def has_digits(self) -> bool:
        return bool(arrow.matches(self.texts, r"\d").any())

    @cached_property
    def limits(self) -> Floats:
        return parse_limits(self.trimmed)

    @cached_property
    def censored(self) -> Flags:
        """Which texts are a limit, such as <0.5."""
        return np.isfinite(self.limits[0]) | np.isfinite(self.limits[1])

    def rows_of(self, chosen: Flags) -> Flags:
        """From a flag for each text to a flag for each row."""
        return np.append(chosen, False).take(self.positions)

    def by_row(self, values: Floats) -> Floats:
        """From a value for each text to a value for each row."""
        return np.append(values, np.nan).take(self.positions)

    def absent(self, entry: Entry) -> tuple[Flags, Flags]:
        """Which texts mean missing, and which mean idle."""
        idle = self.coded(entry.idle or [])
        spelled = arrow.among(pc.utf8_lower(self.trimmed), MISSING_SPELLINGS)
        if entry.levels and spelled.any():
            spelled &= ~arrow.among(self.texts, [text for text in map(code_text, entry.levels) if text.strip()])
        return (spelled | self.coded(entry.missing or [])) & ~idle, idle

    def coded(self, codes: Sequence[Code]) -> Flags:
        """Which texts are one of these codes, as text in any case, as a number or a limit, or by a value label."""
        if not codes:
            return np.zeros(len(self.texts), bool)
        wanted = {code_text(code).strip().lower() for code in codes}
        wanted |= {code_text(code).lower() for code, label in self.value_labels.items() if label.lower() in wanted}
        by_text = arrow.among(pc.utf8_lower(self.trimmed), list(wanted))
        for side, limits in enumerate(parse_limits(arrow.from_texts(list(wanted)))):
            if len(finite := limits[np.isfinite(limits)]):
                by_text = by_text | np.isin(self.limits[side], finite)
        return by_text | np.isin(self.numbers, code_numbers(list(wanted)))

    def examples(self, chosen: Flags, most: int = 5) -> str:
        """The first few cells that hold a chosen text, each with its row."""
        rows = np.flatnonzero(self.rows_of(chosen))
        shown = [f"{shorten(self.texts[int(self.positions[row])].as_py())!r} in row {row + 1}" for row in rows[:most]]
        return ", ".join(shown) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")


def is_number(source: Array) -> bool:
    return bool(pa.types.is_floating(source.type) or pa.types.is_integer(source.type))


def is_date(source: Array) -> bool:
    return bool(pa.types.is_date(source.type) or pa.types.is_timestamp(source.type))


def as_text(array: Array) -> Array:
    """Numbers in their shortest exact form, and booleans as Python spells them."""
    texts = array.cast(pa.string())
    return pc.utf8_capitalize(texts) if pa.types.is_boolean(array.type) else texts


def parse_numbers(texts: Array) -> Floats:
    if arrow.holds_only(texts, PLAIN):
        with suppress(pa.ArrowInvalid):  # such as 1.2.3
            return _parsed(texts, arrow.to_integers(pc.binary_length(texts)) > 0)
    return _parsed(pc.utf8_ltrim(texts, "+"), arrow.matches(texts, NUMBER))


def _parsed(texts: Array, found: Flags) -> Floats:
    numbers = np.full(len(texts), np.nan)
    numbers[found] = arrow.to_floats(arrow.keep(texts, found).cast(pa.float64()))
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def parse_limits(texts: Array) -> Floats:
    """Two rows: the lowest and the highest value that each text allows. Both are infinite unless it is censored."""
    limits = np.repeat(NO_LIMITS, len(texts), axis=1)
    if not arrow.holds_only(texts, PLAIN) and (found := arrow.matches(texts, f"^{COMPARISON}")).any():
        texts = arrow.keep(texts, found)
        figures = pc.utf8_ltrim_whitespace(pc.replace_substring_regex(texts, f"^{COMPARISON}", "", max_replacements=1))
        figures = pc.replace_substring(figures, "\N{MINUS SIGN}", "-")
        # A spreadsheet's numbers have no decimal mark, but its <0,5 does. Only a comma as in 1,000 leaves a doubt.
        commas = ~arrow.matches(figures, r"[1-9]\d*,\d{3}$")
        numbers = parse_numbers(arrow.choose(commas, pc.replace_substring(figures, ",", "."), figures))
        below, strict = arrow.matches(texts, "^[<≤]"), arrow.matches(texts, "^[<>][^=]")
        numbers = np.where(strict, np.nextafter(numbers, np.where(below, -np.inf, np.inf)), numbers)
        limits[:, found] = np.where(np.array([~below, below]) & ~np.isnan(numbers), numbers, limits[:, found])
    return limits


def code_text(code: Code) -> str:
    return str(int(code)) if isinstance(code, float) and code.is_integer() and abs(code) < 1e16 else str(code)


def code_numbers(codes: Sequence[Code]) -> list[float]:
    numbers = []
    for code in codes:
        with suppress(ValueError, OverflowError):
            numbers.append(float(code))
    return numbers


def shorten(text: str) -> str:
    return text if len(text) <= 40 else text[:37] + "..."
