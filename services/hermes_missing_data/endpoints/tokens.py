"""Routes that sign in, and issue, list and revoke API tokens."""

from base64 import b64decode
from typing import Annotated

from fastapi import APIRouter, Body, Header, Request
from pydantic import Field
from sqlalchemy import select

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import absent, by_id
from hermes_missing_data.accounts.passwords import verify_password
from hermes_missing_data.accounts.tokens import issue_token, lifetime, sign_in_token, token_view
from hermes_missing_data.models import TokenRow, UserRow
from hermes_missing_data.routing import SIGN_IN, EnrollingCall, Paging, UserCall
from hermes_missing_data.server import Server
from hermes_protocol.errors import Unauthorized
from hermes_protocol.resources import NewToken, Page, TokenView
from hermes_stats.core import Record

router = APIRouter(tags=["Tokens"])
OneTimeCode = Annotated[str, Header(description="From the authenticator app, for a user who has a second factor.")]


class TokenRequest(Record):
    name: str = Field(default="", max_length=100, pattern=r"^[^\x00-\x1f]*$", description="What it is for.")
    days: float | None = Field(default=None, gt=0, description="How long it lasts; by default, as long as is allowed.")


class TokenPage(Page):
    tokens: list[TokenView]


@router.post(SIGN_IN, status_code=201, openapi_extra={"security": [{"HTTPBasic": []}]})
def sign_in(request: Request, x_one_time_code: OneTimeCode = "") -> NewToken:
    """Exchange a name and a password, sent by HTTP Basic authentication, for a token that lasts twelve hours."""
    server: Server = request.app.state.server
    user = verify_password(server, *_basic_credentials(request), x_one_time_code)
    with server.database.writing() as session:
        return sign_in_token(session, server.settings, user)


def _basic_credentials(request: Request) -> tuple[str, str]:
    """FastAPI's own reader takes only ASCII, and names and passwords hold any letter."""
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    try:
        name, password = b64decode(encoded if scheme.lower() == "basic" else "").decode().split(":", 1)
    except ValueError:
        raise Unauthorized("Send a name and a password by HTTP Basic authentication, as `curl -u NAME` does.") from None
    return name, password


@router.post("/v1/tokens", status_code=201)
def add_token(
    call: UserCall, request: Annotated[TokenRequest, Body(examples=[{"name": "laptop", "days": 30}])]
) -> NewToken:
    """A new token of your own. It is shown this once."""
    seconds = lifetime(call.server.settings, request.days)
    with call.server.database.writing() as session:
        return issue_token(session, call.caller.name, session.get_one(UserRow, call.caller.id), request.name, seconds)


@router.get("/v1/tokens")
def list_tokens(call: UserCall, paging: Paging) -> TokenPage:
    """Your tokens, newest first."""
    query = select(TokenRow).filter_by(user_id=call.caller.id).order_by(TokenRow.created_at.desc(), TokenRow.id)
    with call.server.database.reading() as session:
        return TokenPage(**paging.page("tokens", [token_view(row) for row in session.scalars(paging.window(query))]))


@router.delete("/v1/tokens/{token_id}", status_code=204)
def revoke_token(call: EnrollingCall, token_id: str) -> None:
    """Revoke one of your tokens."""
    with call.server.database.writing() as session:
        token = by_id(session, TokenRow, token_id)
        if not token or token.user_id != call.caller.id:
            raise absent("token")
        session.delete(token)
        audit.record(session, call.caller.name, "revoke_token", token=token.id)
