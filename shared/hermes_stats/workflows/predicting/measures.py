"""Predictions against outcomes: discrimination, calibration and net benefit (Steyerberg 2019)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.models.families import Family
from hermes_stats.models.fit import fit
from hermes_stats.models.problem import FitError, Problem
from hermes_stats.workflows.selecting.goodness import concordance

Figures = dict[str, Floats]  # a measure has one value, and a curve many
FALSE_POSITIVES, THRESHOLDS = np.linspace(0, 1, 51), np.arange(1, 100) / 100
CURVES = ("roc", "calibration", "net_benefit")
_SPAN = 2 / 3  # of the rows, around each point of the calibration curve


@dataclass(frozen=True, eq=False)
class Judged:
    """Rows with a prediction and an observed outcome."""

    family: Family
    response: tuple[Floats, ...]
    predicted: Floats  # a mean, or the risk of the event by the horizon
    horizon: float | None = None
    expected: Floats | None = None  # each row's predicted cumulative hazard at its exit, or at the horizon

    def __getitem__(self, rows: Integers) -> "Judged":
        response, expected = (
            tuple(e[rows] for e in self.response),
            None if self.expected is None else self.expected[rows],
        )
        return replace(self, response=response, predicted=self.predicted[rows], expected=expected)

    @cached_property
    def outcome(self) -> tuple[Floats, Floats]:
        """With its weights. Those who are followed far enough stand for the censored (Graf and others 1999)."""
        if self.horizon is None:
            return self.response[0], np.full(len(self.predicted), 1 / len(self.predicted))
        times, events = self.response
        steps, place, leaving = np.unique(times, return_inverse=True, return_counts=True)
        failing = np.bincount(place, events)
        at_risk = (
            np.cumsum(leaving[::-1])[::-1] - failing
        )  # of an event and a censoring at one time, the event is first
        followed = np.append(1, np.cumprod(1 - (leaving - failing) / np.maximum(at_risk, 1)))
        failed = (times <= self.horizon) & (events == 1)
        is_known = failed | (times >= self.horizon)
        weights = is_known / np.maximum(followed[np.searchsorted(steps, np.minimum(times, self.horizon))], 1e-12)
        return failed * 1.0, weights / weights.sum()

    def figures(self, grid: Floats) -> Figures:
        """`grid` has the predictions at which to give the calibration curve."""
        (outcome, weights), family = self.outcome, self.family
        squares = weights @ (outcome - self.predicted) ** 2
        if family.is_least_squares:
            found = {"r_squared": 1 - squares / outcome.var(), "mse": squares}
            return self._with_curve(found | self._recalibration(self.predicted), grid)
        risks, problem = self.predicted.clip(1e-12, 1 - 1e-12), self._problem(self.predicted)
        times = family.event_times(problem)
        assert times is not None
        found = {
            "c_index" if family.is_survival else "auc": concordance(times, self.response[-1] == 1, risks),
            "brier": squares,
        }
        found |= self._recalibration(np.log(-np.log1p(-risks)) if family.is_survival else np.log(risks / (1 - risks)))
        return self._with_curve(found, grid) | self._by_threshold()

    def _problem(self, predictor: Floats) -> Problem:
        design, has_intercept = np.array([np.ones(len(predictor)), predictor]), not self.family.is_survival
        problem = Problem(self.family, ("Intercept", "slope"), design, True, self.response)
        return problem if has_intercept else problem.with_terms(["slope"])

    def _recalibration(self, predictor: Floats) -> dict[str, float]:
        """The outcome's regression on the predictor. Where that does not vary, it has no slope."""
        problem, names = self._problem(predictor), {"slope": "calibration_slope", "Intercept": "calibration_intercept"}
        found = dict.fromkeys(names.values(), np.nan)
        with suppress(FitError):
            if np.ptp(predictor) > 1e-9 * np.abs(predictor).max() and not (fitted := fit(problem)).separated:
                found |= {names[term]: each for term, each in zip(fitted.terms, fitted.estimates, strict=True)}
        if self.expected is not None:  # a Cox model has none of its own (Crowson and others 2016)
            return found | {"calibration_intercept": np.log(self.outcome[0].sum() / self.expected.sum())}
        found["calibration_in_the_large"] = np.nan
        with suppress(FitError):
            level = fit(replace(problem.with_terms(["Intercept"]), offset=predictor))
            found["calibration_in_the_large"] = level.estimates[0]
        return found

    def _with_curve(self, measures: dict[str, float], grid: Floats) -> Figures:
        """A local line at each point, with tricube weights (Cleveland 1979)."""
        (outcome, weights), curve, nearest = self.outcome, np.empty(len(grid)), int(_SPAN * len(self.predicted))
        for at, point in enumerate(grid):
            away = self.predicted - point
            reach = 1.001 * np.partition(distance := np.abs(away), nearest)[nearest] + 1e-100
            near = (1 - (distance / reach) ** 3).clip(0) ** 3 * weights
            near /= near.sum()
            spread = near @ (centred := away - (centre := near @ away)) ** 2
            slope = near @ (centred * outcome) / spread if spread > 1e-12 * reach**2 else 0
            curve[at] = near @ outcome - centre * slope
        return {name: np.array([each], float) for name, each in measures.items()} | {"calibration": curve}

    def _by_threshold(self) -> Figures:
        """The ROC curve, and the net benefit of treating from each risk on (Vickers and Elkin 2006)."""
        (outcome, weights), (risks, place) = self.outcome, np.unique(-self.predicted, return_inverse=True)
        true, false = (np.append(0, np.cumsum(np.bincount(place, weights * each))) for each in (outcome, 1 - outcome))
        treated = np.searchsorted(risks, -THRESHOLDS, "right")
        return {
            "roc": np.interp(FALSE_POSITIVES, false / false[-1], true / true[-1]),
            "net_benefit": true[treated] - false[treated] * THRESHOLDS / (1 - THRESHOLDS),
        }
