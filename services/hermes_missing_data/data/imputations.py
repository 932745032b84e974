"""Storing, opening and showing imputations."""

from sqlalchemy import select

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import absent, access_to_imputation, find_imputation
from hermes_missing_data.call import Call
from hermes_missing_data.data import blobs
from hermes_missing_data.data.datasets import draft_dataset, publish_dataset, put_dataset, variable_views
from hermes_missing_data.data.disclosure import fit_for
from hermes_missing_data.models import ImputationRow
from hermes_missing_data.uploads import Upload
from hermes_protocol.resources import ImputationSummary, ImputationView
from hermes_protocol.stored import Header, store_chain
from hermes_stats.core import distinct
from hermes_stats.imputing.imputation import Imputation


def open_imputation(
    call: Call, imputation_id: str, action: str, **detail: object
) -> tuple[ImputationSummary, Header, blobs.BlobStore]:
    """To read its rows. Check the caller's access and record it."""
    with call.server.database.writing() as session:
        row = find_imputation(session, call.caller, imputation_id, "read")
        pool = call.caller.analysis_id
        audit.record(session, call.caller.name, action, row.dataset_id, imputation=row.id, pool=pool, **detail)
        store = blobs.BlobStore(call.server.database, row.dataset_id, row.id)
        return imputation_summary(row), blobs.header_of(session, row), store


def show_imputation(call: Call, imputation_id: str) -> ImputationView:
    with call.server.database.writing() as session:
        row = find_imputation(session, call.caller, imputation_id)
        audit.record(session, call.caller.name, "read", row.dataset_id, imputation=row.id)
        view = imputation_view(imputation_summary(row), blobs.header_of(session, row))
        return fit_for(access_to_imputation(session, call.caller.id, row), view)


def add_imputation(call: Call, imputation: Imputation, upload: Upload) -> ImputationView:
    """Store imputations from a file, with their incomplete data as a new dataset."""
    database, content = call.server.database, f"imputation {upload.content}"
    with draft_dataset(call) as dataset_id:
        manifest = put_dataset(call.server, dataset_id, imputation.dataset)
        draft = ImputationRow(
            dataset_id=dataset_id, owner_id=call.caller.id, m=imputation.m, manifest=manifest.model_dump(mode="json")
        )
        draft.plan = imputation.plan.model_dump(mode="json") if imputation.plan else None
        with database.writing() as session:
            session.add(draft)
        for index, chain in enumerate(imputation.chains, 1):
            with database.writing() as session:
                blobs.put_chain(call.server, session, dataset_id, draft.id, index, store_chain(chain, manifest))
        with database.writing() as session:
            dataset = publish_dataset(call, session, dataset_id, upload.name, manifest, content)
            uploaded = select(ImputationRow).filter_by(dataset_id=dataset.id).order_by(ImputationRow.created_at)
            if not (row := session.scalar(uploaded.limit(1))):  # only a retry can find it gone
                raise absent("imputation")
            if dataset.id == dataset_id:
                row.ready = True
                audit.record(session, call.caller.name, "upload", dataset_id, imputation=row.id, sha256=upload.sha256)
            return imputation_view(imputation_summary(row), blobs.header_of(session, row))


def imputation_summary(row: ImputationRow) -> ImputationSummary:
    return ImputationSummary.model_validate(
        {"id": row.id, "dataset": row.dataset_id, "owner": row.owner.name, "m": row.m, "created_at": row.created_at}
    )


def imputation_view(summary: ImputationSummary, header: Header) -> ImputationView:
    planned = header.plan.notices if header.plan else []
    drawn = [notice for chain in header.chains for notice in chain.notices]
    return ImputationView(
        **dict(summary),
        rows=header.manifest.rows,
        variables=variable_views(header.manifest),
        plan=header.plan,
        notices=distinct([*header.manifest.notices, *planned, *drawn]),
    )
