"""Passwords: argon2 hashes, and throttling of wrong guesses."""

import math
import threading
import time
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import delete

from hermes_missing_data.accounts import audit, totp
from hermes_missing_data.accounts.users import canonical, lookup
from hermes_missing_data.call import Caller, digest
from hermes_missing_data.models import SignInRow, UserRow
from hermes_missing_data.server import Server
from hermes_protocol.errors import Forbidden, Throttled, Unauthorized
from hermes_protocol.settings import Settings
from hermes_stats.core import InputError

SHORTEST, LONGEST = 12, 1024
_LONGEST_PAUSE_FACTOR = 16
_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each hash takes 64 MiB


def hash_password(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"A password has from {SHORTEST} to {LONGEST} characters.")
    with _hashing:
        return _hasher.hash(password)


def require_passwords(settings: Settings) -> None:
    if not settings.passwords:
        raise Forbidden("Passwords are switched off on this server. Use single sign-on.")


def require_second_factor(settings: Settings, caller: Caller) -> None:
    if settings.require_totp and settings.passwords and caller.has_one_factor:
        raise Forbidden("This server requires a second factor. Set one up on your account page, or at /v1/me/totp.")


def verify_password(server: Server, name: str, password: str, code: str | None) -> UserRow:
    """The user who has this name and password. An unknown name is treated, and timed, like a wrong password.

    `code` is that of their second factor, if they have one. None leaves it out, for someone who is signed in.
    """
    require_passwords(server.settings)
    key = digest(canonical(name))
    user = _count_try(server, name, key)
    stored = user.password_hash if user and not user.disabled else None
    matches = _matches(stored or _decoy(), password) and bool(stored)
    with server.database.writing() as session:
        if user and matches and (code is None or not user.totp_secret or totp.spend(session, user, code)):
            session.execute(delete(SignInRow).where(SignInRow.name_digest == key))
            return user
        if user:  # an unknown name may be a password typed in the wrong box, so it is not kept
            audit.record(session, user.name, "wrong_code" if matches else "wrong_password")
    if matches:
        raise Unauthorized("The code of your second factor is absent, wrong or used. Give the app's next one.")
    raise Unauthorized("The name or the password is wrong.")


def _count_try(server: Server, name: str, key: str) -> UserRow | None:
    """A try is counted before it is judged, or guesses sent side by side would all get through."""
    settings = server.settings
    with server.database.writing() as session:
        session.execute(server.database.insert_once(SignInRow).values(name_digest=key))
        tries = session.get_one(SignInRow, key, with_for_update=True)
        if (excess := tries.tries - settings.sign_in_attempts) >= 0:
            pause = settings.sign_in_pause_seconds * min(2**excess, _LONGEST_PAUSE_FACTOR)
            if (left := tries.last_at + pause - time.time()) > 0:
                message = f"There have been too many wrong passwords. Try again in {math.ceil(left)} seconds."
                raise Throttled(message, left)
        tries.tries += 1
        tries.last_at = time.time()
        return lookup(session, name)


def _matches(password_hash: str, password: str) -> bool:
    try:
        with _hashing:
            return _hasher.verify(password_hash, password)
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return hash_password("nobody has this password")
