"""The words that files use for gaps, totals, months and grades. `words/` has a file of them for each language."""

import re
import tomllib
import unicodedata
from functools import cache
from importlib.resources import files

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, Floats
from hermes_stats.data import arrow
from hermes_stats.data.arrow import Array

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "\u0131": "i", "\u2019": "'"})
LETTER = (
    r"[A-Za-z\x{b5}\x{c0}-\x{24f}\x{3bc}]"  # Latin, and micro. For \pL, Arrow takes milliseconds to compile a pattern
)
_SHORTEST_MONTH = 3


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_LETTERS)
    return "".join(each for each in letters if not unicodedata.combining(each))


def words_of(text: str) -> str:
    """patientID, Patient_No. and patient id all become lower-case words."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


@cache
def _languages() -> list[dict[str, str]]:
    """English first, since it prevails where two languages disagree."""
    paths = sorted((files(__package__) / "words").iterdir(), key=lambda path: (path.name != "en.toml", path.name))
    return [tomllib.loads(path.read_text("utf-8")) for path in paths]


def _items(listed: str) -> list[str]:
    return [item for each in re.split(r"[,\n]", listed) if (item := each.strip())]


@cache
def _as_written(key: str) -> list[str]:
    return [item.lower() for language in _languages() for item in _items(language.get(key, ""))]


@cache
def words(*keys: str) -> frozenset[str]:
    return frozenset(folded(item) for key in keys for item in _as_written(key))


@cache
def compounds(*keys: str) -> frozenset[str]:
    """Each item as one word, since a name may be written either way."""
    return frozenset(item.replace(" ", "") for item in words(*keys))


def begins_with(text: str, key: str) -> bool:
    """After any figure, as in "40 rows"."""
    first = words_of(text).lstrip("0123456789 ").split()[:3]
    return any("".join(first[:count]) in compounds(key) for count in range(1, len(first) + 1))


def may_begin_with(texts: Array, *keys: str) -> Flags:
    """A quick look at many texts, by their first word alone."""
    first = pc.replace_substring_regex(pc.utf8_lower(texts), rf"(?s)^({LETTER}*).*", r"\1")
    return arrow.among(first, [item.split()[0] for key in keys for item in (*_as_written(key), *words(key))])


def among(texts: Array, key: str) -> Flags:
    return arrow.among(pc.utf8_lower(texts), [*_as_written(key), *words(key)])


def month_numbers(names: Array) -> Floats:
    """From 1, and 0 for a text that is no month's name, nor the start of just one's."""
    encoded = pc.dictionary_encode(names)
    known = [_months().get(folded(name), 0) for name in encoded.dictionary.to_pylist()]
    return np.array(known, float)[arrow.to_integers(encoded.indices)]


@cache
def _months() -> dict[str, int]:
    months: dict[str, int] = {}
    for language in _languages():
        starts: dict[str, int] = {}
        for number, spellings in enumerate(_items(folded(language.get("months", ""))), 1):
            for start in (name[:end] for name in spellings.split() for end in range(_SHORTEST_MONTH, len(name) + 1)):
                starts[start] = number if starts.get(start, number) == number else 0
        months = starts | months
    return months


@cache
def scales() -> list[dict[str, int]]:
    """For each scale, the rank of each of its words."""
    lines = [line for language in _languages() for line in folded(language.get("scales", "")).splitlines()]
    return [{word: rank for rank, grade in enumerate(line.split("<")) for word in _items(grade)} for line in lines]
