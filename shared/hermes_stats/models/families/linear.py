"""Linear regression (McCullagh and Nelder 1989)."""

import math
from collections.abc import Sequence

import numpy as np

from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.models import likelihoods
from hermes_stats.models.compatible import CompletedData, DrawnModel
from hermes_stats.models.families.base import Family, Mean, Patient
from hermes_stats.models.fit import least_squares
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem


class Linear(Family):
    name = title = "linear"
    ratio = None
    mean = Mean("mean", "identity", lambda predictor: (predictor, np.ones(len(predictor))))
    is_implied = is_least_squares = is_glm = True
    in_r, in_pspp = "lm(y ~ 0 + x + offset(shift), weights = w)", "REGRESSION"
    in_statsmodels = ("ols", "wls", "gls", "mixedlm", "gaussian identity")

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return True

    def check(self, problem: Problem) -> None:
        require_variation(problem)

    def likelihood(self, problem: Problem, dispersion: float) -> likelihoods.Normal:
        normal = likelihoods.Normal(problem.design, problem.response[0], problem.offset, problem.weights)
        normal.variance = dispersion or 1.0  # an exact fit has none, and its sandwich needs none
        return normal

    def fit(self, problem: Problem) -> Fit:
        return least_squares(problem)

    def sandwich_correction(self, problem: Problem, fitted: Fit, clusters: int | None) -> float:
        """HC1."""
        return (problem.size - bool(clusters)) / fitted.df * super().sandwich_correction(problem, fitted, clusters)

    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]:
        # Clusters lower the degrees of freedom of the errors, but not those of the residuals.
        one = math.sqrt(patient.se**2 + fitted.residual_squares / (problem.size - len(fitted.terms)))
        errors = {"mean": patient.se, "one new patient": one}
        return [Estimate(name, "identity", patient.predictor, se) for name, se in errors.items()]

    def draw(self, data: CompletedData) -> DrawnModel:
        return data.regression()


def require_variation(problem: Problem) -> None:
    if np.ndim(problem.offset) == 0 and problem.response[0].min() == problem.response[0].max():
        raise FitError(f"The outcome is the same in all {problem.rows} rows analysed, so there is nothing to explain.")


FAMILY = Linear()
