"""What a family and the sampler give each other, to impute compatibly with the analysis model."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.models.likelihoods import Likelihood, Offset

_HIGHEST = 60.0  # of a logarithm in single precision
CANDIDATES = 24


class DrawnModel(NamedTuple):
    """The analysis model with its parameters drawn."""

    coefficients: Floats  # of the intercept and the standardised terms
    # The outcome's log-likelihood: from some rows, their candidates' linear predictors, and the terms that changed.
    log_density: Callable[[Integers, Floats, Floats], Floats] | None
    # Each candidate's part in the estimating equations, by term, candidate and row: from the response, the intercept
    # and the standardised terms, which it may overwrite, and the linear predictors.
    scores: Callable[[tuple[Floats, ...], Floats, Floats], Floats]
    unit: float = 1.0  # of the linear predictor


class CompletedData(Protocol):
    """The rows of the analysis, as a chain has them now."""

    rows: Integers
    rng: np.random.Generator
    memory: dict[str, Any]  # kept from one visit to the next
    errors: str | None  # what the plan says of the outcome's scatter
    levels: tuple[str, ...]  # of an outcome that is a category

    def response(self, rows: Integers) -> tuple[Floats, ...]: ...

    def matrix(self, rows: Integers) -> Floats:
        """The intercept and the standardised terms."""

    def offset(self, rows: Integers) -> Offset: ...

    def predict(self, rows: Integers, coefficients: Floats) -> Floats: ...

    def draw(self, likelihood: Likelihood, start: Floats, cases: float, name: str = "outcome") -> Floats:
        """Coefficients, under a weak prior that suits so many cases. `name` keeps one model's warm start apart."""

    def regression(self) -> DrawnModel:
        """A linear model, which the sampler draws from its running Gram matrix."""


class MissingOutcomes(Protocol):
    @property
    def rows(self) -> Integers: ...

    @property
    def current(self) -> Floats: ...

    def uniforms(self, count: int) -> Floats: ...


# Candidates for each missing outcome, the first being its current value, and their log weights under the model.
Proposal = Callable[[MissingOutcomes], tuple[Floats, Floats]]


def scores_from(
    residuals: Callable[[Floats, Floats], Floats],
) -> Callable[[tuple[Floats, ...], Floats, Floats], Floats]:
    """Those of a generalised linear model. `residuals` takes the outcome and the linear predictor."""
    return lambda response, design, predictor: np.multiply(
        design, residuals(response[0], predictor).astype(np.float32, copy=False), out=design
    )


def hazard_scores(
    design: Floats, events: Floats, risks: Floats, met: Floats, exposure: Floats, means: Floats
) -> Floats:
    """Score residuals, in the place of `design`. `means` are those at risk at the exit, and `met` their integral."""
    design *= events - risks * exposure
    for scores, passed, mean in zip(design, met, events * means, strict=True):
        scores += risks * passed
        scores -= mean
    return design


def single_exp(predictor: Floats) -> Floats:
    """The exponential, as far as single precision holds it."""
    return np.exp(np.minimum(predictor, _HIGHEST))


def log_poisson(counts: Floats, exposure: Floats, predictor: Floats) -> Floats:
    """Both terms stop at the same place. Were the first to go on, the wildest candidate would be the likeliest."""
    predictor = np.minimum(predictor, _HIGHEST)
    return counts * predictor - exposure * np.exp(predictor)


def as_column(by_row: Floats) -> Floats:
    """To stand beside the rows' candidates."""
    return by_row.astype(np.float32)[:, None]
