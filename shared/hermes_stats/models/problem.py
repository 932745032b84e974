"""A regression as arrays, and its fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from hermes_stats.core import Flags, Floats, InputError, Notice

if TYPE_CHECKING:
    from hermes_stats.models.families.base import Family


class Estimate(NamedTuple):
    """A figure that is no coefficient."""

    name: str
    scale: Literal["identity", "log", "logit", "fisher_z", "cloglog"]  # that it is pooled on
    value: float
    se: float  # on that scale. What is undefined is not finite
    time: float | None = None
    table: str = "Fit"

    @classmethod
    def of_survival(cls, name: str, time: float, hazard: float, variance: float) -> "Estimate":
        """From the cumulative hazard and its variance, which is that of log survival."""
        se = math.sqrt(variance) / hazard if 0 < hazard < math.inf else math.nan
        return cls(name, "cloglog", math.exp(-hazard), se, time)


class FitError(InputError):
    """These rows cannot support this model."""


@dataclass(frozen=True, eq=False)
class Problem:
    family: "Family"
    terms: tuple[str, ...]
    design: Floats  # one row for each term, so that a term's values lie together; no NaN
    intercept: bool  # whether the first term is all ones
    response: tuple[Floats, ...]  # y; or time, event and what goes with them
    offset: Floats | float = 0.0
    weights: Floats | None = None  # a row counts as this many rows; all above 0
    levels: tuple[str, ...] = ()  # of an outcome that is a category

    @property
    def rows(self) -> int:
        return len(self.response[0])

    @property
    def size(self) -> float:
        return self.family.size(self)

    def with_terms(self, terms: Sequence[str]) -> "Problem":
        """The model of only these terms, in their present order, on the same rows."""
        wanted = set(terms)
        kept = [position for position, term in enumerate(self.terms) if term in wanted]
        if len(kept) == len(self.terms):
            return self
        intercept = self.intercept and self.terms[0] in wanted
        return replace(self, terms=tuple(self.terms[j] for j in kept), design=self.design[kept], intercept=intercept)

    def known_rows(self) -> Flags:
        weights = 0.0 if self.weights is None else self.weights
        return np.isfinite(self.design.sum(axis=0) + sum(self.response) + self.offset + weights)

    def of_rows(self, rows: Flags | slice) -> "Problem":
        return replace(
            self,
            design=np.ascontiguousarray(self.design[:, rows]),
            response=tuple(each[rows] for each in self.response),
            offset=self.offset[rows] if isinstance(self.offset, np.ndarray) else self.offset,
            weights=None if self.weights is None else self.weights[rows],
        )


@dataclass(frozen=True, eq=False)
class Fit:
    terms: tuple[str, ...]  # those of the problem, less any that are aliased
    estimates: Floats
    covariance: Floats
    log_likelihood: float
    df: float
    dispersion: float = 0.0  # the likeliest value of a parameter of scatter, such as the residual variance
    statistics: tuple[Estimate, ...] = ()
    residual_squares: float = 0.0  # of a linear model
    separated: tuple[str, ...] = ()  # the terms whose estimates run off to infinity
    notices: tuple[Notice, ...] = ()
    freedom: Callable[[Floats], float] | None = None  # in place of `df`, that of each combination of the terms
    used: tuple[str, ...] | None = None  # the problem's terms, where those are not the parameters

    @property
    def columns(self) -> tuple[str, ...]:
        return self.terms if self.used is None else self.used

    def with_functions(self, functions: Mapping[str, tuple[float, Floats]]) -> "Fit":
        """With further terms, each a value and its gradient in the present ones."""
        turn, freedom = np.vstack([np.eye(len(self.terms)), *(each for _, each in functions.values())]), self.freedom
        return replace(
            self,
            terms=(*self.terms, *functions),
            estimates=np.append(self.estimates, [value for value, _ in functions.values()]),
            covariance=turn @ self.covariance @ turn.T,
            freedom=freedom and (lambda weights: freedom(weights @ turn)),
            used=self.columns,
        )

    def df_of(self, position: int) -> float:
        return self.freedom(1.0 * (np.arange(len(self.terms)) == position)) if self.freedom else self.df

    def predictor(self, problem: Problem) -> Floats:
        return self.estimates @ problem.with_terms(self.terms).design + problem.offset
