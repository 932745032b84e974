"""A plan laid out for a dataset: the visits of one iteration. Every chain shares it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np

from hermes_stats.core import Flags
from hermes_stats.data import Dataset, missing_flags
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.imputing.clustered.dropout import Dropout
from hermes_stats.imputing.clustered.layout import Layout, Part
from hermes_stats.imputing.design.features import Features
from hermes_stats.imputing.draws import Step
from hermes_stats.imputing.plan import Plan, Rules
from hermes_stats.imputing.plan.constraints import constraints_of
from hermes_stats.imputing.sampler.watching import Watch

_FEW_GAPS = 0.05  # for each observed value
_MANY_DONORS = 50_000
_WARM_UP = 2  # a power of two, so that every model is fitted afresh when it ends
_WARMED = 8  # the fewest iterations that can spare it


@dataclass(frozen=True, eq=False)
class Group:
    """Missing cells of one variable that are drawn from one model."""

    predictors: tuple[str, ...]
    compatible: bool
    rows: Flags | None = None  # None: all that no other group takes
    targeted: bool = False
    level: float | None = None  # of `impute_by`
    part: Part | None = None  # where rows belong together


class Schedule:
    def __init__(self, dataset: Dataset, plan: Plan) -> None:
        self.plan, self.rules = plan, Rules.bind(dataset, plan.spec)
        self.order, variables = plan.spec.order or [], plan.spec.variables
        self.constraints = constraints_of(self.rules)
        errors = variables[self.rules.outcomes[0]].errors if self.rules.model else None
        self.steps = [
            Step(
                name,
                variables[name],
                self.rules,
                tuple(each for each in self.constraints if name in each.inputs),
                errors,
            )
            for name in self.order
        ]
        self.derived = [name for name in self.rules.derived if len(dataset[name].missing)]
        self.solves: dict[str, list[tuple[str, Flags]]] = {name: [] for name in self.order}
        self.groups = {step.name: self._groups(step) for step in self.steps}
        used = {*self.order, *self.rules.analysis_variables}
        used.update(name for groups in self.groups.values() for group in groups for name in group.predictors)
        self.features = Features(self.rules, {name: variables[name] for name in dataset.names if name in used})
        for step in self.steps if self.rules.structure else ():
            if step.spec.clustering not in (None, "none"):
                self.groups[step.name] = list(self._in_clusters(step))
        parts = [each.part for groups in self.groups.values() for each in groups if each.part]
        self.features.reserve(max((sum(each.width for each in part.contexts) for part in parts), default=0))
        self.dropouts = {step.name: Dropout(step) for step in self.steps if step.spec.after_dropout}
        self.trunks: dict[int, Any] = {}  # as far as they have been run in this process
        self.trunk_locks = [Lock() for _ in range(TRUNKS)]

    @cached_property
    def watch(self) -> Watch:
        return Watch(self.rules, self.features, self.order)

    @property
    def is_one_pass(self) -> bool:
        """No draw depends on another that comes after it, so a second iteration would only repeat the first."""
        drawn, scheme = {*self.order, *self.derived}, self.plan.spec.scheme
        return not any(
            step.spec.compatible
            or step.spec.targeted
            or step.spec.censored
            or (step.spec.is_known and len(self.groups[step.name]) > 1)
            or scheme == "joint"
            or drawn.intersection(step.spec.shifted_by)
            or (scheme != "monotone" and any(drawn.intersection(each.predictors) for each in self.groups[step.name]))
            or any(each.part and each.part.looks_ahead for each in self.groups[step.name])
            or any(len(drawn.intersection(each.inputs)) > 1 for each in step.constraints)
            for step in self.steps
        )

    @property
    def warm_up(self) -> int:
        """The iterations with no tilt. They only have to forget the random start, and cost a third as much."""
        return _WARM_UP if self.plan.iterations >= _WARMED else 0

    def keeps_model(self, step: Step) -> bool:
        """Targeted visits are dear, so beside them a variable with few gaps is refitted ever more seldom.

        The others' draws hardly move its model, and its own hardly move theirs. So it is with an auxiliary variable
        that very many rows have, and few lack.
        """
        gaps, donors = len(step.column.missing), len(step.donors)
        is_auxiliary = self.rules.model and step.name not in self.rules.inputs(self.rules.analysis_variables)
        is_steady = gaps < _FEW_GAPS * donors or bool(is_auxiliary and donors > max(_MANY_DONORS, 2 * gaps))
        return is_steady and step.spec.clustering in (None, "none") and any(each.spec.targeted for each in self.steps)

    def _groups(self, step: Step) -> list[Group]:
        """Some rows hold another missing value that nearly fixes this one, so that neither could move.

        There this variable is drawn without the other, which follows it.
        """
        predictors, compatible = tuple(step.spec.predictors or ()), bool(step.spec.compatible)
        groups, targeted = [], bool(step.spec.targeted)
        for derived in self.rules.derived_from(step.name):
            if self.rules.derived[derived].kind in ("truth", "category"):
                continue
            known = missing_flags(self.rules.dataset[step.name]) & ~np.isnan(self.rules.dataset[derived].values)
            after = self.order[self.order.index(step.name) + 1 :]
            later = [each for each in self.rules.inputs([derived]) if each in after and self._may_follow(each, known)]
            shared = known & np.any([missing_flags(self.rules.dataset[each]) for each in later], axis=0)
            if later:
                groups.append(Group((*(each for each in predictors if each not in later), derived), False, shared))
            if (known & ~shared).any() and not step.column.levels:
                self.solves[step.name].append((derived, known & ~shared))
        if block := self.plan.blocks.get(step.name):
            together = np.all([missing_flags(self.rules.dataset[each]) for each in block], axis=0)
            others = tuple(each for each in predictors if each not in block)
            groups.append(Group(others, compatible, together, targeted))
        groups.append(Group(predictors, compatible, None, targeted))
        return [part for group in groups for part in (*self._apart(step, group), group)]

    def _in_clusters(self, step: Step) -> Iterator[Group]:
        left = missing_flags(step.column)
        for group in self.groups[step.name]:
            gaps = left if group.rows is None else left & group.rows
            if gaps.any():
                parts = Layout(replace(step, group=group.level), group.predictors, self.features).parts(gaps)
                yield from (replace(group, rows=gaps if e.rows is None else e.rows, part=e) for e in parts)
            left = left & ~gaps

    def _apart(self, step: Step, group: Group) -> Iterator[Group]:
        for level in self._levels_apart(step):
            rows = self.rules.groups[level]
            yield replace(group, rows=rows if group.rows is None else rows & group.rows, level=level)

    def _levels_apart(self, step: Step) -> Iterable[float]:
        return self.rules.groups_for(step.name, step.spec)

    def _may_follow(self, name: str, rows: Flags) -> bool:
        return bool((rows & missing_flags(self.rules.dataset[name])).any())
