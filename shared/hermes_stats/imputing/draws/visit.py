"""One visit to one variable: what a method fits its model to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.design.features import with_intercept
from hermes_stats.imputing.design.state import Rows, State
from hermes_stats.imputing.draws.recipients import Recipients
from hermes_stats.imputing.draws.step import Step

# A model whose parameters have been drawn. It gives one value a recipient, and NaN where it has none to give.
Draw = Callable[[Recipients], Floats]
Summary = TypeVar("Summary")


@dataclass(frozen=True, eq=False)
class Visit:
    state: State
    step: Step
    predictors: tuple[str, ...]
    columns: Integers  # of the design matrix, the intercept first
    rows: Rows
    rng: np.random.Generator
    memory: dict[str, Any]  # kept from one visit to the next, for warm starts
    iteration: int  # from 0
    is_branch: bool = False  # of a chain that has settled

    @property
    def is_first(self) -> bool:
        return not self.iteration

    @property
    def is_tuning(self) -> bool:
        """What hardly changes once the chain has settled, such as a penalty, is learnt ever more seldom."""
        return not (self.is_branch or self.iteration & (self.iteration - 1))

    @cached_property
    def values(self) -> Floats:
        """The visited variable in the rows to fit."""
        step = self.step
        return step.observed if self.rows is step.donors else self.state.values[step.name][self.rows.inside]

    def part(self, name: str, columns: Integers | None = None) -> "Visit":
        """The visit for one of several models, with a memory of its own."""
        columns, memory = self.columns if columns is None else columns, self.memory.setdefault(name, {})
        return self._with(columns, self.rows, memory)

    def on_completed_data(self) -> "Visit":
        """With every row that has a value, but only the donors while the imputed values are still random starts."""
        if self.is_first:
            return self
        step, rows = self.step, self.step.donors_and_recipients
        if step.name in step.rules.applies:
            rows = Rows(rows.chosen & ~np.isnan(self.state.values[step.name]))
        return self._with(self.columns, rows, self.memory)

    def _with(self, columns: Integers, rows: Rows, memory: dict[str, Any]) -> "Visit":
        state, step = self.state, self.step
        return Visit(state, step, self.predictors, columns, rows, self.rng, memory, self.iteration, self.is_branch)

    def of_values(self, summarise: Callable[[Floats], Summary]) -> Summary:
        """The donors' values are the same at every visit of every chain, so their summary is made once."""
        if self.rows is not self.step.donors:
            return summarise(self.values)
        if summarise not in (known := self.step.summaries):
            known[summarise] = summarise(self.values)
        return cast(Summary, known[summarise])


def direct_columns(state: State, step: Step, predictors: tuple[str, ...]) -> Integers:
    """The predictors, and those terms of the analysis and of the spec that they determine."""
    features = state.features
    own = features.predicting(predictors, working=step.scale.power is not None)
    changing = features.depending_on(step.name)
    further = [j for j in features.further.get(step.name, ()) if {*predictors}.issuperset(features.all[j].variables)]
    return with_intercept(
        own,
        [j for j in features.of_model(predictors) if j not in changing],
        further,
        features.reduced.get(step.name, ()),
    )


def in_chunks(draw: Draw, size: int) -> Draw:
    """For a draw whose memory grows with the recipients: so many of them at a time."""
    return lambda recipients: (
        draw(recipients)
        if len(recipients) <= size
        else np.concatenate([draw(recipients[start : start + size]) for start in range(0, len(recipients), size)])
    )
