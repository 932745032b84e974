"""The second factor: time-based one-time codes (RFC 6238), as authenticator apps give them."""

import hmac
import secrets
import time
from base64 import b32decode, b32encode

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from sqlalchemy import delete, func, update
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.models import TokenRow, UserRow
from hermes_protocol.resources import TotpSecret
from hermes_stats.core import InputError

_STEP_SECONDS = 30


def new_secret(name: str) -> TotpSecret:
    secret = b32encode(secrets.token_bytes(20)).decode()
    return TotpSecret(secret=secret, uri=_generator(secret).get_provisioning_uri(name, "Hermes MI"))


def enrol(session: Session, user: UserRow, secret: str, code: str, keep: str) -> None:
    """Tokens that a password alone has given are revoked, all but the one to `keep`."""
    if (step := _step_of(secret, code)) is None:
        raise InputError("The code does not go with this secret. Type the app's next one, and check the phone's clock.")
    user.totp_secret, user.totp_step = secret, step
    session.execute(delete(TokenRow).where(TokenRow.user_id == user.id, TokenRow.id != keep))
    audit.record(session, user.name, "set_totp")


def remove(session: Session, by: str | None, user: UserRow) -> None:
    user.totp_secret = user.totp_step = None
    audit.record(session, by, "remove_totp", user=user.name)


def spend(session: Session, user: UserRow, code: str) -> bool:
    """Whether the code is right. Each works once."""
    if user.totp_secret is None or (step := _step_of(user.totp_secret, code)) is None:
        return False
    unspent = update(UserRow).where(UserRow.id == user.id, func.coalesce(UserRow.totp_step, 0) < step)
    return session.scalar(unspent.values(totp_step=step).returning(UserRow.id)) is not None


def _step_of(secret: str, code: str) -> int | None:
    """A clock may be one step off."""
    now, typed, generator = int(time.time() // _STEP_SECONDS), "".join(code.split()).encode(), _generator(secret)
    steps = (now + 1, now, now - 1)
    return next((each for each in steps if hmac.compare_digest(generator.generate(each * _STEP_SECONDS), typed)), None)


def _generator(secret: str) -> TOTP:
    return TOTP(b32decode(secret), 6, SHA1(), _STEP_SECONDS)
