"""The retention period. A dataset goes only after its whole time of warning, and its copies go with it."""

import time
from datetime import UTC, datetime

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import find_dataset, lineage
from hermes_missing_data.accounts.tokens import DAY
from hermes_missing_data.call import Caller
from hermes_missing_data.data.deletion import remove_dataset
from hermes_missing_data.models import DatasetRow
from hermes_missing_data.server import Server
from hermes_protocol.settings import Settings
from hermes_stats.core import Notice


def expiry(session: Session, settings: Settings, dataset: DatasetRow) -> tuple[float | None, bool]:
    """When it will be deleted, and whether that is soon."""
    if settings.retention_days is None:
        return None, False
    root, now = lineage(session, dataset)[-1], time.time()
    due = (root.renewed_at or root.created_at) + DAY * settings.retention_days
    return max(due, (root.warned_at or now) + _warning(settings)), due - now <= _warning(settings)


def expiry_notices(session: Session, settings: Settings, dataset: DatasetRow) -> list[Notice]:
    due, is_soon = expiry(session, settings, dataset)
    if not (due and is_soon):
        return []
    message = (
        f"This dataset and all that came from it will be deleted on {datetime.fromtimestamp(due, UTC):%Y-%m-%d}, "
        "when its retention period ends. Export what you need, or have its owner renew it."
    )
    return [Notice(code="expiring", message=message)]


def renew(session: Session, caller: Caller, dataset_id: str) -> None:
    root = lineage(session, find_dataset(session, caller, dataset_id, "own"))[-1]
    root.renewed_at, root.warned_at = time.time(), None
    audit.record(session, caller.name, "renew", root.id)


def enforce_retention(server: Server) -> None:
    settings, now = server.settings, time.time()
    kept_from = func.coalesce(DatasetRow.renewed_at, DatasetRow.created_at)
    ended = now - DAY * settings.retention_days if settings.retention_days else -_warning(settings)
    ending = kept_from <= ended + _warning(settings)
    roots = select(DatasetRow).where(DatasetRow.ready, DatasetRow.origin_id.is_(None)).with_for_update()
    with server.changing_jobs() as session:
        # A warning lapses if the period has been lengthened or lifted since.
        session.execute(update(DatasetRow).where(~ending, DatasetRow.warned_at.is_not(None)).values(warned_at=None))
        for row in session.scalars(roots.where(ending, DatasetRow.warned_at.is_(None))).all():
            row.warned_at = now
            audit.record(session, None, "warn_of_expiry", row.id, user=row.owner.name)
    due = roots.where(kept_from <= ended, DatasetRow.warned_at <= now - _warning(settings)).limit(1)
    while True:
        with server.changing_jobs() as session:
            if not (expired := session.scalar(due)):
                return
            remove_dataset(session, None, expired.id, "expire")
        server.database.scrub()


def _warning(settings: Settings) -> float:
    return DAY * min(settings.retention_warning_days, settings.retention_days or settings.retention_warning_days)
