"""A training plan laid out for new rows. Which model a row gets depends on its own gaps, and on no other row."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hermes_stats.core import Flags, Floats, InputError
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, Dataset, Support
from hermes_stats.formula import names
from hermes_stats.imputing.design.features import Features
from hermes_stats.imputing.design.transforms import Scale
from hermes_stats.imputing.draws import Step
from hermes_stats.imputing.plan import Plan, Rules
from hermes_stats.imputing.plan.constraints import constraints_of
from hermes_stats.imputing.sampler.schedule import Group, Schedule
from hermes_stats.planning.prepare import with_idle_cells
from hermes_stats.workflows.applying.conforming import conformed


@dataclass(frozen=True, eq=False)
class NewStep(Step):
    """Its rows and constraints are the new ones. All that it knows of the variable comes from the training rows."""

    trained: Step = field(kw_only=True)

    @cached_property
    def observed(self) -> Floats:
        return self.trained.observed

    @cached_property
    def levels(self) -> Floats:
        return self.trained.levels

    @cached_property
    def support(self) -> Support:
        return self.trained.support

    @cached_property
    def scale(self) -> Scale:
        return self.trained.scale


class NewSchedule(Schedule):
    def __init__(self, training: Dataset, plan: Plan, rows: Dataset, *, use_outcome: bool) -> None:
        self.training, self.plan = Rules.bind(training, plan.spec), plan
        variables, imputed = plan.spec.variables, plan.spec.order or []
        self.used = _used(self.training, plan)
        self.given = conformed(rows, training, self.used, [each.cluster for each in variables.values() if each.cluster])
        self.absent = self._absent()
        # Silent variables are imputed last, and predict none of the others.
        self.silent = set() if use_outcome else _with_downstream(self._outcomes(), self.training)
        apart = self.absent | self.silent
        blocks = {key: [e for e in copies if e not in apart] for key, copies in plan.blocks.items() if key not in apart}
        self.plan = plan.model_copy(update={"blocks": blocks})
        self.rules = self._new_rules()
        self.order = sorted((name for name in imputed if name not in self.absent), key=self.silent.__contains__)
        self.constraints = constraints_of(self.rules)
        self.training_steps = {name: Step(name, variables[name], self.training, ()) for name in self.order}
        self.steps = [self._step(name) for name in self.order if len(self.rules.dataset[name].missing)]
        self.derived = [name for name in self.rules.derived if len(self.rules.dataset[name].missing)]
        self.solves = {name: [] for name in self.order}
        self.groups = {step.name: [self._narrowed(step, each) for each in self._groups(step)] for step in self.steps}
        self.features = Features(self.training, {name: variables[name] for name in training.names if name in self.used})

    def _outcomes(self) -> list[str]:
        """An input of a derived outcome, such as the baseline of a change, may be a covariate too."""
        rules = self.training
        covariates = rules.inputs(
            name for each in (rules.model.columns if rules.model else ()) for name in each.variables
        )
        return [name for name in rules.outcomes if name not in covariates]

    def _absent(self) -> set[str]:
        """Those that the new rows lack, unless a rule needs them or can compute them."""
        rules, kept = self.training, self.used.intersection(self.given.names)
        for variable in [self.plan.spec.variables[name] for name in kept]:
            kept.update(variable.shifted_by)
        for name in reversed(rules.needs):
            kept.update(rules.needs[name] if name in kept else ())
        for name in rules.needs:
            if name in rules.derived and kept.issuperset(rules.needs[name]):
                kept.add(name)
        return self.used - kept

    def _new_rules(self) -> Rules:
        rules, blank = self.training, np.full(self.given.rows, np.nan)
        lacking = [rules.dataset[name] for name in rules.dataset.names if name in self.used and name not in self.given]
        added = (Column(each.name, each.type, blank, each.levels) for each in lacking)
        rules = replace(
            rules,
            dataset=self.given.with_columns(added),
            derived={name: each for name, each in rules.derived.items() if name not in self.absent},
            applies={name: each for name, each in rules.applies.items() if name not in self.absent},
        )
        return replace(rules, dataset=with_idle_cells(rules))

    def _step(self, name: str) -> NewStep:
        spec, dataset = self.plan.spec.variables[name], self.rules.dataset
        gaps = dataset[name].missing
        if spec.cluster and len(rows := gaps[np.isnan(dataset[spec.cluster].values[gaps])]):
            raise InputError(
                f"{name!r} is imputed by {spec.cluster!r}, which is missing in {rows_in_words(rows)}. Give it."
            )
        constraints = tuple(each for each in self.constraints if name in each.inputs)
        return NewStep(name, spec, self.rules, constraints, trained=self.training_steps[name])

    def _levels_apart(self, step: Step) -> Iterable[float]:
        return self.training.groups_for(step.name, step.spec)

    def _may_follow(self, name: str, rows: Flags) -> bool:
        return True

    def _narrowed(self, step: Step, group: Group) -> Group:
        barred = self.absent | (set() if step.name in self.silent else self.silent)
        return replace(group, predictors=tuple(each for each in group.predictors if each not in barred))


def _used(rules: Rules, plan: Plan) -> set[str]:
    """The variables that a model or a rule reads or fills."""
    used = {*(plan.spec.order or ()), *rules.analysis_variables, *rules.picking, *rules.needs}
    used.update(*rules.needs.values(), names(*(each.expression for each in rules.conditions)))
    for each in plan.spec.variables.values():
        used.update(each.predictors or (), [each.cluster] if each.cluster else ())
        used.update(each.shifted_by, *(rules.blocks[key].variables for key in each.blocks or ()))
    return used


def _with_downstream(variables: Iterable[str], rules: Rules) -> set[str]:
    return {each for name in variables for each in (name, *rules.downstream(name))}
