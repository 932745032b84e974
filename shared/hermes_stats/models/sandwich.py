"""Robust and cluster-robust covariances (MacKinnon and White 1985; Liang and Zeger 1986; Lin and Wei 1989)."""

from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Notice
from hermes_stats.data.clusters import Clusters
from hermes_stats.models.problem import Fit, FitError, Problem

_FEW_CLUSTERS = 20


def few_clusters(count: int) -> tuple[Notice, ...]:
    if count < 2:
        raise FitError("All rows analysed lie in one cluster. Robust errors need many clusters.")
    message = f"With fewer than {_FEW_CLUSTERS} clusters, robust errors tend to be too small."
    return (Notice(code="few_clusters", message=message),) if count < _FEW_CLUSTERS else ()


def with_sandwich(fitted: Fit, problem: Problem, clusters: Floats | None) -> Fit:
    influence, count = problem.family.influence(problem, fitted), None
    if clusters is not None:
        influence = Clusters.of("", clusters).sums(influence)
        few = few_clusters(count := influence.shape[1])
    correction = problem.family.sandwich_correction(problem, fitted, count)
    if count:
        fitted = replace(fitted, df=min(fitted.df, count - 1), notices=(*fitted.notices, *few))
    return with_covariance(fitted, correction * (influence @ influence.T))


def with_covariance(fitted: Fit, robust: Floats) -> Fit:
    """The sandwich alone would give an infinite estimate a small error."""
    lost = np.isin(fitted.terms, fitted.separated)
    return replace(fitted, covariance=robust + fitted.covariance * np.outer(lost, lost))
