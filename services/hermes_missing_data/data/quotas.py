"""How much is stored. A dataset and all its imputations count against its owner."""

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from hermes_missing_data.models import BlockRow, ColumnRow, DatasetRow, ImputationRow, UserRow
from hermes_protocol.settings import Settings
from hermes_stats.core import LimitError

_SIZES = {
    "datasets": select(func.sum(func.length(ColumnRow.data))).join_from(ColumnRow, DatasetRow),
    "imputations": select(func.sum(func.length(BlockRow.data)))
    .join_from(BlockRow, ImputationRow)
    .join(DatasetRow, DatasetRow.id == ImputationRow.dataset_id),
}


def stored_bytes(session: Session, *conditions: ColumnElement[bool]) -> dict[str, int]:
    return {kind: session.scalar(query.where(*conditions)) or 0 for kind, query in _SIZES.items()}


def used_by(session: Session, user: UserRow) -> int:
    return sum(stored_bytes(session, DatasetRow.owner_id == user.id).values())


def quota_of(settings: Settings, user: UserRow) -> int | None:
    return settings.quota_bytes if user.quota_bytes is None else user.quota_bytes


def enforce_quota(session: Session, settings: Settings, dataset: DatasetRow) -> None:
    """After a write, which the refusal then undoes."""
    if (most := quota_of(settings, dataset.owner)) is not None and used_by(session, dataset.owner) > most:
        raise LimitError(
            f"This would take {dataset.owner.name!r} past their quota of {most:,} bytes. Delete datasets or "
            "imputations of theirs, or ask an administrator to raise their quota or HERMES_QUOTA_BYTES."
        )
