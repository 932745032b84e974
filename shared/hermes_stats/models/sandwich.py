"""Robust and cluster-robust covariances (MacKinnon and White 1985; Liang and Zeger 1986; Lin and Wei 1989)."""

from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Notice
from hermes_stats.models.fit import likelihood_around
from hermes_stats.models.linear_algebra import solve
from hermes_stats.models.problem import Fit, FitError, Problem

_FEW_CLUSTERS = 20


def few_clusters(count: int) -> tuple[Notice, ...]:
    if count < 2:
        raise FitError("All rows analysed lie in one cluster. Robust errors need many clusters.")
    message = f"With fewer than {_FEW_CLUSTERS} clusters, robust errors tend to be too small."
    return (Notice(code="few_clusters", message=message),) if count < _FEW_CLUSTERS else ()


def with_sandwich(fitted: Fit, problem: Problem, clusters: Floats | None) -> Fit:
    likelihood, point, basis, factor = likelihood_around(fitted, problem)
    if factor is None:
        raise FitError("Robust errors cannot be computed, because an estimate is infinite. Take its term out.")
    influence = basis.to_original @ solve(factor, point.scores())  # how far each row moves each estimate
    count = None if clusters is None else len(np.unique(clusters))
    few = () if count is None else few_clusters(count)
    correction = problem.family.sandwich_correction(problem, fitted, count)
    if clusters is not None and count:
        which = np.unique(likelihood.arranged(clusters), return_inverse=True)[1]
        influence = np.array([np.bincount(which, each) for each in influence])
        fitted = replace(fitted, df=min(fitted.df, count - 1), notices=(*fitted.notices, *few))
    # The sandwich would give an infinite estimate a small error.
    lost = np.isin(fitted.terms, fitted.separated)
    return replace(fitted, covariance=correction * (influence @ influence.T) + fitted.covariance * np.outer(lost, lost))
