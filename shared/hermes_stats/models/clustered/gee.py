"""Generalised estimating equations (Liang and Zeger 1986), with the estimators of geepack (Yan and Fine 2004)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.data.clusters import Clusters
from hermes_stats.models.clustered.mixed import independent_fit, whitened
from hermes_stats.models.likelihoods import Generalised
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem
from hermes_stats.models.sandwich import few_clusters

# From standardised residuals: the working correlation, and what takes it out of the rows of a matrix.
Working = Callable[[Floats], tuple[float, Callable[[Floats], Floats]]]
_MOST_STEPS, _MOST_APART = 200, 500
_HIGHEST = 0.999


def fit_gee(problem: Problem, clusters: Clusters, correlation: str, times: Integers) -> Fit:
    """`times` count the visits, and differ within a cluster."""
    problem, plain = independent_fit(problem)
    remarks = few_clusters(len(clusters))
    likelihood, offset = problem.family.likelihood(problem, 0.0), plain.predictor(problem)
    assert isinstance(likelihood, Generalised)
    design, to_original = whitened(problem, plain)
    is_free = correlation == "independence" or clusters.sizes.max() == 1
    working = None if is_free else _exchangeable(clusters) if correlation == "exchangeable" else _ar1(clusters, times)
    coefficients = np.zeros(len(design))
    for _ in range(_MOST_STEPS):
        _, errors, variances, _ = likelihood.by_row(coefficients @ design + offset)
        rows = np.vstack([design * (sds := np.sqrt(variances())), residuals := errors / sds])
        if working:
            alpha, decorrelate = working(residuals / np.sqrt(np.mean(residuals**2)))
            rows = decorrelate(rows)
        bread = np.linalg.pinv(rows[:-1] @ rows[:-1].T, hermitian=True) if np.isfinite(rows).all() else None
        if bread is None or np.abs(step := bread @ (rows[:-1] @ rows[-1])).max() < 1e-8:
            break
        coefficients = coefficients + step
    if bread is None or np.abs(step).max() > 1e-4:
        raise FitError("The estimating equations have no stable solution. Use correlation = 'independence'.")
    influence = to_original @ bread @ clusters.sums(rows[:-1] * rows[-1])
    between = sum(map(clusters.determine, problem.design))
    found = [Estimate("working correlation", "fisher_z", alpha, np.nan)] if working else []
    return replace(
        plain,
        estimates=plain.estimates + to_original @ coefficients,
        covariance=influence @ influence.T,
        df=min(max(len(clusters) - max(between, 1), 1), plain.df),
        statistics=tuple(found),
        notices=(*plain.notices, *remarks),
    )


def _exchangeable(clusters: Clusters) -> Working:
    sizes = clusters.sizes

    def working(residuals: Floats) -> tuple[float, Callable[[Floats], Floats]]:
        mean = ((clusters.sums(residuals) ** 2).sum() - residuals @ residuals) / (sizes @ (sizes - 1))
        alpha = float(np.clip(mean, -_HIGHEST / (sizes.max() - 1), _HIGHEST))
        shares = 1 - np.sqrt((1 - alpha) / (1 + (sizes - 1) * alpha))
        return alpha, lambda rows: rows - (shares * clusters.means(rows))[:, clusters.codes]

    return working


def _ar1(clusters: Clusters, times: Integers) -> Working:
    """alpha^lag is fitted by least squares to all pairs of a cluster's rows, and not only to neighbours."""
    from scipy.optimize import minimize_scalar  # slow to import

    order = np.lexsort((times, clusters.codes))
    codes, times = clusters.codes[order], times[order]
    lags = [
        np.where(codes[apart:] == codes[:-apart], times[apart:] - times[:-apart], 0)
        for apart in range(1, min(clusters.sizes.max(), _MOST_APART))
    ]
    powers = np.arange(1, times.max() + 1)
    counts = sum(np.bincount(each, minlength=len(powers) + 1) for each in lags)[1:]  # type: ignore[index]

    def working(residuals: Floats) -> tuple[float, Callable[[Floats], Floats]]:
        held = residuals[order]
        products = (np.bincount(each, held[k:] * held[:-k], len(powers) + 1) for k, each in enumerate(lags, 1))
        sums = np.sum(list(products), axis=0)[1:]

        def squares(alpha: float) -> float:
            return float((counts * alpha**powers - 2 * sums) @ alpha**powers)

        near = min(np.linspace(0.95, -0.95, 39), key=squares)
        limits = max(near - 0.05, -_HIGHEST), min(near + 0.05, _HIGHEST)
        alpha = round(float(minimize_scalar(squares, bounds=limits, options={"xatol": 1e-9}).x), 6)
        links = np.where(lags[0] > 0, alpha ** lags[0], 0)

        def decorrelate(rows: Floats) -> Floats:
            rows[:, order[1:]] = (rows[:, order[1:]] - links * rows[:, order[:-1]]) / np.sqrt(1 - links**2)
            return rows

        return alpha, decorrelate

    return working
