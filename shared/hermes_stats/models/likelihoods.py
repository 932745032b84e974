"""Log-likelihoods and their derivatives (McCullagh and Nelder 1989), for the analysis and the sampler alike.

A sum over the cases goes through `np.dot`. With so small a result, `@` would keep other chains' threads waiting.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from hermes_stats.core import Floats, Integers
from hermes_stats.models.linear_algebra import weighted_gram

Offset = Floats | float
Deferred = Callable[[], Floats]
ByRow = tuple[Floats, Floats, Deferred, Deferred | None]
BOUND = 40.0  # log odds beyond which single precision would overflow or lose the smaller probability
_DOUBLE_BOUND = 700.0


@dataclass(frozen=True, eq=False)
class Point:
    """A likelihood at some parameters. What is dear waits until it is asked for, and is always of these parameters."""

    value: float  # the log-likelihood, less `constant`
    gradient: Floats
    information: Deferred  # the negative Hessian


@dataclass(frozen=True, eq=False)
class RowPoint(Point):
    expected_information: Deferred
    scores: Deferred  # each row's share of the gradient


class Likelihood(ABC):
    """`matrix` has one row a term and one column a case."""

    def __init__(self, matrix: Floats, offset: Offset = 0.0) -> None:
        self.matrix, self.offset, self.cases = matrix, offset, matrix.shape[1]
        self.rounding = 2e-6 if matrix.dtype == np.float32 else 1e-14  # the relative error of a sum

    def linear(self, coefficients: Floats) -> Floats:
        return coefficients.astype(self.matrix.dtype) @ self.matrix

    def moves(self, step: Floats) -> Floats:
        """How far a step in the parameters moves the rows' linear predictors."""
        return self.linear(step)

    @abstractmethod
    def at(self, parameters: Floats) -> Point: ...

    def constant(self) -> float:
        """What the coefficients have no part in. A chain never needs it."""
        return 0.0


class RowLikelihood(Likelihood):
    """That of a family: it can say what each row contributes."""

    def arranged(self, by_row: Floats) -> Floats:
        """The rows that bear on it, in the order that `matrix` has them in."""
        return by_row

    def first_intercept(self) -> float:
        return 0.0

    @abstractmethod
    def at(self, parameters: Floats) -> RowPoint: ...


class Generalised(RowLikelihood):
    """A sum over independent rows, each with one linear predictor."""

    def __init__(
        self, matrix: Floats, outcome: Floats | Integers, offset: Offset = 0.0, weights: Floats | None = None
    ) -> None:
        super().__init__(matrix, offset)
        self.outcome: Floats = outcome.astype(matrix.dtype, copy=False)
        self.weights = weights

    @abstractmethod
    def by_row(self, predictor: Floats) -> ByRow:
        """Log-likelihoods, their slopes and curvatures in the predictor, and the expected ones if those differ."""

    def weighted(self, by_row: Floats) -> Floats:
        return by_row if self.weights is None else by_row * self.weights

    def total(self, by_row: Floats) -> float:
        return float(self.weighted(by_row).sum(dtype=np.float64))

    def at(self, parameters: Floats) -> RowPoint:
        each, slopes, curvatures, expected = self.by_row(self.linear(parameters) + self.offset)
        slopes, information = self.weighted(slopes), (self._gram(curvatures), self._gram(expected or curvatures))
        return RowPoint(self.total(each), np.dot(self.matrix, slopes), *information, lambda: self.matrix * slopes)

    def _gram(self, curvatures: Deferred) -> Deferred:
        return lambda: weighted_gram(self.matrix, self.weighted(curvatures()))


class Normal(Generalised):
    variance = 1.0

    def by_row(self, predictor: Floats) -> ByRow:
        errors, variance = self.outcome - predictor, self.variance
        return errors**2 / (-2 * variance), errors / variance, lambda: np.full(self.cases, 1 / variance), None

    def constant(self) -> float:
        return -math.log(2 * math.pi * self.variance) / 2 * self.total(np.ones(self.cases))


class Logistic(Generalised):
    def __init__(
        self, matrix: Floats, outcome: Floats | Integers, offset: Offset = 0.0, weights: Floats | None = None
    ) -> None:
        super().__init__(matrix, outcome, offset, weights)
        self._signs = 2 * self.outcome - 1

    def first_intercept(self) -> float:
        return math.log(self.total(self.outcome) / self.total(1 - self.outcome)) - float(np.mean(self.offset))

    def by_row(self, predictor: Floats) -> ByRow:
        towards, is_double = self._signs * predictor, predictor.dtype == np.float64
        right, wrong = expit_pair(towards, _DOUBLE_BOUND if is_double else BOUND)
        each = np.log(right)
        # Far out on the wrong side, the log-likelihood is the log odds themselves.
        return np.minimum(each, towards) if is_double else each, self._signs * wrong, lambda: right * wrong, None


class Poisson(Generalised):
    """Measured from each count's own logarithm, so that large counts keep their digits."""

    def __init__(self, matrix: Floats, outcome: Floats, offset: Offset = 0.0, weights: Floats | None = None) -> None:
        super().__init__(matrix, outcome, offset, weights)
        self._logs = np.log(np.where(outcome > 0, outcome, 1))

    def first_intercept(self) -> float:
        highest = float(np.max(self.offset))
        exposure = self.total(np.exp(np.zeros(self.cases) + self.offset - highest))
        return math.log(self.total(self.outcome) / exposure) - highest

    def by_row(self, predictor: Floats) -> ByRow:
        means = np.exp(predictor)
        residuals = self.outcome - means
        return self.outcome * (predictor - self._logs) + residuals, residuals, lambda: means, None

    def constant(self) -> float:
        return self.total(self.outcome * (self._logs - 1) - gammaln(self.outcome + 1))


class GammaPoisson(Poisson):
    """The negative binomial: counts whose variance is mean + mean^2 / size, for a given size."""

    def __init__(
        self, matrix: Floats, outcome: Floats, offset: Offset, size: float, weights: Floats | None = None
    ) -> None:
        super().__init__(matrix, outcome, offset, weights)
        self._size = size

    @staticmethod
    def log_density(counts: Floats, predictor: Floats, size: float) -> Floats:
        """Up to what the predictor has no part in."""
        return counts * predictor - (counts + size) * np.logaddexp(0, predictor - np.log(size))

    def by_row(self, predictor: Floats) -> ByRow:
        counts, size, shares = self.outcome, self._size, 1 / (1 + self._size * np.exp(-predictor))
        each, slopes = self.log_density(counts, predictor, size), counts - (counts + size) * shares
        return each, slopes, lambda: (counts + size) * shares * (1 - shares), lambda: size * shares

    def constant(self) -> float:
        counts, size = self.outcome, self._size
        return self.total(gammaln(counts + size) - gammaln(size) - gammaln(counts + 1) - counts * math.log(size))


def expit_pair(log_odds: Floats, bound: float = BOUND) -> tuple[Floats, Floats]:
    """expit(x) and expit(-x), each to full relative precision."""
    against = np.exp(-np.minimum(np.maximum(log_odds, -bound), bound))
    share = 1 / (1 + against)
    return share, against * share
