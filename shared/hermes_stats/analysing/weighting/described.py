"""Means, shares and their tests in a weighted sample."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.analysing.weighting.survey import Survey
from hermes_stats.core import Flags, Floats
from hermes_stats.pooling.results import Statistic


def _means(survey: Survey, values: Floats, rows: Flags) -> tuple[Floats, Floats]:
    """Of each line of values, with the influence of every row of the dataset."""
    shares = np.where(rows, survey.weights, 0) / survey.weights[rows].sum()
    means = (held := np.where(rows, values, 0)) @ shares
    return means, (held - means[:, None]) * shares


def weighted_means(
    survey: Survey, values: Floats, rows: Flags, *, are_shares: bool
) -> Iterator[dict[str, float | None]]:
    """The value, error and degrees of freedom of each. The error of a share is that of its logit."""
    if not rows.any():
        yield from (dict.fromkeys(("value", "se")) for _ in values)
        return
    (means, influence), df = _means(survey, values, rows), survey.of_rows(rows).df
    for line, mean, se in zip(values, means, np.sqrt(survey.covariance(influence).diagonal()), strict=True):
        if not np.ptp(line[rows]):
            yield {"value": float(line[rows][0]), "se": None}
        else:
            yield {"value": mean, "se": se / (mean * (1 - mean)) if are_shares else se, "df": df}


def weighted_sd(sample: Floats, weights: Floats) -> float | None:
    if (count := len(sample)) < 2:
        return None
    squares = (sample - np.average(sample, weights=weights)) ** 2
    return math.sqrt(np.average(squares, weights=weights) * count / (count - 1))


def weighted_quantiles(sample: Floats, weights: Floats, shares: Sequence[float]) -> list[float]:
    """The lowest values that so much of the weight does not exceed."""
    through = np.cumsum(weights[order := np.argsort(sample)])
    return sample[order[np.searchsorted(through, np.array(shares) * through[-1] * (1 - 1e-12))]].tolist()


def equal_means(name: str, survey: Survey, values: Floats, groups: Sequence[Flags]) -> Statistic:
    figures: dict[str, float | None] = {"df": 1}
    if len(present := [rows for rows in groups if rows.any()]) > 1:
        (first, base), *others = (_means(survey, values, rows) for rows in present)
        used = np.any(present, axis=0)
        influence = np.vstack([each - base for _, each in others])[:, used]
        figures = survey.of_rows(used).wald(np.concatenate([means - first for means, _ in others]), influence)
    return Statistic(table="Tests", name=name, group="F", kind="multivariate_test", **figures)
