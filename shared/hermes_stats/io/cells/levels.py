"""The levels of a category: which cells are one level, and the order of the levels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from hermes_stats.core import Flags, Floats, InputError
from hermes_stats.data import arrow
from hermes_stats.data.dataset import Code
from hermes_stats.io.cells.distinct import NUMBER, Cells, code_text
from hermes_stats.io.cells.vocabulary import folded

# Unicode's default collation, which R follows: these, then digits, then letters.
_PUNCTUATION = {mark: rank for rank, mark in enumerate(" _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~≤≥$")}
_TYPED_ALIKE = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None, 0xFEFF: None}  # wide, unseen


def sort_levels(levels: Sequence[str]) -> list[str]:
    """Numbers by size; text as R sorts it in an English locale."""
    if all(re.match(NUMBER, level) for level in levels):
        return sorted(levels, key=lambda level: (float(level), level))
    return sorted(levels, key=_collation)


def found_levels(cells: Cells, observed: Flags) -> tuple[list[str], list[list[str]]]:
    """The sorted levels, each in its commonest spelling, and the groups of spellings that were made one."""
    spellings: dict[str | float, dict[str, int]] = {}
    for text, count in zip(arrow.keep(cells.trimmed, observed).to_pylist(), cells.counts[observed], strict=True):
        group = spellings.setdefault(_identity(text), {})
        group[text] = group.get(text, 0) + count
    groups = [sorted(group, key=lambda text: (-group[text], _collation(text))) for group in spellings.values()]
    found = sort_levels([_plain(group[0]) for group in groups])
    return ["False", "True"] if found in (["False"], ["True"]) else found, [group for group in groups if len(group) > 1]


def labelled_levels(cells: Cells, observed: Flags, unwanted: Sequence[Code]) -> list[str] | None:
    """The file's value labels in the order of their codes, if every observed cell has one."""
    labels = cells.value_labels
    if not labels or any(_label(cells, text) is None for text in arrow.keep(cells.trimmed, observed).to_pylist()):
        return None
    absent = {_identity(code_text(code)) for code in unwanted}
    return [
        labels[code]
        for code in sorted(labels, key=lambda code: (isinstance(code, str), code))
        if not {_identity(code_text(code)), _identity(labels[code])} & absent
    ]


def distinct_labels(labels: Mapping[float | str, str]) -> dict[float | str, str]:
    """Two codes with one label stay two levels."""
    uses = Counter(labels.values())
    return {
        code: label if uses[label] == 1 and label.strip() else f"{label} ({code_text(code)})".strip()
        for code, label in labels.items()
    }


def declared_levels(name: str, cells: Cells, levels: Sequence[Code]) -> list[str]:
    """As text. A code that has a value label stands for its label."""
    labels = set(cells.value_labels.values())
    texts = [text if text in labels else _label(cells, text) or text for text in map(code_text, levels)]
    texts = [text for text in texts if text.strip()]  # a blank cell is always missing
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise InputError(f"The levels of {name!r} list {twice!r} twice. List each level once.")
    return texts


def level_positions(cells: Cells, observed: Flags, levels: Sequence[str]) -> Floats:
    """The position in `levels` of each text; NaN for one that is not observed, or is not a level."""
    exact = {level: position for position, level in enumerate(levels)}
    loose = {_loosest(level): position for level, position in exact.items()}
    loose |= {_identity(level): position for level, position in exact.items()}

    def position(text: str) -> float:
        text = _label(cells, text.strip()) or text
        return exact.get(text, loose.get(_identity(text), loose.get(_loosest(text), np.nan)))

    positions = np.full(len(observed), np.nan)
    positions[observed] = [position(text) for text in arrow.keep(cells.texts, observed).to_pylist()]
    return positions


def _label(cells: Cells, text: str) -> str | None:
    labels = cells.value_labels
    return labels.get(text) or (labels.get(float(text)) if labels and re.match(NUMBER, text) else None)


def _identity(text: str) -> str | float:
    """Equal for the spellings of one level: 2 and 2.0, or Yes and YES, but not 7 and 007, nor genotypes Aa and AA."""
    text = unicodedata.normalize("NFC", " ".join(text.translate(_TYPED_ALIKE).split()))
    text = re.sub(r"(?<=[^\W\d]{2})\.$", "", text)  # a full stop after a word
    if re.match(NUMBER, text) and not re.match(r"0\d|-?\d{16}", text):
        return float(text)
    return text if re.fullmatch(r"([a-z])\1", text, re.IGNORECASE) else text.casefold()


def _loosest(text: str) -> str | float:
    return float(text) if re.match(NUMBER, text.strip()) else _identity(text)


def _plain(text: str) -> str:
    """2.0 is the level 2 and TRUE the level True, whether the column came as text or not."""
    if text.lower() in ("true", "false"):
        return text.capitalize()
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text)


def _collation(text: str) -> tuple[list[int], str, str]:
    accented, bare = unicodedata.normalize("NFKD", text.casefold()), folded(text)
    return [_PUNCTUATION.get(letter, ord(letter) + len(_PUNCTUATION)) for letter in bare], accented, text.swapcase()
