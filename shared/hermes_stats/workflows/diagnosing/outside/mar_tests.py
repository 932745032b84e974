"""Tests of missing at random from outside information (Brand 1999, 6.2): the usual imputations against that."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, fdtrc, logit

from hermes_stats.core import Floats, Integers, Notice, Tick, finite
from hermes_stats.data import Column, Dataset, observed_levels
from hermes_stats.data.clusters import Clusters, mean_covariance
from hermes_stats.imputing.plan import Rules, Spec
from hermes_stats.pooling.multivariate import d1
from hermes_stats.pooling.rubin import critical_value, rubin
from hermes_stats.workflows.cycle.imputing import impute
from hermes_stats.workflows.diagnosing.description import MarTest
from hermes_stats.workflows.diagnosing.outside.followed_up import Recovered
from hermes_stats.workflows.sensitivity.axes import scores_of

_M = 40  # the spread between imputations is all of a follow-up's error, so its t has 39 degrees of freedom
_TILTS = np.linspace(-2.5, 2.5, 101)  # in standard deviations of a gap's imputations
_LOG_ODDS = np.linspace(-8, 8, 321)


def mar_tests(
    dataset: Dataset, spec: Spec, rules: Rules, followed: Recovered | None, tick: Tick
) -> tuple[list[MarTest], list[Notice]]:
    variables = {name: each.at_random for name, each in spec.variables.items()}
    at_random = {"variables": variables, "m": _M, "seed": 1 if spec.seed is None else spec.seed}
    imputation = impute(dataset, spec.model_copy(update=at_random), None, lambda *_: tick())
    clusters = rules.structure.levels[-1] if rules.structure else None
    tests, notices = list[MarTest](), list(followed.notices) if followed else []
    for column in imputation.dataset:
        stated, given = spec.variables.get(name := column.name), followed.values.get(name) if followed else None
        if not (given or (stated and (stated.is_known or stated.distribution))):
            continue
        completed = np.array([each[name].values for each in imputation.all_completed([name])])
        if np.isnan(completed[:, column.missing]).all() or (given and not len(given[0])):
            notices.append(Notice(code="not_judged", variable=name, message=f"{name!r} has no imputed value to test."))
            continue
        if given:
            tests.append(_against_follow_up(column, completed, *given))
        if stated and stated.is_known:
            shares, levels = stated.known_shares, observed_levels(column)
            known = column.shares_of(shares, levels) if shares else np.array([stated.known_mean], float)
            tests.append(_against_population(column, completed, known, clusters))
        if stated and stated.distribution:
            tests.append(_against_shape(column, completed, stated.distribution == "normal", clusters))
            message = (
                f"The test of {name!r} takes it to be exactly {stated.distribution} in the population, which the data "
                "cannot show. If it is not, a small p says only that. Use the test where that shape has a solid basis."
            )
            notices.append(Notice(code="distribution_assumed", variable=name, message=message))
    return tests, notices


def _coded(column: Column, values: Floats) -> Floats:
    """A number, or the indicators of all levels but the first, along a new first axis. NaN stays."""
    if column.type == "numeric":
        return values[None]
    return np.array([(values == each) + 0.0 * values for each in observed_levels(column)[1:]])


def _scores(column: Column, values: Floats) -> Floats:
    return scores_of(column, values) + 0.0 * values


def _against_follow_up(column: Column, completed: Floats, rows: Integers, values: Floats) -> MarTest:
    """If the gaps are at random, the recovered values are one more imputation of their cells."""
    applies = ~np.isnan(completed[:, rows]).all(axis=0)
    imputed, values = completed[:, rows[applies]], values[applies]
    means = np.nanmean(_coded(column, imputed), axis=2)
    away, k = _coded(column, values).mean(axis=1) - means.mean(axis=1), len(means)
    squares = away @ np.linalg.pinv((1 + 1 / _M) * np.atleast_2d(np.cov(means))) @ away
    p = fdtrc(k, _M - k, squares * (_M - k) / (k * (_M - 1))) if k < _M else math.nan
    own = np.nanmean(scores := _scores(column, imputed), axis=1)
    margin = critical_value(_M - 1) * math.sqrt((1 + 1 / _M) * own.var(ddof=1))
    return _test(column, "follow_up", scores, _scores(column, values).mean() - own.mean(), margin, p)


def _against_population(column: Column, completed: Floats, known: Floats, clusters: Clusters | None) -> MarTest:
    """By Rubin's rules. The gaps alone must make up the difference."""
    is_number, coded, scores = column.type == "numeric", _coded(column, completed), _scores(column, completed)
    away = np.nanmean(coded, axis=2).T - known[not is_number :]
    test = d1(away, np.array([mean_covariance(coded[:, each], clusters) for each in range(_M)]))
    variances = [mean_covariance(each, clusters).item() for each in scores]
    df = (len(clusters) if clusters else completed.shape[1]) - 1
    mean = rubin(np.nanmean(scores, axis=1).tolist(), variances, df)
    target = known.item() if is_number else known @ _scores(column, observed_levels(column))
    share = np.isfinite(completed[:, column.missing]).sum() / np.isfinite(completed).sum()
    estimate, high = mean["estimate"] or 0.0, mean["high"] or 0.0
    source = "known_mean" if is_number else "known_shares"
    p = math.nan if test is None else test.p
    return _test(column, source, scores[:, column.missing], (target - estimate) / share, (high - estimate) / share, p)


def _test(column: Column, source: str, imputed: Floats, difference: float, margin: float, p: float) -> MarTest:
    """A category's difference in shares becomes the shift in each row's log odds that gives it."""
    shifts = difference + np.array([0, -margin, margin])
    if column.type != "numeric":
        chances = ((np.nansum(imputed, axis=0) + 0.5) / (np.isfinite(imputed).sum(axis=0) + 1))[
            np.isfinite(imputed).any(axis=0)
        ]
        shares = np.array([expit(logit(chances) + each).mean() for each in _LOG_ODDS])
        shifts = np.interp(chances.mean() + shifts, shares, _LOG_ODDS, left=np.nan, right=np.nan)
    return MarTest.of(column.name, source, imputed.shape[1], *map(finite, (*shifts, p)))


def _against_shape(column: Column, completed: Floats, is_normal: bool, clusters: Clusters | None) -> MarTest:
    """The skewness of the completed values should be 0, and for a normal their excess kurtosis too."""
    moments = [_moments(each, is_normal, clusters) for each in completed]
    estimates, covariances = (np.array(each) for each in zip(*moments, strict=True))
    test = d1(estimates, covariances)
    skewness = rubin(estimates[:, 0].tolist(), covariances[:, 0, 0].tolist(), math.inf)
    margin = (skewness["high"] or 0.0) - (skewness["estimate"] or 0.0)
    shifts, skews = np.array(list(_under_selections(column, completed))).T
    # The nearest selection model that makes it symmetric, and those around it that cannot be rejected.
    crossings = np.flatnonzero(np.diff(np.sign(skews)))
    found = [math.nan] * 3
    if len(crossings):
        at = crossings[np.abs(_TILTS[crossings]).argmin()]
        rejected = np.flatnonzero(np.abs(skews) > margin)
        below, above = rejected[rejected <= at], rejected[rejected > at]
        root = shifts[at] + (shifts[at + 1] - shifts[at]) * skews[at] / (skews[at] - skews[at + 1])
        found = [root, shifts[below[-1]] if len(below) else math.nan, shifts[above[0]] if len(above) else math.nan]
    source = "normal" if is_normal else "symmetric"
    return MarTest.of(column.name, source, len(column.missing), *map(finite, (*found, test.p if test else math.nan)))


def _moments(values: Floats, is_normal: bool, clusters: Clusters | None) -> tuple[Floats, Floats]:
    """With their covariance, from each row's influence. For a normal's independent rows that is known."""
    z = (values - np.nanmean(values)) / np.nanstd(values)
    influence = np.array([z**3 - 3 * z, z**4 - 6 * z**2 + 3][: 1 + is_normal])
    is_known = is_normal and not clusters
    covariance = np.diag([6.0, 24.0]) / np.isfinite(z).sum() if is_known else mean_covariance(influence, clusters)
    return np.nanmean(influence, axis=1), covariance


def _under_selections(column: Column, completed: Floats) -> Iterator[tuple[float, float]]:
    """For each tilt of every gap's imputations, the shift that it comes to and the skewness of all the values."""
    imputed = completed[:, column.missing]
    imputed, observed = imputed[:, ~np.isnan(imputed).any(axis=0)], column.values[~np.isnan(column.values)]
    away = imputed - imputed.mean(axis=0)
    imputed, observed, count = imputed - observed.mean(), observed - observed.mean(), len(observed) + imputed.shape[1]
    for tilt in _TILTS:
        weights = np.exp((tilt * away / (away.std() or 1.0)).clip(-50, 50))
        weights /= weights.sum(axis=0)
        first, second, third = (((weights * imputed**k).sum() + (observed**k).sum()) / count for k in (1, 2, 3))
        yield (
            (weights * away).sum(axis=0).mean(),
            (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5,
        )
