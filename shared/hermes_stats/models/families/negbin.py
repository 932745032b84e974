"""Negative binomial regression (Lawless 1987), with the estimates and errors of MASS::glm.nb."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import digamma, polygamma

from hermes_stats.core import Floats, Notice
from hermes_stats.models import likelihoods
from hermes_stats.models.compatible import CompletedData
from hermes_stats.models.families.poisson import Poisson
from hermes_stats.models.fit import likelihood_around, maximum_likelihood
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem

_MOST_ALTERNATIONS = 100
_LEAST_THETA = 1e-8
_LEAST_EXCESS = 1e-4  # of the variance over a Poisson's. Below this, rounding decides theta
_AS_POISSON = Notice(
    code="not_overdispersed",
    message="The counts vary no more than a Poisson model allows, so theta is infinite and the fit is that model's.",
)


class NegativeBinomial(Poisson):
    """The variance is mean + mean^2 / theta. A fit's dispersion is 1 / theta, so that 0 is the Poisson model."""

    name, title = "negbin", "negative binomial"
    is_glm, has_long_tail = False, True
    in_r = "MASS::glm.nb(y ~ 0 + x + offset(shift), weights = w, control = glm.control(epsilon = 1e-11, maxit = 100))"
    in_statsmodels = ()  # its fits count the dispersion among the coefficients

    def likelihood(self, problem: Problem, dispersion: float) -> likelihoods.Poisson:
        if not dispersion:
            return super().likelihood(problem, dispersion)
        counts = problem.response[0]
        return likelihoods.GammaPoisson(problem.design, counts, problem.offset, 1 / dispersion, problem.weights)

    def fit(self, problem: Problem) -> Fit:
        """The coefficients and theta in turn. They are orthogonal, so that takes few turns."""
        fitted = maximum_likelihood(problem)
        for _ in range(_MOST_ALTERNATIONS):
            theta, se = _likeliest_theta(problem, np.exp(fitted.predictor(problem)))
            if math.isclose(1 / theta, fitted.dispersion, rel_tol=1e-8 + 1e-7 * se):
                break
            fitted = maximum_likelihood(problem, 1 / theta, fitted)
        else:
            raise FitError("Theta did not converge. Simplify the model, or use the family poisson with robust errors.")
        *_, basis, factor = likelihood_around(fitted, problem)
        return replace(
            fitted,
            covariance=fitted.covariance if factor is None else basis.covariance(factor),
            statistics=(Estimate("theta", "log", theta, se),),
            notices=fitted.notices if fitted.dispersion else (*fitted.notices, _AS_POISSON),
        )

    def overdispersion(self, outcome: Floats, terms: Floats) -> None:
        return None

    def _is_mixture(self, data: CompletedData) -> bool:
        return True


def _likeliest_theta(problem: Problem, means: Floats) -> tuple[float, float]:
    """For the given means, with the standard error of its logarithm."""
    from scipy.optimize import brentq  # slow to import

    weights = np.ones(problem.rows) if problem.weights is None else problem.weights
    counts, (values, which) = problem.response[0], np.unique(problem.response[0], return_inverse=True)
    frequencies = np.bincount(which, weights)

    def score(log_theta: float) -> float:
        theta = math.exp(log_theta)
        rest = (means - counts) / (means + theta) - np.log1p(means / theta)
        return float(frequencies @ (digamma(values + theta) - digamma(theta)) + weights @ rest)

    low, high = math.log(_LEAST_THETA), math.log(max(means.mean(), 1) / _LEAST_EXCESS)
    if not score(low) > 0 > score(high):
        return math.inf, 0.0
    theta = math.exp(brentq(score, low, high, xtol=1e-10))
    rest = (means - counts) / (means + theta) ** 2 - means / (theta * (means + theta))
    information = frequencies @ (polygamma(1, theta) - polygamma(1, values + theta)) + weights @ rest
    return theta, 1 / (theta * math.sqrt(information)) if information > 0 else math.inf


FAMILY = NegativeBinomial()
