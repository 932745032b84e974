"""A model's fit in one dataset: the test of Hosmer and Lemeshow (1980), and c (Harrell and others 1982)."""

import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.models.problem import Problem
from hermes_stats.pooling.results import Statistic

CALIBRATION, HOSMER_LEMESHOW = "Calibration", "Hosmer-Lemeshow"
DISCRIMINATION, C_STATISTIC = "Discrimination", "c-statistic"

_GROUPS = 10


def goodness_of_fit(problem: Problem, predictor: Floats) -> list[Statistic]:
    if (times := problem.family.event_times(problem)) is None or not np.ptp(predictor):
        return []
    ranks, events, risks = _ranks(predictor), problem.response[-1] == 1, problem.family.risks(predictor)
    calibration = [] if risks is None else [_hosmer_lemeshow(events, risks, ranks, len(problem.terms))]
    return [*calibration, _c_statistic(times, events, ranks)]


def concordance(times: Floats, events: Flags, predictor: Floats) -> float:
    """The c-statistic alone."""
    leading, led = _against_later(_places(times, events), _ranks(predictor), events, np.ones(len(events), bool))
    return float(leading.sum() / led.sum() + 1) / 2


def _ranks(predictor: Floats) -> Integers:
    """Rows with the same covariates must tie, though their sums may differ in the last bits."""
    return np.unique(((predictor - predictor.min()) / (np.ptp(predictor) or 1)).round(11), return_inverse=True)[1]


def _places(times: Floats, events: Flags) -> Integers:
    return np.unique(2 * np.unique(times, return_inverse=True)[1] + ~events, return_inverse=True)[1]


def _hosmer_lemeshow(events: Flags, risks: Floats, ranks: Integers, coefficients: int) -> Statistic:
    """In tenths of risk. Rows of equal risk stay together, so there may be fewer groups; under three, no test.

    Nor is there one if each distinct risk has a coefficient to itself, since that model cannot miss.
    """
    cuts = np.quantile(ranks, np.arange(1, _GROUPS) / _GROUPS)
    groups = np.unique(np.searchsorted(cuts, ranks), return_inverse=True)[1]
    sizes, seen, expected = (np.bincount(groups, weights) for weights in (None, events, risks))
    variances = np.maximum(expected * (1 - expected / sizes), 1e-8)  # separation gives risks of 0 and 1
    value, df = float(((seen - expected) ** 2 / variances).sum()), len(sizes) - 2
    return Statistic(
        table=CALIBRATION,
        name=HOSMER_LEMESHOW,
        kind="multivariate_test",
        value=value if df > 0 and ranks.max() >= coefficients else None,
        df=max(df, 1),
    )


def _c_statistic(times: Floats, events: Flags, ranks: Integers) -> Statistic:
    """Harrell's: of the pairs in which one has the event while the other is known not to, the share in which that one
    has the higher risk. With one time it is the area under the ROC curve. Its variance is the jackknife's.
    """
    places, everyone = _places(times, events), np.ones(len(events), bool)
    leading, led = _against_later(places, ranks, events, everyone)
    trailing, trailed = _against_later(places.max() - places, ranks, everyone, events)
    value = se = None
    if pairs := led.sum():
        somers = leading.sum() / pairs
        value = float(somers + 1) / 2
        influence = (leading - trailing - somers * (led + trailed)) / pairs / 2
        se = float(np.sqrt(influence @ influence)) / (value * (1 - value)) if 0 < value < 1 else None
    return Statistic(
        table=DISCRIMINATION, name=C_STATISTIC, kind="estimate", scale="logit", value=value, se=se, tested=False
    )


def _against_later(places: Integers, ranks: Integers, askers: Flags, others: Flags) -> tuple[Floats, Floats]:
    """For each asker, the others at a later place: how many more rank below it than above, and how many there are.

    Two places first differ in one bit, so each pair is counted once, by one sort for each bit.
    """
    balance, count, width = np.zeros(len(places)), np.zeros(len(places)), int(ranks.max()) + 1
    for bit in range(int(places.max()).bit_length()):
        floors, is_later = (places >> (bit + 1)) * width, ((places >> bit) & 1) == 1
        later, rows = np.sort((floors + ranks)[is_later & others]), np.flatnonzero(~is_later & askers)
        floor, own = floors[rows], floors[rows] + ranks[rows]
        first, below, above, last = (np.searchsorted(later, each) for each in (floor, own, own + 1, floor + width))
        balance[rows] += (below - first) - (last - above)
        count[rows] += last - first
    return balance, count
