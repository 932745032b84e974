"""The small pieces that descriptive analyses share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hermes_stats.core import Floats, Integers, Notice, finite
from hermes_stats.models.problem import Estimate
from hermes_stats.pooling.results import Statistic


@dataclass(frozen=True)
class Moments:
    count: int
    mean: float | None
    sd: float | None


def moments(samples: Sequence[Floats]) -> list[Moments]:
    return [
        Moments(len(each), float(each.mean()) if len(each) else None, _sd(each) if len(each) > 1 else None)
        for each in samples
    ]


def _sd(sample: Floats) -> float:
    return float((sample - sample[0]).std(ddof=1))  # exactly 0 for a constant


def figure(table: str, name: str, group: str | None, value: float | None) -> Statistic:
    """A figure that is averaged over the imputations, and has no interval."""
    return Statistic(table=table, name=name, group=group, kind="estimate", value=value)


def estimate_row(table: str, name: str, group: str | None, found: Estimate) -> Statistic:
    figures: dict[str, Any] = {"time": found.time, "value": finite(found.value), "se": finite(found.se)}
    return Statistic(table=table, name=name, group=group, kind="estimate", scale=found.scale, tested=False, **figures)


def mean_row(table: str, name: str, group: str, sample: Moments) -> Statistic:
    se, df = (None, None) if sample.sd is None else (sample.sd / math.sqrt(sample.count), sample.count - 1)
    return Statistic(
        table=table, name=name, group=group, kind="estimate", value=sample.mean, se=se, df=df, tested=False
    )


def proportion_row(table: str, name: str, group: str, count: float, total: float) -> Statistic:
    se = math.sqrt(1 / count + 1 / (total - count)) if 0 < count < total else None
    value = count / total if total else None
    return Statistic(
        table=table, name=name, group=group, kind="estimate", scale="logit", value=value, se=se, tested=False
    )


def cross_counts(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Floats:
    return np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape) * 1.0


def chi_square(name: str, counts: Floats, notices: dict[Notice, None]) -> Statistic:
    """Pearson's, without a continuity correction."""
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return Statistic(table="Tests", name=name, group="chi-square", kind="multivariate_test", df=1)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    if expected.min() < 5:
        message = f"The chi-square test of {name!r} is rough, because some cells expect fewer than 5 rows."
        notices[Notice(code="small_counts", variable=name, message=message)] = None
    value, df = float(((counts - expected) ** 2 / expected).sum()), (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return Statistic(table="Tests", name=name, group="chi-square", kind="multivariate_test", value=value, df=df)


def cramer(counts: Floats, *, unbiased: bool = False) -> tuple[float, float]:
    """Cramér's V of a table, and its variance by the delta method. `unbiased` takes off what chance alone gives."""
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if (most := min(counts.shape) - 1) < 1:
        return math.nan, math.nan
    total, shares = counts.sum(), counts / counts.sum()
    rows, columns = shares.sum(axis=1, keepdims=True), shares.sum(axis=0, keepdims=True)
    ratios = shares / (rows * columns)
    parts = shares * ratios
    slopes = 2 * ratios - parts.sum(axis=1, keepdims=True) / rows - parts.sum(axis=0, keepdims=True) / columns
    squared = max(parts.sum() - 1 - unbiased * (len(rows) - 1) * (columns.size - 1) / total, 0.0) / most
    variance = ((shares * slopes**2).sum() - (shares * slopes).sum() ** 2) / total / most**2
    return math.sqrt(squared), variance / (4 * max(squared, 1 / total))


def round_steps(low: float, high: float, most: int, *, beyond: bool = False) -> Floats:
    """Round numbers at equal distances between the two. `beyond` adds the next."""
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(each * unit for each in (1, 2, 5, 10) if (high - low) / (each * unit) <= most)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1 + beyond)
    return np.array([float(f"{step * count:.12g}") for count in counts])


def midranks(sample: Floats) -> Floats:
    _, which, counts = np.unique(sample, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]
