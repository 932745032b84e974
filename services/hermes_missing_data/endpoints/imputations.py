"""Routes that upload, list, show and delete imputations, and read their cells."""

from typing import Annotated

from fastapi import APIRouter, File, Query, Response
from pydantic import BeforeValidator, PositiveInt
from sqlalchemy import select

from hermes_missing_data.accounts.access import access_to_imputation, find_dataset
from hermes_missing_data.data import deletion
from hermes_missing_data.data.cells import read_cells
from hermes_missing_data.data.imputations import add_imputation, imputation_summary, open_imputation, show_imputation
from hermes_missing_data.models import ImputationRow
from hermes_missing_data.routing import RETRYABLE, Paging, UserCall, json_response
from hermes_missing_data.uploads import ImputationForm, received
from hermes_protocol.resources import Cell, ImputationSummary, ImputationView, Page
from hermes_stats.workflows.files import read_imputation

router = APIRouter(prefix="/v1", tags=["Imputations"])
_BLANK_IS_NONE = BeforeValidator(lambda text: text or None)
_MOST_VALUES = 500_000  # in one page of cells


class ImputationPage(Page):
    imputations: list[ImputationSummary]


class CellPage(Page):
    cells: list[Cell]


@router.get("/datasets/{dataset_id}/imputations")
def list_imputations(call: UserCall, dataset_id: str, paging: Paging) -> ImputationPage:
    """The dataset's imputations, whoever made them, newest first."""
    query = select(ImputationRow).filter_by(dataset_id=dataset_id, ready=True)
    with call.server.database.reading() as session:
        find_dataset(session, call.caller, dataset_id)
        rows = session.scalars(query.order_by(ImputationRow.created_at.desc(), ImputationRow.id)).all()
        rows = paging.among([row for row in rows if access_to_imputation(session, call.caller.id, row)])
        return ImputationPage(**paging.page("imputations", [imputation_summary(row) for row in rows]))


@router.post("/imputations", status_code=201, dependencies=[RETRYABLE])
def upload_imputation(call: UserCall, form: Annotated[ImputationForm, File()], response: Response) -> ImputationView:
    """Store a file of imputations in the layout of mice, Stata, SPSS or SAS, with its dataset and any plan."""
    with received(form) as upload:
        view = add_imputation(call, read_imputation(upload.path, upload.options, filename=upload.name), upload)
    response.headers["Location"] = f"/v1/imputations/{view.id}"
    return view


@router.get("/imputations/{imputation_id}")
def get_imputation(call: UserCall, imputation_id: str) -> ImputationView:
    """Its plan, with the seed and the reason for each choice, and its notices."""
    return show_imputation(call, imputation_id)


@router.delete("/imputations/{imputation_id}", status_code=204)
def delete_imputation(call: UserCall, imputation_id: str) -> None:
    """Remove an imputation that you made, or any of your own dataset, and the analyses of it."""
    deletion.delete_imputation(call, imputation_id)


@router.get("/imputations/{imputation_id}/cells", response_model=CellPage)
def get_cells(
    call: UserCall,
    imputation_id: str,
    paging: Paging,
    variable: str | None = None,
    row: Annotated[PositiveInt | None, _BLANK_IS_NONE, Query(description="Counted from 1, as `.id` is.")] = None,
) -> Response:
    """Missing cells, each with its m values. A null value says that the cell is idle in that imputation."""
    summary, header, store = open_imputation(call, imputation_id, "read_cells")
    paging.limit = max(1, min(paging.limit, _MOST_VALUES // summary.m))
    cells = read_cells(header, store, variable or None, row, paging.offset, paging.limit + 1)
    return json_response(CellPage(**paging.page("cells", cells)))
