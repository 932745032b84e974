"""What every visit to one variable has in common, in every chain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.data import Column, Support, observed_levels, observed_values
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Values
from hermes_stats.imputing.design.state import Rows
from hermes_stats.imputing.design.transforms import Scale
from hermes_stats.imputing.plan import Rules, VariableSpec, bound
from hermes_stats.imputing.plan.constraints import Constraint
from hermes_stats.imputing.plan.spec import Shift


@dataclass(frozen=True, eq=False)
class Step:
    name: str
    spec: VariableSpec
    rules: Rules
    constraints: tuple[Constraint, ...]
    outcome_errors: str | None = None  # those of a linear analysis model, for a compatible draw
    group: float | None = None  # a level of `impute_by`: the model is fitted on its rows alone
    among: Flags | None = None  # or on these, such as those of one visit

    @cached_property
    def column(self) -> Column:
        return self.rules.dataset[self.name]

    @cached_property
    def is_number(self) -> bool:
        return self.column.type == "numeric"

    @cached_property
    def donors(self) -> Rows:
        """The rows where the variable was observed and applies, within the reference group if there is one."""
        dataset = self.rules.dataset
        chosen = ~np.isnan(self.column.values)
        if self.name in self.rules.applies:
            chosen &= self.rules.applies[self.name].evaluate(dataset.values) != 0
        if self.spec.donor_group:
            chosen &= bound(self.spec.donor_group, dataset).evaluate(dataset.values) == 1
        return Rows(chosen, self.name) if self.within is None else Rows(chosen & self.within)

    @cached_property
    def within(self) -> Flags | None:
        """The rows that have a model of their own."""
        group = None if self.group is None else self.rules.groups[self.group]
        return group if self.among is None else self.among if group is None else self.among & group

    @cached_property
    def owner(self) -> Clusters | None:
        return self.rules.owner(self.name, self.spec)

    @cached_property
    def donors_and_recipients(self) -> Rows:
        chosen = self.donors.chosen.copy()
        chosen[self.column.missing] = True
        return Rows(chosen if self.within is None else chosen & self.within)

    @cached_property
    def observed(self) -> Floats:
        return self.column.values[self.donors.inside]

    @cached_property
    def summaries(self) -> dict[object, object]:
        """Of the observed values, by the function that made each."""
        return {}

    @cached_property
    def levels(self) -> Floats:
        """The distinct values of the donors."""
        whole = len(self.donors) + len(self.column.missing) + len(self.column.idle) == len(self.column.values)
        return observed_levels(self.column) if whole else np.unique(self.observed)

    @cached_property
    def support(self) -> Support:
        if not self.is_number:
            return Support()
        support, limits = Support.of(observed_values(self.column)), self.column.limits
        # Between zero and a limit of 0.1 there is no value with one decimal.
        lowest = np.inf if limits is None else limits[1].min(initial=np.inf, where=limits[1] > 0)
        while support.decimals is not None and lowest < 4 * support.step:
            support = replace(support, decimals=support.decimals + 1)
        return support

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.spec.transform, observed_values(self.column))

    @cached_property
    def clusters(self) -> tuple[Floats, Integers]:
        """The values of the cluster variable, and each row's place among them."""
        return np.unique(self.rules.dataset[self.spec.cluster or ""].values, return_inverse=True)

    @cached_property
    def is_shifted(self) -> bool:
        return self.spec.is_shifted

    def shifts(self, values: Values, rows: Integers, uniforms: Floats, extra: float = 0.0) -> tuple[Floats, Floats]:
        """For each of these rows, the shift and the scale. `extra` is added to the first shift.

        A shift between two steps of the column's precision takes each at random, and is right on average.
        """
        shifts, scales, size = np.zeros(len(rows)), np.ones(len(rows)), self.support.step
        for at, each in enumerate(self.spec.shifts or [Shift()]):
            chosen, shift = self._moved(each, values, rows), (each.shift or 0.0) + extra * (not at)
            shifts += chosen * (size * np.floor(round(shift / size, 9) + uniforms) if size else shift)
            scales[chosen] *= each.scale or 1.0
        return shifts, scales

    def selections(self, values: Values, rows: Integers) -> Floats:
        return np.sum([self._moved(each, values, rows) * (each.selection or 0.0) for each in self.spec.shifts], axis=0)

    def _moved(self, shift: Shift, values: Values, rows: Integers) -> Flags:
        """A censored value is where its limit says."""
        chosen = ~np.isin(rows, self.column.censored)
        return chosen & (bound(shift.where, self.rules.dataset).evaluate(values) == 1) if shift.where else chosen
