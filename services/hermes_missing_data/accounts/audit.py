"""The audit trail. An entry is written in the transaction of its change, or before the data that it records leave."""

from sqlalchemy.orm import Session

from hermes_missing_data.models import AuditRow
from hermes_protocol.logs import request_id


def record(session: Session, by: str | None, action: str, dataset: str | None = None, **detail: object) -> None:
    """`detail` holds ids and options, never a cell, a file's name or a condition."""
    detail = {key: value for key, value in detail.items() if value is not None}
    session.add(AuditRow(user_name=by, action=action, dataset_id=dataset, detail=detail, request_id=request_id.get()))
