"""Values missing not at random, by a selection model or by what is known of the population (Brand 1999, 6.2).

If the log odds of being missing rise by g for each unit of x, a gap's x is distributed as that of a like row without
the gap, times exp(g x).
"""

from collections.abc import Callable
from dataclasses import replace
from math import exp

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.data.clusters import mean_covariance
from hermes_stats.imputing.design.state import View
from hermes_stats.imputing.draws.candidates import candidates_of
from hermes_stats.imputing.draws.recipients import Recipients
from hermes_stats.imputing.draws.step import Step
from hermes_stats.imputing.draws.visit import Draw, in_chunks

_FEWEST, _MOST = 48, 1024  # candidates. Among k, a tilt of s deviations falls short by about exp(s^2) / k
_CELLS = 2**18
_REACH = 5  # a pool of ten donors would be no more than ten candidates
_ROUNDS = 50


def selected(draw: Draw, step: Step) -> Draw:
    def log_odds(recipients: Recipients, options: Floats) -> Floats:
        slopes = step.selections(View(recipients.state.values, recipients.rows), recipients.rows)[:, None]
        return slopes * (options if step.column.type in ("numeric", "ordered") else options > step.levels[0])

    steepest = max(abs(each.selection or 0) for each in step.spec.shifts) * float(step.observed.std())
    return _weighted(draw, log_odds, min(int(_FEWEST * exp(min(steepest, 3) ** 2)), _MOST))


def _weighted(draw: Draw, log_odds: Callable[[Recipients, Floats], Floats], count: int) -> Draw:
    def tilted(recipients: Recipients) -> Floats:
        options, log_weights = candidates_of(draw, replace(recipients, reach=recipients.reach * _REACH), count)
        return recipients.choose(options, log_weights + log_odds(recipients, options))

    return in_chunks(tilted, _CELLS // count)


def shift_to_mean(step: Step, unshifted: Floats, noise: float) -> float:
    """That which gives the completed rows the known mean, give or take `noise` errors of a sample's mean."""
    assert step.spec.known_mean is not None
    known, structure = ~np.isnan(unshifted), step.rules.structure
    error = mean_covariance(unshifted, structure.levels[-1] if structure else None).item() ** 0.5
    movable = known[step.column.missing].sum() - len(step.column.censored)
    return float((step.spec.known_mean + noise * error - unshifted[known].mean()) * known.sum() / max(movable, 1))


class KnownShares:
    """Each level's odds are multiplied alike in all gaps, until the completed rows have the known shares."""

    def __init__(self, step: Step, rng: np.random.Generator | None) -> None:
        """With `rng`, the shares are those of a sample from the population."""
        self._step, shares = step, step.column.shares_of(step.spec.known_shares or {}, step.levels)
        self._shares = (
            rng.dirichlet(shares * (len(step.column.values) - len(step.column.idle)) + 1e-9) if rng else shares
        )
        self._seen = (step.column.values[:, None] == step.levels).sum(axis=0)
        self._chances = np.tile(self._seen / self._seen.sum(), (len(step.column.missing), 1))

    def __call__(self, draw: Draw, recipients: Recipients) -> Draw:
        step, levels = self._step, self._step.levels
        options, log_weights = candidates_of(draw, recipients, _FEWEST)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        own = np.array([(weights * (options == each)).sum(axis=1) for each in levels]).T
        self._chances[np.searchsorted(step.column.missing, recipients.rows)] = own + 1e-9
        applies = ~np.isnan(recipients.state.values[step.name][step.column.missing])
        chances, odds = self._chances[applies], np.ones(len(levels))
        wanted = np.maximum(self._shares * (self._seen.sum() + len(chances)) - self._seen, 1e-3)
        for _ in range(_ROUNDS):
            odds = wanted / ((1 / (chances @ odds)) @ chances + 1e-300)
            odds /= odds.max()
        return _weighted(draw, lambda _, held: np.log(odds)[np.searchsorted(levels, held) % len(levels)], _FEWEST)
