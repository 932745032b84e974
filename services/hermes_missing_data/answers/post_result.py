from hermes_missing_data.accounts.access import find_analysis
from hermes_missing_data.call import Call
from hermes_protocol.pools import POST_RESULT, Posted, Received
from hermes_protocol.verbs.post_result import PostResultRequest
from hermes_stats.pooling.results import PackageResult

OPEN_TO_PACKAGES = True


def answer(call: Call, request: PostResultRequest) -> Received:
    with call.server.database.reading() as session:
        find_analysis(session, call.caller, request.pool)
    result = PackageResult.model_validate(request.model_dump(exclude={"pool", "index"}))
    return call.server.transport.send(POST_RESULT, Posted(pool=request.pool, index=request.index, result=result))
