"""Tables, perhaps of several sources, joined and filtered into a dataset. Both happen here, never in SQL."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hermes_missing_data.call import Call
from hermes_missing_data.sources.connection import reading
from hermes_protocol.verbs.extract import ExtractRequest, TableChoice
from hermes_stats.core import InputError, Notice, enforce, suggestion
from hermes_stats.data import Dataset, arrow
from hermes_stats.formula import parse_expression, syntax
from hermes_stats.formula.evaluate import evaluate, is_condition
from hermes_stats.io.cells.distinct import MISSING_SPELLINGS
from hermes_stats.io.cells.tables import type_columns
from hermes_stats.io.readers.parquet import column_from_arrow

Arrays = dict[str, Any]


@dataclass(frozen=True)
class _Table:
    name: str
    shown: Arrays
    for_filter: Arrays  # columns that the filter uses, but that were not chosen
    keys: Any


def extract(call: Call, request: ExtractRequest) -> Dataset:
    condition = parse_expression(request.where) if request.where else None
    if condition and not is_condition(condition):
        raise InputError(f"The filter {request.where!r} is not a condition. Write one such as `age >= 18`.")
    used = syntax.names(condition) if condition else ()
    notices: list[Notice] = []
    first, *others = (_fetch(call, request, choice, used, notices) for choice in request.tables)
    shown, for_filter, keep = dict(first.shown), dict(first.for_filter), np.ones(len(first.keys), bool)
    for table in others:
        matches = _matches(first, table, request.join, notices)
        shown |= {_free_name(name, table, shown, notices): each.take(matches) for name, each in table.shown.items()}
        for_filter = {name: each.take(matches) for name, each in table.for_filter.items()} | for_filter
        if request.join == "inner":
            keep &= matches.is_valid().to_numpy(zero_copy_only=False)
    enforce("columns", len(shown), "The number of columns")
    if condition and keep.any():
        keep &= _satisfied(condition, for_filter | shown, keep, notices)
    if not keep.any():
        raise InputError("No rows are left. Check the tables, the key and the filter.")
    return _typed({name: each.filter(keep) for name, each in shown.items()}, notices)


def _fetch(
    call: Call, request: ExtractRequest, choice: TableChoice, used: Sequence[str], notices: list[Notice]
) -> _Table:
    key = choice.key or request.key
    if key is None and len(request.tables) > 1:
        raise InputError(f"Give the `key` that joins {choice.table!r} to the other tables.")
    with reading(call, choice.source) as source:
        known = source.columns(choice.table)
        is_first = choice is request.tables[0]
        chosen = [name for name in known if is_first or name != key] if choice.columns is None else choice.columns
        hidden = [name for name in used if name in known and name not in chosen]
        names = list(dict.fromkeys([*chosen, *hidden, *([key] if key else [])]))
        if is_first and not chosen:
            raise InputError(f"No columns of {choice.table!r} are chosen. Name some, or leave `columns` out for all.")
        enforce("columns", len(chosen), "The number of columns")
        arrays = source.read(choice.table, names, key, notices)
    shown, for_filter = ({name: arrays[name] for name in each} for each in (chosen, hidden))
    return _Table(choice.table, shown, for_filter, _keys(arrays[key or names[0]]))


def _keys(cells: Any) -> Any:
    """As text, since one system may hold as a number what another holds as text. A missing key matches nothing."""
    keys = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return arrow.blank(keys, arrow.among(pc.utf8_lower(keys), MISSING_SPELLINGS) | ~arrow.matches(keys, r"[\pL\pN]"))


def _matches(first: _Table, table: _Table, join: str, notices: list[Notice]) -> Any:
    """For each row of the first table, its row in this one, or null."""
    needed = table.keys.filter(pc.is_in(table.keys, first.keys, skip_nulls=True))
    if repeats := len(needed) - pc.count_distinct(needed).as_py():
        raise InputError(
            f"{repeats:,} rows of {table.name!r} repeat a key, so a row of {first.name!r} would have several matches. "
            f"Put {table.name!r} first, or use a view that has one row for each key."
        )
    matches = pc.index_in(first.keys, table.keys, skip_nulls=True)
    if len(matches) and matches.null_count == len(matches):
        raise InputError(f"No row of {first.name!r} has a match in {table.name!r}. Check the key of each.")
    if matches.null_count:
        outcome = "are left out" if join == "inner" else "have its columns missing"
        message = f"{matches.null_count:,} rows of {first.name!r} have no match in {table.name!r}, and {outcome}."
        message += f" Of those, {first.keys.null_count:,} have no key." if first.keys.null_count else ""
        notices.append(Notice(code="unmatched", message=message))
    return matches


def _free_name(name: str, table: _Table, taken: Arrays, notices: list[Notice]) -> str:
    if name not in taken:
        return name
    if (longer := f"{table.name}.{name}") in taken or longer in table.shown:
        raise InputError(f"The column {name!r} of {table.name!r} is chosen more than once. Choose it once.")
    notices.append(
        Notice(code="renamed", variable=longer, message=f"An earlier table has {name!r} too, so this is {longer!r}.")
    )
    return longer


def _satisfied(condition: syntax.Expression, arrays: Arrays, among: Any, notices: list[Notice]) -> Any:
    used = syntax.names(condition)
    for name in used:
        if name not in arrays:
            raise InputError(f"The filter uses {name!r}, which none of the tables has. {suggestion(name, arrays)}")
    dataset = _typed({name: arrays[name] for name in used}, [])
    truth = np.broadcast_to(evaluate(condition, dataset.values, dataset), among.shape)
    if undecided := int(np.isnan(truth[among]).sum()):
        message = (
            f"{undecided:,} rows are left out because a value that the filter needs is missing. That can bias an "
            "analysis: consider taking them in, and giving the condition to the analysis as `where`."
        )
        notices.append(Notice(code="filter_undecided", message=message))
    return truth == 1


def _typed(arrays: Arrays, notices: list[Notice]) -> Dataset:
    return type_columns((column_from_arrow(name, array) for name, array in arrays.items()), notices)
