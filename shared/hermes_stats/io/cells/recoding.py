"""`recode` and `blank`: what a cell is taken to say, before its column is typed."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, Notice
from hermes_stats.core.wording import first_few
from hermes_stats.data import Column, Entry, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.data.dataset import Code
from hermes_stats.io.cells.distinct import Cells, code_numbers, code_text
from hermes_stats.io.cells.levels import declared_levels, level_positions


def is_recoded(entry: Entry) -> bool:
    return bool(entry.recode) or entry.blank not in (None, "")


def cells_of(column: Column) -> Cells:
    """A missing or idle code is left as it is, so that it still counts."""
    cells, entry = Cells.of(column.source, column.value_labels), column.entry
    if not is_recoded(entry):
        return cells
    texts, positions = _recoded(cells, entry), cells.positions
    if entry.blank not in (None, ""):
        positions = np.where(blank_rows(cells), len(texts), positions)
        texts = arrow.from_texts([*texts.to_pylist(), code_text(entry.blank)])
    distinct = pc.dictionary_encode(texts)
    return Cells(distinct.dictionary, np.append(arrow.to_integers(distinct.indices), -1)[positions], cells.value_labels)


def _recoded(cells: Cells, entry: Entry) -> Array:
    if not (recode := entry.recode):
        return cells.texts
    free = ~cells.coded([*(entry.missing or []), *(entry.idle or [])])
    places = level_positions(Cells(cells.texts, cells.positions), free, list(recode))
    places = np.where(np.isnan(places), level_positions(cells, free, list(recode)), places)  # by its value label
    answers = arrow.from_texts([code_text(each) for each in recode.values()])
    new = answers.take(arrow.from_numpy(np.nan_to_num(places).astype(np.int64)))
    return arrow.choose(~np.isnan(places), new, cells.texts)


def recoded_levels(levels: Sequence[Code], column: Column, entry: Entry) -> list[Code]:
    """The levels that a file or a DataFrame gave, as they are under this entry."""
    codes = {label: code_text(code) for code, label in column.value_labels.items()}
    texts = arrow.from_texts([codes.get(text, text) for text in map(code_text, levels)])
    found = _recoded(Cells(texts, np.arange(len(levels)), column.value_labels), entry).to_pylist()
    first = [code_text(entry.blank)] if entry.blank not in (None, "") else []
    named = declared_levels(column.name, Cells(texts, np.arange(0), column.value_labels), [*dict.fromkeys(found)])
    return [*dict.fromkeys([*(each for each in first if each not in named), *named])]


def blank_rows(cells: Cells) -> Flags:
    """Those with nothing in them. NA says that the value is missing, and is no blank."""
    return cells.rows_of(arrow.among(cells.trimmed, [""])) | (cells.positions < 0)


def in_stated_order(levels: list[str], entry: Entry) -> list[str]:
    """What a blank means comes first. Labels for number codes follow their codes, as value labels do."""
    codes = code_numbers(list(recode := entry.recode or {}))
    by_code = sorted(zip(codes, map(code_text, recode.values()), strict=True)) if len(codes) == len(recode) else []
    labels = [label for _, label in by_code if not code_numbers([label])]
    first = [code_text(entry.blank)] if entry.blank not in (None, "") else []
    return [level for level in dict.fromkeys([*first, *labels, *levels]) if level in levels]


def unlabelled_notices(column: Column) -> Iterator[Notice]:
    recode = column.entry.recode or {}
    left = [level for level in column.levels if code_numbers([level]) and level not in recode.values()]
    if left and code_numbers(list(recode)) and not code_numbers(list(recode.values())):
        message = (
            f"`recode` has no label for {first_few(left)} in {column.name!r}, which stays a level of its own. "
            "Give it one, or list it under `missing`."
        )
        yield Notice(code="not_recoded", variable=column.name, message=message)
