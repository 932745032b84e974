"""Routes for administering users."""

from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import Field
from sqlalchemy import select

from hermes_missing_data.accounts import totp, users
from hermes_missing_data.accounts.passwords import hash_password, require_passwords
from hermes_missing_data.call import Call
from hermes_missing_data.data.ownership import hand_over
from hermes_missing_data.models import UserRow
from hermes_missing_data.routing import AdminCall, Paging
from hermes_protocol.resources import Page, UserView
from hermes_stats.core import Record

router = APIRouter(prefix="/v1/users", tags=["Users"])


class NewUser(Record):
    name: str
    admin: bool = False
    password: str | None = None


class UserChange(Record):
    admin: bool | None = None
    disabled: bool | None = None
    password: str | None = None
    quota_bytes: int | None = Field(None, ge=0, lt=2**63, description="Null returns them to the server's quota.")


class Heir(Record):
    to: str


class HandedOver(Record):
    datasets: int


class UserPage(Page):
    users: list[UserView]


@router.get("")
def list_users(call: AdminCall, paging: Paging) -> UserPage:
    """For an administrator: every user."""
    with call.server.database.reading() as session:
        rows = session.scalars(paging.window(select(UserRow).order_by(UserRow.name)))
        return UserPage(**paging.page("users", [users.user_view(row) for row in rows]))


@router.post("", status_code=201)
def add_user(
    call: AdminCall, new: Annotated[NewUser, Body(examples=[{"name": "analyst", "password": "a first password"}])]
) -> UserView:
    """For an administrator: add a user."""
    password_hash = _hashed(call, new.password)
    with call.server.database.writing() as session:
        return users.user_view(users.add_user(session, call.caller.name, new.name, new.admin, password_hash))


@router.patch("/{name}")
def change_user(
    call: AdminCall, name: str, change: Annotated[UserChange, Body(examples=[{"disabled": True}])]
) -> UserView:
    """For an administrator: disable, enable, promote or reset a user. Disabling or resetting revokes their tokens."""
    password_hash = _hashed(call, change.password)
    with call.server.changing_jobs() as session:
        user = users.find_user(session, name)
        if password_hash:
            users.set_password(session, call.caller.name, user, password_hash, call.caller.token_id)
        if change.admin is not None or change.disabled is not None:
            users.set_standing(session, call.caller.name, user, admin=change.admin, disabled=change.disabled)
        if "quota_bytes" in change.model_fields_set:
            users.set_quota(session, call.caller.name, user, change.quota_bytes)
        return users.user_view(user)


@router.delete("/{name}/identity", status_code=204)
def unlink_user(call: AdminCall, name: str) -> None:
    """For an administrator: untie a user from the provider of single sign-on, and revoke their tokens."""
    with call.server.database.writing() as session:
        users.unlink(session, call.caller.name, users.find_user(session, name))


@router.delete("/{name}/totp", status_code=204)
def remove_totp(call: AdminCall, name: str) -> None:
    """For an administrator: remove a user's second factor, as when their phone is lost."""
    with call.server.database.writing() as session:
        totp.remove(session, call.caller.name, users.find_user(session, name))


@router.post("/{name}/hand-over")
def hand_over_datasets(
    call: AdminCall, name: str, heir: Annotated[Heir, Body(examples=[{"to": "analyst"}])]
) -> HandedOver:
    """For an administrator: give all the datasets of a disabled user to another."""
    with call.server.database.writing() as session:
        leaver, to = users.find_user(session, name), users.find_user(session, heir.to)
        return HandedOver(datasets=hand_over(session, call.caller.name, leaver, to))


def _hashed(call: Call, password: str | None) -> str | None:
    if password is None:
        return None
    require_passwords(call.server.settings)
    return hash_password(password)
