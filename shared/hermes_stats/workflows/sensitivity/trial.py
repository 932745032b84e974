"""Delta adjustment (van Buuren and others 1999): chains of one plan and seed, which differ only in their shifts."""

from typing import Self

import numpy as np
from pydantic import Field

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, check, variables_of
from hermes_stats.core import HermesError, LimitError, Notice, Record, Tick, distinct, no_tick
from hermes_stats.data import Dataset, Trace
from hermes_stats.imputing.plan import Plan, Rules, Spec, VariableSpec
from hermes_stats.imputing.sampler.branching import side_by_side
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.planning.intake.doubts import variable_doubts
from hermes_stats.planning.planner import draft_plan, with_iterations
from hermes_stats.planning.prepare import prepare
from hermes_stats.planning.shifts import with_signs_kept
from hermes_stats.pooling.results import PackageResult
from hermes_stats.workflows.jobs.job import options_of
from hermes_stats.workflows.sensitivity import checking
from hermes_stats.workflows.sensitivity.axes import imputed_mean
from hermes_stats.workflows.sensitivity.request import SensitivityOptions
from hermes_stats.workflows.sensitivity.results import Axis

Point = tuple[float, ...]  # a shift or a scale for each axis


class Setup(Record):
    """What is settled once, and is the same at every point."""

    options: SensitivityOptions
    described: Spec  # prepares the dataset as it was prepared for the plan
    plan: Plan
    request: AnalysisRequest
    axes: list[Axis]
    notices: list[Notice]

    @property
    def origin(self) -> Point:
        return tuple(each.neutral for each in self.axes)


class Batch(Record):
    point: Point
    indices: list[int]


class Run(Record):
    """One chain at one point, and the analysis of its completed dataset."""

    point: Point
    index: int
    failure: str | None = None
    terms: list[str] = Field(default_factory=list)
    estimates: list[float] = Field(default_factory=list)
    variances: list[float] = Field(default_factory=list)
    df_complete: float | None = None
    df: list[float] | None = None
    imputed: list[float | None] = Field(default_factory=list)  # for each axis
    traces: dict[str, Trace] = Field(default_factory=dict)  # only where nothing is shifted
    notices: list[Notice] = Field(default_factory=list)

    def result(self, request: AnalysisRequest) -> PackageResult:
        return PackageResult.model_construct(
            terms=self.terms,
            estimates=self.estimates,
            covariance=np.diag(self.variances).tolist(),
            df_complete=self.df_complete,
            df=self.df,
            family=request.family,
        )


def set_up(
    dataset: Dataset, spec: Spec, options: SensitivityOptions, workers: int | None, tick: Tick = no_tick
) -> Setup:
    axes = checking.check(dataset, spec, options)
    ordinary = checking.ordinary_spec(spec, axes)
    schedule = Schedule(*draft_plan(dataset, ordinary))
    rules, planned = schedule.rules, schedule.plan.spec.variables
    for each in axes:
        checking.check_planned(each.variable, planned[each.variable], rules)
    derived = {
        name: ordinary.variables.get(name, VariableSpec()).model_copy(update={"derive": planned[name].derive})
        for name in rules.derived
    }
    replaced = [
        Notice(
            code="shift_replaced",
            variable=each.variable,
            message=f"The grid takes the place of the {each.kind} that the spec gives {each.variable!r}.",
        )
        for each in axes
        if getattr(spec.variables.get(each.variable), each.kind, None) is not None
    ]
    return Setup(
        options=options_of(SensitivityOptions, options),
        described=ordinary.model_copy(update={"variables": ordinary.variables | derived}),
        plan=with_iterations(schedule, workers, tick),
        request=check(checking.analysis_of(spec, options), rules.dataset),
        axes=axes,
        notices=[*replaced, *rules.dataset.notices, *variable_doubts(rules.dataset, rules.analysis_variables)],
    )


class Trial:
    def __init__(self, prepared: Dataset, setup: Setup) -> None:
        self.dataset, self.setup, self.rules = prepared, setup, Rules.bind(prepared, setup.plan.spec)
        self._analysed = variables_of(setup.request, prepared)

    @classmethod
    def of(cls, dataset: Dataset, setup: Setup) -> Self:
        return cls(prepare(dataset, setup.described), setup)

    def run(self, batch: Batch, tick: Tick = no_tick) -> list[Run]:
        """A fault at one shift costs only that point. With no shift, it ends the analysis."""
        schedule, runs = Schedule(self.dataset, self._plan_at(batch.point)), []
        for index in batch.indices:
            try:
                runs.append(self._run(schedule, batch.point, index, tick))
            except HermesError as error:
                tick()  # a job that was cancelled must not pass for a point that failed
                if batch.point == self.setup.origin or isinstance(error, LimitError):
                    raise
                return [Run(point=batch.point, index=each, failure=str(error)) for each in batch.indices]
        return runs

    def _plan_at(self, point: Point) -> Plan:
        plan = self.setup.plan
        variables = dict(plan.spec.variables)
        for at, (axis, value) in enumerate(zip(self.setup.axes, point, strict=True)):
            planned, is_second = variables[axis.variable], at and axis.variable == self.setup.axes[0].variable
            variables[axis.variable] = (
                checking.with_second(planned, axis, value)
                if is_second
                else planned.model_copy(update={axis.kind: value})
            )
        spec, notices = with_signs_kept(plan.spec.model_copy(update={"variables": variables}), self.rules)
        return plan.model_copy(update={"spec": spec, "notices": notices})

    def _run(self, schedule: Schedule, point: Point, index: int, tick: Tick) -> Run:
        chain = side_by_side(schedule, index, tick)
        completed = self.dataset.filled(chain.values)
        result = analyse_completed(self.setup.request, completed.select(self._analysed))
        return Run(
            point=point,
            index=index,
            terms=result.terms,
            estimates=result.estimates,
            variances=[row[j] for j, row in enumerate(result.covariance or [])],
            df_complete=result.df_complete,
            df=result.df,
            imputed=[imputed_mean(each, self.dataset[each.variable], completed) for each in self.setup.axes],
            traces=dict(chain.traces) if point == self.setup.origin else {},
            notices=distinct([*schedule.plan.notices, *chain.notices, *result.notices]),
        )
