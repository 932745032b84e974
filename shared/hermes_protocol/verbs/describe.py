from hermes_protocol.verb import EXAMPLE_ID, JobVerb
from hermes_stats.diagnosing.describe import Description
from hermes_stats.records import Record


class DescribeRequest(Record):
    dataset: str


VERB = JobVerb(
    summary="Describe a dataset's variables and what is missing from them.",
    service="imputation",
    request=DescribeRequest,
    reply=Description,
    example={"dataset": EXAMPLE_ID},
)
