from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb, SpecRequest
from hermes_stats.workflows.diagnosing import describe
from hermes_stats.workflows.diagnosing.description import Description
from hermes_stats.workflows.diagnosing.request import DescriptionOptions
from hermes_stats.workflows.jobs.job import Job, Steps


class DescribeRequest(SpecRequest, DescriptionOptions):
    pass


def check(request: DescribeRequest, inputs: Inputs) -> DescribeRequest:
    if request.spec.model_fields_set:
        describe.check(inputs.dataset(), request.spec)
    return request


def split(job: Job[DescribeRequest]) -> Description:
    return describe.describe(job.dataset(), job.request.spec, job.request.pairs, job.tick, job.request.followed_up)


DESCRIBE = JobVerb(
    name="describe",
    summary="Describe a dataset's variables, what is missing from them, and what that depends on.",
    service="imputation",
    request=DescribeRequest,
    reply=Description,
    example={"dataset": EXAMPLE_ID},
    check=check,
    steps=Steps(split),
    shows_rows=lambda request: bool(request.get("followed_up")),  # it tells whether a patient is in the data
)
