"""New rows, typed and coded as the training rows were. A single row could never show its own types."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from hermes_stats.core import InputError, Notice, suggestion
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, Dataset, observed_levels, observed_values
from hermes_stats.io.cells.columns import TYPING_NOTICES, Typed, type_column
from hermes_stats.io.cells.dictionary import entry_of
from hermes_stats.io.cells.distinct import code_text
from hermes_stats.io.cells.levels import level_positions
from hermes_stats.io.cells.recoding import cells_of


def conformed(rows: Dataset, training: Dataset, used: Collection[str], clusters: Collection[str]) -> Dataset:
    """Only the `used` variables are retyped. The others pass through."""
    if not any(name in used for name in rows.names):
        hint = suggestion(rows.names[0], [name for name in training.names if name in used])
        raise InputError(
            f"The new rows share no variable with the training rows. Their first is {rows.names[0]!r}. {hint}"
        )
    typed, censored, problems = [], [], []
    for column in rows:
        if column.name in used and column.source is not None:  # one without cells was coded by us
            try:
                column, said = _typed_like(column, training[column.name], column.name in clusters)
                typed.append(column)
                censored += [each for each in said if each.code == "censored_values"]
            except InputError as error:
                problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    kept = [each for each in rows.notices if each.variable not in used or each.code not in TYPING_NOTICES]
    far = [notice for column in typed for notice in _far_out(column, training[column.name])]
    return replace(rows.with_columns(typed), notices=(*kept, *censored, *far))


def _typed_like(column: Column, known: Column, is_cluster: bool) -> Typed:
    codes = list(dict.fromkeys([*(known.entry.missing or []), *(column.entry.missing or [])])) or None
    entry = entry_of(known).model_copy(update={"missing": codes, "idle": known.entry.idle or column.entry.idle})
    column = replace(column, entry=entry, value_labels=column.value_labels or known.value_labels)
    if known.levels or known.type == "binary" or is_cluster:
        _refuse_unseen(column, known)
    return type_column(column)


def _refuse_unseen(column: Column, known: Column) -> None:
    cells, seen = cells_of(column), observed_levels(known)
    missing, idle = cells.absent(column.entry)
    present = ~missing & ~idle & cells.used
    truths = np.select([cells.coded([True]), cells.coded([False])], [1.0, 0.0], cells.numbers)
    unseen = present & ~np.isin(level_positions(cells, present, known.levels) if known.levels else truths, seen)
    if unseen.any():
        names = [known.levels[int(each)] if known.levels else code_text(float(each)) for each in seen]
        raise InputError(
            f"{column.name!r} has a level that the training rows never had: {cells.examples(unseen)}. Nothing was "
            f"learnt about it. Blank it to have it imputed, or recode it. {suggestion('', names)}"
        )


def _far_out(column: Column, known: Column) -> Iterator[Notice]:
    """A change of units, or a code for missing, shows as values beyond anything that the models saw."""
    if known.type != "numeric" or not len(observed := observed_values(known)):
        return
    width = np.ptp(observed)
    if len(rows := np.flatnonzero((column.values < observed.min() - width) | (column.values > observed.max() + width))):
        message = f"In {rows_in_words(rows)}, {column.name!r} is far outside its training range. Check its units."
        yield Notice(code="far_from_training", variable=column.name, message=message)
