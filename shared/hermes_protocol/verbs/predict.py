"""Prediction models. An imputation is a saved model: it has the training rows, the plan and the formula."""

from typing import Any, Self, TypeVar

from pydantic import Field, model_validator

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_protocol.verbs.select import Source
from hermes_stats.analysing.statement import Statement
from hermes_stats.data import Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Spec
from hermes_stats.imputing.processes import Repeats
from hermes_stats.planning.checking import checked
from hermes_stats.planning.planner import draft_plan
from hermes_stats.workflows.cycle.analysing import check_m
from hermes_stats.workflows.cycle.imputing import impute
from hermes_stats.workflows.cycle.planned import as_planned
from hermes_stats.workflows.jobs.job import Job, Parts, Steps, options_of
from hermes_stats.workflows.predicting import development, judging, optimism, risks
from hermes_stats.workflows.predicting.request import PerformanceOptions, RiskOptions
from hermes_stats.workflows.predicting.results import Performance, Risks
from hermes_stats.workflows.resampling.samples import own_plan

Stated = TypeVar("Stated", bound=Statement)
Judging = TypeVar("Judging", bound=PerformanceOptions)


class PerformanceRequest(PerformanceOptions, Source):
    pass


class ExternalRequest(PerformanceOptions):
    imputation: str = Field(description="The imputation of the rows that the model is fitted to.")
    dataset: str = Field(description="The rows that it is judged on.")

    @model_validator(mode="after")
    def _check_unused(self) -> Self:
        if self.repeats or self.resampling != "bootstrap":
            raise ValueError("External rows take the place of resampling. Leave `resampling` and `repeats` out.")
        return self


class PredictRequest(RiskOptions):
    imputation: str = Field(description="The imputation of the rows that the model is fitted to.")
    dataset: str = Field(description="The new patients.")


def _on_imputation(request: Stated, imputation: Imputation) -> Stated:
    check_m(imputation.m)
    return as_planned(request, imputation.plan.spec if imputation.plan else None)


def on_incomplete(request: Judging, spec: Spec, dataset: Dataset) -> Spec:
    """Checks the request, and gives the spec that suits it."""
    request = as_planned(request, spec)
    check_m((spec := spec.model_copy(update=request.stated)).m)
    development.check(request, checked(dataset, spec).dataset)
    return spec


def check_stored(request: Judging, inputs: Inputs) -> Judging:
    own_plan(imputation := inputs.imputation(), "Judging a model")
    development.check(request := _on_imputation(request, imputation), imputation.dataset)
    return request


def check(request: PerformanceRequest, inputs: Inputs) -> PerformanceRequest:
    if request.imputation is not None:
        return check_stored(request, inputs)
    spec = on_incomplete(request, request.spec, inputs.dataset())
    return as_planned(request, spec).model_copy(update={"spec": spec})


def split(job: Job[PerformanceRequest]) -> Parts:
    if job.request.imputation is None:
        imputation = impute(job.dataset(), job.request.spec, job.workers, lambda *_: job.tick())
    else:
        imputation = job.imputation()
    job.shared = judging.apparent(imputation, options_of(PerformanceOptions, job.request), job.tick)[0]
    job.expect(count := job.shared.setup.repeats)
    return Parts(job.batches(range(1, count + 1), max(count // 20, 1)), in_processes=_repeats(job).in_processes)


def _repeats(job: Job[PerformanceRequest]) -> Repeats[optimism.Repeat]:
    def build() -> Repeats[optimism.Repeat]:
        setup = judging.Apparent.model_validate(job.shared).setup
        is_stored = job.request.imputation is not None
        dataset = job.imputation().dataset if is_stored else draft_plan(job.dataset(), job.request.spec)[0]
        return optimism.repeats(dataset, setup, job.tick)

    return job.cached("repeats", build)


def combine(job: Job[PerformanceRequest], batches: list[list[Any]]) -> Performance:
    repeats = [optimism.Repeat.model_validate(each) for batch in batches for each in batch]
    return judging.internal(judging.Apparent.model_validate(job.shared), repeats)


def judge_externally(job: Job[ExternalRequest]) -> Performance:
    return judging.external(job.imputation(), job.dataset(), options_of(PerformanceOptions, job.request), job.tick)


def check_patients(request: PredictRequest, inputs: Inputs) -> PredictRequest:
    request = _on_imputation(request, imputation := inputs.imputation())
    risks.check(request, imputation, inputs.dataset())
    return request


PERFORMANCE = JobVerb(
    name="performance",
    summary="Judge a prediction model, and correct its figures for optimism.",
    service="imputation",
    request=PerformanceRequest,
    reply=Performance,
    example={"dataset": EXAMPLE_ID, "spec": {"model": "died ~ age + sex + chol", "seed": 1}, "repeats": 50},
    check=check,
    steps=Steps(split, lambda job, batch: _repeats(job).batch(batch, job.advance), combine),
)
EXTERNAL = JobVerb(
    name="external_performance",
    summary="Judge a prediction model on another dataset, whose rows are imputed as new patients.",
    service="imputation",
    request=ExternalRequest,
    reply=Performance,
    example={"imputation": EXAMPLE_ID, "dataset": EXAMPLE_ID},
    check=check_stored,
    steps=Steps(judge_externally),
    shows_rows=lambda request: True,  # rows that are made up for it could draw out the donors' values
)
PREDICT = JobVerb(
    name="predict",
    summary="Give each new patient's prediction with its interval, imputing what the patient lacks.",
    service="imputation",
    request=PredictRequest,
    reply=Risks,
    example=EXTERNAL.example,
    check=check_patients,
    steps=Steps(lambda job: risks.risks(job.request, job.imputation(), job.dataset(), job.tick)),
    shows_rows=lambda request: True,
)
