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
    hazard_scores,
    log_poisson,
    single_exp,
)
from hermes_stats.models.families.base import Family, Patient, Ratio
from hermes_stats.models.partial_likelihood import Hazard, PartialLikelihood, RiskSets, Timeline, merged, merged_times
from hermes_stats.models.problem import Estimate, Fit, Problem


class Cox(Family):
    name, title, fitting = "cox", "Cox", " with Efron's method for ties"
    ratio = Ratio("hazard ratio", "HR")
    counted = "events"
    is_implied = is_survival = draws_outcome = True
    in_r = """survival::coxph(
      survival::Surv(entry, first, y) ~ x + offset(shift) + strata(stratum),
      weights = w, robust = FALSE, ties = "efron", eps = 1e-11, iter.max = 100
    )"""
    in_statsmodels: tuple[str, ...] = ("phreg",)

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return is_survival(outcome)

    def read(self, outcome: Expression, dataset: Dataset, censoring: str | None = None) -> Outcome:
        return survival_outcome(outcome, dataset, self.title)

    def likelihood(self, problem: Problem, dispersion: float) -> PartialLikelihood:
        response, design = merged(problem.response), problem.design
        exits, entries = Timeline(response[0])(response)
        sets = RiskSets(exits, response[1], problem.weights, entries)
        if len(response) > 2 and np.ptp(response[3]):  # so that a term that the strata determine is seen to be aliased
            _, firsts, strata = np.unique(response[3], return_index=True, return_inverse=True)
            design = design - design[:, firsts[strata]]
        offset = problem.offset[sets.order] if isinstance(problem.offset, np.ndarray) else problem.offset
        return PartialLikelihood(design.take(sets.order, axis=1), sets, offset)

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
        if len(problem.response) > 2:
            if not (problem := problem.of_rows(problem.response[3] == patient.stratum)).response[1].any():
                raise InputError("The patient's stratum has no events, so no survival can be predicted. Take another.")
            problem = replace(problem, response=(*problem.response[:3], 0 * problem.response[3]))
        if max(times) > problem.response[0].max():
            raise InputError(f"Follow-up ends before time {number_label(max(times))}. Predict for earlier times.")
        design = problem.with_terms(fitted.terms).design - patient.terms[:, None]
        relative = replace(problem, design=design, offset=fitted.predictor(problem) - patient.predictor)
        likelihood = self.likelihood(relative, 0.0)
        hazards = {time: likelihood.cumulative_hazard(fitted.covariance, time) for time in times}
        return [Estimate.of_survival(f"survival at {number_label(at)}", at, *each) for at, each in hazards.items()]

    def event_times(self, problem: Problem) -> Floats | None:
        return merged_times(problem.response[0]) if len(problem.response) == 2 else None

    def draw(self, data: CompletedData) -> DrawnModel:
        whole = data.response(data.rows)
        (coefficients, hazard), timeline = _drawn(data, whole[1], "outcome"), Timeline(whole[0])

        def log_density(rows: Integers, predictor: Floats, _: Floats) -> Floats:
            (exits, entries), events = timeline(response := data.response(rows)), response[1]
            exposure = hazard.exposure(exits, events) - (0 if entries is None else hazard.through(entries))
            return log_poisson(as_column(events), as_column(exposure), predictor)

        @cache
        def risk_set_means() -> tuple[Floats, Floats]:
            """Of the terms, at each event time; and their integral over the hazard, before each."""
            rows = data.rows[(sets := data.memory["outcome risk sets"]).order]
            risks = np.exp(data.predict(rows, coefficients), dtype=float) * sets.weights
            means = (sets.at_risk(data.matrix(rows) * risks) / sets.at_risk(risks))[:, ::-1]
            means = np.concatenate([np.zeros((len(means), 1)), means], axis=1)
            return means.astype(np.float32), np.cumsum(means * np.diff(hazard.before, prepend=0), axis=1, dtype="f4")

        def scores(response: tuple[Floats, ...], design: Floats, predictor: Floats) -> Floats:
            response, (means, passed), risks = tuple(np.atleast_2d(*response)), risk_set_means(), single_exp(predictor)
            at, *since = (
                np.searchsorted(hazard.times, each, "right").clip(max=len(hazard.times) - 1)
                for each in timeline(response)
                if each is not None
            )
            exposure = (hazard.before[at] - sum(hazard.before[each] for each in since)).astype(np.float32)
            met = passed.take(at, axis=1) - sum(passed.take(each, axis=1) for each in since)
            return hazard_scores(design, response[1].astype(np.float32), risks, met, exposure, means.take(at, axis=1))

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

    def outcome_transform(self, observed: tuple[Floats, ...]) -> Callable[[tuple[Floats, ...]], Floats]:
        """The Nelson-Aalen cumulative hazard (White and Royston 2009): the stratum's, from the entry on."""
        if not (known := ~np.isnan(sum(observed))).any():
            return lambda response: 0.0 * response[0]
        timeline = Timeline(observed[0][known])
        exits, entries = timeline(tuple(each[known] for each in observed))
        steps, group, leaving = np.unique(exits, return_inverse=True, return_counts=True)
        waiting = 0 if entries is None else len(entries) - np.searchsorted(np.sort(entries), steps)
        at_risk = np.maximum(np.cumsum(leaving[::-1])[::-1] - waiting, 1)
        hazard = np.cumsum(np.bincount(group, observed[1][known]) / at_risk)

        def met(response: tuple[Floats, ...]) -> Floats:
            exits, entries = timeline(response)
            if entries is None:
                return np.interp(exits, steps, hazard)
            through = np.append(0, hazard)[np.searchsorted(steps, np.broadcast_arrays(exits, entries), "right")]
            return through[0] - through[1] + 0.0 * (exits + entries)

        return met


def _drawn(data: CompletedData, events: Floats, name: str) -> tuple[Floats, Hazard]:
    response, sets = data.response(data.rows), data.memory.get(f"{name} risk sets")
    times, entries = Timeline(response[0])(response)
    if not (sets and sets.are_of(times, events, entries)):
        sets = data.memory[f"{name} risk sets"] = RiskSets(times, events, None, entries)
    rows = data.rows[sets.order]
    likelihood = PartialLikelihood(data.matrix(rows)[1:], sets, data.offset(rows))
    slopes: Floats = np.zeros(len(likelihood.matrix))
    slopes = data.draw(likelihood, slopes, 2 * events.sum(), name) if len(slopes) else slopes
    return np.append(0, slopes), likelihood.draw_hazard(slopes, data.rng)


FAMILY = Cox()
