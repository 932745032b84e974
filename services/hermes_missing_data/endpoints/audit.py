"""Routes that read the audit trail."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import find_dataset
from hermes_missing_data.accounts.users import canonical
from hermes_missing_data.models import AuditRow
from hermes_missing_data.routing import AdminCall, Paging, UserCall, attachment, file_route
from hermes_protocol.resources import AuditPage

router = APIRouter(prefix="/v1", tags=["Audit"])
Filter = Annotated[str | None, Query(pattern=r"^[^\x00]*$")]
Order = Literal["oldest", "newest"]
_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}


def _conditions(
    user: Filter = None,
    dataset: Filter = None,
    action: Filter = None,
    since: Annotated[datetime | None, Query(description="In UTC, unless it has an offset.")] = None,
) -> list[ColumnElement[bool]]:
    wanted = {AuditRow.user_name: user and canonical(user), AuditRow.dataset_id: dataset, AuditRow.action: action}
    later = [AuditRow.at >= since.replace(tzinfo=since.tzinfo or UTC).timestamp()] if since else []
    return [*(column == value for column, value in wanted.items() if value), *later]


Conditions = Annotated[list[ColumnElement[bool]], Depends(_conditions)]


@router.get("/audit")
def read_audit(call: AdminCall, paging: Paging, conditions: Conditions, order: Order = "oldest") -> AuditPage:
    """For an administrator: who did what."""
    with call.server.database.reading() as session:
        return _page(session, paging, order, *conditions)


@router.get("/audit/export", **file_route(*_TYPES.values()))
def export_audit(call: AdminCall, conditions: Conditions, format: audit.Format = "csv") -> Response:
    """For an administrator: the trail as one file, streamed."""
    with call.server.database.writing() as session:
        audit.record(session, call.caller.name, "export_audit")
    lines = audit.exported(call.server.database, format, *conditions)
    return StreamingResponse(lines, headers=attachment(f"audit.{format}"), media_type=_TYPES[format])


@router.get("/datasets/{dataset_id}/audit")
def read_dataset_audit(call: UserCall, dataset_id: str, paging: Paging, order: Order = "oldest") -> AuditPage:
    """For its owner: who did what with this dataset."""
    with call.server.database.reading() as session:
        find_dataset(session, call.caller, dataset_id, "own")
        return _page(session, paging, order, AuditRow.dataset_id == dataset_id)


def _page(session: Session, paging: Paging, order: Order, *conditions: ColumnElement[bool]) -> AuditPage:
    query = select(AuditRow).where(*conditions).order_by(AuditRow.id if order == "oldest" else AuditRow.id.desc())
    return AuditPage(**paging.page("entries", [audit.entry_of(row) for row in session.scalars(paging.window(query))]))
