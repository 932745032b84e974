"""What the families of a category with several levels share: their parameters are not just the design's columns."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from hermes_stats.core import Floats, Integers
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.outcome import Outcome, level_outcome
from hermes_stats.models.basis import Basis, basis_of
from hermes_stats.models.categorical import Categorical
from hermes_stats.models.compatible import CompletedData
from hermes_stats.models.families.base import Family, Patient
from hermes_stats.models.fit import maximum, with_separation
from hermes_stats.models.likelihoods import RowLikelihood
from hermes_stats.models.linear_algebra import whiten
from hermes_stats.models.newton import maximise
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem

_PRIOR_PRECISION = 0.04  # of a standardised coefficient, in a chain


class ByLevel(Family):
    is_implied, has_one_predictor = True, False

    @abstractmethod
    def _likelihood(self, design: Floats, codes: Integers, levels: int, weights: Floats | None) -> Categorical:
        """The design's first row is constant."""

    @abstractmethod
    def _start(self, counts: Floats, design: Floats) -> Floats: ...

    @abstractmethod
    def _turn(self, to_original: Floats, levels: int) -> Floats:
        """From the likelihood's parameters on a basis to those that are reported."""

    @abstractmethod
    def _shares(self, estimates: Floats, row: Floats) -> Floats:
        """Each level's probability for one patient."""

    def read(self, outcome: Expression, dataset: Dataset, censoring: str | None = None) -> Outcome:
        return level_outcome(outcome, dataset, self.title)

    def check(self, problem: Problem) -> None:
        if not problem.intercept or np.ndim(problem.offset):
            raise FitError(f"The {self.title} model has intercepts of its own, and no offset. Write plain terms.")
        if absent := [level for code, level in enumerate(problem.levels) if not (problem.response[0] == code).any()]:
            raise FitError(
                f"The outcome's level {absent[0]!r} occurs in none of the rows analysed. Merge it with another."
            )

    def likelihood(self, problem: Problem, dispersion: float) -> RowLikelihood:
        raise NotImplementedError("It has no single linear predictor.")

    def _on_basis(self, problem: Problem) -> tuple[Categorical, Floats, Basis]:
        basis, count = basis_of(problem.design, intercept=True, centre=True), len(problem.levels)
        likelihood = self._likelihood(basis.design, problem.response[0].astype(np.intp), count, problem.weights)
        return likelihood, self._turn(basis.to_original, count), basis

    def fit(self, problem: Problem) -> Fit:
        likelihood, turn, basis = self._on_basis(problem)
        if (df := problem.size - len(turn)) <= 0:
            raise FitError(f"{problem.rows} rows leave no degrees of freedom for {len(turn)} coefficients. Use fewer.")
        counts = np.bincount(problem.response[0].astype(np.intp), problem.weights) * 1.0
        found, columns = maximum(likelihood, self._start(counts, basis.design)), [problem.terms[j] for j in basis.kept]
        half, named = whiten(found.factor, turn.T), self.parameters(columns, problem.levels)
        fitted = Fit(tuple(named), turn @ found.mode, half.T @ half, found.log_likelihood, df, used=tuple(columns))
        return with_separation(fitted, problem) if found.at_infinity else fitted

    def log_likelihood(self, problem: Problem, estimates: Floats, dispersion: float) -> float:
        likelihood, turn, _ = self._on_basis(problem)
        return likelihood.at(np.linalg.solve(turn, estimates)).value

    def influence(self, problem: Problem, fitted: Fit) -> Floats:
        likelihood, turn, _ = self._on_basis(problem.with_terms(fitted.columns))
        parameters = np.linalg.solve(turn, fitted.estimates)
        scores = likelihood.scores(parameters, likelihood.matrix, problem.response[0].astype(np.intp))
        weighted = scores if problem.weights is None else scores * problem.weights
        return turn @ np.linalg.lstsq(likelihood.at(parameters).information(), weighted, rcond=1e-14)[0]

    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]:
        steps = 1e-4 * np.sqrt(fitted.covariance.diagonal()).clip(max=1e3)
        above, below = (
            [self._shares(fitted.estimates + each, patient.terms) for each in np.diag(s * steps)] for s in (1, -1)
        )
        slopes = (logit(above) - logit(below)).T / (2 * steps)
        errors = np.sqrt((slopes @ fitted.covariance * slopes).sum(axis=1))
        each = zip(problem.levels, self._shares(fitted.estimates, patient.terms).tolist(), errors.tolist(), strict=True)
        return [Estimate(f"probability of {level}", "logit", share, se) for level, share, se in each]

    def _drawn(self, data: CompletedData) -> tuple[Categorical, Floats]:
        design, codes = data.matrix(data.rows), data.response(data.rows)[0].astype(np.intp)
        likelihood = self._likelihood(design, codes, len(data.levels), None)
        start = self._start(np.bincount(codes, minlength=len(data.levels)) + 0.5, design)
        prior = _PRIOR_PRECISION * np.eye(len(start))
        data.memory["outcome"] = found = maximise(likelihood, start, prior, data.memory.get("outcome"))
        return likelihood, found.draw(data.rng)
