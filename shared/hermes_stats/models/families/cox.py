"""Cox's (1972) proportional hazards."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hermes_stats.core import Floats, InputError, Integers, Notice
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.operands import number_label
from hermes_stats.formula.outcome import Outcome, is_survival, survival_outcome
from hermes_stats.models.compatible import (
    CANDIDATES,
    CompletedData,
    DrawnModel,
    MissingOutcomes,
    Proposal,
    as_column,
    single_exp,
)
from hermes_stats.models.families.base import Family, Patient, Ratio
from hermes_stats.models.partial_likelihood import Hazard, PartialLikelihood, RiskSets, merged_times
from hermes_stats.models.problem import Estimate, Fit, Problem


class Cox(Family):
    name, title, fitting = "cox", "Cox", " with Efron's method for ties"
    ratio = Ratio("hazard ratio", "HR")
    counted = "events"
    is_implied = is_survival = draws_outcome = True
    in_r = 'survival::coxph(survival::Surv(first, y) ~ x + offset(shift), ties = "efron", eps = 1e-11, iter.max = 100)'
    in_statsmodels = ("phreg",)

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return is_survival(outcome)

    def read(self, outcome: Expression, dataset: Dataset) -> Outcome:
        return survival_outcome(outcome, dataset, self.title)

    def likelihood(self, problem: Problem, dispersion: float) -> PartialLikelihood:
        sets = RiskSets(merged_times(problem.response[0]), problem.response[1], problem.weights)
        offset = problem.offset[sets.order] if isinstance(problem.offset, np.ndarray) else problem.offset
        return PartialLikelihood(problem.design.take(sets.order, axis=1), sets, offset)

    def size(self, problem: Problem) -> float:
        events = problem.response[1]
        return float(events.sum() if problem.weights is None else events @ problem.weights)

    def sandwich_correction(self, problem: Problem, fitted: Fit, clusters: int | None) -> float:
        """None, as in coxph."""
        return 1.0

    def remarks(self, problem: Problem, fitted: Fit, *, robust: bool) -> Iterator[Notice]:
        if problem.response[0].min() < 0:
            message = "Some survival times are negative. They count as the earliest; check the data."
            yield Notice(code="negative_time", message=message)

    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]:
        if max(times) > problem.response[0].max():
            raise InputError(f"Follow-up ends before time {number_label(max(times))}. Predict for earlier times.")
        design = problem.with_terms(fitted.terms).design - patient.terms[:, None]
        relative = replace(problem, design=design, offset=fitted.predictor(problem) - patient.predictor)
        likelihood = self.likelihood(relative, 0.0)
        hazards = {time: likelihood.cumulative_hazard(fitted.covariance, time) for time in times}
        return [Estimate.of_survival(f"survival at {number_label(at)}", at, *each) for at, each in hazards.items()]

    def event_times(self, problem: Problem) -> Floats:
        return merged_times(problem.response[0])

    def draw(self, data: CompletedData) -> DrawnModel:
        coefficients, hazard = _drawn(data, data.response(data.rows)[1], "outcome")

        def log_density(rows: Integers, predictor: Floats, _: Floats) -> Floats:
            times, events = data.response(rows)
            return as_column(events) * predictor - as_column(hazard.exposure(times, events)) * single_exp(predictor)

        @cache
        def risk_set_means() -> tuple[Floats, Floats]:
            """Of the terms, at each event time; and their integral over the hazard, before each."""
            rows = data.rows[(sets := data.memory["outcome risk sets"]).order]
            risks = np.exp(data.predict(rows, coefficients), dtype=float)
            means = (sets.at_risk(data.matrix(rows) * risks) / sets.at_risk(risks))[:, ::-1]
            means = np.concatenate([np.zeros((len(means), 1)), means], axis=1)
            return means.astype(np.float32), np.cumsum(means * np.diff(hazard.before, prepend=0), axis=1, dtype="f4")

        def scores(response: tuple[Floats, ...], design: Floats, predictor: Floats) -> Floats:
            (times, events), (means, passed) = np.atleast_2d(*response), risk_set_means()
            at, risks = (
                np.searchsorted(hazard.times, times, "right").clip(max=len(hazard.times) - 1),
                single_exp(predictor),
            )
            events, exposure = events.astype(np.float32), hazard.before[at].astype(np.float32)
            return design * (events - risks * exposure) + (risks * passed[:, at] - events * means[:, at])

        return DrawnModel(coefficients, log_density, scores)

    def proposal(self, data: CompletedData) -> Proposal:
        """The times of other rows that ended the same way, weighed by Cox models of censoring and of the event."""
        times, events = data.response(data.rows)
        models = [_drawn(data, 1 - events, "censoring"), _drawn(data, events, "outcome")]
        pool, censored = np.argsort(events, kind="stable"), int((events == 0).sum())

        def propose(missing: MissingOutcomes) -> tuple[Floats, Floats]:
            died = data.response(missing.rows)[1][:, None] == 1
            first, count = np.where(died, censored, 0), np.where(died, len(pool) - censored, censored)
            chosen = first + np.minimum((missing.uniforms(CANDIDATES) * count).astype(np.int64), count - 1)
            options = times[pool[chosen.clip(0, len(pool) - 1)]]
            options[:, 0] = missing.current
            weights = np.zeros(options.shape)
            # Of an event and a censoring at one time, the event comes first.
            for (coefficients, hazard), ended, outlasts in zip(models, (~died, died), (False, ~died), strict=True):
                risk, at = np.exp(data.predict(missing.rows, coefficients))[:, None], hazard.place(options)
                cumulative = np.where(outlasts, hazard.through(options), hazard.before[at])
                # Rows end at a time in proportion to the risk set then, which the weight takes out again.
                weights -= risk * cumulative + ended * np.log(hazard.at_risk[at])
            return options, weights

        return propose

    def outcome_transform(self, observed: tuple[Floats, ...]) -> Callable[[Floats], Floats]:
        """The Nelson-Aalen cumulative hazard (White and Royston 2009)."""
        known = ~np.isnan(observed[0] + observed[1])
        if not known.any():
            return lambda times: 0.0 * times
        steps, group, leaving = np.unique(observed[0][known], return_inverse=True, return_counts=True)
        hazard = np.cumsum(np.bincount(group, observed[1][known]) / np.cumsum(leaving[::-1])[::-1])
        return lambda times: np.interp(times, steps, hazard)


def _drawn(data: CompletedData, events: Floats, name: str) -> tuple[Floats, Hazard]:
    times, sets = data.response(data.rows)[0], data.memory.get(f"{name} risk sets")
    if not (sets and sets.are_of(times, events)):
        sets = data.memory[f"{name} risk sets"] = RiskSets(times, events)
    rows = data.rows[sets.order]
    likelihood = PartialLikelihood(data.matrix(rows)[1:], sets, data.offset(rows))
    slopes: Floats = np.zeros(len(likelihood.matrix))
    slopes = data.draw(likelihood, slopes, 2 * events.sum(), name) if len(slopes) else slopes
    return np.append(0, slopes), likelihood.draw_hazard(slopes, data.rng)


FAMILY = Cox()
