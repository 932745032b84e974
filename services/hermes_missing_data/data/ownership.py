"""Who has a dataset: sharing it, and handing it to another owner."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import RANK, access_to, find_dataset, lineage, with_copies
from hermes_missing_data.accounts.users import find_user
from hermes_missing_data.call import Caller
from hermes_missing_data.jobs.entitlement import withdraw_jobs
from hermes_missing_data.models import DatasetRow, ShareRow, UserRow, WorkspaceRow
from hermes_protocol.errors import Conflict
from hermes_protocol.resources import Share, Shared
from hermes_stats.core import InputError


def shares_of(session: Session, caller: Caller, dataset_id: str) -> list[Share]:
    """With those that a copy has from its origin."""
    ids = [each.id for each in lineage(session, find_dataset(session, caller, dataset_id, "own"))]
    query = select(UserRow.name.label("user"), ShareRow.access).join(ShareRow).where(ShareRow.dataset_id.in_(ids))
    shares = sorted((Share(**each) for each in session.execute(query).mappings()), key=lambda each: RANK[each.access])
    return sorted({each.user: each for each in shares}.values(), key=lambda each: each.user)


def set_share(session: Session, caller: Caller, dataset_id: str, name: str, access: Shared | None) -> UserRow:
    """It holds for all copies of the dataset too. None revokes it."""
    dataset, user = find_dataset(session, caller, dataset_id, "own"), find_user(session, name)
    if user.id == caller.id:
        if access:
            raise InputError("This dataset is your own. Name another user to share it with.")
        return user
    session.refresh(user, with_for_update={"key_share": True})  # so that no job of theirs starts meanwhile
    if RANK[inherited := access_to(session, user.id, dataset.origin_id)] > RANK[access]:
        raise Conflict(
            f"This is a copy of dataset {dataset.origin_id}, which {user.name!r} may {inherited}. Change that share."
        )
    family = with_copies(session, dataset_id)
    session.execute(delete(ShareRow).where(ShareRow.user_id == user.id, ShareRow.dataset_id.in_(family)))
    if access:
        session.add(ShareRow(dataset_id=dataset_id, user_id=user.id, access=access))
    else:
        session.execute(
            delete(WorkspaceRow).where(WorkspaceRow.user_id == user.id, WorkspaceRow.dataset_id.in_(family))
        )
    audit.record(session, caller.name, "share" if access else "unshare", dataset_id, user=user.name, access=access)
    withdraw_jobs(session, caller.name, user)
    return user


def hand_over(session: Session, by: str | None, leaver: UserRow, heir: UserRow) -> int:
    """Give all the leaver's datasets to the heir, and return their number. Their shares with others stay."""
    if not leaver.disabled:
        raise Conflict(f"{leaver.name!r} can still sign in. Disable them first.")
    if heir.disabled:
        raise Conflict(f"{heir.name!r} is disabled. Name someone who can sign in.")
    owned = session.scalars(select(DatasetRow).filter_by(owner_id=leaver.id).with_for_update(key_share=True)).all()
    for row in owned:
        row.owner_id, row.idempotency_key, row.warned_at = heir.id, None, None  # the heir gets a warning of their own
        session.execute(delete(ShareRow).filter_by(dataset_id=row.id, user_id=heir.id))
        audit.record(session, by, "hand_over", row.id, user=leaver.name, to=heir.name)
    return sum(row.ready for row in owned)
