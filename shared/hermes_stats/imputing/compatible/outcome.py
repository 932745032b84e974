"""f(outcome | covariates): the analysis model, with its parameters drawn on the completed data."""

from collections.abc import Callable

import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.formula.operands import Evaluator
from hermes_stats.imputing.compatible.parts import LogFactor, Parts, combination
from hermes_stats.imputing.design.prior import ANALYSIS_SD, prior_precision
from hermes_stats.imputing.design.state import Rows, State, View
from hermes_stats.imputing.draws import Recipients, Visit
from hermes_stats.imputing.draws.regression import draw_regression, moments_with
from hermes_stats.imputing.draws.residuals import Errors, draw_mixture
from hermes_stats.imputing.draws.variance_model import regress_heteroscedastic
from hermes_stats.models.compatible import DrawnModel, scores_from
from hermes_stats.models.likelihoods import Likelihood, Offset
from hermes_stats.models.newton import maximise


class _Resampled(Rows):
    """As many rows, each as often as its weight says. A plain fit to them stands in for the weighted one."""

    def __init__(self, chosen: Flags, weights: Floats, rng: np.random.Generator) -> None:
        super().__init__(chosen & (weights > 0))
        through, count = np.cumsum(weights[self.inside]), len(self.inside)
        self.inside = self.inside[np.searchsorted(through, (np.arange(count) + rng.random()) / count * through[-1:])]

    def gram(self, state: State, columns: Integers) -> Floats:
        return state.gram_of(self.inside, columns)


class AnalysisData:
    """The `CompletedData` that the family draws its model on. `visit.rows` are the completed rows."""

    def __init__(self, visit: Visit, cause: Evaluator | None = None, *, is_plain: bool = False) -> None:
        """`cause` takes the event's place. `is_plain`: just as it will be analysed, with its rows and its errors."""
        state, model = visit.state, visit.step.rules.model
        assert model is not None
        self._visit, self._state, self._model, self._cause = visit, state, model, cause
        self.family, self.rng, self.memory = model.family, visit.rng, visit.memory
        self.errors, self._free = None if is_plain else visit.step.outcome_errors, state.features.free_columns
        moving = {visit.step.name, *visit.step.rules.derived_from(visit.step.name)}
        blank = [
            np.isnan(state.values[each])
            for each in model.variables
            if state.features.flags[each] and each not in moving
        ]
        # A row with an idle cell is outside the analysis, which then says nothing about it.
        self.left_out = np.any(blank, axis=0) if blank else None
        self._rows = visit.rows if self.left_out is None else Rows(visit.rows.chosen & ~self.left_out)
        if is_plain and (where := visit.step.rules.where):
            self._rows = Rows(self._rows.chosen & (where.evaluate(state.values) == 1))
        if is_plain and (weights := visit.step.rules.weights):
            self._rows = _Resampled(self._rows.chosen, weights.evaluate(state.values), visit.rng)
        self.levels = model.levels
        self.rows: Integers = self._rows.inside
        if not len(self.rows):
            raise np.linalg.LinAlgError("No row is in the analysis.")

    def response(self, rows: Integers) -> tuple[Floats, ...]:
        response = self._model.response(view := View(self._state.values, rows))
        return (response[0], self._cause(view), *response[2:]) if self._cause else response

    def matrix(self, rows: Integers) -> Floats:
        return self._state.matrix(rows, self._free)

    def offset(self, rows: Integers) -> Offset:
        """Its mean is left to the intercept."""
        offsets, state = self._state.features.offsets, self._state
        return state.design[rows, offsets[0]] * state.spread[offsets[0]] if offsets else 0.0

    def with_offset(self, coefficients: Floats, unit: float = 1.0) -> Floats:
        """On `analysis_columns`, where an offset has a fixed coefficient."""
        offsets = self._state.features.offsets
        return np.concatenate([coefficients, self._state.spread[offsets] / unit]) if offsets else coefficients

    def predict(self, rows: Integers, coefficients: Floats) -> Floats:
        return self._state.predict(rows, self._state.features.analysis_columns, self.with_offset(coefficients))

    def draw(self, likelihood: Likelihood, start: Floats, cases: float, name: str = "outcome") -> Floats:
        prior = prior_precision(self._state, self._free, cases, ANALYSIS_SD)
        skipped = len(prior) - len(start)  # the intercept, where a model has none
        self.memory[name] = maximise(likelihood, start, prior[skipped:, skipped:], self.memory.get(name))
        return self.memory[name].draw(self.rng)

    def regression(self) -> DrawnModel:
        """In standard deviations of the response."""
        if self.errors == "varying":
            return self._heteroscedastic()
        state, (own,), is_mixture = self._state, self._state.features.response, self.errors == "mixture"
        if state.features.offsets or is_mixture:
            response = self._standardised_response()
            moments = moments_with(state, self._rows, self._free, response)
        else:
            moments = self._rows.gram(state, np.concatenate([self._free, [own]]))
        fit = draw_regression(state, self._free, moments, self.rng, ANALYSIS_SD)
        errors = Errors.normal(fit.sd)
        if is_mixture:
            residuals = response - state.predict(self.rows, self._free, fit.coefficients)
            errors = draw_mixture(residuals, self.memory.setdefault("outcome", {}), self.rng)

        def log_density(rows: Integers, predictor: Floats, _: Floats) -> Floats:
            return errors.log_density(state.design[rows, own][:, None] - predictor)

        return self._linear(fit.coefficients, log_density)

    def _heteroscedastic(self) -> DrawnModel:
        state, (own,), terms = self._state, self._state.features.response, self._free[1:]
        observed = np.isfinite(self._model.response(View(state.rules.dataset.values, self.rows))[0])
        visit, response = self._visit.part("outcome", self._free), self._standardised_response()
        fit, variance, errors = regress_heteroscedastic(visit, self.rows, response, observed, ANALYSIS_SD)
        changed = Parts.of(self._visit).changing
        fixed, moving = (np.flatnonzero(np.isin(terms, changed, invert=each)) for each in (True, False))
        places = [changed.tolist().index(each) for each in terms[moving]]

        def log_density(rows: Integers, predictor: Floats, changing: Floats) -> Floats:
            of_row = variance.part(state.matrix(rows, terms[fixed]), fixed)
            sds = variance.relative(of_row[:, None] + variance.part(changing[places], moving))
            return errors.log_density((state.design[rows, own, None] - predictor) / sds) - np.log(sds)

        return self._linear(fit.coefficients, log_density)

    def _linear(self, coefficients: Floats, log_density: Callable[[Integers, Floats, Floats], Floats]) -> DrawnModel:
        (own,) = self._state.features.response
        centre, spread = self._state.centre[own], self._state.spread[own]
        scores = scores_from(lambda outcome, predictor: ((outcome - centre) / spread).astype(np.float32) - predictor)
        return DrawnModel(coefficients, log_density, scores, spread)

    def _standardised_response(self) -> Floats:
        """Less any offset."""
        state, (own,) = self._state, self._state.features.response
        return state.design[self.rows, own].astype(float) - self.offset(self.rows) / state.spread[own]


def outcome_factors(visit: Visit, parts: Parts) -> list[LogFactor]:
    """With competing causes, each has a model of its own (Bartlett and Taylor 2016)."""
    others = [AnalysisData(visit.part(f"cause {k}"), each) for k, each in enumerate(visit.step.rules.other_causes)]
    models = [AnalysisData(visit), *(each for each in others if each.response(each.rows)[1].any())]
    return [_factor(visit, parts, data) for data in models]


def _factor(visit: Visit, parts: Parts, data: AnalysisData) -> LogFactor:
    columns = visit.state.features.analysis_columns
    drawn, by_column = data.family.draw(data), np.zeros(len(visit.state.features.all))
    by_column[columns] = data.with_offset(drawn.coefficients, drawn.unit)
    own = by_column[parts.changing]
    by_column[parts.changing] = 0

    def log_factor(recipients: Recipients, changing: Floats) -> Floats:
        predictor = recipients.predict(columns, by_column[columns])[:, None] + combination(own, changing)
        assert drawn.log_density is not None
        weights = drawn.log_density(recipients.rows, predictor, changing)
        return weights if data.left_out is None else np.where(data.left_out[recipients.rows, None], 0, weights)

    return log_factor
