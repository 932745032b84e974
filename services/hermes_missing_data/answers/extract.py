from hermes_missing_data.call import Call
from hermes_missing_data.data.datasets import add_dataset, added_before
from hermes_missing_data.sources.extraction import extract
from hermes_protocol.resources import DatasetView
from hermes_protocol.verbs.extract import ExtractRequest


def answer(call: Call, request: ExtractRequest) -> DatasetView:
    content, name = request.model_dump_json(), request.name or request.tables[0].table
    tables = [f"{choice.source}.{choice.table}" for choice in request.tables]
    return added_before(call, content) or add_dataset(
        call, extract(call, request), name, content, "extract", tables=tables
    )
