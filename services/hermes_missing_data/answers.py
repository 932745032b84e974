"""The answers to the verbs that start no job, but take a server."""

from collections.abc import Callable
from typing import Any

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import find_analysis, find_imputation
from hermes_missing_data.accounts.tokens import issue_token, lifetime
from hermes_missing_data.call import Call
from hermes_missing_data.data.analyses import add_analysis
from hermes_missing_data.data.datasets import add_dataset, added_before
from hermes_missing_data.models import UserRow
from hermes_missing_data.sources import extraction
from hermes_protocol.pools import OPEN_POOL, POOL, POST_RESULT, NewPool, PoolId, PoolRequest, Posted, Received
from hermes_protocol.resources import DatasetView
from hermes_protocol.verbs.extract import ExtractRequest
from hermes_protocol.verbs.pool import OpenAnalysisReply, OpenAnalysisRequest, OpenPoolRequest, PostResultRequest
from hermes_stats.core import Record, enforce
from hermes_stats.pooling.results import PackageResult, PooledResult


def extract(call: Call, request: ExtractRequest) -> DatasetView:
    content, name = request.model_dump_json(), request.name or request.tables[0].table
    tables = [f"{choice.source}.{choice.table}" for choice in request.tables]
    return added_before(call, content) or add_dataset(
        call, extraction.extract(call, request), name, content, "extract", tables=tables
    )


def pool(call: Call, request: PoolRequest) -> PooledResult:
    return call.server.transport.send(POOL, request)


def open_pool(call: Call, request: OpenPoolRequest) -> PoolId:
    enforce("m", request.m, "m")
    with call.server.database.writing() as session:
        analysis = add_analysis(call, session, request.model_dump_json(), None)
    call.server.transport.send(OPEN_POOL, NewPool(id=analysis.id, m=request.m, df_complete=request.df_complete))
    return PoolId(id=analysis.id)


def open_analysis(call: Call, request: OpenAnalysisRequest) -> OpenAnalysisReply:
    """A retry gets the same pool with a new token, since no token is kept in a form that could be shown again."""
    caller, seconds = call.caller, lifetime(call.server.settings, request.days)
    with call.server.database.writing() as session:
        imputation = find_imputation(session, caller, request.imputation, "read")
        pool = add_analysis(call, session, request.model_dump_json(), imputation.id).id
        token = issue_token(session, caller.name, session.get_one(UserRow, caller.id), "package", seconds, pool)
        audit.record(session, caller.name, "open_analysis", imputation.dataset_id, imputation=imputation.id, pool=pool)
    call.server.transport.send(OPEN_POOL, NewPool(id=pool, m=imputation.m, df_complete=request.df_complete))
    return OpenAnalysisReply(
        pool=pool, imputation=imputation.id, m=imputation.m, token=token.token, expires_at=token.expires_at
    )


def post_result(call: Call, request: PostResultRequest) -> Received:
    with call.server.database.reading() as session:
        find_analysis(session, call.caller, request.pool)
    result = PackageResult.model_validate(request.model_dump(exclude={"pool", "index"}))
    return call.server.transport.send(POST_RESULT, Posted(pool=request.pool, index=request.index, result=result))


ANSWERS: dict[str, Callable[[Call, Any], Record]] = {
    each.__name__: each for each in (extract, pool, open_pool, open_analysis, post_result)
}
OPEN_TO_PACKAGES = {"post_result"}
