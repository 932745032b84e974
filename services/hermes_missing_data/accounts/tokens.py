"""API tokens. Each is 256 random bits, so a plain SHA-256 is enough to keep it out of the database."""

import time
from secrets import token_urlsafe

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.call import Caller, digest
from hermes_missing_data.models import TokenRow, UserRow
from hermes_protocol.database import Database
from hermes_protocol.errors import Forbidden, Unauthorized
from hermes_protocol.resources import NewToken, TokenView
from hermes_protocol.settings import Settings
from hermes_stats.core import InputError

DAY = 86_400
_SIGN_IN_DAYS = 0.5
_ONE_FACTOR = UserRow.password_hash.is_not(None) & UserRow.totp_secret.is_(None)
_HOLDER = (
    select(UserRow.id, UserRow.name, UserRow.admin, TokenRow.id, TokenRow.analysis_id, _ONE_FACTOR)
    .join(TokenRow)
    .where(TokenRow.digest == bindparam("digest"), TokenRow.expires_at > bindparam("now"), ~UserRow.disabled)
)


def lifetime(settings: Settings, days: float | None) -> float:
    """In seconds. None asks for the longest that is allowed."""
    if days is not None and not 0 < days <= settings.token_days:
        raise InputError(
            f"A token lasts up to {settings.token_days:g} days, not {days:g}. HERMES_TOKEN_DAYS sets that."
        )
    return DAY * (days or settings.token_days)


def issue_token(
    session: Session, by: str | None, user: UserRow, name: str, seconds: float, analysis_id: str | None = None
) -> NewToken:
    if user.disabled:
        raise Forbidden(f"The user {user.name!r} is disabled. Enable them first.")
    token = f"hmi_{token_urlsafe(32)}"
    row = TokenRow(
        user_id=user.id, digest=digest(token), name=name, analysis_id=analysis_id, expires_at=time.time() + seconds
    )
    session.add(row)
    session.flush()
    audit.record(session, by, "issue_token", user=user.name, token=row.id, pool=analysis_id)
    return NewToken(token=token, **dict(token_view(row)))


def sign_in_token(session: Session, settings: Settings, user: UserRow) -> NewToken:
    return issue_token(session, user.name, user, "sign-in", DAY * min(_SIGN_IN_DAYS, settings.token_days))


def token_view(row: TokenRow) -> TokenView:
    fields = {name: getattr(row, name) for name in ("id", "name", "created_at", "expires_at")}
    return TokenView(pool=row.analysis_id, **fields)


def authenticate(database: Database, authorization: str) -> Caller:
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() != "bearer":
        raise Unauthorized("Send `Authorization: Bearer TOKEN`. `hermes-mi token NAME` makes a token.")
    if found := database.first(_HOLDER, digest=digest(token.strip()), now=time.time()):
        return Caller(*found)
    raise Unauthorized("The token is unknown, expired or revoked. `hermes-mi token NAME` makes a new one.")
