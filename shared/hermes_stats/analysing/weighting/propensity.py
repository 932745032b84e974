"""Weights that balance two arms (Rosenbaum and Rubin 1983; Li, Morgan and Zaslavsky 2018), found in each dataset."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Flags, Floats, InputError, Notice, finite
from hermes_stats.data import Dataset
from hermes_stats.formula import Name, Values, bind_expression, names, parse_formula
from hermes_stats.formula.columns import observed_levels
from hermes_stats.models.families import LOGISTIC
from hermes_stats.models.fit import fit
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.problem import FitError
from hermes_stats.pooling.results import Statistic

BALANCE = "Balance: standardised differences"
_EDGE, _MOST_AT_EDGE = 0.05, 0.05  # a chance of treatment so near 0 or 1, and the share of rows that may have it
_HEAVIEST = 10  # times the mean weight of the arm
UNBALANCED = 0.1


class Balancing(NamedTuple):
    weights: Floats
    statistics: list[Statistic]
    notices: list[Notice]


def score_model(statement: Statement, dataset: Dataset) -> Model:
    model = bind_model(statement.propensity or "", dataset, LOGISTIC.name)
    if not isinstance(model.outcome[0], Name) or model.random or model.offsets or not model.columns:
        raise InputError("`propensity` is a treatment with two levels and its confounders, as in arm ~ age + sex.")
    outcomes = names(parse_formula(statement.model).outcome) if statement.model else ()
    if shared := [name for name in model.variables if name in outcomes]:
        raise InputError(f"{shared[0]!r} is the outcome, so it has no place in `propensity`. Take it out.")
    return model


def balancing(model: Model, dataset: Dataset, estimand: str | None, values: Values, sampling: Floats) -> Balancing:
    """`values` and the `sampling` weights are those of the rows analysed."""
    problem = model.within(values).problem(values)
    fitted = fit(replace(problem, weights=sampling / sampling.mean()))
    if fitted.separated:
        raise FitError(
            f"In `propensity`, {fitted.separated[-1]!r} decides the treatment of some rows, which then have no one to "
            "compare with. Merge the level with another, or leave those rows out with `where`."
        )
    treated, chance = problem.response[0] == 1, expit(fitted.predictor(problem))
    target = {"att": chance, "overlap": chance * (1 - chance)}.get(estimand or "", 1.0)
    weights = sampling * target / np.where(treated, chance, 1 - chance)
    terms, design = problem.terms[problem.intercept :], problem.design[problem.intercept :]
    found = _differences(design, treated, sampling, weights, of_treated=estimand == "att")
    statistics = [
        Statistic(table=BALANCE, name=term, group=group, kind="estimate", value=finite(value))
        for term, pair in zip(terms, found.T, strict=True)
        for group, value in zip(("before", "after"), pair, strict=True)
    ]
    for arm, rows in (("reference arm", ~treated), ("treated arm", treated)):
        own = weights[rows] / weights[rows].mean()
        figures = {"rows": len(own), "effective rows": len(own) / (own**2).mean(), "largest / mean": own.max()}
        statistics += [
            Statistic(table="Weights", name=arm, group=k, kind="estimate", value=v) for k, v in figures.items()
        ]
    notices = _remarks(model.variables[0], estimand, chance, weights / sampling, treated)
    unbalanced = (
        Notice(
            code="unbalanced",
            message=f"The weights leave {term} unbalanced. Add a spline or product of it to `propensity`.",
        )
        for term, after in zip(terms, found[1], strict=True)
        if abs(after) > UNBALANCED
    )
    said = [each for each in model.notices if each.code != "event_level"]
    if estimand == "att":
        arm, operand = model.variables[0], bind_expression(model.outcome[0], dataset)
        (level,) = observed_levels(operand, values[arm][treated]).values()
        message = f"The treated are those with {arm} = {level}. For the others, reverse its `levels` in the spec."
        said.append(Notice(code="event_level", variable=arm, message=message))
    return Balancing(weights, statistics, [*said, *notices, *unbalanced])


def _differences(design: Floats, treated: Flags, before: Floats, after: Floats, *, of_treated: bool) -> Floats:
    """Both are in standard deviations from before the weighting (Austin and Stuart 2015)."""

    def means(terms: Floats, weights: Floats) -> Floats:
        return np.array([terms @ (own := weights * arm) / own.sum() for arm in (~treated, treated)])

    centred = design - design.mean(axis=1, keepdims=True)
    variances = means(centred**2, before) - means(centred, before) ** 2
    with np.errstate(all="ignore"):
        unit = np.sqrt(variances[1] if of_treated else variances.mean(axis=0))
        return np.array([np.diff(means(centred, each), axis=0)[0] / unit for each in (before, after)])


def _remarks(arm: str, estimand: str | None, chance: Floats, weights: Floats, treated: Flags) -> Iterator[Notice]:
    if estimand == "overlap":
        return
    remedy = 'The answer leans on a few patients. Consider estimand = "overlap", or narrower rules for inclusion.'
    if ((chance > 1 - _EDGE) | ((chance < _EDGE) & (estimand != "att"))).mean() > _MOST_AT_EDGE:
        message = f"The arms of {arm!r} overlap poorly: over {_MOST_AT_EDGE:.0%} of rows were all but sure of theirs."
        yield Notice(code="poor_overlap", variable=arm, message=f"{message} {remedy}")
    if any(weights[rows].max() > _HEAVIEST * weights[rows].mean() for rows in (treated, ~treated)):
        message = f"Some rows weigh over {_HEAVIEST} times the mean of their arm."
        yield Notice(code="extreme_weights", variable=arm, message=f"{message} {remedy}")
