"""The seed is settled in a step of its own, so that a task that runs twice stores the same dataset."""

from pydantic import Field

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_stats.imputing.keywords import first_seed
from hermes_stats.workflows.jobs.job import Job, Parts, Steps
from hermes_stats.workflows.validating.ampute import ampute, amputed, checked_patterns
from hermes_stats.workflows.validating.design import Amputation, Design


class AmputeRequest(Design):
    dataset: str
    seed: int | None = Field(None, ge=0, lt=2**63)
    name: str = Field("amputed", min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")


def check(request: AmputeRequest, inputs: Inputs) -> AmputeRequest:
    checked_patterns(inputs.dataset(), request)
    return request


def split(job: Job[AmputeRequest]) -> Parts:
    return Parts([first_seed(job.request.seed)], workers=1)


def run_part(job: Job[AmputeRequest], seed: int) -> Amputation:
    dataset = job.dataset()
    amputation = ampute(dataset, job.request, seed)
    return amputation.model_copy(update={"dataset": job.store_dataset(amputed(dataset, amputation), job.request.name)})


AMPUTE = JobVerb(
    name="ampute",
    summary="Remove values on purpose, and store the incomplete data as a new dataset.",
    service="imputation",
    request=AmputeRequest,
    reply=Amputation,
    example={"dataset": EXAMPLE_ID, "patterns": [{"missing": ["age"]}], "share": 0.3, "mechanism": "MARRIGHT"},
    check=check,
    steps=Steps(split, run_part),
    writes=True,
)
