"""f(auxiliary | covariates, outcome): what the variables outside the analysis say about a candidate.

They get a factor of their own because the outcome model must stay exactly the analysis model.
"""

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.compatible.parts import LogFactor, Parts
from hermes_stats.imputing.design.prior import prior_precision
from hermes_stats.imputing.draws import Recipients, Visit
from hermes_stats.imputing.draws.categorical import Unordered
from hermes_stats.models.linear_algebra import cholesky, draw_precision_root, solve, spread_as_inverse, whiten

_MOST_LEVELS_FOR_ODDS = 10


def auxiliary_factors(visit: Visit, parts: Parts) -> list[LogFactor]:
    """`visit.rows` are the completed rows."""
    step, auxiliary = visit.step, parts.auxiliary
    if not len(auxiliary):
        return []
    # Between two categories a normal model would overstate the odds ratio, so there the odds are modelled.
    by_odds = not step.is_number and len(step.levels) <= _MOST_LEVELS_FOR_ODDS
    indicators = np.array([by_odds and visit.state.features.all[j].indicator for j in auxiliary])
    given = np.append(parts.fixed, auxiliary[indicators])
    return [
        *([_odds_factor(visit, parts.fixed, given)] if indicators.any() else []),
        *([] if indicators.all() else [_normal_factor(visit, given, parts.changing, auxiliary[~indicators])]),
    ]


def _normal_factor(visit: Visit, given: Integers, changing: Integers, auxiliary: Integers) -> LogFactor:
    """A multivariate normal regression of the auxiliary columns: its log density is quadratic in the changing ones."""
    state, rng, count = visit.state, visit.rng, len(auxiliary)
    regressors = np.append(given, changing)
    width, gram = len(regressors), visit.rows.gram(state, np.append(regressors, auxiliary))
    cases = len(visit.rows)
    factor = cholesky(gram[:width, :width] + 1e-2 * prior_precision(state, regressors, cases) + 1e-3 * np.eye(width))
    explained = whiten(factor, gram[:width, width:])
    squares = gram[width:, width:] - explained.T @ explained
    # A covariance matrix needs more rows than it has columns; short of that it leans toward independence.
    extra = count * min(count / max(cases - width, 1), 1.0) ** 4
    squares.flat[:: count + 1] += extra * squares.diagonal() / cases + 1e-9 * cases

    root = draw_precision_root(squares, max(cases - width + extra, count + 1), rng)
    slopes = spread_as_inverse(factor, explained @ root + rng.standard_normal((width, count)))
    own = slopes[len(given) :]
    columns, pulls = np.append(given, auxiliary), own @ np.vstack([-slopes[: len(given)], root]).T
    # As a sum of squares, the quadratic keeps its digits even when it is very steep.
    curvature = own @ own.T
    steep = cholesky(curvature + 1e-11 * np.trace(curvature) * np.eye(len(own)))
    targets, steep = whiten(steep, pulls), steep.T.astype(np.float32)
    # Heavy tails make a far-out value cheap, and it would be drawn just to explain an odd auxiliary value. So evidence
    # that is too weak to pin the variable down says no more for any value than it says at three standard deviations.
    itself = [*state.features.own[visit.step.name], *state.features.working[visit.step.name]]
    is_own = np.array([j in itself for j in changing.tolist()])
    is_weak = visit.step.spec.errors in ("mixture", "varying") and is_own @ curvature @ is_own < 2
    reach = np.where(is_own, 3, np.inf).astype(np.float32)[:, None, None]

    def log_factor(recipients: Recipients, candidates: Floats) -> Floats:
        if is_weak:
            candidates = np.minimum(np.maximum(candidates, -reach), reach)
        away = (steep @ candidates.reshape(len(candidates), -1)).reshape(candidates.shape)
        away -= (targets @ state.matrix(recipients.rows, columns)).astype(np.float32)[:, :, None]
        return (away * away).sum(axis=0) * -0.5

    return log_factor


def _odds_factor(visit: Visit, fixed: Integers, whole: Integers) -> LogFactor:
    """By Bayes' rule the factor is P(level | fixed, auxiliary) / P(level | fixed), up to a constant."""
    with_them = Unordered(visit.part("with auxiliary", columns=whole))
    without = Unordered(visit.part("without auxiliary", columns=fixed))
    count, gram = len(fixed), visit.rows.gram(visit.state, whole)
    # Only the auxiliary slopes are uncertain here. The others follow them, so that the two models stay a pair.
    noise = with_them.by_level(with_them.parameters - with_them.mode)[:, count:]
    follow = solve(cholesky(gram[:count, :count] + 1e-3 * np.eye(count)), gram[:count, count:])
    coefficients = with_them.by_level(with_them.mode)
    coefficients[:, count:] += noise
    coefficients[:, :count] -= without.by_level(without.mode) + noise @ follow.T
    return lambda recipients, _: (coefficients @ visit.state.matrix(recipients.rows, whole)).T
