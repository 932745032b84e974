from hermes_protocol.pools import PoolRequest
from hermes_protocol.verb import Verb
from hermes_stats.pooling.results import PooledResult

VERB = Verb(
    summary="Pool results that are all at hand, one for each imputation.",
    service="pooling",
    request=PoolRequest,
    reply=PooledResult,
    example={
        "df_complete": 98,
        "results": [
            {"terms": ["Intercept", "age"], "estimates": [4.1, 0.021], "se": [0.42, 0.006]},
            {"terms": ["Intercept", "age"], "estimates": [4.3, 0.018], "se": [0.44, 0.007]},
        ],
    },
)
