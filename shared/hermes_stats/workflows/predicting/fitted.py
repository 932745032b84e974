"""A model as it is fitted in each completed dataset, and new patients as it sees them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hermes_stats.analysing.frame import Frame, frame_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Floats, InputError, Notice, Tick
from hermes_stats.data import Column, Dataset, missing_flags
from hermes_stats.formula import Values, names
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan, Rules
from hermes_stats.models.fit import fit
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Fit, Problem
from hermes_stats.workflows.applying.application import Application
from hermes_stats.workflows.predicting.measures import Judged


@dataclass(frozen=True, eq=False)
class Fitted:
    frame: Frame
    problem: Problem
    fit: Fit

    @classmethod
    def of(cls, statement: Statement, completed: Dataset) -> "Fitted":
        problem = (frame := frame_of(statement, completed)).problem()
        # A Cox model with no term has no intercept either.
        return cls(frame, problem, fit(problem) if problem.terms else Fit((), np.zeros(0), np.zeros((0, 0)), 0.0, 0.0))

    def predictor(self, values: Values) -> Floats:
        model = self.frame.model
        design = model.matrix(values, len(next(iter(values.values()))))
        return self.fit.estimates @ design[[self.problem.terms.index(e) for e in self.fit.terms]] + model.offset(values)

    @cached_property
    def _baseline(self) -> tuple[Floats, Floats, float]:
        """Breslow's cumulative hazard, from each time on, for a row whose predictor is the third."""
        own, (steps, place) = self.fit.predictor(self.problem), np.unique(self.problem.response[0], return_inverse=True)
        at_risk = np.cumsum(np.bincount(place, np.exp(own - own.max()))[::-1])[::-1]
        return steps, np.append(0, np.cumsum(np.bincount(place, self.problem.response[1]) / at_risk)), own.max()

    def hazard(self, predictor: Floats | float, times: Floats | float) -> Floats:
        steps, hazards, top = self._baseline
        return hazards[np.searchsorted(steps, times, "right")] * np.exp(predictor - top)

    def judged(self, values: Values, response: tuple[Floats, ...], horizon: float | None) -> Judged:
        family, predictor = self.problem.family, self.predictor(values)
        if horizon is None:
            assert family.mean
            return Judged(family, response, family.mean.of(predictor)[0])
        expected = self.hazard(predictor, np.minimum(response[0], horizon))
        return Judged(family, response, -np.expm1(-self.hazard(predictor, horizon)), horizon, expected)


def averaged(draws: Sequence[Judged], copies: int = 1) -> Judged:
    """A patient's prediction is the mean over the gaps' values. Each draw has the rows `copies` times."""

    def mean(values: list[Floats]) -> Floats:
        held = np.array(values).reshape(len(draws) * copies, -1)
        return np.nansum(held, axis=0) / np.isfinite(held).sum(axis=0)

    first = draws[0][np.arange(len(draws[0].predicted) // copies)]
    hazards = [each.expected for each in draws if each.expected is not None]
    return replace(
        first, predicted=mean([each.predicted for each in draws]), expected=mean(hazards) if hazards else None
    )


def usable(judged: Judged) -> Judged:
    return judged[np.flatnonzero(np.isfinite(judged.predicted + sum(judged.response)))]


def inputs_of(model: Model, rules: Rules) -> tuple[str, ...]:
    return rules.inputs(names(*model.predictors, *model.offsets, *model.strata))


class NewPatients:
    """Rows that are imputed from the training rows, and without their outcome."""

    def __init__(self, training: Imputation, plan: Plan, rows: Dataset, model: Model) -> None:
        """`plan` is a `training_plan`."""
        self._inputs = inputs_of(model, rules := Rules.bind(training.dataset, plan.spec))
        if lacking := [name for name in self._inputs if name not in rows]:
            raise InputError(
                f"The new rows have no {lacking[0]!r}, which the model uses. Add it, empty where it is unknown."
            )
        # A derived predictor that the training file held is computed here too.
        blank = np.full(rows.rows, np.nan)
        derived = [training.dataset[e] for e in model.variables if e in rules.derived and e not in rows]
        rows = rows.with_columns(
            Column(e.name, e.type, blank, e.levels)
            for e in derived
            if all(map(rows.__contains__, rules.inputs([e.name])))
        )
        self._application, self._m = Application(training, rows, plan, use_outcome=False), training.m
        self.dataset = self._application.dataset

    @property
    def gaps(self) -> dict[str, Floats]:
        return {name: missing_flags(self.dataset[name]) * 1.0 for name in self._inputs}

    @property
    def notices(self) -> list[Notice]:
        known = ("outcome_unused", "not_trained", "not_imputed", "absent_variable")
        return [e for e in (*self.dataset.notices, *self._application.plan().notices) if e.code not in known]

    def completed(self, tick: Tick) -> Iterator[Values]:
        for index in range(1, self._m + 1):
            yield self.dataset.filled(self._application.chain(index, tick).values).values
