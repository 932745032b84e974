"""Routes that upload, list, show and delete datasets, and correct their dictionaries."""

from typing import Annotated

from fastapi import APIRouter, Body, File, Response
from sqlalchemy import select

from hermes_missing_data.accounts.access import VISIBLE_DATASET
from hermes_missing_data.data import datasets, deletion, dictionary, retention
from hermes_missing_data.models import DatasetRow
from hermes_missing_data.routing import RETRYABLE, Paging, UserCall
from hermes_missing_data.uploads import UploadForm, received
from hermes_protocol.resources import DatasetSummary, DatasetView, Dictionary, Page
from hermes_stats.io.options import ReadSettings
from hermes_stats.io.readers.reading import read_dataset

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"])


class DatasetPage(Page):
    datasets: list[DatasetSummary]


@router.post("", status_code=201, dependencies=[RETRYABLE])
def upload_dataset(call: UserCall, form: Annotated[UploadForm, File()], response: Response) -> DatasetView:
    """Store a table. The other fields settle a file that could be read in more than one way."""
    with received(form) as upload:
        if not (view := datasets.added_before(call, upload.content)):
            dataset = read_dataset(upload.path, upload.options, filename=upload.name)
            read = upload.options.model_dump(exclude_none=True, include=set(ReadSettings.model_fields))
            view = datasets.add_dataset(
                call, dataset, upload.name, upload.content, "upload", read, sha256=upload.sha256
            )
    response.headers["Location"] = f"/v1/datasets/{view.id}"
    return view


@router.get("")
def list_datasets(call: UserCall, paging: Paging) -> DatasetPage:
    """Your datasets and those shared with you, newest first."""
    query = select(DatasetRow).where(VISIBLE_DATASET).order_by(DatasetRow.created_at.desc(), DatasetRow.id)
    with call.server.database.reading() as session:
        rows = session.scalars(paging.window(query), {"caller": call.caller.id})
        found = [datasets.dataset_summary(session, call, row) for row in rows]
    return DatasetPage(**paging.page("datasets", found))


@router.get("/{dataset_id}")
def get_dataset(call: UserCall, dataset_id: str) -> DatasetView:
    """Its variables, with their types and their counts of missing and idle cells."""
    return datasets.show_dataset(call, dataset_id)


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(call: UserCall, dataset_id: str) -> None:
    """Remove the dataset and all that came from it. A job that is under way on it fails."""
    deletion.delete_dataset(call, dataset_id)


@router.post("/{dataset_id}/renew")
def renew_dataset(call: UserCall, dataset_id: str) -> DatasetSummary:
    """For its owner: start its retention period again."""
    with call.server.database.writing() as session:
        retention.renew(session, call.caller, dataset_id)
        return datasets.dataset_summary(session, call, session.get_one(DatasetRow, dataset_id))


@router.get("/{dataset_id}/dictionary")
def get_dictionary(call: UserCall, dataset_id: str) -> Dictionary:
    """Each variable's type, levels, label, and codes for missing and idle."""
    return dictionary.read_dictionary(call, dataset_id)


@router.patch("/{dataset_id}/dictionary")
def correct_dictionary(
    call: UserCall,
    dataset_id: str,
    correction: Annotated[Dictionary, Body(examples=[{"variables": {"chol": {"missing": [-9], "label": "mmol/L"}}}])],
) -> Dictionary:
    """Type the named variables afresh from their cells. Imputations made before stay exactly as they were."""
    return dictionary.correct_dictionary(call, dataset_id, correction.variables)
