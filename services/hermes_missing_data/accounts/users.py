"""Users. `by` is the name of whoever makes the change, or None for the command line on the server."""

import re
import unicodedata

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.jobs.entitlement import withdraw_jobs
from hermes_missing_data.models import TokenRow, UserRow
from hermes_protocol.errors import Conflict, NotFound
from hermes_protocol.resources import UserView
from hermes_stats.core import InputError

_NAME = re.compile(r"\w[\w.@+'-]{0,127}")


def canonical(name: str) -> str:
    """Names that differ only in case, in Unicode form or in the shape of an apostrophe are one name."""
    return unicodedata.normalize("NFKC", name).lower().replace("\u2019", "'")


def lookup(session: Session, name: str) -> UserRow | None:
    name = canonical(name)
    return session.scalar(select(UserRow).filter_by(name=name)) if _NAME.fullmatch(name) else None


def find_user(session: Session, name: str) -> UserRow:
    if user := lookup(session, name):
        return user
    raise NotFound(f"There is no user {name!r}. An administrator adds one with `hermes-mi user add`.")


def add_user(session: Session, by: str | None, name: str, admin: bool, password_hash: str | None) -> UserRow:
    if not _NAME.fullmatch(canonical(name)):
        raise InputError(f"{name!r} cannot be a user's name. Use up to 128 letters and digits, with . _ - + ' or @.")
    if lookup(session, name):
        raise Conflict(f"There is already a user {name!r}. Choose another name.")
    user = UserRow(name=canonical(name), admin=admin, password_hash=password_hash)
    session.add(user)
    audit.record(session, by, "add_user", user=user.name, admin=admin)
    session.flush()
    return user


def set_password(session: Session, by: str | None, user: UserRow, password_hash: str, keep: str | None = None) -> None:
    """Whoever knew the old password may have made tokens with it, so all are revoked but the one to `keep`."""
    user.password_hash = password_hash
    session.execute(delete(TokenRow).where(TokenRow.user_id == user.id, TokenRow.id != keep))
    audit.record(session, by, "set_password", user=user.name)


def set_standing(
    session: Session, by: str | None, user: UserRow, *, admin: bool | None = None, disabled: bool | None = None
) -> None:
    if by is not None and user.admin and (admin is False or disabled):
        others = select(func.count()).where(UserRow.admin, ~UserRow.disabled, UserRow.id != user.id)
        if not session.scalar(others):
            raise Conflict(f"{user.name!r} is the last administrator. Appoint another first.")
    user.admin = user.admin if admin is None else admin
    user.disabled = user.disabled if disabled is None else disabled
    if disabled:
        session.execute(delete(TokenRow).where(TokenRow.user_id == user.id))
        withdraw_jobs(session, by, user)
    audit.record(session, by, "change_user", user=user.name, admin=admin, disabled=disabled)


def set_quota(session: Session, by: str | None, user: UserRow, quota_bytes: int | None) -> None:
    user.quota_bytes = quota_bytes
    audit.record(session, by, "set_quota", user=user.name, bytes=quota_bytes)


def unlink(session: Session, by: str | None, user: UserRow) -> None:
    """Whoever was tied to the account may be the wrong person, so their tokens go too."""
    if not user.identities:
        raise Conflict(f"{user.name!r} is not tied to a provider of single sign-on, so there is nothing to undo.")
    user.identities.clear()
    session.execute(delete(TokenRow).where(TokenRow.user_id == user.id))
    audit.record(session, by, "unlink_identity", user=user.name)


def user_view(user: UserRow) -> UserView:
    same = {name: getattr(user, name) for name in ("name", "admin", "disabled", "created_at", "quota_bytes")}
    return UserView(
        password=bool(user.password_hash), totp=bool(user.totp_secret), linked=bool(user.identities), **same
    )
