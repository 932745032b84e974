"""Variance components: standard deviations, correlations and intraclass correlations, each with its error."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
from scipy.special import logit

from hermes_stats.core import Floats
from hermes_stats.models.clustered.effects import Effects
from hermes_stats.models.clustered.search import changes
from hermes_stats.models.problem import Estimate

TABLE = "Variance components"
Component = tuple[str, Literal["log", "fisher_z", "logit"], float]
_FORWARD = {"log": np.log, "fisher_z": np.arctanh, "logit": logit}


def with_errors(components: Callable[[Floats], Iterator[Component]], at: Floats, root: Floats) -> tuple[Estimate, ...]:
    """One on the edge of its scale has no error."""

    def scaled(parameters: Floats) -> Floats:
        return np.array([_FORWARD[scale](value) for _, scale, value in components(parameters)])

    errors = np.where(np.isfinite(scaled(at)), np.linalg.norm(changes(scaled, at, root), axis=0), np.nan)
    each = zip(components(at), errors.tolist(), strict=True)
    return tuple(Estimate(name, scale, float(value), se, table=TABLE) for (name, scale, value), se in each)


def of_covariance(covariance: Floats, names: Sequence[str], suffix: str = "") -> Iterator[Component]:
    sds = np.sqrt(covariance.diagonal())
    yield from ((f"SD of {name}{suffix}", "log", sd) for name, sd in zip(names, sds, strict=True))
    for j, k in combinations(range(len(names)), 2):
        correlation = np.clip(np.round(covariance[j, k] / (sds[j] * sds[k]), 12), -1, 1)
        yield f"correlation of {names[j]} and {names[k]}{suffix}", "fisher_z", correlation


def of_effects(effects: Effects, parameters: Floats, unit: float, residual: float | None) -> Iterator[Component]:
    """`residual` is the variance within clusters, in squared `unit`s like the parameters.

    With slopes, the intraclass correlation takes the effects' variance on average over the rows (Johnson 2014).
    """
    shared: dict[str, float] = {}
    for block, turn, factor in list(zip(effects.blocks, effects.turns, effects.factors(parameters), strict=True))[::-1]:
        root = unit * turn @ factor
        yield from of_covariance(root @ root.T, block.terms, f" by {block.clusters.name}")
        shared[block.clusters.name] = max(shared.values(), default=0.0) + float((factor**2).sum())
    for name, variance in shared.items() if residual else ():
        yield f"intraclass correlation within {name}", "logit", variance / (max(shared.values()) + (residual or 0))
