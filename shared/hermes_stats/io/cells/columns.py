"""Typing: from the cells as they were read to a numeric, categorical, date, identifier or text column."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hermes_stats.core import Flags, Floats, InputError, Notice
from hermes_stats.data import Column, Entry, VariableType, arrow
from hermes_stats.data.arrow import Array
from hermes_stats.io.cells import categories, censoring, dates, digits, inference, missing_codes, vocabulary
from hermes_stats.io.cells.distinct import EXACT_INTEGERS, Cells, code_numbers, code_text, is_date, is_number
from hermes_stats.io.cells.names import named_like_code, named_like_identifier
from hermes_stats.io.cells.quantities import read_quantity
from hermes_stats.io.cells.recoding import cells_of, is_recoded

Typed = tuple[Column, list[Notice]]

# What typing may say about a column, and so what typing it afresh takes back.
TYPING_NOTICES = frozenset(
    {"empty", "identifier", "free_text", "stray_text", "ambiguous_date", "short_year"}
    | {"numbers_as_levels", "merged_levels", "suspicious_code", "leading_zeros", "codes_replaced", "censored_values"}
    | {"missing_words", "unit_in_cells", "serial_dates", "numbers_as_codes", "several_answers", "paired_numbers"}
    | {"ordered_levels", "blank_cells", "not_recoded"}
)
_FEW_QUANTITIES = 4  # so few, each repeated, are as likely the arms of a trial
_NO_VALUES = np.empty(0)


def untyped(name: str, source: Array, entry: Entry | None = None) -> Column:
    """What a reader makes: a column that has cells, and no values until `type_column` gives it some."""
    return Column(name, "text", _NO_VALUES, entry=entry or Entry(), source=source)


def type_column(column: Column) -> Typed:
    """The column typed afresh from its source, under its entry. Raises InputError if the cells do not fit the entry."""
    entry, source = column.entry, column.source
    column = replace(column, levels=(), idle=np.empty(0, np.int64), limits=None)
    if entry.levels is not None and entry.type not in (None, "binary", "categorical", "ordered"):
        raise InputError(f"{column.name!r} is {entry.type}, so it has no levels. Remove them, or change its type.")
    if is_recoded(entry):
        return _from_cells(column)
    if is_date(source) and entry.type in (None, "date") and not (entry.levels or entry.missing or entry.idle):
        column = replace(column, type="date", values=dates.days_of(source))
        return column, missing_codes.date_notices(column)
    plain = entry.type in (None, "numeric", "binary") and entry.levels is None and not column.value_labels
    if plain and is_number(source) and (typed := _from_numbers(column)):
        return typed
    return _from_cells(column)


def absent_rows(column: Column) -> tuple[Flags, Flags]:
    """The rows whose source cell is blank or means missing, and those whose cell is an idle code."""
    entry, source = column.entry, column.source
    if (is_number(source) or is_date(source)) and not (entry.missing or entry.idle or is_recoded(entry)):
        return arrow.to_flags(source.is_null(nan_is_null=True)), np.zeros(len(source), bool)
    cells = cells_of(column)
    missing, idle = cells.absent(entry)
    if column.type not in ("id", "text") and not column.levels:
        missing |= vocabulary.among(cells.trimmed, "unknown") & ~idle
    return cells.rows_of(missing) | (cells.positions < 0), cells.rows_of(idle)


def _from_numbers(column: Column) -> Typed | None:
    """The quick way for cells that came as numbers. None leaves the unusual to `_from_cells`."""
    values = arrow.to_floats(column.source)
    if column.entry.idle:
        column = replace(column, idle=np.flatnonzero(np.isin(values, code_numbers(column.entry.idle))))
        values[column.idle] = np.nan
    if column.entry.missing:
        values[np.isin(values, code_numbers(column.entry.missing))] = np.nan
    largest = np.fmax.reduce(np.abs(values), initial=-1)
    if largest < 0 or largest > (EXACT_INTEGERS if pa.types.is_integer(column.source.type) else np.finfo(float).max):
        return None
    return _numeric(column, values)


def _from_cells(column: Column) -> Typed:
    name, entry, cells = column.name, column.entry, cells_of(column)
    missing, idle = cells.absent(entry)
    observed = ~missing & ~idle & cells.used
    if idle.any():
        column = replace(column, idle=np.flatnonzero(cells.rows_of(idle)))
    if entry.type in (None, "binary", "categorical", "ordered"):
        if typed := categories.with_given_levels(column, cells, observed):
            return typed
        if categories.are_ticks(column, cells, observed):
            column, notices = _from_cells(_stating(column, blank="no"))
            return column, [*notices, categories.tick_notice(name)]
    if entry.type in (None, "numeric", "binary", "date") and (typed := _from_other_spellings(column, cells, observed)):
        return typed
    return _as(*_kind(column, cells, observed), column, cells, observed)


def _stating(column: Column, **stated: object) -> Column:
    return replace(column, entry=column.entry.model_copy(update=stated))


def _kind(column: Column, cells: Cells, observed: Flags) -> inference.Inferred:
    kind, notices = inference.infer_type(column.name, cells, observed)
    stated, is_censored = column.entry.type, (observed & cells.censored).any()
    if stated and stated != kind and ((stated, kind) != ("binary", "numeric") or is_censored):
        return stated, []
    return kind, notices


def _from_other_spellings(column: Column, cells: Cells, observed: Flags) -> Typed | None:
    """Numbers or dates, once words for a gap are set aside and a unit is taken off."""
    name, entry = column.name, column.entry
    if not np.isnan(cells.numbers[observed]).any() or not cells.has_digits:
        return None
    unknown = observed & vocabulary.among(cells.trimmed, "unknown")
    rest, notices, is_open = observed & ~unknown, list[Notice](), entry.type is None
    may_have_unit = entry.type == "numeric" or (is_open and not (named_like_identifier(name) or named_like_code(name)))
    if quantity := read_quantity(name, cells, rest, entry.unit) if may_have_unit else None:
        is_few = rest.sum() <= _FEW_QUANTITIES and cells.counts[rest].min() > 1 and (quantity.read == rest).all()
        if is_open and is_few and not entry.unit:
            column, notices = _as("categorical", [], column, cells, observed)
            return column, [*notices, _unit_notice(name, quantity.unit, "are a few levels", "numeric")]
        column, cells = _stating(column, unit=entry.unit or quantity.unit), quantity.cells
        notices.append(_unit_notice(name, quantity.unit, "were read as numbers", "categorical"))
    elif not unknown.any() or (
        entry.type in (None, "binary") and inference.infer_type(name, cells, observed)[0] != "text"
    ):
        return None
    kind, said = _kind(column, cells, rest)
    if kind not in ("numeric", "date"):
        return _as(kind, said, column, cells, observed) if quantity and kind == "text" else None
    if unknown.any():
        message = (
            f"In {name!r}, {cells.counts[unknown].sum():,} cells that say {_quoted(cells, unknown)} were read as "
            "missing. "
            'If they mean "does not apply", list them under `idle` in the spec.'
        )
        notices.append(Notice(code="missing_words", variable=name, message=message))
    column, said = _as(kind, said, column, cells, rest)
    return column, [*notices, *said]


def _quoted(cells: Cells, chosen: Flags) -> str:
    return " or ".join(map(repr, arrow.keep(cells.trimmed, chosen)[:5].to_pylist()))


def _unit_notice(name: str, unit: str, fate: str, other: VariableType) -> Notice:
    message = (
        f'The cells of {name!r} are quantities in {unit}, and {fate}. If that is wrong, write type = "{other}" for it '
        "in the spec."
    )
    return Notice(code="unit_in_cells", variable=name, message=message)


def _as(kind: VariableType, notices: list[Notice], column: Column, cells: Cells, observed: Flags) -> Typed:
    name, censored = column.name, observed & cells.censored
    if kind == "numeric" and censored.any():
        column, notices = _numeric(censoring.with_limits(column, cells, censored), _numbers(name, cells, observed))
        return column, [censoring.censored_notice(name, cells, censored), *notices]
    if kind == "numeric":
        return _numeric(column, _numbers(name, cells, observed))
    if kind == "date":
        return _date(column, cells, observed)
    if kind in ("id", "text"):
        numbered = kind == "id" and not np.isnan(cells.numbers[observed]).any()
        if kind == "id" and not numbered and (grouping := categories.as_grouping(column, cells, observed)):
            return grouping, notices
        values = cells.by_row(np.where(observed, cells.numbers if numbered else 0, np.nan))
        return replace(column, type=kind, values=values), notices
    column, said = categories.with_found_levels(column, cells, observed)
    return column, [*notices, *said]


def _numbers(name: str, cells: Cells, observed: Flags) -> Floats:
    numbers = cells.numbers
    if np.isnan(numbers[observed]).all():  # booleans may be declared numeric
        numbers = np.select([cells.coded([True]), cells.coded([False])], [1.0, 0.0], np.nan)
    if (strays := observed & np.isnan(numbers) & ~cells.censored).any():
        raise InputError(inference.describe_strays(name, cells, strays, "finite numbers"))
    return cells.by_row(np.where(observed, numbers, np.nan))


def _numeric(column: Column, values: Floats) -> Typed:
    name, kind = column.name, column.entry.type if column.limits is None else "numeric"
    observed = values.compress(~np.isnan(values))
    if not len(observed):
        return replace(column, type=kind or "numeric", values=values), []
    low, high = float(observed.min()), float(observed.max())
    at_most_two = not ((observed > low) & (observed < high)).any()
    if kind == "binary" and not at_most_two:
        raise InputError(categories.not_binary(name, [code_text(each) for each in np.unique(observed).tolist()]))
    column = replace(column, type=kind or ("binary" if at_most_two and low < high else "numeric"), values=values)
    notices = missing_codes.number_notices(column, observed, low, high)
    if low == high == 1 and column.entry.type is None:
        notices += categories.one_answer_notices(column, "0")
    meaning = None if kind or column.entry.unit else digits.meaning(name, observed, len(values), low, high)
    return _as_meant(column, meaning, notices) if meaning else (column, notices)


def _as_meant(column: Column, meaning: digits.Meaning, notices: list[Notice]) -> Typed:
    """A column of numbers that are no quantities. `notices` are on its codes for missing."""
    name, undo = column.name, 'If they are quantities, write type = "numeric" for it in the spec.'

    def typed(kind: VariableType) -> Typed:
        found, said = _from_cells(_stating(column, type=kind))
        return replace(found, entry=column.entry), said

    if meaning == "identifier":
        return replace(column, type="id"), [inference.identifier_notice(name)]
    if meaning == "codes":
        message = f"By its name, the numbers of {name!r} are codes, so it is read as a category. {undo}"
        return typed("categorical")[0], [Notice(code="numbers_as_codes", variable=name, message=message), *notices]
    with suppress(InputError):  # the 30th of February, or a code for missing
        if meaning != "day_numbers":
            dated, said = typed("date")
            message = f"By its name, the numbers of {name!r} are Excel's day numbers, so it is read as dates. {undo}"
            serial = Notice(code="serial_dates", variable=name, message=message)
            return dated, [serial, *said] if meaning == "serial_dates" else said
    if meaning == "compact_dates":
        return column, notices
    message = (
        f"{name!r} is named like a date, but is read as numbers. If they are Excel's day numbers, write "
        'type = "date" for it in the spec, with any codes under `missing`.'
    )
    return column, [Notice(code="serial_dates", variable=name, message=message), *notices]


def _date(column: Column, cells: Cells, observed: Flags) -> Typed:
    name, (days, ambiguous) = column.name, inference.days_in(cells, observed)
    if (strays := observed & np.isnan(days)).any():
        raise InputError(inference.describe_strays(name, cells, strays, "dates"))
    if ambiguous:
        raise InputError(inference.describe_ambiguous_dates(name, cells, observed))
    column = replace(column, type="date", values=cells.by_row(days))
    short = dates.short_year_notices(name, arrow.keep(cells.trimmed, observed))
    return column, [*short, *missing_codes.date_notices(column)]
