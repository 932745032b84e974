from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import find_imputation
from hermes_missing_data.accounts.tokens import issue_token, lifetime
from hermes_missing_data.call import Call
from hermes_missing_data.data.analyses import add_analysis
from hermes_missing_data.models import UserRow
from hermes_protocol.pools import OPEN_POOL, NewPool
from hermes_protocol.verbs.open_analysis import OpenAnalysisReply, OpenAnalysisRequest


def answer(call: Call, request: OpenAnalysisRequest) -> OpenAnalysisReply:
    """A retry gets the same pool with a new token, since no token is kept in a form that could be shown again."""
    caller, seconds = call.caller, lifetime(call.server.settings, request.days)
    with call.server.database.writing() as session:
        imputation = find_imputation(session, caller, request.imputation)
        pool = add_analysis(call, session, request.model_dump_json(), imputation.id).id
        token = issue_token(session, caller.name, session.get_one(UserRow, caller.id), "package", seconds, pool)
        audit.record(session, caller.name, "open_analysis", imputation.dataset_id, imputation=imputation.id, pool=pool)
    call.server.transport.send(OPEN_POOL, NewPool(id=pool, m=imputation.m, df_complete=request.df_complete))
    return OpenAnalysisReply(
        pool=pool, imputation=imputation.id, m=imputation.m, token=token.token, expires_at=token.expires_at
    )
