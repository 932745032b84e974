from pydantic import Field

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_stats.notices import Notice
from hermes_stats.planning.planner import check_spec
from hermes_stats.planning.spec import Spec
from hermes_stats.records import Record


class SpecRequest(Record):
    dataset: str
    spec: Spec = Field(default_factory=Spec)


class ImputeReply(Record):
    imputation: str
    m: int
    seed: int
    notices: list[Notice]


def check(request: SpecRequest, inputs: Inputs) -> SpecRequest:
    check_spec(inputs.dataset(), request.spec)
    return request


VERB = JobVerb(
    summary="Impute a dataset m times, and store the imputation.",
    service="imputation",
    request=SpecRequest,
    reply=ImputeReply,
    example={"dataset": EXAMPLE_ID, "spec": {"model": "chol ~ age + sex", "m": 20, "seed": 1}},
    check=check,
    writes=True,
)
