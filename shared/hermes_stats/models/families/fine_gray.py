"""Subdistribution hazards (Fine and Gray 1999), with Breslow's ties and the errors of cmprsk::crr.

Whoever has a competing event stays at risk, weighed by the chance of not yet having been censored.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, InputError, Integers
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.operands import number_label
from hermes_stats.formula.outcome import NO_ENTRY, Outcome, competing_outcome
from hermes_stats.models.compatible import CompletedData, DrawnModel, hazard_scores, single_exp
from hermes_stats.models.families.base import Patient, Ratio
from hermes_stats.models.families.cox import Cox
from hermes_stats.models.fit import maximum_likelihood
from hermes_stats.models.likelihoods import Offset, RowLikelihood, RowPoint
from hermes_stats.models.linear_algebra import weighted_gram
from hermes_stats.models.partial_likelihood import merged_times
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem
from hermes_stats.models.sandwich import with_sandwich


def _from(by_time: Floats) -> Floats:
    return by_time[..., ::-1].cumsum(axis=-1)[..., ::-1]


class Subdistribution(RowLikelihood):
    def __init__(self, matrix: Floats, response: tuple[Floats, ...], offset: Offset, weights: Floats | None) -> None:
        super().__init__(matrix, offset)
        self.times, self._at = np.unique(merged_times(response[0]), return_inverse=True)
        self._events, self._others = response[1], response[4]
        self._weights = np.ones(self.cases) if weights is None else weights
        self._censored, self._deaths = 1 - self._events - self._others, self._by_time(self._events)
        self._left = _from(self._by_time(np.ones(self.cases)))
        self._leaving = self._by_time(self._censored) / self._left
        self._uncensored = np.cumprod(np.append(1, 1 - self._leaving[:-1]))  # just before each time

    def _by_time(self, by_row: Floats) -> Floats:
        if by_row.ndim > 1:
            return np.array([self._by_time(each) for each in by_row])
        return np.bincount(self._at, by_row * self._weights, len(self.times)).astype(float, copy=False)

    def risk_sets(self, risks: Floats) -> tuple[Floats, Floats, Floats]:
        """By time, the sums of risk and of risk x term: over all at risk, and over those that a competing event keeps
        there, less their weight; and the steps of the hazard, alone and times the mean of each term."""
        rows = np.vstack([risks, self.matrix * risks])
        kept = self._by_time(rows * self._others) / self._uncensored
        kept = kept.cumsum(axis=1) - kept
        sums = _from(self._by_time(rows)) + kept * self._uncensored
        return sums, kept, sums / sums[0] * (self._deaths / sums[0])

    def exposures(self, steps: Floats, at: Integers, others: Floats) -> Floats:
        """The `steps` that a row meets, which left at this time."""
        later = (_from(steps * self._uncensored) - steps * self._uncensored) / self._uncensored
        return steps.cumsum(axis=1)[:, at] + others * later[:, at]

    def at(self, parameters: Floats) -> RowPoint:
        predictor = self.linear(parameters) + self.offset
        risks = np.exp(predictor := predictor - predictor.max())
        sums, kept, steps = self.risk_sets(risks)
        means, observed = sums[1:] / sums[0], self._weights * self._events
        expected = self._weights * risks * self.exposures(steps[:1], self._at, self._others)[0]

        def information() -> Floats:
            return weighted_gram(self.matrix, expected) - weighted_gram(means, self._deaths)

        def scores() -> Floats:
            met = self.exposures(steps[1:], self._at, self._others) * self._weights * risks
            own = self.matrix * (observed - expected) - observed * means[:, self._at] + met
            # Each row also has a part in the estimate of censoring, and so in the others' weights.
            later = _from(steps * self._uncensored)
            pulls = (kept[1:] * later[0] - kept[0] * later[1:]) / self._left
            return own + self._weights * (
                self._censored * pulls[:, self._at] - (pulls * self._leaving).cumsum(axis=1)[:, self._at]
            )

        value = float(observed @ predictor - self._deaths @ np.log(sums[0]))
        return RowPoint(value, np.dot(self.matrix, observed - expected), information, information, scores)

    def hazard(self, influence: Floats, time: float) -> tuple[float, float]:
        """Up to a time, with its variance, where terms and offset are 0. The offset holds the fit."""
        risks, passed = np.exp(np.zeros(self.cases) + self.offset), self.times <= time
        sums, _, steps = self.risk_sets(risks)
        met = self.exposures(steps[:1] * passed / sums[0], self._at, self._others)[0]
        own = self._weights * (self._events * (passed / sums[0])[self._at] - risks * met)
        return float(steps[0] @ passed), float(((own - steps[1:] @ passed @ influence) ** 2).sum())


class FineGray(Cox):
    name, title, fitting = "fine_gray", "Fine-Gray", " for the subdistribution hazard"
    ratio = Ratio("subdistribution hazard ratio", "sHR")
    is_implied = draws_outcome = has_density = has_likelihood = False
    in_r = """{
      if (any(w != 1) || any(shift != 0)) stop("crr takes no weights and no offset")
      fit <- cmprsk::crr(first, y + 2 * other, x, gtol = 1e-9, maxiter = 100)
      c(fit$coef, fit$var)
    }"""
    in_statsmodels = ()

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return False

    def read(self, outcome: Expression, dataset: Dataset, censoring: str | None = None) -> Outcome:
        return competing_outcome(outcome, dataset, self.title, censoring)

    def check(self, problem: Problem) -> None:
        if (problem.response[2] != NO_ENTRY).any() or np.ptp(problem.response[3]):
            raise FitError("A Fine-Gray model takes no entry time and no strata. Use a Cox model for each cause.")
        super().check(problem)

    def likelihood(self, problem: Problem, dispersion: float) -> Subdistribution:  # type: ignore[override]
        return Subdistribution(problem.design, problem.response, problem.offset, problem.weights)

    def fit(self, problem: Problem) -> Fit:
        return with_sandwich(maximum_likelihood(problem), problem, None)

    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]:
        if max(times) > problem.response[0].max():
            raise InputError(f"Follow-up ends before time {number_label(max(times))}. Predict for earlier times.")
        design = problem.with_terms(fitted.terms).design - patient.terms[:, None]
        relative = self.likelihood(
            replace(problem, design=design, offset=fitted.predictor(problem) - patient.predictor), 0
        )
        influence, found = self.influence(problem, fitted), []
        for time in times:
            hazard, variance = relative.hazard(influence, time)
            risk = -math.expm1(-hazard)
            se = math.sqrt(variance) / risk if risk else math.nan
            found.append(Estimate(f"incidence at {number_label(time)}", "logit", risk, se, time))
        return found

    def draw(self, data: CompletedData) -> DrawnModel:
        response = data.response(data.rows)
        likelihood = Subdistribution(data.matrix(data.rows)[1:], response, data.offset(data.rows), None)
        slopes = data.draw(likelihood, np.zeros(len(likelihood.matrix)), 2 * response[1].sum())
        sums, _, steps = likelihood.risk_sets(np.exp(likelihood.linear(slopes) + likelihood.offset))

        def scores(response: tuple[Floats, ...], design: Floats, predictor: Floats) -> Floats:
            times, events, others = np.atleast_2d(response[0], response[1], response[4])
            at = (np.searchsorted(likelihood.times, times, "right") - 1).clip(0)
            met, risks = likelihood.exposures(steps, at, others).astype(np.float32), single_exp(predictor)
            events, means = events.astype(np.float32), (sums / sums[0]).astype(np.float32).take(at, axis=1)
            return hazard_scores(design, events, risks, met, met[0], means)

        return DrawnModel(np.append(0, slopes), None, scores)


FAMILY = FineGray()
