"""Normal scores: a number's rank as a normal deviate, which no outlier or skew can distort."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.kernels.flexible import interpolate

_GRID = np.linspace(-5, 5, 401)  # a table with one value for each of these scores is as good as the whole


def midrank_scores(counts: Integers) -> Floats:
    """Of sorted values that occur so many times each."""
    return ndtri((np.cumsum(counts) - counts / 2) / counts.sum())


def normal_scores(observed: Floats) -> Callable[[Floats], Floats]:
    """Learnt from the observed values, and replayed on any. Ties share a score, and a blank has 0."""
    values, counts = np.unique(observed[np.isfinite(observed)].astype(float), return_counts=True)
    if not len(values):
        return lambda held: np.zeros(len(held), np.float32)
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-12 * np.abs(values))  # rounding must not part a tie
    values, counts = values[firsts], np.add.reduceat(counts, firsts)
    scores = midrank_scores(counts)
    kept = np.unique(np.searchsorted(scores, _GRID).clip(max=len(scores) - 1))
    values, scores = values[kept], scores[kept]

    def scored(held: Floats) -> Floats:
        interpolate(np.require(held, float, ["C", "W"]), values, scores, out := np.empty(len(held), np.float32))
        return out

    return scored
