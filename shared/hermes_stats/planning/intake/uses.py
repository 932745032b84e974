"""A type that was only guessed gives way to the use that the spec makes of the variable.

A postcode in a formula is the number that it always was, and a dose that is compared with '10 mg' a category.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hermes_stats.core import InputError, Notice
from hermes_stats.data import Column, Dataset, Entry, VariableType
from hermes_stats.formula import Binary, Call, Expression, Name, names, parse_expression
from hermes_stats.formula.operands import read_number
from hermes_stats.formula.parser import parse_formula
from hermes_stats.formula.syntax import Dot, Member, Number, Random, Side, Terms, Text, children, parts_of
from hermes_stats.imputing.plan import Spec, VariableSpec
from hermes_stats.io.cells.dictionary import with_entries

_GUESSES = {"numbers_as_codes", "serial_dates", "unit_in_cells", "paired_numbers", "identifier", "catalogue"}
_LOOKS = {"id": "an identifier", "categorical": "codes", "date": "dates", "numeric": "numbers", "text": "text"}


def as_used(dataset: Dataset, spec: Spec) -> Dataset:
    if not any(each.code in _GUESSES for each in dataset.notices):
        return dataset
    uses, notices, entries = _Uses(dataset, spec), [], {}
    for column in dataset:
        stated = spec.variables.get(column.name, VariableSpec())
        is_guessed = not (stated.type or stated.levels or stated.recode or column.entry.type)
        if is_guessed and (kind := uses.type_of(column)):
            message = (
                f"{column.name!r} looks like {_LOOKS.get(column.type, 'codes')}, but is read as {kind}, since it is "
                "used so. If that is wrong, give its type in the spec."
            )
            entries[column.name] = Entry(type=kind)
            notices.append(Notice(code="read_as_used", variable=column.name, message=message))
    dataset = with_entries(dataset, entries)
    return replace(dataset, notices=(*dataset.notices, *notices))


class _Uses:
    def __init__(self, dataset: Dataset, spec: Spec) -> None:
        self._said = {(each.code, each.variable) for each in dataset.notices}
        variables = spec.variables.values()
        formulas = [spec.model, spec.propensity, *(each.terms and f"1 ~ {each.terms}" for each in variables)]
        modelled = [*_terms(formulas), *_parsed([spec.weights, *spec.conditions, *(each.derive for each in variables)])]
        picking = [spec.where, spec.include, spec.impute_by, *(spec.subgroups or ())]
        picking += [text for each in variables for text in (each.applies, each.where, each.reference)]
        picking += [each.second.where for each in variables if each.second]
        self._expressions = [*modelled, *_parsed(picking)]
        self._modelled = {*names(*modelled), *(name for each in variables for name in each.predictors or ())}
        self._modelled |= {name for name, each in spec.variables.items() if not each.only_describes or each.bounds}
        self._modelled -= {name for name, each in spec.variables.items() if each.method == "none"} - {*names(*modelled)}
        self._grouping = {
            spec.cluster,
            spec.strata,
            *(spec.subgroups or ()),
            spec.visit,
            spec.impute_by,
            *(each.cluster for each in variables),
        }
        self._dates = self._used_as_dates(dataset)

    def type_of(self, column: Column) -> VariableType | None:
        name, is_modelled = column.name, column.name in self._modelled
        is_used = is_modelled or name in names(*self._expressions)
        if column.type == "id" and column.levels:
            return "categorical" if is_modelled or name in self._grouping else None
        if column.type == "id" or ("numbers_as_codes", name) in self._said:
            return "numeric" if is_modelled and np.nansum(np.abs(column.values)) else None
        if column.type == "date":
            return "numeric" if ("serial_dates", name) in self._said and is_used and name not in self._dates else None
        if ("paired_numbers", name) in self._said:
            return "categorical" if is_used else None
        beside = [each for part in self._beside(name) for each in children(part)]
        if ("unit_in_cells", name) in self._said and not column.levels:
            return "categorical" if any(isinstance(e, Text) and read_number(e.value) is None for e in beside) else None
        is_labelled = ("catalogue", None) in self._said and column.value_labels and column.levels
        return "numeric" if is_labelled and any(isinstance(each, Number) for each in beside) else None

    def _beside(self, name: str) -> Iterator[Expression]:
        """The comparisons and sums that have it as one side."""
        parts = (part for each in self._expressions for part in parts_of(each))
        return (part for part in parts if isinstance(part, Binary | Member) and Name(name) in children(part))

    def _used_as_dates(self, dataset: Dataset) -> set[str]:
        """Those that meet a true date, a quoted one or year(), at any remove."""
        found = {e.name for e in dataset if e.type == "date" and ("serial_dates", e.name) not in self._said}
        parts = [part for each in self._expressions for part in parts_of(each) if _is_on_one_scale(part)]
        for _ in parts:
            before = len(found)
            for part in parts:
                is_dated = isinstance(part, Call) and part.function == "year"
                if is_dated or found & {*names(part)} or any(isinstance(each, Text) for each in children(part)):
                    found |= {name for name in names(part) if name in dataset and dataset[name].type == "date"}
            if len(found) == before:
                break
        return found


def _is_on_one_scale(part: Expression) -> bool:
    if isinstance(part, Call):
        return part.function in ("year", "pmin", "pmax", "ifelse")
    return isinstance(part, Member) or (isinstance(part, Binary) and part.operator not in ("and", "or"))


def _parsed(texts: list[str | None]) -> Iterator[Expression]:
    for text in filter(None, texts):
        with suppress(InputError):  # it is reported where it is used
            yield parse_expression(text)


def _terms(formulas: list[str | None]) -> Iterator[Expression]:
    for text in filter(None, formulas):
        with suppress(InputError):
            waiting: list[Side] = [(formula := parse_formula(text)).outcome, formula.terms]
            for each in waiting:
                if isinstance(each, Terms):
                    waiting += [part for _, part in each.parts]
                elif isinstance(each, Random):
                    waiting.append(each.terms)
                elif not isinstance(each, Dot):
                    yield each
