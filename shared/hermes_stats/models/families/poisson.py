"""Poisson regression (McCullagh and Nelder 1989). Overdispersed counts are imputed as a gamma mixture of Poissons."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.core import Floats, Integers, Notice
from hermes_stats.models import likelihoods
from hermes_stats.models.compatible import (
    CANDIDATES,
    CompletedData,
    DrawnModel,
    MissingOutcomes,
    Proposal,
    as_column,
    log_poisson,
    scores_from,
    single_exp,
)
from hermes_stats.models.families.base import Family, Mean, Patient, Ratio
from hermes_stats.models.likelihoods import GammaPoisson
from hermes_stats.models.newton import maximise
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem


class Poisson(Family):
    name, title = "poisson", "Poisson"
    ratio = Ratio("rate ratio", "RR")
    mean = Mean("mean count", "log", lambda predictor: (np.exp(predictor), np.exp(predictor)))
    draws_outcome = is_glm = is_pinned_by_a_row = True
    in_r = "generalised(poisson())"
    in_statsmodels: tuple[str, ...] = ("poisson", "poisson log")

    def check(self, problem: Problem) -> None:
        if problem.response[0].min() < 0:
            raise FitError(
                f"A {self.title} outcome is a count, and this one has negative values. Use the linear family."
            )
        super().check(problem)

    def likelihood(self, problem: Problem, dispersion: float) -> likelihoods.Poisson:
        return likelihoods.Poisson(problem.design, problem.response[0], problem.offset, problem.weights)

    def remarks(self, problem: Problem, fitted: Fit, *, robust: bool) -> Iterator[Notice]:
        if robust:
            return
        counts, means = problem.response[0], np.maximum(np.exp(fitted.predictor(problem)), 1e-300)
        pearson = np.sum((counts - means) ** 2 / (means + fitted.dispersion * means**2)) / fitted.df
        if (counts != np.round(counts)).any():
            message = f"The outcome is not all whole numbers, so {self.title} errors are wrong. Ask for robust ones."
            yield Notice(code="not_counts", message=message)
        elif pearson > max(1.3, 1 + 4 * math.sqrt(2 / fitted.df)):
            message = f"The counts vary more than a {self.title} model allows, so its errors are too small."
            yield Notice(code="overdispersed", message=f"{message} Ask for robust ones.")

    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]:
        return [Estimate("expected count", "log", float(np.exp(patient.predictor)), patient.se)]

    def draw(self, data: CompletedData) -> DrawnModel:
        coefficients, size = self._drawn(data)

        def log_density(rows: Integers, predictor: Floats, _: Floats) -> Floats:
            return _log_density(as_column(data.response(rows)[0]), predictor, size)

        def residuals(counts: Floats, predictor: Floats) -> Floats:
            means = single_exp(predictor)
            return (counts - means) / (1 + means / (size or np.inf))

        return DrawnModel(coefficients, log_density, scores_from(residuals))

    def proposal(self, data: CompletedData) -> Proposal:
        coefficients, size = self._drawn(data)

        def propose(missing: MissingOutcomes) -> tuple[Floats, Floats]:
            means = np.exp(np.minimum(data.predict(missing.rows, coefficients), 40.0), dtype=np.float64)
            shape = len(means), CANDIDATES
            frailties = data.rng.gamma(size, 1 / size, shape) if size else 1.0
            options = data.rng.poisson(means[:, None] * frailties, shape).astype(float)
            options[:, 0] = missing.current
            return options, np.zeros(shape)

        return propose

    def overdispersion(self, outcome: Floats, terms: Floats) -> float | None:
        if not outcome.any():
            return None
        matrix = np.vstack([np.ones(len(outcome)), terms])
        start = np.append(np.log(outcome.mean()), np.zeros(len(terms)))
        try:
            mode = maximise(likelihoods.Poisson(matrix, outcome), start, 1e-2 * np.eye(len(matrix))).mode
        except np.linalg.LinAlgError:
            return None
        means = np.exp(mode @ matrix)
        return float(((outcome - means) ** 2 / means).sum() / (len(outcome) - len(matrix)))

    def _is_mixture(self, data: CompletedData) -> bool:
        return data.errors == "mixture"

    def _drawn(self, data: CompletedData) -> tuple[Floats, float | None]:
        """The coefficients, and the size of the mixture if there is one."""
        matrix, (counts,), offset = data.matrix(data.rows), data.response(data.rows), data.offset(data.rows)
        start, cases = np.zeros(len(matrix)), min(2 * counts.sum(), len(counts))
        start[0] = np.log((counts.mean() + 1 / len(counts)) / np.mean(np.exp(offset)))
        drawn = data.draw(likelihoods.Poisson(matrix, counts, offset), start, cases)
        if not self._is_mixture(data):
            return drawn, None
        size = _draw_size(counts, np.exp(drawn @ matrix + offset), data.rng)
        return data.draw(GammaPoisson(matrix, counts, offset, size), drawn, cases, "overdispersed"), size


def _draw_size(counts: Floats, means: Floats, rng: np.random.Generator) -> float:
    """By the method of moments, which asks no more of the counts than their variance."""
    excess, inverse = ((counts - means) ** 2 - counts) / means**2, 1.0
    for _ in range(4):
        weights = (means / (1 + inverse * means)) ** 2
        inverse = max(float(weights @ excess / weights.sum()), 1e-6)
    error = np.linalg.norm(weights * (excess - inverse)) / weights.sum()
    return float(np.exp(-min(error / inverse, 1.0) * rng.standard_normal()) / inverse)


def _log_density(counts: Floats, predictor: Floats, size: float | None) -> Floats:
    """Measured from the count's own logarithm, so that a large count keeps its digits in single precision."""
    if size:
        counts, logs = counts.astype(float), np.log(np.maximum(counts, 1), dtype=float)
        here, at_count = (GammaPoisson.log_density(counts, each, size) for each in (predictor.astype(float), logs))
        return (here - at_count).astype(np.float32)
    return log_poisson(counts, unit := np.maximum(counts, 1), predictor - np.log(unit))


FAMILY = Poisson()
