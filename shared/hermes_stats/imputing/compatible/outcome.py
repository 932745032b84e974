"""f(outcome | covariates): exactly the analysis model, with its parameters drawn on the completed data."""

from collections.abc import Callable

import numpy as np

from hermes_stats.arrays import Floats, Integers
from hermes_stats.imputing.compatible.cox import Cox, Hazard, RiskSets
from hermes_stats.imputing.compatible.parts import LogFactor, Parts, combination
from hermes_stats.imputing.likelihoods import Logistic, Poisson
from hermes_stats.imputing.newton import Likelihood, approximate
from hermes_stats.imputing.prior import ANALYSIS_SD, prior_precision
from hermes_stats.imputing.recipients import Recipients
from hermes_stats.imputing.regression import draw_regression, moments_with
from hermes_stats.imputing.residuals import Errors, draw_mixture
from hermes_stats.imputing.state import Rows, View
from hermes_stats.imputing.visit import Visit

# From the rows and a linear predictor for each of their candidates, the outcome's log-likelihood.
_Density = Callable[[Integers, Floats], Floats]
_HIGHEST = 60.0  # a linear predictor whose exponential single precision still holds


class AnalysisFit:
    """Coefficients are on `columns`: the intercept, the terms and, with a fixed coefficient, any offset."""

    def __init__(self, visit: Visit) -> None:
        state, model = visit.state, visit.step.rules.model
        assert model is not None
        self._visit, self._state, self._model, self.family = visit, state, model, model.family
        self._free, self.columns = state.features.free_columns, state.features.analysis_columns
        moving = {visit.step.name, *visit.step.rules.derived_from(visit.step.name)}
        blank = [
            np.isnan(state.values[each])
            for each in model.variables
            if state.features.flags[each] and each not in moving
        ]
        # A row with an idle cell is outside the analysis, which then says nothing about it.
        self.left_out = np.any(blank, axis=0) if blank else None
        self._rows = visit.rows if self.left_out is None else Rows(visit.rows.chosen & ~self.left_out)
        if not len(self._rows):
            raise np.linalg.LinAlgError("No row is in the analysis.")

    def response(self, rows: Integers | None = None) -> tuple[Floats, ...]:
        return self._model.response(View(self._state.values, self._rows.inside if rows is None else rows))

    def _offset(self, rows: Integers) -> Floats | float:
        """Its mean is left to the intercept."""
        offsets, state = self._state.features.offsets, self._state
        return state.design[rows, offsets[0]] * state.spread[offsets[0]] if offsets else 0.0

    def _with_offset(self, coefficients: Floats, unit: float = 1.0) -> Floats:
        offsets = self._state.features.offsets
        return np.concatenate([coefficients, self._state.spread[offsets] / unit]) if offsets else coefficients

    def _draw(self, likelihood: Likelihood, start: Floats, cases: float, name: str) -> Floats:
        prior = prior_precision(self._state, self._free, cases, ANALYSIS_SD)
        skipped, memory = len(prior) - len(start), self._visit.memory
        memory[name] = approximate(likelihood, prior[skipped:, skipped:], start, memory.get(name))
        return memory[name].draw(self._visit.rng)

    def linear(self, *, mixture: bool) -> tuple[Floats, Errors]:
        """In standard deviations of the response."""
        state, rows, (own,) = self._state, self._rows, self._state.features.response
        if state.features.offsets or mixture:
            response = state.design[rows.inside, own].astype(float) - self._offset(rows.inside) / state.spread[own]
            moments = moments_with(state, rows, self._free, response)
        else:
            moments = rows.gram(state, np.concatenate([self._free, [own]]))
        fit = draw_regression(state, self._free, moments, self._visit.rng, ANALYSIS_SD)
        errors = Errors.normal(fit.sd)
        if mixture:
            residuals = response - state.predict(rows.inside, self._free, fit.coefficients)
            errors = draw_mixture(residuals, self._visit.memory.setdefault("outcome", {}), self._visit.rng)
        return self._with_offset(fit.coefficients, state.spread[own]), errors

    def logistic(self) -> Floats:
        rows, (events,) = self._rows.inside, self.response()
        likelihood = Logistic(self._state.matrix(rows, self._free), events, self._offset(rows))
        cases = 2 * min(events.sum(), len(events) - events.sum())
        return self._with_offset(self._draw(likelihood, np.zeros(len(self._free)), cases, "outcome"))

    def poisson(self) -> Floats:
        rows, (counts,) = self._rows.inside, self.response()
        offset, start = self._offset(rows), np.zeros(len(self._free))
        start[0] = np.log((counts.mean() + 1 / len(counts)) / np.mean(np.exp(offset)))
        likelihood = Poisson(self._state.matrix(rows, self._free), counts, offset)
        return self._with_offset(self._draw(likelihood, start, min(2 * counts.sum(), len(counts)), "outcome"))

    def cox(self, event: Floats, name: str = "outcome") -> Hazard:
        time, slopes, memory = self.response()[0], self._free[1:], self._visit.memory
        sets = memory.get(f"{name} risk sets")
        if not (sets and sets.are_of(time, event)):
            sets = memory[f"{name} risk sets"] = RiskSets(time, event)
        rows = self._rows.inside[sets.order]
        likelihood = Cox(self._state.matrix(rows, slopes), sets, self._offset(rows))
        drawn = self._draw(likelihood, np.zeros(len(slopes)), 2 * event.sum(), name) if len(slopes) else np.zeros(0)
        return likelihood.draw_hazard(drawn, self._with_offset(np.concatenate([[0], drawn])), self._visit.rng)


def outcome_factor(visit: Visit, parts: Parts) -> LogFactor:
    """`visit.rows` are the completed rows."""
    fit, state = AnalysisFit(visit), visit.state
    coefficients, density = _drawn(fit, visit)
    by_column = np.zeros(len(state.features.all))
    by_column[fit.columns] = coefficients
    own = by_column[parts.changing]
    by_column[parts.changing] = 0

    def log_factor(recipients: Recipients, changing: Floats) -> Floats:
        rows = recipients.rows
        weights = density(
            rows, recipients.predict(fit.columns, by_column[fit.columns])[:, None] + combination(own, changing)
        )
        return weights if fit.left_out is None else np.where(fit.left_out[rows, None], 0, weights)

    return log_factor


def _drawn(fit: AnalysisFit, visit: Visit) -> tuple[Floats, _Density]:
    def part(rows: Integers) -> Floats:
        return fit.response(rows)[-1].astype(np.float32)[:, None]

    if fit.family == "linear":
        coefficients, errors = fit.linear(mixture=visit.step.outcome_errors == "mixture")
        design, (own,) = visit.state.design, visit.state.features.response
        return coefficients, lambda rows, linear: errors.log_density(design[rows, own][:, None] - linear)
    if fit.family == "logistic":
        return fit.logistic(), lambda rows, linear: -np.log(1 + _exp((1 - 2 * part(rows)) * linear))
    if fit.family == "poisson":
        return fit.poisson(), lambda rows, linear: _poisson(part(rows), linear)
    hazard = fit.cox(fit.response()[1])

    def survival(rows: Integers, linear: Floats) -> Floats:
        time, event = fit.response(rows)
        exposure = hazard.exposure(time, event).astype(np.float32)[:, None]
        return event.astype(np.float32)[:, None] * linear - exposure * _exp(linear)

    return hazard.coefficients, survival


def _poisson(counts: Floats, linear: Floats) -> Floats:
    """Measured from the count's own logarithm, so that a large count keeps its digits."""
    above = linear - np.log(np.maximum(counts, 1))
    return counts * above - np.maximum(counts, 1) * _exp(above)


def _exp(linear: Floats) -> Floats:
    return np.exp(np.minimum(linear, _HIGHEST))
