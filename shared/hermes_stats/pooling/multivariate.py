"""Tests of several parameters: D1 (Li and others 1991b), D2 (Li and others 1991a) and D3 (Meng and Rubin 1992)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from hermes_stats.core import Floats, finite
from hermes_stats.pooling.results import PooledTest
from hermes_stats.pooling.rubin import adjusted_df, mean_and_variance


def d1(estimates: Floats, covariances: Floats) -> PooledTest | None:
    """That all of k parameters are 0, from m x k estimates. None if their mean covariance is singular."""
    m, k = estimates.shape
    whitener = _whitener(covariances.mean(axis=0))
    if whitener is None:
        return None
    mean = estimates.mean(axis=0)
    shifted = estimates - estimates[0]  # so that equal estimates give exactly 0
    spread = float((((shifted - shifted.mean(axis=0)) @ whitener) ** 2).sum())
    riv = (1 + 1 / m) * spread / (m - 1) / k if m > 1 else 0.0
    return f_test(float(((mean @ whitener) ** 2).sum()) / (k * (1 + riv)), k, large_sample_df(k, m, riv), riv)


def d1_small_sample(test: PooledTest, m: int, df_complete: float) -> PooledTest | None:
    """D1 on Reiter's (2007) degrees of freedom. None where they are not defined."""
    if math.isinf(df_complete):
        return test
    t = test.df1 * (m - 1)
    if t <= 4:
        return None
    a = test.riv * t / (t - 2)
    c1, c2 = adjusted_df(df_complete) - 2 * (1 + a), adjusted_df(df_complete) - 4 * (1 + a)
    if c2 <= 0:
        return None
    series = c1 / ((1 + a) ** 2 * c2) + 8 * c1 / ((1 + a) * c2**2) + 4 / ((1 + a) * c2)
    series += 4 / (c1 * c2) + 16 * c1 / c2**3 + 8 / c2**2
    return f_test(test.statistic, test.df1, 4 + 1 / (1 / c2 + a**2 / (t - 4) * series), test.riv)


def joint_test(estimates: Floats, covariances: Floats, df_complete: float) -> PooledTest | None:
    """D1 on Reiter's degrees of freedom; where there are none, on no more than the observed data would have."""
    if (test := d1(estimates, covariances)) is None:
        return None
    m = len(estimates)
    observed = df_complete if m == 1 else adjusted_df(df_complete) / (1 + test.riv)
    cautious = f_test(test.statistic, test.df1, min(test.df2 or math.inf, observed), test.riv)
    return d1_small_sample(test, m, df_complete) or cautious


def d2(chi_squares: Sequence[float], k: float) -> PooledTest:
    m = len(chi_squares)
    riv = (1 + 1 / m) * mean_and_variance([math.sqrt(each) for each in chi_squares])[1]
    mean = math.fsum(chi_squares) / m
    if riv < 1e-100:
        return f_test(mean / k, k, math.inf, 0.0)
    statistic = (mean / k - riv * (m + 1) / (m - 1)) / (1 + riv)
    return f_test(statistic, k, k ** (-3 / m) * (m - 1) * (1 + 1 / riv) ** 2, riv)


def d3(at_own: Sequence[float], at_pooled: Sequence[float], k: int) -> PooledTest:
    """From each imputation's likelihood-ratio statistic at its own estimates, and at the pooled ones."""
    m = len(at_own)
    own, pooled = math.fsum(at_own) / m, math.fsum(at_pooled) / m
    riv = max((m + 1) * (own - pooled) / (k * (m - 1)), 0.0)  # by chance it can fall below 0
    return f_test(pooled / (k * (1 + riv)), k, large_sample_df(k, m, riv), riv)


def wald_chi_square(estimates: Floats, covariance: Floats) -> float | None:
    whitener = _whitener(covariance)
    return None if whitener is None else float(((estimates @ whitener) ** 2).sum())


def f_test(statistic: float, df1: float, df2: float, riv: float) -> PooledTest:
    statistic = max(statistic, 0.0)
    p = chdtrc(df1, statistic * df1) if df2 > 1e10 else fdtrc(df1, df2, statistic)
    return PooledTest(statistic=statistic, df1=df1, df2=finite(df2), p=float(p), riv=riv)


def large_sample_df(k: int, m: int, riv: float) -> float:
    t = k * (m - 1)
    if riv < 1e-100:
        return math.inf
    if t > 4:
        return 4 + (t - 4) * (1 + (1 - 2 / t) / riv) ** 2
    return t * (1 + 1 / k) * (1 + 1 / riv) ** 2 / 2


def _whitener(covariance: Floats) -> Floats | None:
    """W with W W' the inverse. Singularity is judged on the correlations, so that units play no part."""
    se = np.sqrt(np.diagonal(covariance))
    if not (se > 0).all():
        return None
    values, vectors = np.linalg.eigh(covariance / np.outer(se, se))
    return vectors / np.sqrt(values) / se[:, None] if values[0] > 1e-13 * len(se) else None
