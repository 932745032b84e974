"""Routes for one's own account."""

from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import Field

from hermes_missing_data.accounts import totp, users
from hermes_missing_data.accounts.passwords import hash_password, verify_password
from hermes_missing_data.data.quotas import quota_of, used_by
from hermes_missing_data.models import UserRow
from hermes_missing_data.routing import EnrollingCall, UserCall
from hermes_protocol.resources import Storage, TotpSecret, UserView
from hermes_stats.core import Record

router = APIRouter(prefix="/v1/me", tags=["Users"])


class PasswordChange(Record):
    current: str
    new: str


class Enrolment(Record):
    password: str
    secret: str = Field(pattern="^[A-Z2-7]{32}$", description="From POST /v1/me/totp.")
    code: str = Field(description="What the app shows for that secret.")
    current_code: str = Field("", description="From the second factor that this one replaces, if any.")


@router.get("")
def get_me(call: EnrollingCall) -> UserView:
    """Whose token this is."""
    with call.server.database.reading() as session:
        return users.user_view(session.get_one(UserRow, call.caller.id))


@router.get("/storage")
def get_storage(call: UserCall) -> Storage:
    """What your datasets and their imputations take, and your quota."""
    with call.server.database.reading() as session:
        user = session.get_one(UserRow, call.caller.id)
        return Storage(used_bytes=used_by(session, user), quota_bytes=quota_of(call.server.settings, user))


@router.put("/password", status_code=204)
def change_password(
    call: UserCall,
    change: Annotated[PasswordChange, Body(examples=[{"current": "the old password", "new": "a new password"}])],
) -> None:
    """Change your password. All your other tokens are revoked."""
    caller, password_hash = call.caller, hash_password(change.new)
    verify_password(call.server, caller.name, change.current, None)
    with call.server.database.writing() as session:
        users.set_password(session, caller.name, session.get_one(UserRow, caller.id), password_hash, caller.token_id)


@router.post("/totp")
def propose_totp(call: EnrollingCall) -> TotpSecret:
    """A secret for an authenticator app. Nothing changes until you PUT it."""
    return totp.new_secret(call.caller.name)


@router.put("/totp", status_code=204)
def set_totp(
    call: EnrollingCall,
    new: Annotated[Enrolment, Body(examples=[{"password": "your password", "secret": "A" * 32, "code": "123456"}])],
) -> None:
    """From now on, sign-in takes a code too. All your other tokens are revoked."""
    verify_password(call.server, call.caller.name, new.password, new.current_code)
    with call.server.database.writing() as session:
        totp.enrol(session, session.get_one(UserRow, call.caller.id), new.secret, new.code, call.caller.token_id)
