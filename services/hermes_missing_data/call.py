"""One user's request: who asks, and whether they have asked before."""

from dataclasses import dataclass
from hashlib import sha256
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from hermes_missing_data.models import Owned, UserRow
from hermes_missing_data.server import Server
from hermes_protocol.errors import Conflict

Row = TypeVar("Row", bound=Owned)


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    admin: bool
    token_id: str
    analysis_id: str | None  # set when the token is limited to one analysis
    has_one_factor: bool  # a password, and no second factor


@dataclass(frozen=True)
class Call:
    server: Server
    caller: Caller
    idempotency_key: str | None = None

    def lock_user(self, session: Session) -> None:
        """Hold back this user's other writes until the transaction ends, so that a retry cannot overtake."""
        session.get(UserRow, self.caller.id, with_for_update={"key_share": True})

    def made_before(self, session: Session, kind: type[Row], content: str) -> Row | None:
        """What an earlier request with this Idempotency-Key made. `content` is all that the request says."""
        if self.idempotency_key is None:
            return None
        stamp = self.stamp(content)
        row = session.scalar(select(kind).filter_by(owner_id=self.caller.id, idempotency_key=stamp["idempotency_key"]))
        if row and row.fingerprint != stamp["fingerprint"]:
            raise Conflict("This Idempotency-Key was used before for a different request. Use a new key for each.")
        return row

    def stamp(self, content: str) -> dict[str, str | None]:
        """The fields by which `made_before` finds a row."""
        if self.idempotency_key is None:
            return {"owner_id": self.caller.id}
        return {
            "owner_id": self.caller.id,
            "idempotency_key": digest(self.idempotency_key),
            "fingerprint": digest(content),
        }


def digest(text: str) -> str:
    return sha256(text.encode(errors="surrogatepass")).hexdigest()
