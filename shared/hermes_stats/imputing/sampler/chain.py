"""One chain of the Gibbs sampler: chained equations (Brand 1999, 4.2.1; van Buuren and others 2006)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from hermes_stats.core import (
    Floats,
    HermesError,
    Integers,
    Notice,
    Tick,
    distinct,
    finite,
    no_tick,
    one_blas_thread,
    stop_if_abandoned,
)
from hermes_stats.data import Trace
from hermes_stats.data.compressed import compressed
from hermes_stats.imputing.clustered.context import in_context
from hermes_stats.imputing.constraints.rejection import draw_allowed
from hermes_stats.imputing.design.state import State
from hermes_stats.imputing.draws import Draw, Recipients, Step, Visit
from hermes_stats.imputing.draws.selection import KnownShares
from hermes_stats.imputing.draws.visit import direct_columns
from hermes_stats.imputing.flexible.shrinkage import Shrinkage
from hermes_stats.imputing.kernels import loops
from hermes_stats.imputing.kernels.compiling import compile_kernels
from hermes_stats.imputing.sampler.fallback import FIT_FAILURES, models
from hermes_stats.imputing.sampler.gibbs import GibbsSampler
from hermes_stats.imputing.sampler.joint import JointNormal
from hermes_stats.imputing.sampler.schedule import Group, Schedule
from hermes_stats.imputing.sampler.starts import random_start, starting_values, with_imputed
from hermes_stats.imputing.sampler.watching import Figures

_BRANCH = 2**31  # sets a branch's random numbers apart from its trunk's
_Moments = dict[str, list[tuple[float | None, ...]]]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A chain between two iterations, without its design matrix. Any number of samplers can go on from it."""

    iterations: int
    imputed: Mapping[str, Floats]
    centre: Floats
    spread: Floats
    unshifted: dict[str, Floats]
    rngs: dict[str, np.random.Generator]
    memory: dict[Group, dict[str, Any]]
    moments: _Moments
    figures: list[Figures]
    notices: list[Notice]


class Sampler(GibbsSampler):
    def __init__(
        self,
        schedule: Schedule,
        index: int,
        start: Checkpoint | None = None,
        *,
        is_branch: bool = False,
        is_trunk: bool = False,
    ) -> None:
        compile_kernels()
        # Each variable has a stream of its own, so a change to one leaves the others' random numbers as they were.
        key, self._is_branch = (index - 1, _BRANCH) if is_branch else (index - 1,), is_branch
        seeds = np.random.SeedSequence(schedule.plan.seed, spawn_key=key).spawn(len(schedule.steps) + 1)
        first, *streams = map(np.random.default_rng, seeds)
        self._rngs = dict(zip(schedule.order, streams, strict=True))
        with one_blas_thread(), np.errstate(all="ignore"):
            if start:
                values = with_imputed(schedule, start.imputed)
            else:
                values = starting_values(schedule, random_start(schedule, first))
            super().__init__(schedule, State(schedule.rules, schedule.features, values, start))
            is_joint = schedule.plan.spec.scheme == "joint" and schedule.steps
            self._joint = JointNormal(self.state, schedule.steps, is_started=bool(start)) if is_joint else None
        self._uniforms, self._noise, self._shares = dict[str, Floats](), dict[str, float](), dict[str, KnownShares]()
        for step, seed in zip(schedule.steps, seeds[1:], strict=True):
            if step.is_shifted:
                own = np.random.default_rng(seed.spawn(1)[0])
                # Trunks all take the estimated shift itself, or they could never be seen to agree.
                self._uniforms[step.name], self._noise[step.name] = (
                    own.random(self.state.rows),
                    own.normal() * (not is_trunk),
                )
                self._shares |= (
                    {step.name: KnownShares(step, None if is_trunk else own)} if step.spec.known_shares else {}
                )
        self._unshifted = {name: (start.unshifted if start else values)[name].copy() for name in self._uniforms}
        self._memory: dict[Group, dict[str, Any]] = defaultdict(dict, _copied(start.memory) if start else {})
        self._moments: _Moments = {name: list(start.moments[name]) if start else [] for name in schedule.order}
        self._figures = list(start.figures) if start else []
        if start:
            self.iterations, self._notices = start.iterations, list(start.notices)
            self._rngs = self._rngs if is_branch else deepcopy(start.rngs)

    def run_to(self, iterations: int, tick: Tick = no_tick) -> "Sampler":
        with one_blas_thread():
            while self.iterations < iterations:
                with np.errstate(all="ignore"):
                    for step in self.schedule.steps:
                        stop_if_abandoned()
                        moments = _moments(self._visit(step, step.column.missing))
                        self._moments[step.name].append((*moments, finite(self.state.association(step.name))))
                    if self.schedule.plan.spec.iterations == "auto":
                        self._figures.append(self.schedule.watch(self.state))
                self.iterations += 1
                if self._joint:
                    self._joint.next_iteration()
                tick()
        return self

    def checkpoint(self) -> Checkpoint:
        """It ends this sampler."""
        state, memory = self.state, _copied(self._memory)
        learnt = self._unshifted, self._rngs, memory, self._moments, self._figures, distinct(self._notices)
        return Checkpoint(self.iterations, compressed(self._imputed()), state.centre, state.spread, *learnt)

    @property
    def traces(self) -> dict[str, Trace]:
        return {
            name: Trace(**{key: [each[j] for each in moments] for j, key in enumerate(Trace.model_fields)})
            for name, moments in self._moments.items()
        }

    def _remarks(self) -> Iterable[Notice]:
        return (memory["remark"] for memory in self._memory.values() if memory.get("remark"))

    def forget_traces(self) -> None:
        self._moments = {name: [] for name in self._moments}

    def _repair(self, rows: Integers) -> None:
        for step in self.schedule.steps:
            self._visit(step, step.column.missing)

    def _recipients(self, step: Step, rows: Integers) -> Recipients:
        return Recipients(self.state, step, rows, self._rngs[step.name])

    def _draw(self, step: Step, group: Group, rows: Integers) -> Floats:
        memory, rng = self._memory[group], self._rngs[step.name]
        if "columns" not in memory:
            memory["columns"] = direct_columns(self.state, step, group.predictors)
            among = group.part.among if group.part else None
            memory["step"] = (
                step if group.level is None and among is None else replace(step, group=group.level, among=among)
            )
        columns, fitted = memory["columns"], memory["step"]
        state, when = self.state, (self.iterations, self._is_branch)
        visit = Visit(state, fitted, group.predictors, columns, fitted.donors, rng, memory, *when)
        if group.part:
            try:
                visit = in_context(visit, group.part.contexts, rows)
            except FIT_FAILURES:
                visit = replace(visit, memory={})
                self._note_fallback(step, "took no account of the clusters")
        joint = self._joint if group.rows is None else None
        is_targeted = group.targeted and self.iterations >= self.schedule.warm_up
        fits = models(visit, compatible=group.compatible, is_targeted=is_targeted, joint=joint)
        if not visit.is_tuning and (kept := memory.get("draw")):
            fits = chain([(None, lambda: kept)], fits)
        for fallback, fit in fits:
            try:
                values = self._draw_from(visit, draw := fit(), self._recipients(step, rows))
            except FIT_FAILURES:
                memory.clear()
                continue
            memory["draw"] = draw if not fallback and self.schedule.keeps_model(step) else None
            self._note_fallback(step, fallback)
            return values
        raise HermesError(f"No model could be fitted for {step.name!r}. Check it for extreme values.")

    def _after_dropout(self) -> None:
        for step in (each for each in self.schedule.steps if each.name in self.schedule.dropouts):
            rng, state = self._rngs[step.name], self.state
            visit = Visit(state, step, (), np.zeros(1, np.int64), step.donors, rng, {}, self.iterations)
            at_random = self._unshifted.get(step.name, state.values[step.name])
            for rows, draw in self.schedule.dropouts[step.name].draws(state, at_random, rng):
                state.assign(step.name, rows, self._draw_from(visit, draw, self._recipients(step, rows)))

    def _draw_from(self, visit: Visit, draw: Draw, recipients: Recipients) -> Floats:
        step, rows = visit.step, recipients.rows
        if not step.is_shifted:
            return draw_allowed(visit, draw, recipients)
        before = visit.rng.bit_generator.state
        self._unshifted[step.name][rows] = draw_allowed(visit, draw, recipients)
        after, visit.rng.bit_generator.state = visit.rng.bit_generator.state, before
        if step.name in self._shares:
            values = draw_allowed(visit, self._shares[step.name](draw, recipients), recipients)
        else:
            values = self._draw_shifted(
                visit, draw, recipients, self._uniforms[step.name][rows], self._noise[step.name]
            )
        visit.rng.bit_generator.state = after
        return values


def _copied(memory: dict[Any, Any]) -> dict[Any, Any]:
    """Arrays are shared, since a visit replaces them and changes none. A kept draw belongs to its own state."""
    return {
        key: _copied(each) if isinstance(each, dict) else copy(each) if isinstance(each, Shrinkage) else each
        for key, each in memory.items()
        if key != "draw"
    }


def _moments(values: Floats) -> tuple[float | None, float | None]:
    if not len(values):
        return None, None
    mean, variance = loops.moments(values)
    return finite(mean), finite(variance)
