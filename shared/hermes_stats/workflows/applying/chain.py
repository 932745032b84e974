"""One imputation of new rows: each model is drawn once on a completed training set, then Gibbs sampling runs."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from hermes_stats.core import Floats, HermesError, Integers, Tick, stop_if_abandoned
from hermes_stats.imputing.constraints.rejection import draw_allowed
from hermes_stats.imputing.design.state import Rows, State
from hermes_stats.imputing.draws import Draw, Recipients, Step, Visit
from hermes_stats.imputing.draws.visit import direct_columns
from hermes_stats.imputing.sampler.fallback import FIT_FAILURES, models
from hermes_stats.imputing.sampler.gibbs import GibbsSampler
from hermes_stats.imputing.sampler.schedule import Group
from hermes_stats.imputing.sampler.starts import starting_values
from hermes_stats.workflows.applying.layout import NewSchedule
from hermes_stats.workflows.applying.streams import NewRecipients, RowStreams


class NewChain(GibbsSampler):
    def __init__(self, schedule: NewSchedule, trained: State, index: int) -> None:
        self._new, self._trained, self._index = schedule, trained, index
        rows = schedule.rules.dataset.rows
        self._streams = {step.name: RowStreams(self._seed(step, 0), rows) for step in schedule.steps}
        self._unused = np.random.default_rng(0)  # recipients take every random number from their rows' streams
        self._models: dict[Group, tuple[Visit, Draw]] = {}
        super().__init__(
            schedule, State(schedule.rules, schedule.features, starting_values(schedule, self._start), trained)
        )

    def run(self, tick: Tick) -> "NewChain":
        for is_silent in (False, True):
            steps = [step for step in self.schedule.steps if (step.name in self._new.silent) == is_silent]
            gaps = np.zeros(self.state.rows, np.int64)
            for step in steps:
                gaps[step.column.missing] += 1
            for iteration in range(self.schedule.plan.iterations):
                self.iterations = iteration
                # A row's only gap depends on no other, so its last draw is all that it needs.
                fewest = 1 if self.iterations + 1 == self.schedule.plan.iterations else 2
                for step in steps:
                    stop_if_abandoned()
                    if len(rows := step.column.missing[gaps[step.column.missing] >= fewest]):
                        self._visit(step, rows)
                tick()
        return self

    def _seed(self, step: Step, *purpose: int) -> np.random.SeedSequence:
        """By the variable's name, so that no other variable's gaps can move it."""
        key = (self._index - 1, crc32(step.name.encode(errors="replace")), *purpose)
        return np.random.SeedSequence(self._new.plan.seed, spawn_key=key)

    def _start(self, step: Step) -> Floats:
        uniforms = self._streams[step.name].uniforms(step.column.missing, 1)[:, 0]
        start = step.observed[(uniforms * len(step.observed)).astype(np.int64)]
        # A silent variable's random start must not reach the others through a condition.
        return np.full(len(start), np.nan) if step.name in self._new.silent else start

    def _repair(self, rows: Integers) -> None:
        for step in self.schedule.steps:
            if len(gaps := np.intersect1d(step.column.missing, rows)):
                self._visit(step, gaps)

    def _recipients(self, step: Step, rows: Integers) -> Recipients:
        return NewRecipients(self.state, step, rows, self._unused, streams=self._streams[step.name])

    def _draw(self, step: Step, group: Group, rows: Integers) -> Floats:
        number = self.schedule.groups[step.name].index(group)
        if group not in self._models:
            self._models[group] = self._fit(step, group, np.random.default_rng(self._seed(step, 1, number)))
        (visit, draw), recipients = self._models[group], self._recipients(step, rows)
        # A row that is hard to satisfy needs one more model, which must be the same however many rows needed it before.
        visit = replace(visit, rng=np.random.default_rng(self._seed(step, 2, number)), memory={})
        try:
            if step.is_shifted:
                noise = np.random.default_rng(self._seed(step, 3)).normal()
                return self._draw_shifted(visit, draw, recipients, recipients.uniforms(), noise)
            return draw_allowed(visit, draw, recipients)
        except FIT_FAILURES:
            message = f"The model for {step.name!r} gives no value in some new rows. Check them for extreme values."
            raise HermesError(message) from None

    def _fit(self, step: Step, group: Group, rng: np.random.Generator) -> tuple[Visit, Draw]:
        """On every training row, since the observed ones alone may be a selection by an outcome that is now left out.

        But a model that assumes data missing not at random must not learn from its own imputations.
        """
        trained, state = self._new.training_steps[step.name], self._trained
        trained = trained if group.level is None else replace(trained, group=group.level)
        completed = Rows(trained.donors_and_recipients.chosen & ~np.isnan(state.values[step.name]))
        rows = (
            trained.donors if step.is_shifted or step.spec.reference or step.spec.method == "propensity" else completed
        )
        visit = Visit(
            state, trained, group.predictors, direct_columns(state, trained, group.predictors), rows, rng, {}, 0
        )
        for fallback, fit in models(visit, compatible=False):
            try:
                draw = fit()
            except FIT_FAILURES:
                visit.memory.clear()
                continue
            self._note_fallback(step, fallback)
            return visit, draw
        raise HermesError(f"No model could be fitted for {step.name!r}. Check it for extreme values.")
