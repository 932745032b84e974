"""The right side of a formula, with what it learnt from a dataset. It is replayed on any values, of any rows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np

from hermes_stats.core import Floats, InputError, Notice, limit
from hermes_stats.data import Column, Dataset
from hermes_stats.formula.columns import DesignColumn, Predictor, bind_predictor, design_columns
from hermes_stats.formula.evaluate import bind_expression
from hermes_stats.formula.operands import Evaluator, Values, as_number, variable
from hermes_stats.formula.outcome import Outcome
from hermes_stats.formula.parser import parse_formula
from hermes_stats.formula.syntax import Expression, Name, Random, names
from hermes_stats.formula.terms import Expansion, Term, expand, has_dot


@dataclass(frozen=True)
class RandomEffect:
    groups: tuple[str, ...]  # the variables on which the rows of a cluster agree
    terms: tuple[Term, ...]
    intercept: bool
    is_correlated: bool


@dataclass(frozen=True, eq=False)
class Design:
    terms: tuple[Term, ...]
    predictors: Mapping[Expression, Predictor]  # each with its levels, or with what its transforms learnt
    columns: tuple[DesignColumn, ...]  # without the intercept
    intercept: bool
    has_level: bool  # an intercept, or a baseline in its place
    offsets: tuple[Expression, ...]
    strata: tuple[Expression, ...]
    variables: tuple[str, ...]  # those of the outcome too
    mentioned: tuple[str, ...]  # the variables, those that group the rows, and those that are only taken out
    random: tuple[RandomEffect, ...]
    _notices: tuple[Notice, ...] = field(repr=False)
    _offsets: tuple[Evaluator, ...] = field(repr=False)

    @property
    def coefficients(self) -> tuple[str, ...]:
        return ("Intercept",) * self.intercept + tuple(each.name for each in self.columns)

    @property
    def notices(self) -> tuple[Notice, ...]:
        message = "{!r} has fewer than two levels in the rows analysed, so its effect is not estimated."
        return self._notices + tuple(
            Notice(code="constant", variable=names(expression)[0], message=message.format(each.label))
            for expression, each in self.predictors.items()
            if each.levels is not None and len(each.levels) < 2
        )

    @property
    def grouping(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for effect in self.random for name in effect.groups))

    def of_effect(self, effect: RandomEffect) -> Self:
        return replace(self, intercept=effect.intercept, has_level=effect.intercept).with_terms(effect.terms)

    def matrix(self, values: Values, rows: int) -> Floats:
        """One row for each coefficient."""
        matrix = np.empty((self.intercept + len(self.columns), rows))
        matrix[: self.intercept] = 1
        for position, column in enumerate(self.columns, self.intercept):
            matrix[position] = column.evaluate(values)
        return matrix

    def offset(self, values: Values) -> Floats | float:
        with np.errstate(all="ignore"):
            return sum((each(values) for each in self._offsets), 0.0)

    def with_terms(self, terms: Iterable[Term]) -> Self:
        terms = tuple(terms)
        return replace(self, terms=terms, columns=design_columns(terms, self.predictors, intercept=self.has_level))

    def within(self, seen: Values) -> Self:
        """Only the levels that occur in these rows keep a column."""
        predictors = {expression: each.within(seen) for expression, each in self.predictors.items()}
        return replace(self, predictors=predictors).with_terms(self.terms)


def bind_design(text: str, dataset: Dataset, outcome: Outcome, *, baseline: bool) -> Design:
    """`baseline`: the family has one, such as a hazard, and so no intercept."""
    formula, notices = parse_formula(text), list(outcome.notices)
    named = _expansion(text, (), limit("terms"))
    random = tuple(each for node in named.random for each in _effects(node, dataset))
    _check_repeats(random)
    grouping = [name for each in random for name in each.groups]
    others = (
        _others(dataset, (*names(formula.outcome, *named.strata), *grouping), notices) if has_dot(formula.terms) else ()
    )
    found = _expansion(text, others, limit("terms"))
    slopes = [term for each in random for term in each.terms]
    used = dict.fromkeys(each for term in [*found.terms, *slopes] for each in term)
    for expression in found.mentioned:
        if expression not in used:
            _check_removed(expression, dataset)
    for expression in used:
        if expression in outcome.expressions:
            raise expression.error(f"{expression.label!r} is the outcome, so it cannot be a term too. Take it out.")
    predictors = {each: bind_predictor(each, dataset) for each in used}
    columns = design_columns(found.terms, predictors, intercept=found.intercept or baseline)
    _check_distinct(columns)
    variables = names(*outcome.expressions, *used, *found.offsets, *outcome.beside, *found.strata)
    return Design(
        terms=tuple(found.terms),
        predictors=predictors,
        columns=columns,
        intercept=found.intercept and not baseline,
        has_level=found.intercept or baseline,
        offsets=tuple(found.offsets),
        strata=tuple(found.strata),
        variables=variables,
        mentioned=tuple(dict.fromkeys([*variables, *grouping, *names(*found.mentioned)])),
        random=random,
        _notices=tuple(notices),
        _offsets=tuple(as_number(bind_expression(each, dataset)) for each in found.offsets),
    )


@lru_cache(maxsize=64)
def _expansion(text: str, others: tuple[str, ...], most_terms: int) -> Expansion:
    """A formula is bound afresh to every completed dataset, and its terms are the same each time."""
    return expand(parse_formula(text).terms, [Name(each) for each in others], most_terms)


def has_random_effects(text: str | None) -> bool:
    return bool(text and "|" in text and _expansion(text, (), limit("terms")).random)


def _effects(node: Random, dataset: Dataset) -> Iterator[RandomEffect]:
    found = expand(node.terms, [], limit("terms"))
    if has_dot(node.terms) or found.offsets or found.random or found.strata:
        raise node.error("List the terms of random effects by name, as in (1 + week | patient).")
    for grouping in node.groupings:
        for each in grouping:
            if each.name not in dataset:
                variable(each, dataset)
        yield RandomEffect(names(*grouping), tuple(found.terms), found.intercept, node.is_correlated)


def _check_repeats(random: tuple[RandomEffect, ...]) -> None:
    each = [(frozenset(e.groups), frozenset(term)) for e in random for term in [*e.terms, *[()] * e.intercept]]
    if len(set(each)) < len(each):
        raise InputError("A random effect occurs twice. An intercept is implied: leave it out as in (0 + week | id).")


def _others(dataset: Dataset, outcome: tuple[str, ...], notices: list[Notice]) -> tuple[str, ...]:
    others = []
    for column in dataset:
        if column.name in outcome:
            continue
        if reason := unfit_for_dot(column):
            message = f"The dot in the formula leaves out {column.name!r}, which {reason}."
            notices.append(Notice(code="left_out_of_dot", variable=column.name, message=message))
        else:
            others.append(column.name)
    return tuple(others)


def unfit_for_dot(column: Column) -> str | None:
    reasons = {"id": "is an identifier", "text": "is text", "date": "is a date"}
    return reasons.get(column.type) or ("is empty" if np.isnan(column.values).all() else None)


def _check_removed(expression: Expression, dataset: Dataset) -> None:
    """What is taken out may be of any type, but a misspelt name would stay in the model unseen."""
    if not isinstance(expression, Name):
        bind_predictor(expression, dataset)
    elif expression.name not in dataset:
        variable(expression, dataset)


def _check_distinct(columns: tuple[DesignColumn, ...]) -> None:
    taken = {"Intercept"}
    for column in columns:
        if column.name in taken:
            raise InputError(f"Two coefficients would both be named {column.name!r}. Rename one of the variables.")
        taken.add(column.name)
