from hermes_missing_data.call import Call
from hermes_protocol.pools import POOL, PoolRequest
from hermes_stats.pooling.results import PooledResult


def answer(call: Call, request: PoolRequest) -> PooledResult:
    return call.server.transport.send(POOL, request)
