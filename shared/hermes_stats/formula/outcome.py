"""The left side of a formula: the ways in which a family may read it as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np

from hermes_stats.core import Floats, InputError, Notice, suggestion
from hermes_stats.core.wording import listed
from hermes_stats.data import Dataset
from hermes_stats.formula.columns import bind_predictor, observed_levels
from hermes_stats.formula.evaluate import bind_expression, is_condition
from hermes_stats.formula.operands import Evaluator, Operand, Values, as_number, level_numbers
from hermes_stats.formula.syntax import Call, Expression, Name, names

NO_ENTRY = -1e300
_MOST_LEVELS = 30


@dataclass(frozen=True)
class Outcome:
    """Survival is the time and the event; then, where needed, the entry, the stratum and any competing event."""

    expressions: tuple[Expression, ...]
    evaluators: tuple[Evaluator, ...]
    notices: tuple[Notice, ...] = ()
    beside: tuple[Expression, ...] = ()  # a time of entry
    levels: tuple[str, ...] = ()  # of a category, whose positions are the outcome


def is_survival(expression: Expression) -> TypeGuard[Call]:
    return isinstance(expression, Call) and expression.function == "Surv"


def is_binary(expression: Expression, dataset: Dataset) -> bool:
    """It has two values, or is stated to be a category."""
    return _unwrapped(expression) is not expression or _has_two_values(_bound(expression, dataset)[1])


def number_outcome(expression: Expression, dataset: Dataset, family: str) -> Outcome:
    """Two levels that are words count as 0 and 1."""
    operand, _ = _bound(inner := _single(expression, family), dataset)
    if operand.kind == "category" and level_numbers(operand.levels) is None:
        return binary_outcome(inner, dataset, family)
    return Outcome((inner,), (as_number(operand),))


def binary_outcome(expression: Expression, dataset: Dataset, family: str) -> Outcome:
    event, notices = _indicator(*_bound(inner := _single(expression, family), dataset), "outcome")
    return Outcome((inner,), (event,), notices)


def survival_outcome(call: Expression, dataset: Dataset, family: str) -> Outcome:
    if not is_survival(call):
        raise call.error(f"A {family} model needs a time and an event, as in Surv(time, event) ~ x.")
    if len(call.arguments) not in (2, 3):
        raise call.error("Surv() takes a time and an event, as in Surv(time, status == 2), or an entry before those.")
    *entry, time = (_bound(each, dataset)[0] for each in call.arguments[:-1])
    if any((each.kind == "date") != (bool(entry) and time.kind == "date") for each in (*entry, time)):
        raise time.expression.error("The time in Surv() is a duration, not a date. Write end - start.")
    event, notices = _indicator(*_bound(call.arguments[-1], dataset), "event")
    outcome = Outcome(call.arguments[-2:], (as_number(time), event), notices, call.arguments[:-2])
    return with_part(outcome, 2, as_number(entry[0])) if entry else outcome


def with_part(outcome: Outcome, position: int, evaluator: Evaluator) -> Outcome:
    """Those of the entry and the stratum that it lacks get the same value in every row."""
    time = outcome.evaluators[0]
    usual = [lambda values: 0.0 * time(values) + NO_ENTRY, lambda values: 0.0 * time(values)]
    parts = [*outcome.evaluators, *usual[len(outcome.evaluators) - 2 :]]
    return replace(outcome, evaluators=(*parts[:position], evaluator, *parts[position + 1 :]))


def with_strata(outcome: Outcome, strata: Sequence[Expression], dataset: Dataset) -> Outcome:
    operands = [bind_predictor(each, dataset).operand for each in strata]
    levels = [np.unique(each.evaluate(dataset.observed.values)) for each in operands]

    def stratum(values: Values) -> Floats:
        codes: Any = 0.0
        for operand, known in zip(operands, levels, strict=True):
            held = operand.evaluate(values)
            codes = codes * (len(known) + 1) + np.searchsorted(known, held) + 0.0 * held
        return codes

    return with_part(outcome, 3, stratum)


def competing_outcome(call: Expression, dataset: Dataset, family: str, censoring: str | None) -> Outcome:
    """The event is one value of a status. One other is censoring, and the rest compete."""
    outcome = (
        survival_outcome(call, dataset, family) if is_survival(call) and is_condition(call.arguments[-1]) else None
    )
    if outcome is None or len(used := names(outcome.expressions[1])) != 1:
        raise call.error("Competing risks need a status and the cause of interest, as in Surv(time, status == 1).")
    status, held = _bound(Name(used[0]), dataset)
    levels = observed_levels(status, held)
    if censoring is not None and censoring not in levels.values():
        raise InputError(f"censoring: {used[0]!r} has no value {censoring!r}. {suggestion(censoring, levels.values())}")
    code, label = next(each for each in levels.items() if censoring in (None, each[1]))
    is_event = outcome.evaluators[1]({used[0]: np.array(list(levels))}) == 1
    others = [name for name, event in zip(levels.values(), is_event, strict=True) if name != label and not event]
    if is_event[list(levels).index(code)]:
        raise call.error(f"{used[0]} = {label} cannot be both the event and censoring. Name that as `censoring`.")
    if not others:
        raise call.error(f"No value of {used[0]!r} is a competing event. Use a Cox model, or Kaplan-Meier curves.")
    message = (
        f"{used[0]} = {label} is taken as censoring, and {listed(others)} as competing. If not, state `censoring`."
    )
    is_plain = censoring is not None or label == "0"
    said = () if is_plain else (Notice(code="censoring_level", variable=used[0], message=message),)
    event = outcome.evaluators[1]
    competing = with_part(outcome, 4, lambda values: (1 - event(values)) * (status.run(values) != code))
    return replace(competing, notices=(*outcome.notices, *said))


def kind_of_levels(expression: Expression, dataset: Dataset) -> str | None:
    """Of a category with three levels or more that stand for no numbers: ordered or unordered."""
    if is_survival(expression):
        return None
    operand, held = _bound(inner := _unwrapped(expression), dataset)
    is_category = inner is not expression or (operand.kind == "category" and level_numbers(operand.levels) is None)
    return None if not is_category or len(np.unique(held)) < 3 else "ordered" if operand.ordered else "unordered"


def level_outcome(expression: Expression, dataset: Dataset, family: str) -> Outcome:
    operand, held = _bound(inner := _single(expression, family), dataset)
    if not 2 <= len(codes := np.unique(held)) <= _MOST_LEVELS:
        raise inner.error(
            f"This outcome has {len(codes)} distinct values, and the {family} model takes 2 to {_MOST_LEVELS}."
        )
    if operand.kind == "category":
        return Outcome((inner,), (operand.run,), levels=operand.levels)
    labels = tuple(observed_levels(operand, codes).values())
    return Outcome(
        (inner,), (lambda values: np.searchsorted(codes, found := operand.run(values)) + 0.0 * found,), levels=labels
    )


def _single(expression: Expression, family: str) -> Expression:
    if is_survival(expression):
        raise expression.error(f"Surv() is the outcome of a Cox model, not of a {family} one. Leave the family out.")
    return _unwrapped(expression)


def _unwrapped(expression: Expression) -> Expression:
    match expression:
        case Call("factor" | "as.factor", (inner,)):
            return _unwrapped(inner)
    return expression


def _bound(expression: Expression, dataset: Dataset) -> tuple[Operand, Floats]:
    """The operand, and its values where it has any."""
    operand = bind_expression(expression, dataset)
    if not names(expression):
        raise expression.error("This is a constant. An outcome needs a variable.")
    held = operand.evaluate(dataset.values)
    return operand, held[~np.isnan(held)]


def _has_two_values(held: Floats) -> bool:
    if not len(held):
        return False
    low, high = held.min(), held.max()
    return bool(low < high and ((held == low) | (held == high)).all())


def _indicator(operand: Operand, held: Floats, role: str) -> tuple[Evaluator, tuple[Notice, ...]]:
    """1 for the second of two values."""
    if operand.kind == "truth" or (operand.kind == "number" and ((held == 0) | (held == 1)).all()):
        return operand.run, ()
    if not _has_two_values(held):
        if operand.kind == "category" and set(level_numbers(operand.levels) or [2]) <= {0, 1}:
            return as_number(operand), ()
        raise _not_binary(operand, held, role)
    levels = observed_levels(operand, np.array([held.min(), held.max()]))
    (_, first), (code, second) = levels.items()

    def run(values: Values) -> Floats:
        coded = operand.run(values)
        return np.where(np.isnan(coded), np.nan, coded == code)

    if level_numbers([first, second]) == [0, 1]:
        return run, ()
    label = operand.expression.label
    message = f"The event is {label} = {second}, against {first}. For the reverse, write {label} == {first!r}."
    return run, (Notice(code="event_level", variable=names(operand.expression)[0], message=message),)


def _not_binary(operand: Operand, held: Floats, role: str) -> InputError:
    label, found = operand.expression.label, np.unique(held)
    if not len(found):
        return operand.expression.error(f"The {role} {label!r} has no values. Choose another.")
    last = observed_levels(operand, found[-1:]).popitem()[1]
    example = f"{label} == {last!r}" if operand.kind == "category" else f"{label} == {last}"
    return operand.expression.error(
        f"The {role} {label!r} has {len(found)} distinct value{'s' * (len(found) > 1)}, and two are needed. "
        f"Say which is the event, as in {example}."
    )
