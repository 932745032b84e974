"""One chain of the Gibbs sampler."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from hermes_stats.arrays import Floats, Integers
from hermes_stats.errors import HermesError
from hermes_stats.imputing.compiling import compile_kernels
from hermes_stats.imputing.constraints import Constraint
from hermes_stats.imputing.fallback import FIT_FAILURES, models
from hermes_stats.imputing.imputation import Chain, Trace
from hermes_stats.imputing.joint import JointNormal
from hermes_stats.imputing.recipients import Recipients
from hermes_stats.imputing.restricting import draw_allowed, rows_in_words, unmet
from hermes_stats.imputing.schedule import Group, Schedule
from hermes_stats.imputing.solving import solved
from hermes_stats.imputing.state import State, View
from hermes_stats.imputing.step import Step
from hermes_stats.imputing.visit import Draw, Visit, direct_columns
from hermes_stats.notices import Notice, distinct
from hermes_stats.planning.plan import Plan
from hermes_stats.tables.dataset import Dataset
from hermes_stats.threads import one_blas_thread, stop_if_abandoned

_MOST_REPAIRS = 50


def run_chain(prepared: Dataset, plan: Plan, index: int, on_iteration: Callable[[], None] | None = None) -> Chain:
    """Chain 1, 2, ... of the plan: the same whatever m, the worker or the order. `on_iteration` may raise to cancel."""
    if plan.spec.single_chain:
        return next(islice(along_one_chain(Schedule(prepared, plan), on_iteration), index - 1, None))
    return Sampler(Schedule(prepared, plan), index).run_to(plan.iterations, on_iteration).finish()


def along_one_chain(schedule: Schedule, on_iteration: Callable[[], None] | None) -> Iterator[Chain]:
    """Imputations 1, 2, ... from one long chain, each the plan's iterations after the last."""
    sampler, spacing = Sampler(schedule, 1), schedule.plan.iterations
    for iterations in count(spacing, spacing):
        yield sampler.run_to(iterations, on_iteration).finish()
        sampler.forget_traces()


class Sampler:
    def __init__(self, schedule: Schedule, index: int) -> None:
        compile_kernels()
        self.schedule, self.iterations = schedule, 0
        # Each variable has a stream of its own, so a change to one leaves the others' random numbers as they were.
        seeds = np.random.SeedSequence(schedule.plan.seed, spawn_key=(index - 1,)).spawn(len(schedule.steps) + 1)
        start, *streams = map(np.random.default_rng, seeds)
        self._rngs = dict(zip(schedule.order, streams, strict=True))
        with one_blas_thread(), np.errstate(all="ignore"):
            self.state = State(schedule.rules, schedule.features, _starting_values(schedule, start))
            is_joint = schedule.plan.spec.scheme == "joint" and schedule.steps
            self._joint = JointNormal(self.state, schedule.steps) if is_joint else None
        self._shifts = {step.name: _row_shifts(step, start) for step in schedule.steps if step.is_shifted}
        self._unshifted = {name: self.state.values[name].copy() for name in self._shifts}
        self._memory: dict[Group, dict[str, Any]] = defaultdict(dict)
        self._moments: dict[str, list[tuple[float | None, ...]]] = {name: [] for name in schedule.order}
        self._notices: list[Notice] = []

    def run_to(self, iterations: int, on_iteration: Callable[[], None] | None = None) -> "Sampler":
        with one_blas_thread():
            while self.iterations < iterations:
                with np.errstate(all="ignore"):
                    for step in self.schedule.steps:
                        stop_if_abandoned()
                        moments = _moments(self._visit(step))
                        self._moments[step.name].append((*moments, self.state.association(step.name)))
                self.iterations += 1
                if self._joint:
                    self._joint.next_iteration()
                if on_iteration:
                    on_iteration()
        return self

    @property
    def traces(self) -> dict[str, Trace]:
        return {
            name: Trace(**{key: [each[j] for each in moments] for j, key in enumerate(Trace.model_fields)})
            for name, moments in self._moments.items()
        }

    def forget_traces(self) -> None:
        self._moments = {name: [] for name in self._moments}

    def finish(self) -> Chain:
        with one_blas_thread(), np.errstate(all="ignore"):
            self._meet_conditions()
        dataset, names = self.schedule.rules.dataset, [*self.schedule.order, *self.schedule.derived]
        values = {name: self.state.values[name][dataset[name].missing] for name in names}
        return Chain(values, self.traces, distinct(self._notices))

    def _visit(self, step: Step) -> Floats:
        """Redraws the variable's missing cells, and returns the values of those that apply."""
        state, name, rows = self.state, step.name, step.column.missing
        if name in step.rules.applies:
            applies = np.broadcast_to(step.rules.applies[name].evaluate(View(state.values, rows)) == 1, len(rows))
            state.assign(name, rows[~applies], np.full((~applies).sum(), np.nan))
            rows = rows[applies]
        if step.is_shifted:
            # A model that is fitted on completed data must not learn the shift and add it again.
            state.assign(name, rows, self._unshifted[name][rows])
        values, left = np.empty(len(rows)), np.ones(len(rows), dtype=bool)
        for group in self.schedule.groups[name]:
            taken = left if group.rows is None else left & group.rows[rows]
            if taken.any():
                values[taken] = self._draw(step, group, rows[taken])
            left = left & ~taken
        for derived, where in self.schedule.solves[name]:
            known = where[rows]
            values[known], found = solved(derived, self._recipients(step, rows[known]), values[known])
            if step.is_shifted:
                self._unshifted[name][rows[known][found]] = values[known][found]
            if not found.all() and self.iterations + 1 >= self.schedule.plan.iterations:
                message = f"In some rows no possible value of {name!r} gives the observed {derived!r}; it was drawn."
                self._notices.append(Notice(code="derived_unmet", variable=name, message=message))
        state.assign(name, rows, values)
        return values

    def _recipients(self, step: Step, rows: Integers) -> Recipients:
        return Recipients(self.state, step, rows, self._rngs[step.name])

    def _draw(self, step: Step, group: Group, rows: Integers) -> Floats:
        memory, rng = self._memory[group], self._rngs[step.name]
        if "columns" not in memory:
            memory["columns"] = direct_columns(self.state, step, group.predictors)
        visit = Visit(
            self.state, step, group.predictors, memory["columns"], step.donors, rng, memory, not self.iterations
        )
        for stand_in, fit in models(
            visit, compatible=group.compatible, joint=self._joint if group.rows is None else None
        ):
            try:
                values = self._draw_from(visit, fit(), self._recipients(step, rows))
            except FIT_FAILURES:
                memory.clear()
                continue
            if stand_in:
                message = f"A fit of the model for {step.name!r} failed, so that visit {stand_in}."
                self._notices.append(Notice(code="fallback", variable=step.name, message=message))
            return values
        raise HermesError(f"No model could be fitted for {step.name!r}. Check it for extreme values.")

    def _draw_from(self, visit: Visit, draw: Draw, recipients: Recipients) -> Floats:
        step, rows = visit.step, recipients.rows
        if not step.is_shifted:
            return draw_allowed(visit, draw, recipients)
        before = visit.rng.bit_generator.state
        self._unshifted[step.name][rows] = draw_allowed(visit, draw, recipients)
        after, visit.rng.bit_generator.state = visit.rng.bit_generator.state, before
        chosen = step.shifted_rows(self.state.values)[rows]
        shift, scale = self._shifts[step.name][rows] * chosen, np.where(chosen, step.spec.scale or 1.0, 1.0)
        values = draw_allowed(visit, draw, replace(recipients, shift=shift, scale=scale))
        visit.rng.bit_generator.state = after
        if step.support.sign and (step.support.sign * values < 0).any():
            message = (
                f"The shift takes some values of {step.name!r} past zero, where none was observed. "
                "To keep the sign, use `scale`, or state it in `conditions`."
            )
            self._notices.append(Notice(code="shift_past_zero", variable=step.name, message=message))
        return values

    def _meet_conditions(self) -> None:
        """Conditions that tie several missing values together can take more iterations than were planned."""
        for repairs in range(_MOST_REPAIRS + 1):
            broken = self._broken()
            if not any(constraint.settled is None for constraint, _ in broken):
                break
            if repairs == _MOST_REPAIRS:
                constraint, rows = next(each for each in broken if each[0].settled is None)
                raise unmet([constraint.test.expression.label], rows, "No values were found that meet")
            for step in self.schedule.steps:
                self._visit(step)
        for constraint, rows in broken:
            message = (
                f"In {rows_in_words(rows)} the observed answers contradict each other on whether "
                f"{constraint.test.expression.label!r}, so the imputed values cannot agree with them all."
            )
            self._notices.append(Notice(code="skip_conflict", variable=constraint.inputs[0], message=message))

    def _broken(self) -> list[tuple[Constraint, Integers]]:
        """Each constraint that is broken in rows where some of its inputs were imputed, with those rows."""
        found, dataset = [], self.schedule.rules.dataset
        for constraint in self.schedule.constraints:
            if imputed := [dataset[name].missing for name in constraint.inputs if name in self._rngs]:
                rows = np.unique(np.concatenate(imputed))
                if len(rows := rows[constraint.broken(View(self.state.values, rows), rows)]):
                    found.append((constraint, rows))
        return found


def _starting_values(schedule: Schedule, rng: np.random.Generator) -> dict[str, Floats]:
    """Random observed values, and what follows from them."""
    rules, values = schedule.rules, schedule.rules.dataset.values
    for name in [*schedule.order, *schedule.derived]:
        values[name] = values[name].copy()
    for step in schedule.steps:
        values[step.name][step.column.missing] = rng.choice(step.observed, len(step.column.missing))
    for name in rules.needs:
        rows = rules.dataset[name].missing
        view = View(values, rows)
        if name in schedule.derived:
            view.rederive(rules, [name])
            values[name][rows] = view[name]
        elif name in schedule.order:
            values[name][rows] = np.where(rules.applies[name].evaluate(view) == 1, view[name], np.nan)
    return values


def _row_shifts(step: Step, rng: np.random.Generator) -> Floats:
    """A shift that falls between two steps of the column's precision takes each at random, and is right on average."""
    shift, size, uniforms = step.spec.shift or 0.0, step.support.step, rng.random(step.rules.dataset.rows)
    return size * np.floor(round(shift / size, 9) + uniforms) if size else np.full(len(uniforms), shift)


def _moments(values: Floats) -> tuple[float | None, float | None]:
    if not len(values):
        return None, None
    mean = float(values.sum()) / len(values)
    deviations = values - mean
    variance = float(deviations @ deviations) / len(values)
    return mean, variance if np.isfinite(variance) else None
