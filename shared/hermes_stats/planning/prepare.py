"""The dataset as a spec describes it: typed, with idle cells marked and derived columns added."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hermes_stats.core import Flags, Floats, InputError, LimitError, SpecError
from hermes_stats.data import Column, Dataset, Entry, VariableType, missing_flags, without_cells
from hermes_stats.formula import Call, Operand, names, parse_expression
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec, bound
from hermes_stats.imputing.plan.rules import with_dictionary
from hermes_stats.imputing.plan.spec import DESCRIBING
from hermes_stats.io.cells.dictionary import with_entries
from hermes_stats.io.cells.distinct import code_text
from hermes_stats.planning.intake.inclusion import chosen_rows, deciders, only_chosen
from hermes_stats.planning.intake.missed_visits import with_missed_visits
from hermes_stats.planning.intake.uses import as_used

_TYPE_OF_KIND: dict[str, VariableType] = {"number": "numeric", "truth": "binary", "date": "date", "category": "ordered"}


def prepare(dataset: Dataset, spec: Spec) -> Dataset:
    problems: list[str] = []
    prepared = prepare_what_can_be(dataset, spec, problems)
    if problems:
        raise SpecError(problems)
    return prepared


def prepare_what_can_be(dataset: Dataset, spec: Spec, problems: list[str]) -> Dataset:
    """Goes on past each fault, which it adds to `problems`."""
    spec = with_dictionary(spec, dataset)
    if spec.include or spec.duplicates == "drop":
        try:
            dataset = only_chosen(_with_deciders(dataset, spec), spec)
        except SpecError:
            pass  # a fault in a decider, which is found again below
        except InputError as error:
            problems.append(f"include: {error}")
    dataset = _prepared(dataset, spec, spec, problems)
    if spec.fill_visits and not problems:
        try:
            return _with_rules(with_missed_visits(dataset, spec), spec, problems)
        except LimitError:
            raise
        except InputError as error:
            problems.append(f"fill_visits: {error}")
    return dataset


def included_rows(dataset: Dataset, spec: Spec) -> Flags:
    """Those that `prepare` keeps."""
    return chosen_rows(_with_deciders(dataset, spec), spec)[0]


def _with_deciders(dataset: Dataset, spec: Spec) -> Dataset:
    variables, problems = {name: spec.variables[name] for name in deciders(spec) if name in spec.variables}, list[str]()
    prepared = _prepared(dataset, spec.model_copy(update={"variables": variables}), spec, problems)
    if problems:
        raise SpecError(problems)
    return prepared


def _prepared(dataset: Dataset, spec: Spec, whole: Spec, problems: list[str]) -> Dataset:
    """`spec` has those variables of the `whole` that are to be prepared."""
    for name, variable in spec.variables.items():
        if not (variable.derive and (name not in dataset or _is_empty(dataset[name]))):
            try:
                entry = Entry.model_construct(**{key: getattr(variable, key) for key in DESCRIBING})
                dataset = with_entries(dataset, {name: entry})
            except SpecError as error:
                problems += [f"variables.{name}: {each}" for each in error.problems]
    return _with_rules(as_used(dataset, whole), spec, problems)


def _with_rules(dataset: Dataset, spec: Spec, problems: list[str]) -> Dataset:
    for name in _in_order_of_need(spec, problems):
        variable = spec.variables[name]
        for key, apply in (("derive", _with_derived), ("applies", _with_idle_rows)):
            if getattr(variable, key) and (name in dataset or key == "derive"):
                try:
                    dataset = apply(dataset, name, variable)
                except InputError as error:
                    problems.append(f"variables.{name}.{key}: {error}")
                    if name not in dataset:  # a stand-in, so that what uses it is not reported too
                        dataset = dataset.with_columns([Column(name, "numeric", np.arange(1.0, dataset.rows + 1))])
    return dataset


def _is_empty(column: Column) -> bool:
    return len(column.missing) == len(column.values) and column.limits is None


def _in_order_of_need(spec: Spec, problems: list[str]) -> list[str]:
    needs: dict[str, list[str]] = {}
    for name, variable in spec.variables.items():
        for text in filter(None, (variable.derive, variable.applies)):
            try:
                used = names(parse_expression(text))
            except InputError:
                used = ()  # reported when it is applied
            needs.setdefault(name, []).extend(used)
    try:
        return [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        problems.append(f"variables: `derive` and `applies` go in a circle: {circle}. Take one of them out.")
        return list(needs)


def _with_derived(dataset: Dataset, name: str, variable: VariableSpec) -> Dataset:
    formula = bound(variable.derive or "", dataset)
    if not names(formula.expression) or (formula.kind == "category" and not isinstance(formula.expression, Call)):
        raise formula.expression.error("Derive a number, a date, a yes or no, or cut(), from at least one variable.")
    levels = tuple(map(code_text, variable.levels or formula.levels)) if formula.levels else ()
    if len(set(levels)) != len(formula.levels):
        raise InputError(f"It has {len(formula.levels)} classes. List as many different `levels`, from the lowest.")
    computed = formula.evaluate(dataset.values)
    if name not in dataset or _is_empty(dataset[name]):
        if variable.applies:
            computed = np.where(bound(variable.applies, dataset).evaluate(dataset.values) == 1, computed, np.nan)
        kind = variable.type if levels and variable.type in ("categorical", "binary") else _TYPE_OF_KIND[formula.kind]
        column = Column(name, kind, computed.copy(), levels, entry=Entry(label=variable.label, unit=variable.unit))
        dataset = replace(dataset, notices=tuple(each for each in dataset.notices if each.variable != name))
    else:
        column = dataset[name]
        if levels and column.levels != levels:
            raise InputError(f"The data have {name!r} already. List its `levels`, one for each class, from the lowest.")
        is_other = column.levels and not levels and (len(column.levels), formula.kind) != (2, "truth")
        if column.type in ("id", "text") or is_other:
            raise InputError(
                f"{name!r} is {column.type}, which {formula.expression.label!r} cannot give. State its type."
            )
    return dataset.with_columns([_marked_idle(column, _never_has_value(formula, computed, dataset))])


def _with_idle_rows(dataset: Dataset, name: str, variable: VariableSpec) -> Dataset:
    test = bound_condition(variable.applies or "", dataset)
    truth = test.evaluate(dataset.values)
    return dataset.with_columns([_marked_idle(dataset[name], (truth == 0) | _never_has_value(test, truth, dataset))])


def with_idle_cells(rules: Rules) -> Dataset:
    """The rules' dataset, which has every column, with the blank cells that can never have a value marked idle."""
    dataset = rules.dataset
    for name in rules.needs:
        for rule, is_test in ((rules.derived.get(name), False), (rules.applies.get(name), True)):
            if rule:
                found = rule.evaluate(dataset.values)
                rows = _never_has_value(rule, found, dataset) | (is_test & (found == 0))
                dataset = dataset.with_columns([_marked_idle(dataset[name], rows)])
    return dataset


def bound_condition(text: str, dataset: Dataset) -> Operand:
    test = bound(text, dataset)
    if test.kind != "truth" or not names(test.expression):
        raise test.expression.error("This is no condition on a variable. Write a comparison, such as age >= 18.")
    return test


def _never_has_value(formula: Operand, computed: Floats, dataset: Dataset) -> Flags:
    """The rows where nothing that is still to be imputed could give the expression a value."""
    blank = np.isnan(computed)
    for name in names(formula.expression):
        blank[dataset[name].missing] = False
    return blank


def _marked_idle(column: Column, rows: Flags) -> Column:
    newly = np.setdiff1d(column.missing[rows[column.missing]], column.censored)  # "<0.5" is an answer
    return replace(column, idle=np.union1d(column.idle, newly)) if len(newly) else column


def with_derived_gaps(dataset: Dataset, rules: Rules) -> Dataset:
    """A derived value goes with its inputs, or it would give them away."""
    for name in (each for each in rules.needs if each in rules.derived):
        unknown = np.any([missing_flags(dataset[each]) for each in rules.needs[name]], axis=0)
        dataset = without_cells(dataset, {name: unknown})
    return dataset
