"""A number's flexible model: a mean and a variance for its normal score, and the residuals of near donors."""

import numpy as np
from scipy.special import ndtr, ndtri

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.design.normal_scores import midrank_scores
from hermes_stats.imputing.draws import Recipients, Visit
from hermes_stats.imputing.draws.candidates import CandidateModel
from hermes_stats.imputing.flexible.basis import BEND, MAIN, Basis
from hermes_stats.imputing.flexible.shrinkage import Shrinkage
from hermes_stats.imputing.kernels.flexible import local_residuals, look_up
from hermes_stats.models.linear_algebra import weighted_gram

_NEIGHBOURS = 80
_FIRST_PASSES, _TIED_PASSES = 3, 8  # where many values tie, their scores and the model must settle together
_REACH = 4.5  # no normal score lies further out
_MOST_AT_AN_OPEN_END, _FEWEST_LEVELS = 2, 10  # more rows at the last value, or fewer values, make that a limit
_NARROW = 0.05  # standard deviations, over which a normal density is as good as flat
_ROWS_A_TERM, _STALE = 15, 0.15  # with so many, an earlier Gram matrix serves while it errs by less than this
_WIDEST = 1.5  # of a log standard deviation, from the typical one


def tabulated(values: Floats) -> tuple[Floats, Integers, Integers]:
    """The distinct values, each row's place among them, and their counts."""
    return np.unique(values, return_inverse=True, return_counts=True)


class Observed:
    """The donors' values, which are the same at every visit."""

    def __init__(self, values: Floats) -> None:
        self.levels, self.codes, self.counts = tabulated(values)
        self.scores = midrank_scores(self.counts)[None, self.codes]
        # A positive number nears zero by ratios, or its logarithm would get outliers that the data do not have.
        self.is_positive = self.levels[0] > 0
        lowered = -(np.log(self.levels) if self.is_positive else self.levels)[::-1]
        self.slopes = {1: _tail_slope(self.levels, self.counts), -1: _tail_slope(lowered, self.counts[::-1])}


class Ranks:
    """Between values and normal scores, by a Bayesian bootstrap. A value holds a stretch of scores."""

    def __init__(self, observed: Observed, rng: np.random.Generator) -> None:
        shares, levels = np.cumsum(np.append(0, rng.standard_gamma(observed.counts))), observed.levels
        self._observed, self._cuts = observed, ndtri(shares / shares[-1]).clip(-_REACH, _REACH)
        per_unit = min(max(8 * len(levels), 4096), 2**16) / (2 * _REACH)
        self._table = levels.repeat(np.diff(((self._cuts + _REACH) * per_unit).round().astype(np.int64)))
        self._ends = {sign: ndtri((1 + ndtr(sign * self._cuts[last])) / 2) for sign, last in ((1, -2), (-1, 1))}

    def scores(self, codes: Integers, mean: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
        """Each within its value's stretch, as the model has it (Hoff 2007)."""
        low, high = self._cuts[codes], self._cuts[codes + 1]
        scores = low + (high - low) * (uniforms := rng.random(len(codes)))
        wide = np.flatnonzero(high - low > _NARROW * sd)
        low, high, mean, sd = low[wide], high[wide], mean[wide], sd[wide]
        below, up_to = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
        scores[wide] = (mean + sd * ndtri(below + (up_to - below) * uniforms[wide])).clip(low, high)
        return scores.astype(np.float32)

    def inverse(self, scores: Floats) -> Floats:
        look_up(scores, self._table, _REACH, values := np.empty(len(scores)))
        for sign, slope in self._observed.slopes.items():
            if slope and len(far := np.flatnonzero(sign * scores > (start := float(self._ends[sign])))):
                step = sign * slope * (np.minimum(sign * scores[far], _REACH) - start).astype(float)
                is_ratio = sign < 0 and self._observed.is_positive
                values[far] = values[far] * np.exp(step) if is_ratio else values[far] + step
        return values


def _tail_slope(levels: Floats, counts: Integers) -> float:
    """By which values go on rising with their score beyond the highest. They stop at a pile.

    Gaps that follow the outcome hide the most extreme values, and without those a slope comes out too steep.
    """
    last = np.searchsorted(counts[::-1].cumsum(), np.sqrt(counts.sum())) + 1
    if counts[-1] > _MOST_AT_AN_OPEN_END or len(levels) <= max(last, _FEWEST_LEVELS):
        return 0.0
    scores = midrank_scores(counts)[-last - 1 :]
    return float(np.median((levels[-last:] - levels[-last - 1]) / (scores[1:] - scores[0])))


class NumberModel(CandidateModel):
    def __init__(self, visit: Visit) -> None:
        memory, rng = visit.memory, visit.rng
        codes, counts = (observed := visit.of_values(Observed)).codes, observed.counts
        ranks = self._ranks = Ranks(observed, rng)
        basis = self._basis = Basis.of(visit, observed.scores)
        matrix = basis.matrix(visit.state, visit.rows.inside)
        mains, is_new = matrix[basis.mains], "mean" not in memory
        if is_new:
            each = np.arange(len(mains))
            memory["mean"] = Shrinkage(basis.groups, basis.kinds, basis.precisions(len(codes), 1.0))
            memory["spread"] = Shrinkage(each, np.where(each, BEND, MAIN), np.full(len(each), 1e-4))
        of_mean, of_spread = memory["mean"], memory["spread"]
        self._estimate = np.zeros(len(matrix)) if is_new else of_mean.last.mode
        self._slopes = np.zeros(len(mains)) if is_new else of_spread.last.mode
        is_fresh = is_new or visit.is_tuning or len(codes) < _ROWS_A_TERM * len(matrix)
        if is_fresh:
            memory["mains"] = 2 * np.dot(mains, mains.T)
        mean = self._estimate.astype(np.float32) @ matrix
        for _ in range(1 if not is_new else _TIED_PASSES if counts.max() > len(codes) / 20 else _FIRST_PASSES):
            sd = self._sd(matrix)
            scores = ranks.scores(codes, mean, sd, rng)
            mean = self._fit_mean(visit, matrix, mean, scores, sd**-2, is_fresh)
            # The fit has drawn the residuals in, by as many degrees of freedom as it used.
            residuals = (scores - mean) * (1 - min(of_mean.freedom / len(codes), 0.8)) ** -0.5
            self._fit_spread(of_spread, mains, memory["mains"], residuals / sd, visit.is_tuning)
        residuals /= self._sd(matrix)
        self._coefficients, self._slopes = of_mean.last.draw(rng), of_spread.last.draw(rng)
        self._jitter = 1e-3 * float(mean.std()) + 1e-5  # so that rows with one prediction do not share their donors
        order = np.argsort(means := mean + self._jitter * rng.random(len(mean), np.float32))
        self._means, self._residuals = means[order], residuals[order]
        # The targeted draw asks for the donors' candidates too, and their terms are at hand.
        self._visit, self._of_donors = visit, self._predicted(matrix) if visit.step.spec.targeted else None

    def _predicted(self, matrix: Floats) -> Floats:
        """The mean as it is estimated and as it is drawn, and the standard deviation."""
        return np.vstack([np.array([self._estimate, self._coefficients], np.float32) @ matrix, self._sd(matrix)])

    def _fit_mean(
        self, visit: Visit, matrix: Floats, mean: Floats, scores: Floats, weights: Floats, is_fresh: bool
    ) -> Floats:
        """A step of Newton's method from the last estimate, whose fitted values are `mean`. Gives the new ones."""
        memory, gradient = visit.memory, matrix @ ((scores - mean) * weights)
        while True:
            if is_fresh:
                memory["information"] = weighted_gram(matrix, weights)
            information = memory["information"]
            pull = information @ self._estimate + gradient
            step = memory["mean"].fit_normal(information, pull, tune=visit.is_tuning).mode - self._estimate
            moves, expected = step.astype(np.float32) @ matrix, step @ information @ step
            if is_fresh or abs(np.dot(moves * weights, moves) - expected) <= _STALE * expected:
                self._estimate = memory["mean"].last.mode
                return mean + moves
            is_fresh = True

    def _fit_spread(self, fit: Shrinkage, mains: Floats, gram: Floats, errors: Floats, tune: bool) -> None:
        """A step of Fisher scoring for the log standard deviation, once its level has been put right."""
        squares = np.minimum(errors**2, 12 * np.mean(errors**2))  # one wild row must not widen all that are like it
        level = max(float(squares.mean()), 1e-12)
        start = self._slopes + np.log(level) / 2 * (np.arange(len(mains)) == 0)
        self._slopes = fit.fit_normal(gram, gram @ start + mains @ (squares / level - 1).astype("f4"), tune=tune).mode

    def _sd(self, matrix: Floats) -> Floats:
        slopes = self._slopes.astype(np.float32)
        relative = (slopes[1:] @ matrix[1 : len(slopes)]).clip(-_WIDEST, _WIDEST)
        return np.exp(np.maximum(slopes[0], -9) + relative)

    def candidates(self, recipients: Recipients, count: int) -> tuple[Floats, Floats]:
        fitted, state, wanted = self._visit.rows, recipients.state, recipients.rows
        if self._of_donors is not None and state is self._visit.state and fitted.chosen[wanted].all():
            places, mean, sd = self._of_donors.take(fitted.places[wanted], axis=1)
        else:
            places, mean, sd = self._predicted(self._basis.matrix(state, wanted))
        uniforms = recipients.uniforms(2)
        rows = np.array([places + self._jitter * uniforms[:, 0], uniforms[:, 1], mean, sd], np.float32)
        size, scores = min(_NEIGHBOURS * recipients.reach, len(self._means)), np.empty((count, len(places)), np.float32)
        local_residuals(self._means, self._residuals, rows, size, scores)
        return self._ranks.inverse(scores.ravel()).reshape(scores.shape).T, np.zeros(scores.shape, np.float32).T

    def __call__(self, recipients: Recipients) -> Floats:
        return self.candidates(recipients, 1)[0][:, 0]
