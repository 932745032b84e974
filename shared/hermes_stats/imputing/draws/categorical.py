"""Models that give each level of a variable a probability, with their parameters drawn."""

from abc import abstractmethod

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.design.prior import prior_precision
from hermes_stats.imputing.draws.candidates import CandidateModel
from hermes_stats.imputing.draws.recipients import Recipients
from hermes_stats.imputing.draws.visit import Visit
from hermes_stats.models.categorical import Multinomial, Ordinal
from hermes_stats.models.likelihoods import Likelihood, Logistic
from hermes_stats.models.newton import maximise

_MOST_BANDS = 40
_LEAST = np.float32(1e-30)


class LevelModel(CandidateModel):
    mode: Floats
    parameters: Floats

    @abstractmethod
    def log_shares(self, recipients: Recipients) -> Floats:
        """One row a recipient, one column a level, each row up to a constant."""

    @abstractmethod
    def options(self, recipients: Recipients) -> Floats:
        """The value that each level stands for."""

    def candidates(self, recipients: Recipients, count: int) -> tuple[Floats, Floats]:
        return self.options(recipients), self.log_shares(recipients)

    def __call__(self, recipients: Recipients) -> Floats:
        return recipients.choose(*self.candidates(recipients, 1))

    def _draw(self, visit: Visit, likelihood: Likelihood, prior: Floats, start: Floats) -> None:
        posterior = visit.memory["posterior"] = maximise(likelihood, start, prior, visit.memory.get("posterior"))
        self.mode, self.parameters = posterior.mode, posterior.draw(visit.rng)


class Unordered(LevelModel):
    """Logistic regression for two levels, and multinomial for more, against the commonest level."""

    def __init__(self, visit: Visit) -> None:
        self.columns, self._levels = visit.columns, visit.step.levels
        count, width = len(self._levels), len(visit.columns)
        if "ranked" not in visit.memory or visit.rows is not visit.step.donors:
            counts = np.bincount(codes := _codes(self._levels, visit.values), minlength=count)
            ranks = np.argsort(order := visit.memory.setdefault("order", np.argsort(-counts, kind="stable")))
            visit.memory["ranked"] = ranks, ranks.astype(np.int16).take(codes), np.maximum(counts[order], 0.5)
        self._ranks, codes, counts = visit.memory["ranked"]
        matrix = visit.state.matrix(visit.rows.inside, visit.columns, np.float32)
        prior, start = np.zeros(((count - 1) * width,) * 2), np.zeros((count - 1) * width)
        for level, first in enumerate(range(0, len(start), width), start=1):
            own = slice(first, first + width)
            prior[own, own] = prior_precision(visit.state, visit.columns, 2 * counts[level])
            start[first] = np.log(counts[level] / counts[0])
        self._draw(visit, Logistic(matrix, codes) if count == 2 else Multinomial(matrix, codes, count), prior, start)

    def by_level(self, parameters: Floats) -> Floats:
        """One row of coefficients for each level, in the levels' own order."""
        return np.vstack([np.zeros(len(self.columns)), parameters.reshape(-1, len(self.columns))])[self._ranks]

    def log_shares(self, recipients: Recipients) -> Floats:
        matrix = recipients.state.matrix(recipients.rows, self.columns, np.float32)
        return (self.by_level(self.parameters).astype(np.float32) @ matrix).T

    def options(self, recipients: Recipients) -> Floats:
        return self._levels[None]


class Ordered(LevelModel):
    """Proportional odds. A number with many values is cut into bands, and a band stands for an observed value in it."""

    def __init__(self, visit: Visit) -> None:
        self._columns, self._pool = visit.columns[1:], None
        if "bands" not in visit.memory:
            visit.memory["bands"] = _bands(visit.step.levels, visit.step.observed)
        self._floors, self._pool = visit.memory["bands"]
        if "codes" not in visit.memory or visit.rows is not visit.step.donors:
            visit.memory["codes"] = _codes(self._floors, visit.values)
        count, codes = len(self._floors), visit.memory["codes"]
        counts = np.bincount(codes, minlength=count)
        prior = 1e-4 * np.eye(count - 1 + len(self._columns))
        cases = min(len(codes), 2 * (len(codes) - counts.max()))
        prior[count - 1 :, count - 1 :] = prior_precision(visit.state, visit.columns, cases)[1:, 1:]
        below = np.cumsum(counts + 0.01)
        start = np.concatenate([np.log(below[:-1] / (below[-1] - below[:-1])), np.zeros(len(self._columns))])
        matrix = visit.state.matrix(visit.rows.inside, self._columns, np.float32)
        self._draw(visit, Ordinal(matrix, codes, count), prior, start)

    def log_shares(self, recipients: Recipients) -> Floats:
        count = len(self._floors) - 1
        return ordinal_log_shares(self.parameters[:count], recipients.predict(self._columns, self.parameters[count:]))

    def options(self, recipients: Recipients) -> Floats:
        if self._pool is None:
            return self._floors[None]
        first = np.searchsorted(self._pool, self._floors)
        sizes = np.diff(first, append=len(self._pool))
        options = self._pool[first + np.minimum((recipients.uniforms(len(first)) * sizes).astype(np.int64), sizes - 1)]
        # The current value stands for its own band, which makes the choice among bands a Gibbs step.
        if recipients.step.spec.compatible:
            current = recipients.current
            known = np.flatnonzero(~np.isnan(current))
            options[known, _codes(self._floors, current[known])] = current[known]
        return options


def ordinal_log_shares(thresholds: Floats, linear: Floats) -> Floats:
    thresholds = np.sort(thresholds).astype(np.float32)
    against = np.exp((linear - thresholds[:, None]).clip(-40, 40))
    under = 1 / (1 + against)
    shares = np.ones((len(thresholds) + 1, len(linear)), np.float32)
    shares[:-1] = under
    shares[1:] *= against * under
    shares[1:-1] *= -np.expm1(-np.diff(thresholds))[:, None]
    return np.log(shares + _LEAST).T


def _codes(floors: Floats, values: Floats) -> Integers:
    return np.maximum(np.searchsorted(floors, values, "right") - 1, 0)


def _bands(levels: Floats, observed: Floats) -> tuple[Floats, Floats | None]:
    """The lowest value of each band, and the sorted values if bands hold several. Bands are narrower in the tails."""
    if len(levels) <= _MOST_BANDS:
        return levels, None
    pool, count = np.sort(observed), int(np.clip(len(observed) // 8, 5, _MOST_BANDS))
    shares = (1 - np.cos(np.pi * np.arange(count) / count)) / 2
    floors, repeats = np.unique(pool[(shares * len(pool)).astype(np.int64)], return_counts=True)
    # A pile of equal values is a band of its own.
    after_piles = np.searchsorted(levels, floors[repeats > 1], "right")
    return np.union1d(floors, levels[after_piles[after_piles < len(levels)]]), pool
