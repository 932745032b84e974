"""The routes that page through the rows of a dataset or an imputation."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import find_dataset
from hermes_missing_data.data.blobs import BlobStore
from hermes_missing_data.data.cells import read_cells
from hermes_missing_data.data.imputations import open_imputation
from hermes_missing_data.routing import Paging, UserCall, json_response
from hermes_protocol.resources import Row, RowPage
from hermes_protocol.stored import Header
from hermes_stats.data import Column
from hermes_stats.data.subsets import limits_at
from hermes_stats.io.cells.distinct import as_text
from hermes_stats.io.cells.rendering import Renderer

router = APIRouter(prefix="/v1", tags=["Imputations"])
_MOST_VALUES = 500_000  # in one page, were every cell missing
Variables = Annotated[list[str] | None, Query(description="May be repeated. By default, all.")]


@router.get("/datasets/{dataset_id}/rows", response_model=RowPage, tags=["Datasets"])
def get_dataset_rows(call: UserCall, dataset_id: str, paging: Paging, variable: Variables = None) -> Response:
    """A window on the data as they are read now."""
    with call.server.database.writing() as session:
        header = Header.model_validate(
            {"manifest": find_dataset(session, call.caller, dataset_id, "read").manifest, "chains": []}
        )
        audit.record(session, call.caller.name, "read_cells", dataset_id)
    return _window(header, BlobStore(call.server.database, dataset_id), paging, variable)


@router.get("/imputations/{imputation_id}/rows", response_model=RowPage)
def get_rows(call: UserCall, imputation_id: str, paging: Paging, variable: Variables = None) -> Response:
    """A window on the data: observed cells as text, and the m values of each missing one."""
    _, header, store = open_imputation(call, imputation_id, "read_cells")
    return _window(header, store, paging, variable)


def _window(header: Header, store: BlobStore, paging: Paging, variable: list[str] | None) -> Response:
    manifest = header.manifest
    positions = manifest.positions(variable and dict.fromkeys(variable))
    paging.limit = max(1, min(paging.limit, _MOST_VALUES // (max(len(header.chains), 1) * len(positions))))
    window = range(manifest.rows)[paging.offset : paging.offset + paging.limit + 1]
    rows = [Row(row=index + 1, observed={}, imputed={}, idle=[]) for index in window]
    for stored in (manifest.columns[each] for each in positions if rows):
        _fill(rows, window, replace(store.columns([stored])[0], entry=stored.entry), header, store)
    return json_response(RowPage(**paging.page("rows", rows)))


def _fill(rows: list[Row], window: range, column: Column, header: Header, store: BlobStore) -> None:
    part = _slice(column, window)
    texts = as_text(Renderer(part, imputed=False)(part.values)).to_pylist()
    for index in np.flatnonzero(~np.isnan(part.values)):
        rows[index].observed[column.name] = texts[index]
    for index in part.idle:
        rows[index].idle.append(column.name)
    if header.chains and (count := len(part.missing)):
        before = int(np.searchsorted(column.missing, window.start))
        for cell in read_cells(header, store, column.name, None, before, count):
            rows[cell.row - 1 - window.start].imputed[column.name] = cell.values


def _slice(column: Column, window: range) -> Column:
    start, stop = window.start, window.stop
    return replace(
        column,
        values=column.values[start:stop],
        idle=column.idle[(column.idle >= start) & (column.idle < stop)] - start,
        source=None if column.source is None else column.source[start:stop],
        limits=limits_at(column, slice(start, stop)),
    )
