"""The study's rows: those that `include` picks, without any duplicates that are to go."""

from dataclasses import replace

import numpy as np

from hermes_stats.analysing.rows import condition_of
from hermes_stats.core import Flags, InputError, Integers, Notice
from hermes_stats.core.formatting import counted
from hermes_stats.data import Column, Dataset, Entry, arrow
from hermes_stats.data.subsets import take_rows
from hermes_stats.formula import names, parse_expression
from hermes_stats.formula.syntax import Text, parts_of
from hermes_stats.imputing.plan import Spec
from hermes_stats.io.cells.dictionary import typed_afresh, with_entries
from hermes_stats.io.cells.distinct import Cells, is_number


def deciders(spec: Spec) -> list[str]:
    """The variables of `include`, with all that they are derived from or skipped by."""
    found = list(names(parse_expression(spec.include))) if spec.include else []
    for name in found:
        if variable := spec.variables.get(name):
            for text in filter(None, (variable.derive, variable.applies)):
                found += [each for each in names(parse_expression(text)) if each not in found]
    return found


def chosen_rows(dataset: Dataset, spec: Spec) -> tuple[Flags, list[Notice]]:
    """The deciders must have been prepared."""
    kept, said, copies = np.ones(dataset.rows, bool), [], np.zeros(0, bool)
    if spec.include:
        named = _with_named_rows(dataset, spec.include)
        test = condition_of(spec.include, named)
        if not names(test.expression):
            raise test.expression.error("This is no condition on a variable. Write a comparison, such as age >= 18.")
        truth = test.evaluate(named.values)
        kept, unknown = truth == 1, int(np.isnan(truth).sum())
        said.append(f"`include` leaves out {counted(int((~kept).sum()), 'row')}")
        if not kept.any():
            raise InputError(f"No row meets {spec.include!r}. Widen it, or check the variables' codes.")
    if spec.duplicates == "drop":
        copies = kept & (first_alike(dataset) != np.arange(dataset.rows))
        kept &= ~copies
        said.append(f"`duplicates` leaves out {counted(int(copies.sum()), 'row')}")
    message = f"Of {dataset.rows:,} rows, {' and '.join(said)}. The {kept.sum():,} that remain are numbered afresh."
    notices = [Notice(code="rows_excluded", message=message, rows=int((~kept).sum()))]
    if spec.include and unknown:
        message = (
            f"A gap leaves `include` undecided in {counted(unknown, 'row')}, which are left out. That can bias the "
            "answer, as complete cases do. To decide it in each imputation, move that part to `where`."
        )
        notices.append(Notice(code="include_undecided", message=message, rows=unknown))
    if spec.include and (count := int(copies.sum())):
        message = f"Of the rows that are left out, {count:,} meet `include` but are copies."
        notices.append(Notice(code="copies_excluded", message=message, rows=count))
    return kept, notices


def only_chosen(dataset: Dataset, spec: Spec) -> Dataset:
    """What the other rows hold decides no type and no level, except those of the deciders."""
    kept, notices = chosen_rows(dataset, spec)
    if kept.all():
        is_said = any(each.code == "rows_excluded" for each in dataset.notices)
        return dataset if is_said else replace(dataset, notices=(*dataset.notices, *notices))
    rows = np.flatnonzero(kept)
    columns = (
        replace(part, source=None if whole.source is None else whole.source.take(arrow.from_numpy(rows)))
        for part, whole in zip(take_rows(dataset, rows), dataset, strict=True)
    )
    chosen, fixed = Dataset(tuple(columns), (*dataset.notices, *notices)), deciders(spec)
    free = (each for each in chosen if each.source is not None and each.type not in ("id", "date"))
    return typed_afresh(chosen, [each.name for each in free if each.name not in fixed])


def first_alike(dataset: Dataset) -> Integers:
    """For each row, the first that has the same cell in every column."""
    groups = np.zeros(dataset.rows, np.int64)
    for column in dataset:
        codes = cell_codes(column)
        _, firsts, groups = np.unique(groups * (codes.max() + 1) + codes, return_index=True, return_inverse=True)
        if len(firsts) == dataset.rows:
            break
    return firsts[groups]


def cell_codes(column: Column) -> Integers:
    """Equal for equal cells, from 0."""
    if column.source is None or is_number(column.source):
        return np.unique(column.values, return_inverse=True)[1]
    return Cells.of(column.source).positions + 1


def _with_named_rows(dataset: Dataset, include: str) -> Dataset:
    """So that a patient can be left out by an identifier, also once that patient is gone."""
    expression = parse_expression(include)
    texts = tuple(each.value for each in parts_of(expression) if isinstance(each, Text))
    keys = [dataset[name] for name in names(expression) if name in dataset and dataset[name].type == "id"]
    keys = [each for each in keys if each.levels or not np.nansum(np.abs(each.values))]
    typed = with_entries(dataset, {each.name: Entry(type="categorical") for each in keys})
    return typed.with_columns(
        replace(typed[each.name], levels=tuple(dict.fromkeys(typed[each.name].levels + texts))) for each in keys
    )
