"""Typing a category: its levels, whether they have an order, and what its blanks mean."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hermes_stats.core import Flags, InputError, Notice
from hermes_stats.data import Column, arrow, observed_levels, varies
from hermes_stats.io.cells import grades, levels, missing_codes, recoding
from hermes_stats.io.cells.distinct import Cells, code_text
from hermes_stats.io.cells.inference import MOST_LEVELS
from hermes_stats.io.cells.vocabulary import among, folded, words

Typed = tuple[Column, list[Notice]]


def with_given_levels(column: Column, cells: Cells, observed: Flags) -> Typed | None:
    """Those of the entry or of the file's value labels, in their order."""
    entry = column.entry
    absent = [*(entry.missing or []), *(entry.idle or [])]
    if entry.levels is not None:
        declared = levels.declared_levels(column.name, cells, entry.levels)
        given = [level for level in declared if level not in map(code_text, absent)]
    elif pa.types.is_boolean(column.source.type) and not entry.recode:
        given = ["False", "True"]
    elif column.value_labels and recoding.is_recoded(entry):
        raw = Cells.of(column.source, column.value_labels)
        labelled = levels.labelled_levels(raw, ~np.logical_or(*raw.absent(entry)) & raw.used, absent)
        given = [*map(code_text, recoding.recoded_levels(labelled, column, entry))] if labelled else []
    else:
        given = (levels.labelled_levels(cells, observed, absent) if observed.any() else None) or []
    if not given:
        return None
    order = grades.by_meaning(given) if entry.type is None and entry.levels is None else None
    is_graded = order is not None and given in (order, order[::-1])
    column = _category(column, cells, observed, given, is_graded)
    return column, [*_order_notices(column, is_graded), *_level_notices(column)]


def with_found_levels(column: Column, cells: Cells, observed: Flags) -> Typed:
    entry, (found, merged) = column.entry, levels.found_levels(cells, observed)
    stated = recoding.in_stated_order(found, entry)
    order = grades.by_meaning(found) if entry.type in (None, "ordered") else None
    order = order or (grades.by_band(found) if entry.type == "ordered" else None)
    column = _category(column, cells, observed, order or stated, bool(order))
    notices = [*_merged_notices(column.name, merged), *_order_notices(column, bool(order) and entry.type is None)]
    return column, [*notices, *_level_notices(column), *recoding.unlabelled_notices(column)]


def _level_notices(column: Column) -> list[Notice]:
    seen = np.empty(0) if varies(column) else observed_levels(column)
    if len(seen) == 1 and column.entry.type is None and folded(column.levels[int(seen[0])]) in words("yes", "tick"):
        others = [level for level in column.levels if level != column.levels[int(seen[0])]]
        return one_answer_notices(column, json.dumps([*others, "no"][0], ensure_ascii=False))
    return missing_codes.level_notices(column)


def as_grouping(column: Column, cells: Cells, observed: Flags) -> Column | None:
    """An identifier of text that repeats gets levels, so that it can serve as `cluster`."""
    if observed.sum() > MOST_LEVELS or cells.counts[observed].max() == 1:
        return None
    found = levels.sort_levels(list({*arrow.keep(cells.trimmed, observed).to_pylist()}))
    positions = levels.level_positions(Cells(cells.trimmed, cells.positions), observed, found)
    return replace(column, type="id", values=cells.by_row(positions), levels=tuple(found))


def are_ticks(column: Column, cells: Cells, observed: Flags) -> bool:
    """A mark such as x, or nothing. With no cell that says no, a blank must be one."""
    if column.entry.blank is not None or column.entry.type not in (None, "binary") or not 0 < observed.sum() <= 2:
        return False
    marks = arrow.keep(cells.trimmed, observed)
    is_one_mark = len({mark.lower() for mark in marks.to_pylist()}) == 1
    return is_one_mark and bool(among(marks, "tick").all() and recoding.blank_rows(cells).any())


def tick_notice(name: str) -> Notice:
    message = (
        f"{name!r} holds a tick or nothing, so a blank was read as 'no'. If a blank is a gap, write blank = \"\" for "
        "it in the spec."
    )
    return Notice(code="blank_cells", variable=name, message=message)


def one_answer_notices(column: Column, opposite: str) -> list[Notice]:
    if column.entry.blank is not None or not len(column.missing):
        return []
    message = (
        f"{column.name!r} holds one answer or is blank, so each blank would be imputed as that answer. If a blank "
        f"means no, write blank = {opposite} for it in the spec."
    )
    return [Notice(code="blank_cells", variable=column.name, message=message)]


def not_binary(name: str, found: list[str]) -> str:
    shown = ", ".join(map(repr, found[:6])) + (", ..." if len(found) > 6 else "")
    return f"{name!r} cannot be binary: it has {len(found):,} values ({shown}). Change its type, or give missing codes."


def _category(column: Column, cells: Cells, observed: Flags, names: list[str], is_graded: bool) -> Column:
    positions = levels.level_positions(cells, observed, names)
    if (unlisted := observed & np.isnan(positions)).any():
        raise InputError(
            f"{column.name!r} has cells that are not among its levels: {cells.examples(unlisted)}. "
            "Add them to its levels, or to its missing codes."
        )
    if column.entry.type == "binary" and len(names) > 2:
        raise InputError(not_binary(column.name, names))
    kind = column.entry.type or ("ordered" if is_graded else "binary" if len(names) == 2 else "categorical")
    return replace(column, type=kind, values=cells.by_row(positions), levels=tuple(names))


def _order_notices(column: Column, is_graded: bool) -> list[Notice]:
    message = (
        f"The levels of {column.name!r} are ordered by their meaning: {' < '.join(column.levels)}. For "
        'another order, list its `levels` in the spec; for none, write type = "categorical".'
    )
    return [Notice(code="ordered_levels", variable=column.name, message=message)] if is_graded else []


def _merged_notices(name: str, merged: list[list[str]]) -> list[Notice]:
    if not merged:
        return []
    shown = "; ".join(f"{', '.join(map(repr, group[1:]))} as {group[0]!r}" for group in merged[:5])
    message = (
        f"In {name!r}, spellings of one level were joined: {shown}. To keep them apart, list its levels in the spec."
    )
    return [Notice(code="merged_levels", variable=name, message=message)]
