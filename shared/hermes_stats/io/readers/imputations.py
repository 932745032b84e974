"""Imputations from a long table, whether written here or by R, Stata, SPSS or SAS."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, Floats, InputError, Integers, Notice, enforce
from hermes_stats.data import Chain, Column, Dataset, Entry, ImputedData, arrow
from hermes_stats.data.subsets import limits_at
from hermes_stats.io.cells.censoring import with_censored_rows
from hermes_stats.io.cells.columns import type_column
from hermes_stats.io.cells.distinct import Cells
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.long_format import Stack, find_keys, find_stack
from hermes_stats.io.readers.reading import read_columns
from hermes_stats.io.sidecar import QUOTING_NOTICES, PlanRecord, SavedVariable, Sidecar, find_sidecar

_PASSED_THROUGH = ("id", "text", "date")
_LINE_NUMBERS = "unnamed_1"  # as R's write.csv and pandas' to_csv add them
_NO_ORIGINAL = (
    "The file has no block 0 with the incomplete data, so a cell counts as imputed only if it differs between "
    "imputations. Pooled estimates and tests are exact. A cell that was imputed alike every time passes for observed, "
    "so counts of missing values may be too low, and the complete-case analysis may include imputed rows."
)


def read_imputed(
    path: str | PathLike[str], plan_type: type[PlanRecord], options: ReadOptions | None, filename: str | None
) -> tuple[ImputedData, PlanRecord | None]:
    """The imputations, and the plan if the file has a sidecar, which also gives their types and traces."""
    sidecar, notices = find_sidecar(Path(path), plan_type, filename or Path(path).name)
    options = ReadOptions(separator=sidecar.separator) if sidecar else options or ReadOptions()
    columns, said = read_columns(path, options, filename=filename, exact=sidecar is not None)
    try:
        return (_own(columns, sidecar), sidecar.plan) if sidecar else (_foreign(columns, options, notices + said), None)
    except InputError as error:
        raise type(error)(f"{filename or path}: {error}") from None


def _own(columns: list[Column], sidecar: Sidecar[PlanRecord]) -> ImputedData:
    stack = find_stack(columns[: sidecar.keys])
    if (len(columns) - sidecar.keys, stack.numbers[-1]) != (len(sidecar.variables), len(sidecar.chains)):
        raise InputError("The plan beside it does not describe it. Delete that .plan.json file, or impute again.")
    variables, imputed, notices = [], {}, list(sidecar.notices)
    for column, saved in zip(columns[sidecar.keys :], sidecar.variables, strict=True):
        variable, values = _own_variable(column, saved, stack)
        variables.append(variable)
        if saved.imputed:
            imputed[saved.name] = values
        if variable.type == "text":
            notices += [each for each in type_column(variable)[1] if each.code in QUOTING_NOTICES]
    chains = [
        Chain({name: values[place] for name, values in imputed.items()}, saved.traces, saved.notices)
        for place, saved in enumerate(sidecar.chains)
    ]
    return ImputedData(Dataset(tuple(variables), tuple(notices)), chains)


def _own_variable(column: Column, saved: SavedVariable, stack: Stack) -> tuple[Column, Floats]:
    source = column.source
    if saved.codes:
        places = pc.index_in(
            source.cast("float64"), value_set=arrow.from_numpy(np.array([*saved.codes.values()], float))
        )
        source = arrow.from_positions(arrow.to_integers(places), arrow.from_texts(list(saved.codes)))
    # The file is recoded, and blank where the missing codes were. Two numbers may have been imputed with others.
    numbers = saved.entry.type == "binary" and not saved.entry.levels
    done = dict.fromkeys(("missing", "recode", "blank"))
    entry = saved.entry.model_copy(update={**done, "type": "numeric" if numbers else saved.entry.type})
    stacked, _ = type_column(replace(column, name=saved.name, source=source, entry=entry, value_labels={}))
    values = stacked.values[stack.rows]
    gaps = _gaps(values, stack)
    gaps[saved.unanimous] = True
    variable = replace(_original(stacked, stack, gaps), type=saved.entry.type or stacked.type, entry=saved.entry)
    if variable.type == "id" and variable.levels:  # stacked, any identifier repeats
        alone, _ = type_column(replace(variable, entry=entry))
        variable = replace(variable, values=alone.values, levels=alone.levels)
    variable = with_censored_rows(variable, saved.censored or {})
    if saved.unfilled is not None:
        blank = np.setdiff1d(np.flatnonzero(np.isnan(values).all(axis=0)), saved.unfilled)
        variable = replace(variable, idle=np.union1d(variable.idle, blank))
    return variable, values[int(stack.has_original) :, variable.missing]


def _foreign(columns: list[Column], options: ReadOptions, notices: list[Notice]) -> ImputedData:
    keys = find_keys(columns, options.imputation_column)
    stack = find_stack(keys)
    m = len(stack.numbers) - stack.has_original
    enforce("m", m, "The number of imputations")
    notices = notices + _stack_notices(stack, keys[0].name, options)
    variables, imputed = [], {}
    for column in columns:
        if column.name == _LINE_NUMBERS:
            notices = [each for each in notices if each.variable != column.name]
            notices.append(Notice(code="unnamed_column", message="The first column has no name, and was left out."))
        elif column not in keys:
            variable, values, said = _foreign_variable(column, stack)
            variables.append(variable)
            notices += said + _left_missing(variable, values)
            if not np.isnan(values).all():
                imputed[variable.name] = values
    if not variables:
        raise InputError("It numbers imputations but has no variables. Export the data too.")
    chains = [Chain({name: values[place] for name, values in imputed.items()}) for place in range(m)]
    return ImputedData(Dataset(tuple(variables), tuple(notices)), chains)


def _foreign_variable(column: Column, stack: Stack) -> tuple[Column, Floats, list[Notice]]:
    # One block shows what the stacked column hides: that an identifier is distinct, or that text is free.
    first, notices = type_column(_at(column, stack.rows[0]))
    if first.type in _PASSED_THROUGH:
        cells = Cells.of(column.source)
        texts = cells.by_row(np.where(cells.absent(column.entry)[0], np.nan, np.arange(len(cells.texts))))[stack.rows]
        if stack.has_original or not np.isnan(texts).all():
            _check_observed(column.name, texts, stack)
        if not _differs(texts).any():
            return first, np.full((1, len(first.missing)), np.nan), notices
    stacked, said = type_column(column)
    if stacked.type == "id" and first.type != "id":
        stacked, said = type_column(replace(column, entry=Entry(type=first.type, label=column.entry.label)))
    if stacked.type in ("id", "text"):
        cause = said[0].message if said else f"{column.name!r} is text."
        raise InputError(f"{cause} Such a column cannot differ between imputations: correct it, or leave it out.")
    values = stacked.values[stack.rows]
    if stack.has_original:
        _check_observed(column.name, values, stack)
    variable = _original(stacked, stack, _gaps(values, stack))
    return (
        variable,
        values[int(stack.has_original) :, variable.missing],
        notices if first.type == stacked.type else said,
    )


def _at(column: Column, rows: Integers) -> Column:
    return replace(column, source=column.source.take(arrow.from_numpy(rows)))


def _differs(values: Floats) -> Flags:
    """Which cases are not the same in every block."""
    return ((values != values[0]) & ~(np.isnan(values) & np.isnan(values[0]))).any(axis=0)


def _gaps(values: Floats, stack: Stack) -> Flags:
    return np.isnan(values[0]) if stack.has_original else np.isnan(values[0]) | _differs(values)


def _original(stacked: Column, stack: Stack, gaps: Flags) -> Column:
    """The incomplete variable: the first block, blank in the gaps that are not censored."""
    rows = stack.rows[0]
    idle = np.isin(rows, stacked.idle)
    return replace(
        stacked,
        values=np.where(gaps, np.nan, stacked.values[rows]),
        idle=np.flatnonzero(idle),
        source=arrow.blank(_at(stacked, rows).source, gaps & ~idle & ~np.isin(rows, stacked.censored)),
        limits=limits_at(stacked, rows),
    )


def _check_observed(name: str, values: Floats, stack: Stack) -> None:
    changed = ~np.isnan(values[0]) & ~np.isclose(values, values[0], rtol=1e-12, atol=0)
    if changed.any():
        block, case = np.argwhere(changed)[0]
        raise InputError(
            f"{name!r} is observed in row {stack.rows[0, case] + 1}, but has another value in row "
            f"{stack.rows[block, case] + 1}, which is the same case in imputation {stack.numbers[block]}. Observed "
            "cells must be the same in every block. Sort the blocks alike, and make missing codes blank in block 0."
        )


def _stack_notices(stack: Stack, key: str, options: ReadOptions) -> list[Notice]:
    notices = [] if stack.has_original else [Notice(code="no_original", message=_NO_ORIGINAL)]
    numbers = [number for number in stack.numbers if number]
    if numbers[-1] != len(numbers):
        message = (
            f"{key!r} runs to {numbers[-1]} but skips some numbers. The {len(numbers)} imputations found are used."
        )
        notices.append(Notice(code="skipped_imputations", message=message))
    if options.imputation_column is None and key.isalpha():
        message = f"{key!r} was taken to number the imputations. If it does not, set the option imputation_column."
        notices.append(Notice(code="imputation_column", message=message))
    return notices


def _left_missing(variable: Column, imputed: Floats) -> list[Notice]:
    left = variable.missing[np.isnan(imputed).any(axis=0)]
    if not len(left) or variable.type in _PASSED_THROUGH:
        return []
    message = (
        f"{variable.name!r} is still missing in {len(left):,} of its rows (the first is case {left[0] + 1}) in some or "
        "all imputations. An analysis that uses it cannot use those rows."
    )
    return [Notice(code="left_missing", variable=variable.name, message=message)]
