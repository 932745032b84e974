"""The likelihoods of a category with more than two levels: multinomial, and proportional odds (McCullagh 1980)."""

from abc import abstractmethod
from typing import Any

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.models.likelihoods import BOUND, Likelihood, Point, expit_pair
from hermes_stats.models.linear_algebra import chunks, weighted_gram


class Categorical(Likelihood):
    def __init__(self, matrix: Floats, weights: Floats | None) -> None:
        super().__init__(matrix)
        self._weights = weights

    def _weighted(self, by_row: Floats) -> Floats:
        return by_row if self._weights is None else by_row * self._weights

    def _sum_of_logs(self, values: Floats) -> float:
        return float(self._weighted(np.log(values)).sum(dtype=np.float64))

    @abstractmethod
    def scores(self, parameters: Floats, matrix: Floats, codes: Integers) -> Floats:
        """Of any rows, unweighted. `codes` has the shape of one term of `matrix`."""


class Multinomial(Categorical):
    """Level 0 is the reference. The parameters are each other level's coefficients in turn."""

    def __init__(self, matrix: Floats, codes: Integers, levels: int, weights: Floats | None = None) -> None:
        super().__init__(matrix, weights)
        self._chosen = (codes == np.arange(1, levels)[:, None]).astype(matrix.dtype)

    def moves(self, step: Floats) -> Floats:
        return self.linear(step.reshape(len(self._chosen), -1))

    def scores(self, parameters: Floats, matrix: Floats, codes: Integers) -> Floats:
        slopes = parameters.reshape(len(self._chosen), -1).astype(matrix.dtype)
        odds = np.exp(np.tensordot(slopes, matrix, 1).clip(-BOUND, BOUND))
        residuals = np.equal.outer(np.arange(1, len(slopes) + 1), codes) - odds / (odds.sum(axis=0) + 1)
        return (residuals[:, None] * matrix).reshape(-1, *codes.shape)

    def at(self, parameters: Floats) -> Point:
        linear = self.linear(parameters.reshape(len(self._chosen), -1)).clip(-2 * BOUND, 2 * BOUND)
        odds = np.exp(linear)
        total = odds.sum(axis=0) + 1
        shares = odds / total
        value = float(self._weighted((linear * self._chosen).sum(axis=0)).sum(dtype=np.float64))
        gradient = np.dot(self._weighted(self._chosen - shares), self.matrix.T).ravel()
        return Point(value - self._sum_of_logs(total), gradient, lambda: self._information(shares))

    def _information(self, shares: Floats) -> Floats:
        others, width = len(self._chosen), len(self.matrix)
        total, rooted = (
            np.zeros((others * width,) * 2),
            shares if self._weights is None else shares * self._weights**0.5,
        )
        for part in chunks(self.cases, others * width):
            block = (rooted[:, None, part] * self.matrix[:, part]).reshape(others * width, -1)
            total -= np.dot(block, block.T)
        # A block on the diagonal is built whole: as a difference it would lose its digits where a share nears 1.
        for level, share in enumerate(shares):
            own = slice(level * width, (level + 1) * width)
            total[own, own] = weighted_gram(self.matrix, self._weighted(share * (1 - share)))
        return total


class Ordinal(Categorical):
    """Proportional odds: P(level <= k) = expit(threshold k - slopes . x). The parameters are thresholds, then slopes.

    A level's probability is expit(upper) * expit(-lower) * (1 - exp(-gap)): two logistic terms, and one for the gap
    between its thresholds.
    """

    def __init__(self, matrix: Floats, codes: Integers, levels: int, weights: Floats | None = None) -> None:
        super().__init__(matrix, weights)
        self._codes, self._levels = codes, levels
        self._between = np.bincount(codes, weights, levels)[1:-1]

    def moves(self, step: Floats) -> Floats:
        return np.subtract.outer(step[: self._levels - 1], self.linear(step[self._levels - 1 :]))

    def scores(self, parameters: Floats, matrix: Floats, codes: Integers) -> Floats:
        thresholds, slopes = np.split(parameters, [self._levels - 1])
        edges, linear = np.concatenate([[-np.inf], thresholds, [np.inf]]), np.tensordot(slopes, matrix, 1)
        upper, lower = expit_pair(edges[codes + 1] - linear)[1], expit_pair(linear - edges[codes])[1]
        widen, at = (1 / np.expm1(np.diff(edges)))[codes], np.arange(self._levels - 1)
        own = np.equal.outer(at, codes) * (upper + widen) - np.equal.outer(at + 1, codes) * (lower + widen)
        return np.concatenate([own, matrix * (lower - upper)])

    def at(self, parameters: Floats) -> Point:
        thresholds, codes, levels = parameters[: self._levels - 1], self._codes, self._levels
        gaps = np.diff(thresholds)
        if (gaps <= 0).any():
            return Point(-np.inf, parameters * np.nan, lambda: np.full((len(parameters),) * 2, np.nan))
        edges = np.concatenate([[-np.inf], thresholds, [np.inf]]).astype(self.matrix.dtype)
        linear = self.linear(parameters[levels - 1 :])
        under, over_upper = expit_pair(edges[1:].take(codes) - linear)
        over, under_lower = expit_pair(linear - edges.take(codes))
        over_upper, under_lower = self._weighted(over_upper), self._weighted(under_lower)
        widen = self._between / np.expm1(gaps)
        by_threshold: Any = np.bincount(codes, over_upper, levels)[:-1] - np.bincount(codes, under_lower, levels)[1:]
        by_threshold[1:] += widen
        by_threshold[:-1] -= widen
        value = self._sum_of_logs(under * over) + float(self._between @ np.log(-np.expm1(-gaps)))
        gradient = np.concatenate([by_threshold, np.dot(self.matrix, under_lower - over_upper)])
        return Point(value, gradient, lambda: self._information(under * over_upper, over * under_lower, widen, gaps))

    def _information(self, upper: Floats, lower: Floats, widen: Floats, gaps: Floats) -> Floats:
        count, places = self._levels - 1, self._codes * self.cases + np.arange(self.cases)
        at_edges = np.zeros((count + 2, self.cases), self.matrix.dtype)
        at_edges.ravel()[places], at_edges[1:].ravel()[places] = lower, upper
        weights, differences, stiffness = at_edges[1:-1], np.diff(np.eye(count), axis=0), widen / -np.expm1(-gaps)
        total = np.empty((count + len(self.matrix),) * 2)
        total[:count, :count] = np.diag(weights.sum(axis=1)) + differences.T * stiffness @ differences
        total[:count, count:] = -np.dot(weights, self.matrix.T)
        total[count:, :count] = total[:count, count:].T
        total[count:, count:] = weighted_gram(self.matrix, upper + lower)
        return total
