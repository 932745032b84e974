"""Logistic regression (McCullagh and Nelder 1989)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from hermes_stats.core import Floats, Integers
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.outcome import Outcome, binary_outcome, is_binary
from hermes_stats.models import likelihoods
from hermes_stats.models.compatible import CompletedData, DrawnModel, as_column, scores_from, single_exp
from hermes_stats.models.families.base import Family, Mean, Patient, Ratio
from hermes_stats.models.families.linear import require_variation
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem


class Logistic(Family):
    name = title = "logistic"
    ratio = Ratio("odds ratio", "OR")
    mean = Mean("risk", "logit", lambda predictor: (expit(predictor), expit(predictor) * expit(-predictor)))
    is_implied = is_glm = True
    latent_variance = np.pi**2 / 3
    in_r, in_pspp = "generalised(binomial())", "LOGISTIC REGRESSION"
    in_statsmodels = ("logit", "conditionallogit", "binomial logit")

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return is_binary(outcome, dataset)

    def read(self, outcome: Expression, dataset: Dataset, censoring: str | None = None) -> Outcome:
        return binary_outcome(outcome, dataset, self.title)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        require_variation(problem)
        if problem.response[0].all():
            raise FitError(f"All {problem.rows} rows analysed have the event. Check how the outcome is coded.")

    def likelihood(self, problem: Problem, dispersion: float) -> likelihoods.Logistic:
        return likelihoods.Logistic(problem.design, problem.response[0], problem.offset, problem.weights)

    def limiting_size(self, problem: Problem) -> float:
        return _rarer(problem.response[0])

    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]:
        return [Estimate("probability", "logit", float(expit(patient.predictor)), patient.se)]

    def event_times(self, problem: Problem) -> Floats:
        return 1 - problem.response[0]

    def risks(self, predictor: Floats) -> Floats:
        return expit(predictor)

    def draw(self, data: CompletedData) -> DrawnModel:
        def log_density(rows: Integers, predictor: Floats, _: Floats) -> Floats:
            return -np.log(1 + single_exp((1 - 2 * as_column(data.response(rows)[0])) * predictor))

        matrix, (events,) = data.matrix(data.rows), data.response(data.rows)
        likelihood = likelihoods.Logistic(matrix, events, data.offset(data.rows))
        coefficients = data.draw(likelihood, np.zeros(len(matrix)), 2 * _rarer(events))
        return DrawnModel(coefficients, log_density, scores_from(lambda events, predictor: events - expit(predictor)))


def _rarer(events: Floats) -> float:
    return float(min(events.sum(), len(events) - events.sum()))


FAMILY = Logistic()
