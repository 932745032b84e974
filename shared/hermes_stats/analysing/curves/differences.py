"""Tests that the groups have the same curve. Each group's steps are at the event times of all."""

from collections.abc import Sequence

import numpy as np

from hermes_stats.analysing.curves.steps import Steps
from hermes_stats.analysing.weighting.survey import Survey
from hermes_stats.core import Floats
from hermes_stats.pooling.results import Statistic


def _chi_square(name: str, excess: Floats, covariance: Floats) -> Statistic:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-10 * max(values[-1], 1.0)
    value = float(((excess @ vectors[:, kept]) ** 2 / values[kept]).sum()) if kept.any() else None
    return Statistic(table="Tests", name=name, kind="multivariate_test", value=value, df=kept.sum() or 1)


def log_rank(everyone: Steps, groups: Sequence[Steps], survey: Survey | None) -> Statistic:
    """Mantel (1966); in a survey, with the variance of its design (Binder 1992)."""
    total, deaths = everyone.at_risk, everyone.deaths[0]
    shares = np.array([each.at_risk for each in groups]) / total
    excess = np.array([each.deaths[0].sum() for each in groups]) - shares @ deaths
    if survey and len(groups) > 1:
        whole = everyone.influence(total[None])
        influence = [whole * (each.weights > 0) - everyone.influence(each.at_risk[None]) for each in groups[1:]]
        return Statistic(
            table="Tests", name="log-rank", kind="multivariate_test", **survey.wald(excess[1:], np.array(influence))
        )
    weighted = shares * (deaths * (total - deaths) / np.maximum(total - 1, 1))
    return _chi_square("log-rank", excess, np.diag(weighted.sum(axis=1)) - weighted @ shares.T)


def gray(groups: Sequence[Steps]) -> Statistic:
    """Gray (1988), for the cumulative incidence of the first cause, with his allowance for ties."""

    def ratio(above: Floats, below: Floats) -> Floats:
        above, below = np.broadcast_arrays(above, below)
        return np.divide(above, below, out=np.zeros(above.shape), where=below > 1e-12)

    at_risk, (own, other) = np.array([e.at_risk for e in groups]), np.stack([e.deaths for e in groups], axis=1)
    survival = np.array([each.survival for each in groups])
    before, after, deaths = survival[:, :-1], survival[:, 1:], own.sum(axis=0)
    sizes = ratio(at_risk, before)  # how many the group would have, with no event of any cause
    total, still = sizes.sum(axis=0), sizes * (1 - np.array([each.incidence[:-1] for each in groups]))
    excess = (own - deaths * ratio(still, still.sum(axis=0))).sum(axis=1)
    free = 1 - np.cumsum(rise := deaths / total)
    covariance = np.zeros((len(groups),) * 2)
    for k, size in enumerate(sizes):
        direct = size * ((np.arange(len(groups)) == k)[:, None] - sizes / total)
        drift = np.cumsum(direct * ratio(rise, free + rise), axis=1)
        later, relative = drift[:, -1:] - drift, ratio(free, after[k])
        of_own = ratio(rise, size) * (1 - ratio((deaths - 1).clip(0), total * before[k] - 1))
        of_other = ratio(other[k], size**2) * (1 - ratio((other[k] - 1).clip(0), at_risk[k] - 1))
        for slopes, variances in ((direct + (1 - relative) * later, of_own), (relative * later, of_other)):
            covariance += slopes * variances @ slopes.T
    return _chi_square("Gray", excess, covariance)
