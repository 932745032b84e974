"""A dataset's dictionary. A correction writes a new manifest, so imputations and jobs keep the one that they have."""

from collections.abc import Mapping

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import access_to, find_dataset
from hermes_missing_data.call import Call
from hermes_missing_data.data.blobs import BlobStore
from hermes_missing_data.data.datasets import put_dataset
from hermes_missing_data.data.disclosure import fit_for
from hermes_protocol.errors import Conflict
from hermes_protocol.resources import Dictionary
from hermes_protocol.stored import Manifest, load_dataset
from hermes_stats.data import Entry
from hermes_stats.io.cells.dictionary import with_entries


def read_dictionary(call: Call, dataset_id: str) -> Dictionary:
    with call.server.database.writing() as session:
        manifest = Manifest.model_validate(find_dataset(session, call.caller, dataset_id).manifest)
        audit.record(session, call.caller.name, "read", dataset_id)
        return fit_for(access_to(session, call.caller.id, dataset_id), _dictionary(manifest))


def correct_dictionary(call: Call, dataset_id: str, entries: Mapping[str, Entry]) -> Dictionary:
    database = call.server.database
    with database.reading() as session:
        before = find_dataset(session, call.caller, dataset_id, "write").manifest
    manifest = Manifest.model_validate(before)
    retyped = put_dataset(
        call.server, dataset_id, with_entries(load_dataset(manifest, BlobStore(database, dataset_id), entries), entries)
    )
    columns = {column.name: column for column in [*manifest.columns, *retyped.columns]}
    manifest = Manifest(rows=manifest.rows, columns=list(columns.values()), notices=retyped.notices)
    with database.writing() as session:
        row = find_dataset(session, call.caller, dataset_id, "write")
        session.refresh(row, ["manifest"], with_for_update={"key_share": True})
        if row.manifest != before:
            raise Conflict("The dictionary was corrected by another request meanwhile. Read it, and try again.")
        row.manifest = manifest.model_dump(mode="json")
        audit.record(session, call.caller.name, "correct", dataset_id)
    return _dictionary(manifest)


def _dictionary(manifest: Manifest) -> Dictionary:
    entries = {
        each.name: each.entry.model_copy(
            update={"type": each.type, "levels": None if each.type == "id" else each.levels or None}
        )
        for each in manifest.columns
    }
    return Dictionary(variables=entries, notices=manifest.notices)
