"""Checking an expression against a dataset, and computing it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from hermes_stats.core import Floats, suggestion
from hermes_stats.data import Dataset
from hermes_stats.formula.functions import ARITHMETIC, COMPARISONS, CONNECTIVES, NUMERIC, Operation, if_else, year
from hermes_stats.formula.operands import (
    Evaluator,
    Operand,
    Values,
    as_number,
    as_truth,
    comparable,
    constant,
    days_since_1970,
    number_label,
    variable,
)
from hermes_stats.formula.syntax import Binary, Call, Expression, Member, Name, Number, Text, Unary
from hermes_stats.formula.transforms import TRANSFORMS

_ARGUMENTS = {"I": (1, 1), "ifelse": (3, 3), "year": (1, 1)} | {name: each[1:] for name, each in NUMERIC.items()}
_ARGUMENTS |= dict.fromkeys(TRANSFORMS, (1, 1)) | {"cut": (2, 2)}
_FORMULA_ONLY = {
    "factor": "factor() is a term of a formula, and cannot be part of an expression.",
    "offset": "offset() is a term of its own, as in y ~ x + offset(log(t)).",
    "Surv": "Surv() is the whole outcome of a formula, as in Surv(time, event) ~ x.",
    "poly": "There is no poly(). Write the powers out, as in x + I(x^2), or a spline, as in ns(x, 3).",
    "ns": "ns() is a term of a formula, and cannot be part of an expression.",
    "relevel": "relevel() is a term of a formula, and cannot be part of an expression.",
    "strata": "strata() is a term of its own, as in Surv(time, event) ~ x + strata(centre).",
}


def is_condition(expression: Expression) -> bool:
    match expression:
        case Binary(operator, _, _):
            return operator not in ARITHMETIC
        case Call("I", (inner,)):
            return is_condition(inner)
        case Unary("not", _) | Member():
            return True
    return False


def evaluate(expression: Expression, values: Values, dataset: Dataset) -> Floats:
    """`values` are coded like the dataset's, and broadcast against each other. Truth is 1, 0 or NaN."""
    return bind_expression(expression, dataset).evaluate(values)


def bind_expression(expression: Expression, dataset: Dataset) -> Operand:
    """The expression checked once, to be evaluated many times."""
    operand = _bind(expression, dataset)
    if operand.kind == "text":
        as_number(operand)
    return operand


def _bind(expression: Expression, dataset: Dataset) -> Operand:
    match expression:
        case Name():
            return variable(expression, dataset)
        case Number(value):
            return Operand(expression, "number", constant(value))
        case Text():
            return Operand(expression, "text", constant(np.nan))
        case Unary("not", operand):
            return _applied(expression, "truth", np.subtract, constant(1), as_truth(_bind(operand, dataset)))
        case Unary(_, operand):
            return _applied(expression, "number", np.negative, as_number(_bind(operand, dataset)))
        case Binary(_, left, right):
            return _binary(expression, _bind(left, dataset), _bind(right, dataset))
        case Member(operand, options):
            return _member(expression, _bind(operand, dataset), [_bind(each, dataset) for each in options])
        case Call(_, arguments):
            _check_call(expression)
            if expression.function == "cut":
                return _cut(expression, _bind(arguments[0], dataset))
            if expression.function in TRANSFORMS:
                return _learnt(expression, _bind(arguments[0], dataset), dataset)
            return _call(expression, [_bind(each, dataset) for each in arguments])


def _applied(expression: Expression, kind: Any, operation: Operation, *arguments: Evaluator) -> Operand:
    return Operand(expression, kind, lambda values: operation(*[each(values) for each in arguments]))


def _binary(expression: Binary, left: Operand, right: Operand) -> Operand:
    operator = expression.operator
    if operator in CONNECTIVES:
        return _applied(expression, "truth", CONNECTIVES[operator], as_truth(left), as_truth(right))
    if operator in COMPARISONS:
        sides = comparable(left, right, by_order=operator not in ("==", "!="))
        return _applied(expression, "truth", COMPARISONS[operator], *sides)
    if operator == "-" and "date" in (left.kind, right.kind):
        left, right = _as_date_if_text(left), _as_date_if_text(right)
    # A date and a number of days make a date; two dates make the days between them.
    is_date = operator in "+-" and (left.kind == "date") != (right.kind == "date")
    kind = "date" if is_date else "number"
    return _applied(expression, kind, ARITHMETIC[operator], as_number(left), as_number(right))


def _as_date_if_text(operand: Operand) -> Operand:
    text = operand.expression
    return Operand(text, "date", constant(days_since_1970(text))) if isinstance(text, Text) else operand


def _member(expression: Member, operand: Operand, options: Sequence[Operand]) -> Operand:
    pairs = [comparable(operand, option, by_order=False) for option in options]

    def run(values: Values) -> Floats:
        return reduce(CONNECTIVES["or"], (COMPARISONS["=="](left(values), right(values)) for left, right in pairs))

    return Operand(expression, "truth", run)


def _check_call(call: Call) -> None:
    name = call.function
    for each in (each for each in (call, *call.arguments) if isinstance(each, Call) and "=" in each.function):
        raise each.error("Write == to compare. This function takes its arguments by position, not by name.")
    if name not in _ARGUMENTS:
        nearest = suggestion(name, [*_ARGUMENTS, "factor", "offset", "Surv", "ns", "relevel", "strata"])
        raise call.error(_FORMULA_ONLY.get(name, f"There is no function {name!r}. {nearest}"))
    fewest, most = _ARGUMENTS[name]
    if not fewest <= len(call.arguments) <= most:
        wanted = f"{fewest} to {most} arguments" if most > fewest else f"{most} argument{'s' * (most > 1)}"
        raise call.error(f"{name}() takes {wanted}, not {len(call.arguments)}.")


def _learnt(call: Call, operand: Operand, dataset: Dataset) -> Operand:
    number = as_number(operand)
    with np.errstate(all="ignore"):
        held = np.atleast_1d(number(dataset.observed.values))
    if not len(held := held[~np.isnan(held)]) or not np.ptp(held):
        raise call.error(f"{call.function}() needs two different observed values of {operand.expression.label!r}.")
    return _applied(call, "number", TRANSFORMS[call.function](held), number)


def _cut(call: Call, operand: Operand) -> Operand:
    """Classes that include their lower limit, open at both ends."""
    listed = call.arguments[1]
    given = listed.arguments if isinstance(listed, Call) and listed.function == "c" else ()
    limits = [each.value for each in given if isinstance(each, Number)]
    if not limits or len(limits) < len(given) or limits != sorted(set(limits)):
        raise listed.error("cut() takes its limits as rising numbers, as in cut(bmi, c(18.5, 25, 30)).")
    ends = [number_label(each) for each in limits]
    levels = (f"<{ends[0]}", *(f"{low} to <{high}" for low, high in pairwise(ends)), f">={ends[-1]}")
    # A value that is computed, such as 81 / 1.8^2, may fall short of its limit by rounding alone.
    lowered = np.array(limits) - 1e-12 * np.abs(limits)
    classes = _applied(
        call, "category", lambda held: np.searchsorted(lowered, held, "right") + 0.0 * held, as_number(operand)
    )
    return replace(classes, levels=levels, ordered=True)


def _call(call: Call, arguments: Sequence[Operand]) -> Operand:
    first = arguments[0]
    if call.function == "I":
        return first if first.kind == "text" else replace(first, expression=call)
    if call.function == "year":
        if first.kind != "date":
            raise call.error(f"year() takes a date, and {first.expression.label!r} is not one. State its type.")
        return _applied(call, "number", year, first.run)
    choices = arguments[1:] if call.function == "ifelse" else arguments
    picks_one = call.function in ("ifelse", "pmin", "pmax")
    kind = "date" if picks_one and all(each.kind == "date" for each in choices) else "number"
    if call.function == "ifelse":
        return _applied(call, kind, if_else, as_truth(first), *map(as_number, choices))
    return _applied(call, kind, NUMERIC[call.function][0], *map(as_number, choices))
