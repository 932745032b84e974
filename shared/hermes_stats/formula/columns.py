"""The columns of a design matrix, coded by R's rules with treatment contrasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from math import prod

import numpy as np

from hermes_stats.core import Floats, enforce, limit, suggestion
from hermes_stats.data import Dataset
from hermes_stats.formula.evaluate import bind_expression
from hermes_stats.formula.operands import Evaluator, Operand, Values, as_number, number_label
from hermes_stats.formula.splines import Spline, spline_of
from hermes_stats.formula.syntax import Call, Expression, Number, Text, names
from hermes_stats.formula.terms import Term


@dataclass(frozen=True)
class Factor:
    expression: Expression
    level: float | None  # the coded value that it indicates; None for a number
    operand: Operand = field(compare=False, repr=False)
    name: str = field(compare=False)
    part: int = 0  # which column of a spline it is, from 1

    def evaluate(self, values: Values) -> Floats:
        held = self.operand.evaluate(values)
        return held if self.level is None else np.where(np.isnan(held), np.nan, held == self.level)


@dataclass(frozen=True)
class DesignColumn:
    name: str
    term: str
    variables: tuple[str, ...]
    factors: tuple[Factor, ...]

    def evaluate(self, values: Values) -> Floats:
        column = self.factors[0].evaluate(values)
        for factor in self.factors[1:]:
            column = column * factor.evaluate(values)
        return column


@dataclass(frozen=True)
class Predictor:
    """One side of a term: a number, or a category with the levels that were observed."""

    label: str
    operand: Operand
    levels: Mapping[float, str] | None
    first: float | None = None  # the level that is asked for as the reference
    spline: tuple[Call, Spline] | None = None

    def factors(self, *, contrasts: bool) -> list[Factor]:
        expression = self.operand.expression
        if self.spline:
            (call, spline), number = self.spline, as_number(self.operand)
            columns = (Operand(call, "number", partial(_column, spline, j, number)) for j in range(len(spline)))
            return [Factor(call, None, each, f"{self.label}[{j}]", j) for j, each in enumerate(columns, 1)]
        if self.levels is None or (contrasts and self.operand.kind == "truth"):
            return [Factor(expression, None, self.operand, self.label)]
        shown = list(self.levels.items())[contrasts:]
        return [Factor(expression, level, self.operand, f"{self.label}[{name}]") for level, name in shown]

    def within(self, seen: Values) -> "Predictor":
        if self.levels is None or self.operand.kind == "truth":
            return self
        levels = observed_levels(self.operand, self.operand.evaluate(seen))
        return replace(self, levels=dict(sorted(levels.items(), key=lambda each: each[0] != self.first)))

    @property
    def reference(self) -> str | None:
        return next(iter(self.levels.values())) if self.levels and self.operand.kind != "truth" else None


def _column(spline: Spline, j: int, number: Evaluator, values: Values) -> Floats:
    return spline.column(j, number(values))


def _splined(call: Call, dataset: Dataset) -> Predictor:
    inner = bind_predictor(call.arguments[0], dataset)
    if inner.levels is not None or inner.spline:
        raise call.error(f"A spline is of a number, which {inner.label!r} is not.")
    held = inner.operand.evaluate(dataset.observed.values)
    return replace(inner, label=call.label, spline=(call, spline_of(call, held[~np.isnan(held)])))


def _releveled(call: Call, dataset: Dataset) -> Predictor:
    match call.arguments:
        case (inner, (Text() | Number() as level) | Call("ref=", (Text() | Number() as level,))):
            predictor, wanted = bind_predictor(inner, dataset), level.label.strip("'\"")
        case _:
            raise call.error("relevel() takes a category and its reference level, as in relevel(stage, 'II').")
    if predictor.levels is None or predictor.operand.kind == "truth":
        raise call.error(f"{predictor.label!r} is no category. For a number, write relevel(factor(x), 2).")
    if not (codes := [code for code, name in predictor.levels.items() if name == wanted]):
        raise level.error(
            f"No row has the level {wanted!r} of {predictor.label!r}. {suggestion(wanted, predictor.levels.values())}"
        )
    return replace(predictor, first=codes[0]).within(dataset.values)


def bind_predictor(expression: Expression, dataset: Dataset) -> Predictor:
    """A category has the levels that occur."""
    inner = expression
    if isinstance(expression, Call) and expression.function in ("ns", "relevel"):
        return (_splined if expression.function == "ns" else _releveled)(expression, dataset)
    if isinstance(expression, Call) and expression.function in ("factor", "as.factor"):
        if len(expression.arguments) != 1:
            raise expression.error("factor() takes one argument. State levels and their order in the spec.")
        inner = expression.arguments[0]
    operand = bind_expression(inner, dataset)
    if not names(inner):
        raise expression.error("This is a constant. A term needs a variable.")
    if operand.kind == "truth":
        return Predictor(expression.label, operand, {0.0: "FALSE", 1.0: "TRUE"})
    if inner is expression and operand.kind != "category":
        return Predictor(expression.label, operand, None)
    return Predictor(expression.label, operand, {}).within(dataset.values)


def observed_levels(operand: Operand, held: Floats) -> dict[float, str]:
    """The name of each value that occurs, in order."""
    if 0 < len(operand.levels) <= 16:  # a pass for each level is quicker than counting
        return {float(code): level for code, level in enumerate(operand.levels) if (held == code).any()}
    held = held[~np.isnan(held)]
    if operand.kind == "category":
        return {float(code): operand.levels[code] for code in np.flatnonzero(np.bincount(held.astype(np.intp)))}
    found = np.unique(held)
    enforce("terms", len(found), f"The number of distinct values of {operand.expression.label!r}")
    if operand.kind == "date":
        return {value: str(np.datetime64(int(value // 1), "D")) for value in found.tolist()}
    return {value: number_label(value) for value in found.tolist()}


def design_columns(
    terms: Sequence[Term], predictors: Mapping[Expression, Predictor], *, intercept: bool
) -> tuple[DesignColumn, ...]:
    columns: list[DesignColumn] = []
    earlier: list[frozenset[Expression]] = []
    most = limit("terms")
    spanned = intercept  # without an intercept, the first category keeps all its levels and stands in for it
    for term in terms:
        sides, whole = [], frozenset(term)
        for expression in term:
            predictor, contrasts = predictors[expression], True
            if predictor.levels is not None:
                # A level can serve as the reference only if the rest of the term is already in the model.
                rest = whole - {expression}
                contrasts = spanned and (not rest or any(rest <= each for each in earlier))
                spanned = True
            sides.append(predictor.factors(contrasts=contrasts))
        earlier.append(whole)
        if (count := len(columns) + prod(map(len, sides))) > most:
            enforce("terms", count, "The number of coefficients in the model")
        label, used = ":".join(predictors[each].label for each in term), names(*term)
        for backwards in product(*reversed(sides)):
            factors = backwards[::-1]
            columns.append(DesignColumn(":".join(each.name for each in factors), label, used, factors))
    return tuple(columns)
