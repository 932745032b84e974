"""Storing and showing datasets. One is written a few columns at a time, and is visible only when whole."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import delete
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import access_to, find_dataset
from hermes_missing_data.call import Call
from hermes_missing_data.data import blobs
from hermes_missing_data.data.disclosure import fit_for
from hermes_missing_data.data.retention import expiry, expiry_notices
from hermes_missing_data.models import DatasetRow
from hermes_missing_data.server import Server
from hermes_protocol.errors import Unavailable
from hermes_protocol.resources import DatasetSummary, DatasetView, VariableView
from hermes_protocol.stored import Manifest, store_dataset
from hermes_stats.data import Dataset

_LONGEST_NAME = 255


def add_dataset(
    call: Call,
    dataset: Dataset,
    name: str,
    content: str,
    action: str,
    read: dict[str, object] | None = None,
    **detail: object,
) -> DatasetView:
    """`content` identifies the request for a retry; `action` and `detail` go into the audit trail."""
    with draft_dataset(call) as dataset_id:
        manifest = put_dataset(call.server, dataset_id, dataset)
        with call.server.database.writing() as session:
            row = publish_dataset(call, session, dataset_id, name, manifest, content)
            if row.id == dataset_id:
                row.read_options = read
                audit.record(session, call.caller.name, action, row.id, **detail)
            return dataset_view(session, call, row)


def added_before(call: Call, content: str) -> DatasetView | None:
    with call.server.database.reading() as session:
        row = call.made_before(session, DatasetRow, content)
        return dataset_view(session, call, row) if row else None


@contextmanager
def draft_dataset(call: Call) -> Iterator[str]:
    """The id of a dataset that nobody sees yet. It is removed unless the block publishes it."""
    database = call.server.database
    with database.writing() as session:
        session.add(draft := DatasetRow(owner_id=call.caller.id))
    try:
        yield draft.id
    finally:
        with suppress(Unavailable), database.writing() as session:  # housekeeping removes what an outage leaves
            session.execute(delete(DatasetRow).where(DatasetRow.id == draft.id, ~DatasetRow.ready))


def put_dataset(server: Server, dataset_id: str, dataset: Dataset) -> Manifest:
    def put(batch: dict[str, bytes]) -> None:
        with server.database.writing() as session:
            blobs.put_columns(server, session, dataset_id, batch)

    return store_dataset(dataset, put)


def publish_dataset(
    call: Call, session: Session, dataset_id: str, name: str, manifest: Manifest, content: str
) -> DatasetRow:
    """The draft, now shown; or the dataset of a retry that got there first."""
    call.lock_user(session)
    if earlier := call.made_before(session, DatasetRow, content):
        return earlier
    row = session.get_one(DatasetRow, dataset_id)
    fill_in(row, name, manifest)
    for field, value in call.stamp(content).items():
        setattr(row, field, value)
    row.ready = True
    return row


def fill_in(row: DatasetRow, name: str, manifest: Manifest) -> None:
    row.name = "".join(filter(str.isprintable, name))[:_LONGEST_NAME]
    row.rows = manifest.rows
    row.manifest = manifest.model_dump(mode="json")


def show_dataset(call: Call, dataset_id: str) -> DatasetView:
    with call.server.database.writing() as session:
        row = find_dataset(session, call.caller, dataset_id)
        audit.record(session, call.caller.name, "read", row.id)
        return dataset_view(session, call, row)


def dataset_summary(session: Session, call: Call, row: DatasetRow) -> DatasetSummary:
    fields = {name: getattr(row, name) for name in ("id", "name", "rows", "created_at")}
    due, is_soon = expiry(session, call.server.settings, row)
    fields |= {"owner": row.owner.name, "origin": row.origin_id, "expires_at": due, "expiring": is_soon or None}
    return DatasetSummary(access=access_to(session, call.caller.id, row.id), **fields)


def dataset_view(session: Session, call: Call, row: DatasetRow) -> DatasetView:
    manifest, summary = Manifest.model_validate(row.manifest), dataset_summary(session, call, row)
    view = fit_for(
        summary.access, DatasetView(**dict(summary), variables=variable_views(manifest), notices=manifest.notices)
    )
    return view.model_copy(update={"notices": [*view.notices, *expiry_notices(session, call.server.settings, row)]})


def variable_views(manifest: Manifest) -> list[VariableView]:
    return [
        VariableView(label=column.entry.label, **column.model_dump(include=set(VariableView.model_fields)))
        for column in manifest.columns
    ]
