"""An effect within subgroups. Each way of grouping has a fit of its own, in which the effect may differ by group."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from hermes_stats.analysing.effects.arms import arms_of, had_all
from hermes_stats.analysing.frame import Frame
from hermes_stats.analysing.repeated.adjusted_means import AT
from hermes_stats.analysing.rows import Groups, groups_by
from hermes_stats.core import Floats, InputError
from hermes_stats.data import Dataset
from hermes_stats.formula import names
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Fit, FitError, Problem

Hypotheses = dict[str, list[dict[str, float]]]  # by name, sums of terms that are all 0
_MOST_SUBGROUPS = 20


def subgroups_of(text: str, effect: str, model: Model, dataset: Dataset) -> Groups:
    groups = groups_by(text, dataset)
    if barred := {*names(groups.operands[0].expression)} & {effect, *names(*model.outcome)}:
        raise InputError(f"The subgroups by {text} rest on {min(barred)!r}, the effect or the outcome. Take others.")
    if not 2 <= len(groups.levels) <= _MOST_SUBGROUPS:
        raise InputError(
            f"{text!r} makes {len(groups.levels)} subgroups, and 2 to {_MOST_SUBGROUPS} are needed. "
            "Cut a number with a condition, as in age >= 65."
        )
    if len({*(columns := [*model.parameters.values()])} - {"Intercept"}) < len(columns) - columns.count("Intercept"):
        raise InputError(
            f"A {model.family.title} model has several effects of {effect!r}. Write products in the model."
        )
    return groups


def with_subgroups(
    texts: Sequence[str], effect: str, frame: Frame, fitted: Fit, fitter: Callable[[Problem], Fit]
) -> tuple[Fit, Hypotheses]:
    hypotheses: Hypotheses = {}
    for text in dict.fromkeys(texts):
        table, own = _within(text, effect, frame, fitter)
        hypotheses[interaction_name(effect, text)] = [{e: 1, row[0]: -1} for row in table for e in row[1:]]
        fitted = _joined(fitted, own)
    return fitted, hypotheses


def _within(text: str, effect: str, frame: Frame, fitter: Callable[[Problem], Fit]) -> tuple[list[list[str]], Fit]:
    """The terms' names, by arm and subgroup; and a fit that has only those."""
    model, held = frame.model, frame.values[effect]
    groups, arms = subgroups_of(text, effect, model, frame.dataset), arms_of("effect", effect, model, frame.dataset)
    if ((codes := groups.codes[frame.rows]) < 0).any():
        raise FitError(f"Some rows analysed have no value for the subgroups by {text}. Leave them out with `where`.")
    members = {code: codes == code for code in np.unique(codes).tolist()}
    if len(members) < 2:
        raise FitError(f"All rows analysed lie in one subgroup by {text}. Take it out of `subgroups`.")
    marks = np.array(list(members.values())[1:], float)
    mains = [j for j, column in enumerate(model.columns, model.intercept) if column.variables == (effect,)]

    def design(value: Floats | float) -> Floats:
        matrix = model.matrix(had_all(frame.values, effect, value), len(codes))
        return np.vstack([matrix, marks, (matrix[mains, None] * marks).reshape(-1, len(codes))])

    problem, whole = frame.problem(), design(held)
    terms = (*problem.terms, *(f"{effect} by {text}, part {j}" for j in range(len(whole) - len(problem.terms))))
    wider = fitter(replace(problem, terms=terms, design=whole))
    columns = [terms.index(each) for each in model.family.parameters(wider.columns, model.levels).values()]
    settings: list[Any] = list(arms) if arms else [held, held + 1]
    base, *others = settings
    table, functions = [], {}
    for value in others:
        change, row = (design(value) - design(base))[columns], []
        for code, rows in members.items():
            condition = condition_of_level(text, groups.levels[code], groups)
            if not (np.isin([base, value], held[rows]).all() if arms else np.ptp(held[rows])):
                raise FitError(f"The subgroup {condition} lacks a level of {effect!r}. Merge it with another.")
            row.append(f"{effect}{f'[{arms[value]}]' if arms else ''}{AT}{condition}")
            weights = np.average(change[:, rows], 1, None if problem.weights is None else problem.weights[rows])
            functions[row[-1]] = float(weights @ wider.estimates), weights
        table.append(row)
    both, own = wider.with_functions(functions), slice(len(wider.terms), None)
    dfs = np.array([both.df_of(j) for j in range(len(both.terms))])[own]
    notices = tuple(each for each in wider.notices if each.code == "separation")
    return table, Fit(
        both.terms[own],
        both.estimates[own],
        both.covariance[own, own],
        0,
        both.df,
        notices=notices,
        freedom=lambda weights: float(dfs[weights != 0].min()),
    )


def interaction_name(effect: str, text: str) -> str:
    return f"interaction of {effect} with {text}"


def condition_of_level(text: str, level: str, groups: Groups) -> str:
    if (operand := groups.operands[0]).kind == "truth":
        return text if level == groups.levels[-1] else f"not ({text})"
    return f"{text} == {level!r}" if operand.kind == "category" else f"{text} == {level}"


def _joined(first: Fit, second: Fit) -> Fit:
    """The covariance between two fits is not estimated, and stands as 0."""
    count, (one, other) = len(first.terms), (first.freedom, second.freedom)
    return replace(
        first,
        terms=(*first.terms, *second.terms),
        estimates=np.append(first.estimates, second.estimates),
        covariance=block_diag(first.covariance, second.covariance),
        freedom=one and other and (lambda each: one(each[:count]) if each[:count].any() else other(each[count:])),
        notices=(*first.notices, *second.notices),
        used=first.columns,
    )
