"""Whether chains agree: the rank-normalised split R-hat of their traces (Vehtari and others 2021)."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.special import fdtri, ndtri

from hermes_stats.core import Floats, Record
from hermes_stats.data import ImputedData, Trace
from hermes_stats.data.imputed import TRUNKS

_KEPT = 0.3  # of the iterations in each half; the first 40% are burn-in
_HIGHEST = 99.0


class Convergence(Record):
    variable: str
    rhat: float | None  # the largest of its traces'; None when they are too short, or constant
    mean: list[list[float | None]]  # by chain, then iteration
    variance: list[list[float | None]]
    association: list[list[float | None]]


def convergence(imputation: ImputedData) -> list[Convergence]:
    return convergence_of([chain.traces for chain in imputation.chains])


def convergence_of(traces: Sequence[Mapping[str, Trace]]) -> list[Convergence]:
    found = []
    for name in traces[0] if traces else ():
        series = {key: [getattr(each[name], key) for each in traces] for key in Trace.model_fields}
        found.append(Convergence(variable=name, rhat=_largest(series.values()), **series))
    return found


def _largest(traces: Iterable[list[list[float | None]]]) -> float | None:
    return max((value for each in traces if (value := rhat(np.array(each, dtype=float))) is not None), default=None)


def _pieces(draws: Floats) -> Floats:
    """The two halves of each chain after its burn-in.

    Chains that share a trunk make one piece, from where they part, as in the nested R-hat (Margossian and others 2024).
    """
    length, each = int(draws.shape[1] * _KEPT + 1e-9), len(draws) // TRUNKS
    if len(draws) > TRUNKS and 0 < (own := (draws[TRUNKS:] != draws[:-TRUNKS]).any(axis=0).sum()) <= max(length, 2) + 1:
        if each > 1:
            return np.hstack(np.split(draws[: each * TRUNKS, -own:], each))
        draws = draws[:TRUNKS]
    return draws[:, draws.shape[1] - 2 * length :].reshape(2 * len(draws), length)


def rhat(draws: Floats) -> float | None:
    """`draws` has one row a chain."""
    if (length := (halves := _pieces(draws)).shape[1]) < 2 or np.isnan(draws).any():
        return None
    if np.ptp(halves) <= 1e-12 * np.abs(halves).max():
        return None
    # Sums of the same numbers in another order differ in their last bits, and must still tie.
    halves = ((halves - halves.min()) / np.ptp(halves)).round(8)
    ordered = np.sort(halves, axis=None)
    ranks = (np.searchsorted(ordered, halves, "left") + np.searchsorted(ordered, halves, "right") + 1) / 2
    scores = ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))
    within, between = scores.var(axis=1, ddof=1).mean(), scores.mean(axis=1).var(ddof=1)
    return min(float(np.sqrt((length - 1) / length + between / max(within, 1e-12))), _HIGHEST)


def unsettled(found: Sequence[Convergence], bound: float) -> list[Convergence]:
    """Those with an R-hat above the bound, and above what chance gives once in 20 runs for so many short traces."""
    judged = [each for each in found if each.rhat is not None]

    def by_chance(each: Convergence) -> float:
        halves, length = _pieces(np.array(each.mean, dtype=float)).shape
        ratio = fdtri(halves - 1, halves * (length - 1), 1 - 0.05 / (len(Trace.model_fields) * len(judged)))
        return float(np.sqrt((length - 1 + ratio) / length))

    return [each for each in judged if each.rhat and each.rhat > bound and not each.rhat <= by_chance(each)]


def of_moments(found: Convergence) -> Convergence:
    """Without the correlations with all else, of which an analysis needs only a few."""
    return found.model_copy(update={"rhat": _largest([found.mean, found.variance])})
