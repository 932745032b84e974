"""The target statistics (Brand 1999, 5.2.4), each computed at once for a stack of versions of one sample."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hermes_stats.analysing.summaries import cramer
from hermes_stats.core import Floats
from hermes_stats.data import Column, Dataset, at_most
from hermes_stats.planning.roles import IMPUTABLE
from hermes_stats.workflows.diagnosing.encoding import Encoding, levels_of
from hermes_stats.workflows.diagnosing.pairs import associations

Estimates = tuple[Floats, Floats]  # an estimate and its variance for each version

_MOST_VARIABLES, _MOST_LEVELS, _MOST_PARTNERS = 12, 5, 4
_FEWEST_VALUES_FOR_QUARTILES = 20
_RARE = 0.05  # a smaller group's mean or odds are too far from normal to test an interval on
_WEAK = 0.2  # nearer to 0, Cramér's V is too far from normal
_QUARTILES = {"lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75}


@dataclass(frozen=True)
class Target:
    term: str
    kind: str
    variables: tuple[str, ...]
    compute: Callable[..., Estimates]  # of the weights, then each variable's values
    code: float | None = None  # the level of a proportion

    def estimate(self, values: Mapping[str, Floats], weights: Floats) -> Estimates:
        """Values and weights have a row for each version. A case that lacks one of the variables is left out."""
        held = [values[name] for name in self.variables]
        known = ~np.any([np.isnan(each) for each in held], axis=0)
        return self.compute(weights * known, *(np.where(known, each, 0.0) for each in held))


def natural(kind: str, values: Floats) -> Floats:
    """A correlation is estimated and pooled as Fisher's z."""
    return np.tanh(values) if kind == "correlation" else values


def targets_of(dataset: Dataset, incomplete: Sequence[str]) -> list[Target]:
    """For each incomplete variable, its distribution and its relations with the variables most related to it."""
    sample = at_most(dataset, 5000)
    encoding = Encoding(sample, (column.name for column in sample if column.type in IMPUTABLE))
    chosen, names = [name for name in incomplete if name in encoding.own][:_MOST_VARIABLES], list(encoding.own)
    if not chosen:
        return []
    strength = np.nan_to_num(np.abs(associations(encoding, encoding.matrix(sample.values), chosen)[0])).round(9)
    targets, paired = list[Target](), set[frozenset[str]]()
    for name, row in zip(chosen, strength, strict=True):
        targets += _univariate(sample[name])
        others = [names[j] for j in np.argsort(-row, kind="stable") if names[j] != name and row[j] < 0.999]
        for other in others[: min(_MOST_PARTNERS, _MOST_VARIABLES // len(chosen))]:
            if (pair := frozenset((name, other))) not in paired:
                paired.add(pair)
                targets += _bivariate(sample[name], sample[other])
    return targets


def _common_levels(column: Column) -> list[tuple[float, str]]:
    known = np.count_nonzero(~np.isnan(column.values))
    common = [each for each in levels_of(column).items() if np.sum(column.values == each[0]) >= _RARE * known]
    return common[:_MOST_LEVELS]


def _univariate(column: Column) -> Iterator[Target]:
    name = column.name
    if column.type != "numeric":
        for code, level in _common_levels(column)[-1 if column.type == "binary" else 0 :]:
            yield Target(f"proportion({name}[{level}])", "proportion", (name,), partial(_proportion, code), code)
        return
    yield Target(f"mean({name})", "mean", (name,), _mean)
    if len(np.unique(column.values)) >= _FEWEST_VALUES_FOR_QUARTILES:
        for label, share in _QUARTILES.items():
            yield Target(f"{label}({name})", "quartile", (name,), partial(_quantile, share))


def _bivariate(first: Column, second: Column) -> Iterator[Target]:
    first, second = sorted((first, second), key=lambda column: column.type != "numeric")
    names = one, other = first.name, second.name
    if second.type == "numeric":
        yield Target(f"correlation({one}, {other})", "correlation", names, _fisher_z)
    elif first.type == "numeric":
        for code, level in _common_levels(second):
            yield Target(f"mean({one} | {other}[{level}])", "conditional mean", names, partial(_mean_within, code))
    elif len(rows := _common_levels(first)) > 1 and len(columns := _common_levels(second)) > 1:
        if (
            _cramer(
                np.ones((1, len(first.values))) * ~np.isnan(first.values + second.values),
                first.values[None],
                second.values[None],
            )[0]
            > _WEAK
        ):
            yield Target(f"Cramér's V({one}, {other})", "association", names, _cramer)
        # Between two larger categories, the last level of one stands for all.
        for row in rows[1:] if len(columns) == 2 else rows[-1:]:
            for column in columns[1:]:
                compute = partial(_log_odds_ratio, (rows[0][0], row[0]), (columns[0][0], column[0]))
                yield Target(f"log OR({one}[{row[1]}], {other}[{column[1]}])", "log odds ratio", names, compute)


def _average(weights: Floats, values: Floats) -> Floats:
    return (weights * values).sum(axis=1) / weights.sum(axis=1)


def _effective_size(weights: Floats) -> Floats:
    return weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)


def _mean(weights: Floats, values: Floats) -> Estimates:
    mean, size = _average(weights, values), _effective_size(weights)
    return mean, _average(weights**2, (values - mean[:, None]) ** 2) / (size - 1)


def _proportion(code: float, weights: Floats, values: Floats) -> Estimates:
    return _mean(weights, (values == code) * 1.0)


def _mean_within(code: float, weights: Floats, values: Floats, groups: Floats) -> Estimates:
    return _mean(weights * (groups == code), values)


def _quantile(share: float, weights: Floats, values: Floats) -> Estimates:
    """Parzen's mid-quantile, which moves smoothly on rounded values too.

    The variance is Woodruff's: the interval of the share below it, mapped through the distribution.
    """
    found = np.full((3, len(values)), np.nan)
    for version, (weight, held, size) in enumerate(zip(weights, values, _effective_size(weights), strict=True)):
        if size > 1:
            distinct, place = np.unique(held[weight > 0], return_inverse=True)
            mass = np.bincount(place, weight[weight > 0]) / weight.sum()
            below = np.cumsum(mass) - mass / 2
            margin = 1.96 * np.sqrt(share * (1 - share) / size)
            found[:, version] = np.interp([share, share - margin, share + margin], below, distinct)
    return found[0], ((found[2] - found[1]) / (2 * 1.96)) ** 2


def _fisher_z(weights: Floats, first: Floats, second: Floats) -> Estimates:
    x, y = (each - _average(weights, each)[:, None] for each in (first, second))
    correlation = _average(weights, x * y) / np.sqrt(_average(weights, x * x) * _average(weights, y * y))
    return np.arctanh(correlation), 1 / (_effective_size(weights) - 3)


def _cramer(weights: Floats, first: Floats, second: Floats) -> Estimates:
    found = []
    for weight, *held in zip(weights, first, second, strict=True):
        rows, columns = (np.unique(each[weight > 0], return_inverse=True)[1] for each in held)
        counts = np.zeros((rows.max(initial=0) + 1, columns.max(initial=0) + 1))
        np.add.at(counts, (rows, columns), weight[weight > 0] * weight.sum() / (weight @ weight))
        found.append(cramer(counts, unbiased=True))
    return np.array(found)[:, 0], np.array(found)[:, 1]


def _log_odds_ratio(
    rows: tuple[float, float], columns: tuple[float, float], weights: Floats, first: Floats, second: Floats
) -> Estimates:
    cells = np.array([weights * ((first == row) & (second == column)) for row in rows for column in columns])
    totals = cells.sum(axis=2) + 0.5  # Haldane's correction
    return np.array([1, -1, -1, 1]) @ np.log(totals), (((cells**2).sum(axis=2) + 0.5) / totals**2).sum(axis=0)
