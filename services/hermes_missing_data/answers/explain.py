from hermes_missing_data.call import Call
from hermes_protocol.verbs.explain import ExplainRequest
from hermes_stats.reporting.glossary import Entries, entries, explain


def answer(call: Call, request: ExplainRequest) -> Entries:
    return Entries(entries=list(entries()) if request.term is None else [explain(request.term)])
