"""One part for each chain that imputes hidden cells again, and then the comparison."""

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_stats.workflows.cycle.imputing import workers_for
from hermes_stats.workflows.diagnosing import inspect
from hermes_stats.workflows.diagnosing.inspection import Inspection
from hermes_stats.workflows.diagnosing.posterior_predictive import DRAWS, Draws, Holdout
from hermes_stats.workflows.diagnosing.request import InspectionOptions
from hermes_stats.workflows.jobs.job import Job, Parts, Steps


class InspectRequest(InspectionOptions):
    imputation: str


def check(request: InspectRequest, inputs: Inputs) -> InspectRequest:
    inspect.check(inputs.imputation().dataset, request)
    return request


def split(job: Job[InspectRequest]) -> Inspection | Parts:
    if not _holdout(job):
        return combine(job, [])
    job.expect(DRAWS)
    return Parts(range(1, DRAWS + 1), workers_for(job.imputation().dataset, job.workers))


def run_part(job: Job[InspectRequest], index: int) -> Draws | str:
    holdout = _holdout(job)
    assert holdout is not None
    draws = holdout.draw(index, job.tick)
    job.advance(of=1)
    return draws


def combine(job: Job[InspectRequest], chains: list[Draws | str]) -> Inspection:
    return inspect.conclude(job.imputation(), job.request, chains, job.tick)


def _holdout(job: Job[InspectRequest]) -> Holdout | None:
    return job.cached("holdout", lambda: inspect.holdout_for(job.imputation(), job.request))


INSPECT = JobVerb(
    name="inspect",
    summary="Check an imputation: convergence, observed against imputed values, and observed cells imputed again.",
    service="imputation",
    request=InspectRequest,
    reply=Inspection,
    example={"imputation": EXAMPLE_ID, "variables": ["chol"]},
    check=check,
    shows_rows=lambda request: request.get("points", True),
    steps=Steps(split, run_part, combine),
)
