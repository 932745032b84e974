"""The data dictionary: what is said of each variable, and the dataset typed accordingly."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hermes_stats.core import InputError, Notice, SpecError
from hermes_stats.data import Column, Dataset, Entry
from hermes_stats.io.cells.columns import TYPING_NOTICES, Typed, absent_rows, type_column
from hermes_stats.io.cells.distinct import code_text, is_number
from hermes_stats.io.cells.recoding import is_recoded, recoded_levels
from hermes_stats.io.cells.rendering import rendered


def entry_of(column: Column) -> Entry:
    """The column's entry with its type and levels filled in."""
    levels = None if column.type == "id" else list(column.levels) or None
    return column.entry.model_copy(update={"type": column.type, "levels": levels})


def with_entries(dataset: Dataset, entries: Mapping[str, Entry]) -> Dataset:
    """The dataset with these variables typed afresh from their cells. Each entry is merged over the column's own."""
    columns, notices, problems = [], list(dataset.notices), []
    for name, entry in entries.items():
        try:
            column = dataset[name]
            merged = _merged(column, entry)
            if _restates(column, merged):
                columns.append(_relabelled(column, merged))
                notices = _without_settled(notices, name, entry)
                continue
            column, said = _retyped(column, merged)
        except InputError as error:
            problems.append(str(error))
            continue
        columns.append(column)
        notices = [each for each in notices if each.variable != name or each.code not in TYPING_NOTICES]
        notices += _without_settled(said, name, entry)
    if problems:
        raise SpecError(problems)
    return replace(dataset.with_columns(columns), notices=tuple(notices))


def typed_afresh(dataset: Dataset, names: Collection[str]) -> Dataset:
    """Under their own entries, as after some rows have gone."""
    typed = [_retyped(dataset[name], dataset[name].entry) for name in names]
    kept = [each for each in dataset.notices if each.variable not in names or each.code not in TYPING_NOTICES]
    notices = (*kept, *(each for _, said in typed for each in said))
    return replace(dataset.with_columns(column for column, _ in typed), notices=notices)


def _without_settled(notices: list[Notice], name: str, entry: Entry) -> list[Notice]:
    """A level such as unknown is meant once the analyst lists it."""
    return [each for each in notices if not (entry.levels and (each.variable, each.code) == (name, "suspicious_code"))]


def _merged(column: Column, entry: Entry) -> Entry:
    stated = {key: value for key in Entry.model_fields if (value := getattr(entry, key)) is not None}
    if entry.type in ("numeric", "date", "id", "text"):
        stated["levels"] = entry.levels or None
    if column.entry.levels and "levels" not in stated and is_recoded(entry) and not is_recoded(column.entry):
        stated["levels"] = recoded_levels(column.entry.levels, column, column.entry.model_copy(update=stated))
    # The answer that was guessed for a blank gives way to a type or levels that have no place for it.
    has_no_place = entry.type in ("numeric", "date", "id", "text") and column.levels
    if entry.blank is None and (has_no_place or (entry.levels and column.entry.blank not in entry.levels)):
        stated["blank"] = None if column.entry.blank == "no" else column.entry.blank
    if both := {*map(code_text, entry.missing or [])} & {*map(code_text, entry.idle or [])}:
        raise InputError(f"{column.name!r} has {min(both)!r} as both a missing and an idle code. Keep one of the two.")
    return column.entry.model_copy(update=stated)


def _restates(column: Column, entry: Entry) -> bool:
    own = column.entry
    return (
        entry.type in (own.type, column.type)
        and (entry.levels == own.levels or tuple(map(code_text, entry.levels or [])) == column.levels)
        and (entry.missing or []) == (own.missing or [])
        and (entry.idle or []) == (own.idle or [])
        and (entry.recode or {}, entry.blank) == (own.recode or {}, own.blank)
        and (entry.unit == own.unit or column.source is None or is_number(column.source))
    )


def _relabelled(column: Column, entry: Entry) -> Column:
    said = column.entry.model_copy(update={key: getattr(entry, key) for key in ("label", "unit", "applies")})
    return column if said == column.entry else replace(column, entry=said)


def _retyped(column: Column, entry: Entry) -> Typed:
    done = {}
    if column.source is None:  # its values have been recoded once already
        done = {key: None for key in ("recode", "blank") if getattr(entry, key) == getattr(column.entry, key)}
        column = replace(column, source=rendered(column))
    typed, notices = type_column(replace(column, entry=entry.model_copy(update=done)))
    typed = replace(typed, entry=entry) if done else typed
    if column.entry.missing and (revived := np.isnan(column.values) & ~np.isnan(typed.values)).any():
        message = (
            f"The missing codes of {column.name!r} were {column.entry.missing}. Those given now replace them, so "
            f"{revived.sum():,} of its cells became values. To keep the earlier codes, list them too."
        )
        notices = [*notices, Notice(code="codes_replaced", variable=column.name, message=message)]
    if len(column.idle) and entry.blank != "":  # blank cells that were marked idle stay so
        marked = np.setdiff1d(column.idle, np.flatnonzero(absent_rows(column)[1]))
        typed = replace(typed, idle=np.union1d(typed.idle, marked[np.isnan(typed.values[marked])]))
    return typed, notices
