"""An imputation applied to new rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hermes_stats.core import Notice, Tick, no_tick, one_blas_thread
from hermes_stats.core.wording import first_few
from hermes_stats.data import Chain, Dataset
from hermes_stats.formula import names, parse_expression
from hermes_stats.imputing.design.state import State, View
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.kernels.compiling import compile_kernels
from hermes_stats.imputing.plan import Plan, VariableSpec
from hermes_stats.planning.conflicts import assumptions, observed_conflicts
from hermes_stats.planning.prepare import prepare
from hermes_stats.workflows.applying.chain import NewChain
from hermes_stats.workflows.applying.layout import NewSchedule
from hermes_stats.workflows.applying.training import completed_values


class Application:
    """Imputation k of the new rows comes from completed training set k, so the chains are independent tasks."""

    def __init__(self, imputation: Imputation, rows: Dataset, plan: Plan, *, use_outcome: bool) -> None:
        self._imputation, self._training_plan = imputation, plan
        with np.errstate(all="ignore"):
            training = prepare(imputation.dataset, plan.spec)
            self._schedule = schedule = NewSchedule(training, plan, rows, use_outcome=use_outcome)
        rules = schedule.rules
        # A derived column that the rows lack is added if they have all its inputs, as it was to the training rows.
        added = [
            each for each in rules.derived if each not in rows and all(map(rows.__contains__, rules.inputs([each])))
        ]
        self.dataset = rules.dataset.select([*rows.names, *(each for each in added if training[each].source is None)])

    def chain(self, index: int, tick: Tick = no_tick) -> Chain:
        compile_kernels()
        with one_blas_thread(), np.errstate(all="ignore"):
            chain = NewChain(self._schedule, self._trained(index), index).run(tick).finish()
        values = {name: each for name, each in chain.values.items() if name in self.dataset and len(each)}
        return replace(chain, values=values)

    def _trained(self, index: int) -> State:
        rules = self._schedule.training
        values = completed_values(self._imputation, index, rules.dataset)
        for name in rules.needs:
            if name in rules.derived and name not in self._imputation.dataset:
                view = View(values, np.arange(rules.dataset.rows))
                view.rederive(rules, [name])
                values[name] = view[name]
        return State(rules, self._schedule.features, values)

    def plan(self) -> Plan:
        """What was done, in terms of the columns that the result has. It has no model, since none was allowed for."""
        schedule, plan = self._schedule, self._training_plan
        order = [step.name for step in schedule.steps if step.name in self.dataset]
        variables = {name: self._stated(name) for name in self.dataset.names if name in schedule.used}
        conditions = [each for each in plan.spec.conditions if self._has_all(each)]
        settled = {
            **dict.fromkeys(plan.spec.stated),
            "conditions": conditions,
            "blocks": None,
            "order": order,
            "variables": variables,
        }
        spec = plan.spec.model_copy(update=settled)
        changed = {"spec": spec, "blocks": {}, "notices": list(self._notices()), "applied": True}
        return plan.model_copy(update=changed)

    def _has_all(self, expression: str) -> bool:
        return all(name in self.dataset for name in names(parse_expression(expression)))

    def _stated(self, name: str) -> VariableSpec:
        variable, groups = self._training_plan.spec.variables[name], self._schedule.groups.get(name)
        lost = {
            key: None for key in ("derive", "applies") if (text := getattr(variable, key)) and not self._has_all(text)
        }
        predictors = [each for each in groups[-1].predictors if each in self.dataset] if groups else None
        return variable.model_copy(
            update={**lost, "blocks": None, "predictors": predictors, **({} if groups else {"method": "none"})}
        )

    def _notices(self) -> Iterator[Notice]:
        schedule = self._schedule
        yield from observed_conflicts(schedule.rules)
        if structure := schedule.training.structure:
            message = (
                f"Each new row is imputed on its own, with no help from others of its {structure.levels[0].name!r}."
            )
            yield Notice(code="clusters_ignored", message=message)
        for step in schedule.steps:
            yield from assumptions(step.name, step.spec, schedule.rules)
        for column in self.dataset:
            name, gaps = column.name, len(column.missing)
            if name not in schedule.training.dataset:
                message = f"The training rows have no {name!r}, so it is passed through as it is."
                yield Notice(code="not_trained", variable=name, message=message)
            elif gaps and name not in schedule.order and name not in schedule.derived:
                message = f"{name!r} keeps its {gaps:,} missing cell{'s' * (gaps > 1)}: no model was learnt for it."
                yield Notice(code="not_imputed", variable=name, message=message)
        lacking = [each for each in self._training_plan.spec.order or () if each not in self.dataset]
        if lacking := [each for each in lacking if each not in schedule.silent]:
            names_lacking = first_few(map(repr, lacking), 8)
            message = f"The new rows have no {names_lacking}. To have such a column imputed, add it empty."
            yield Notice(code="absent_variable", variable=lacking[0], message=message)
        if unused := [name for name in self.dataset.names if name in schedule.silent]:
            message = (
                f"The outcome ({first_few(map(repr, unused), 8)}) predicted no other variable, so that it cannot leak "
                "into a test of predictions. To estimate associations with it in these rows, set use_outcome."
            )
            yield Notice(code="outcome_unused", variable=unused[0], message=message)
        elif not schedule.training.model:
            message = "No model was stated, so every column was used. To test predictions, leave their outcome out."
            yield Notice(code="outcome_unknown", message=message)
