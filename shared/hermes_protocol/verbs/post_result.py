from pydantic import Field

from hermes_protocol.pools import Received
from hermes_protocol.verb import EXAMPLE_ID, Verb
from hermes_stats.pooling.results import PackageResult


class PostResultRequest(PackageResult):
    pool: str
    index: int = Field(ge=1, description="The completed dataset that was analysed, from 1 to m.")


VERB = Verb(
    summary="Post the result from one completed dataset to a pool.",
    service="pooling",
    request=PostResultRequest,
    reply=Received,
    example={
        "pool": EXAMPLE_ID,
        "index": 1,
        "terms": ["Intercept", "age"],
        "estimates": [4.1, 0.021],
        "covariance": [[0.1764, -0.002], [-0.002, 0.000036]],
    },
)
