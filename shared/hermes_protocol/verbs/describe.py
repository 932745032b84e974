from pydantic import Field

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_stats.diagnosing import describe
from hermes_stats.diagnosing.description import Description, DescriptionOptions
from hermes_stats.planning.spec import Spec


class DescribeRequest(DescriptionOptions):
    dataset: str
    spec: Spec = Field(default_factory=Spec)


def check(request: DescribeRequest, inputs: Inputs) -> DescribeRequest:
    if request.spec.model_fields_set:
        describe.check(inputs.dataset(), request.spec)
    return request


VERB = JobVerb(
    summary="Describe a dataset's variables, what is missing from them, and what that depends on.",
    service="imputation",
    request=DescribeRequest,
    reply=Description,
    example={"dataset": EXAMPLE_ID},
    check=check,
)
