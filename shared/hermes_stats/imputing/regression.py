"""Bayesian linear regression, with a draw of its parameters."""

from dataclasses import dataclass, replace

import numpy as np

from hermes_stats.arrays import Floats, Integers
from hermes_stats.imputing.linear_algebra import cholesky, solve, spread_as_inverse, whiten
from hermes_stats.imputing.prior import IMPUTATION_SD, prior_precision
from hermes_stats.imputing.scales import Scale
from hermes_stats.imputing.state import Rows, State
from hermes_stats.imputing.visit import Visit

_LEAST_VARIANCE = 1e-13  # what single precision leaves of an exact fit


@dataclass(frozen=True)
class Regression:
    estimate: Floats
    coefficients: Floats  # drawn
    sd: float  # drawn


def draw_regression(
    state: State,
    columns: Integers,
    moments: Floats,
    rng: np.random.Generator,
    prior_sd: float = IMPUTATION_SD,
) -> Regression:
    """`moments` is the Gram matrix of the columns and, last, the standardised response."""
    gram, cross, total = moments[:-1, :-1], moments[:-1, -1], moments[-1, -1]
    cases, slopes = round(gram[0, 0]), len(columns)
    prior = prior_precision(state, columns, cases, prior_sd)
    # The prior is in the response's units, so its weight beside the data is the residual variance.
    variance, freedom = 0.5, cases - slopes
    if freedom >= max(3, cases // 5):
        explained = whiten(cholesky(gram + 1e-6 * prior), cross)
        variance = max((total - explained @ explained) / freedom, 1e-9)
    factor = cholesky(gram + variance * prior)
    estimate = solve(factor, cross)
    if 5 * slopes > cases:
        freedom = cases - np.trace(solve(factor, gram))
    squares = max(total - estimate @ (2 * cross - gram @ estimate), _LEAST_VARIANCE * cases)
    sd = np.sqrt(squares / rng.chisquare(max(freedom, 2)))
    return Regression(estimate, estimate + sd * spread_as_inverse(factor, rng.standard_normal(slopes)), float(sd))


def moments_with(state: State, rows: Rows, columns: Integers, response: Floats) -> Floats:
    """For a response that is no column of the design."""
    moments = np.empty((len(columns) + 1,) * 2)
    moments[:-1, :-1] = rows.gram(state, columns)
    moments[-1, :-1] = moments[:-1, -1] = state.matrix(rows.inside, columns) @ response
    moments[-1, -1] = response @ response
    return moments


def draw_scale(visit: Visit) -> Scale:
    """The scale for this visit. A Box-Cox power is a parameter like the others, so it is drawn too."""
    state, scale = visit.state, visit.step.scale
    if visit.step.spec.transform != "boxcox":
        own = state.features.working[visit.step.name][0]
        return replace(scale, centre=state.centre[own], spread=state.spread[own])
    values, matrix = visit.values, state.matrix(visit.rows.inside, visit.columns)
    prior = prior_precision(state, visit.columns, len(values))
    factor = cholesky(visit.rows.gram(state, visit.columns) + 1e-2 * prior)

    def residual_squares(powered: Floats) -> Floats:
        return (powered**2).sum(axis=1) - (whiten(factor, matrix @ powered.T) ** 2).sum(axis=0)

    power, error = visit.memory.get("scale", scale).likeliest_power(values, residual_squares)
    visit.memory["scale"] = scale.with_power(power)
    scale = scale.with_power(power + error * visit.rng.standard_normal())
    powered = scale.forward(values)
    return replace(scale, centre=powered.mean(), spread=powered.std() or 1.0)


def regress(visit: Visit, scale: Scale) -> Regression:
    """The visited variable, on the given scale, against the visit's columns."""
    state, rows, columns = visit.state, visit.rows, visit.columns
    if visit.step.spec.transform == "boxcox":
        moments = moments_with(state, rows, columns, scale.forward(visit.values))
    else:
        moments = rows.gram(state, np.append(columns, state.features.working[visit.step.name][0]))
    return draw_regression(state, columns, moments, visit.rng)
