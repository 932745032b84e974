from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb, SpecRequest
from hermes_stats.core import Notice
from hermes_stats.core.records import optional
from hermes_stats.workflows.diagnosing import describe
from hermes_stats.workflows.diagnosing.description import Description
from hermes_stats.workflows.diagnosing.request import DescriptionOptions
from hermes_stats.workflows.jobs.job import Job, Steps


class DescribeRequest(SpecRequest, DescriptionOptions):
    follow_up_notices: list[Notice] | None = optional("What the client decided as it made `followed_up` from a file.")


def check(request: DescribeRequest, inputs: Inputs) -> DescribeRequest:
    if request.spec.model_fields_set:
        describe.check(inputs.dataset(), request.spec)
    return request


def split(job: Job[DescribeRequest]) -> Description:
    request = job.request
    found = describe.describe(job.dataset(), request.spec, request.pairs, job.tick, request.followed_up)
    unsaid = [each for each in request.follow_up_notices or () if each not in found.notices]
    return found.model_copy(update={"notices": [*found.notices, *unsaid]})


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
