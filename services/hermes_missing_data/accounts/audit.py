"""The audit trail. An entry is written in the transaction of its change, or before the data that it records leave."""

import csv
import io
import json
from collections.abc import Iterator
from typing import Literal

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from hermes_missing_data.models import AuditRow
from hermes_protocol.addresses import client_address
from hermes_protocol.database import Database
from hermes_protocol.logs import request_id
from hermes_protocol.resources import AuditEntry

Format = Literal["csv", "jsonl"]
_BATCH = 2000


def record(session: Session, by: str | None, action: str, dataset: str | None = None, **detail: object) -> None:
    """`detail` holds ids and options, never a cell, a file's name or a condition."""
    detail = {key: value for key, value in detail.items() if value is not None}
    whence = {"request_id": request_id.get(), "address": client_address.get()}
    session.add(AuditRow(user_name=by, action=action, dataset_id=dataset, detail=detail, **whence))


def entry_of(row: AuditRow) -> AuditEntry:
    same = {name: getattr(row, name) for name in ("at", "action", "detail", "request_id", "address")}
    return AuditEntry(user=row.user_name, dataset=row.dataset_id, **same)


def exported(database: Database, format: Format, *conditions: ColumnElement[bool]) -> Iterator[str]:
    """Oldest first, each batch in a short transaction."""
    if format == "csv":
        yield ",".join(AuditEntry.model_fields) + "\r\n"
    query, last = select(AuditRow).where(*conditions).order_by(AuditRow.id).limit(_BATCH), 0
    while True:
        with database.reading() as session:
            rows = session.scalars(query.where(AuditRow.id > last)).all()
        if not rows:
            return
        entries, last = map(entry_of, rows), rows[-1].id
        yield "".join(_csv_line(each) if format == "csv" else f"{each.model_dump_json()}\n" for each in entries)


def _csv_line(entry: AuditEntry) -> str:
    cells = entry.model_dump(mode="json") | {"detail": json.dumps(entry.detail, ensure_ascii=False)}
    # A client chooses its request's id, and a spreadsheet would take one that starts with a minus for a formula.
    csv.writer(line := io.StringIO()).writerow(f"'{each}" if str(each)[:1] == "-" else each for each in cells.values())
    return line.getvalue()
