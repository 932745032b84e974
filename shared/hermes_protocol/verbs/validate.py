"""Settle the plan once, run the repeats, and conclude."""

from typing import Any

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb, SpecRequest
from hermes_stats.imputing.processes import Repeats
from hermes_stats.workflows.jobs.job import Job, Parts, Steps, options_of
from hermes_stats.workflows.validating import validate
from hermes_stats.workflows.validating.repeat import Experiment, Repeat, Setup, repeats_of
from hermes_stats.workflows.validating.request import ValidationOptions
from hermes_stats.workflows.validating.results import Validation

_FEWEST_IN_A_BATCH, _MOST_BATCHES = 5, 100  # building the experiment anew costs half a repeat


class ValidateRequest(SpecRequest, ValidationOptions):
    pass


def check(request: ValidateRequest, inputs: Inputs) -> ValidateRequest:
    validate.check(inputs.dataset(), request.spec, request)
    return request


def split(job: Job[ValidateRequest]) -> Parts:
    job.shared = validate.set_up(job.dataset(), job.request.spec, options_of(ValidationOptions, job.request), job.tick)
    job.expect(count := job.request.repeats)
    batches = job.batches(range(1, count + 1), max(_FEWEST_IN_A_BATCH, count // _MOST_BATCHES))
    return Parts(batches, in_processes=_repeats(job).in_processes)


def run_part(job: Job[ValidateRequest], batch: list[int]) -> list[Repeat]:
    return _repeats(job).batch(batch, job.advance)


def combine(job: Job[ValidateRequest], batches: list[list[Any]]) -> Validation:
    repeats = [Repeat.model_validate(each) for batch in batches for each in batch]
    return validate.conclude(_experiment(job), repeats)


def _experiment(job: Job[ValidateRequest]) -> Experiment:
    return job.cached("experiment", lambda: Experiment(job.dataset(), Setup.model_validate(job.shared), job.tick))


def _repeats(job: Job[ValidateRequest]) -> Repeats[Repeat]:
    return job.cached("repeats", lambda: repeats_of(_experiment(job), job.dataset(), job.tick))


VALIDATE = JobVerb(
    name="validate",
    summary="Find by simulation whether the plan gives valid answers on data like these.",
    service="imputation",
    request=ValidateRequest,
    reply=Validation,
    example={"dataset": EXAMPLE_ID, "spec": {"model": "chol ~ age + sex", "seed": 1}, "repeats": 50},
    check=check,
    steps=Steps(split, run_part, combine),
)
