"""What the routes share: authentication middleware, dependencies for the caller and paging, and responses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Query, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.security import HTTPBearer
from pydantic_core import from_json
from sqlalchemy import GenerativeSelect
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from hermes_missing_data.accounts.access import Absent
from hermes_missing_data.accounts.passwords import require_second_factor
from hermes_missing_data.accounts.tokens import authenticate
from hermes_missing_data.call import Call
from hermes_missing_data.server import Server
from hermes_protocol.errors import Forbidden, Throttled, Unauthorized
from hermes_stats.core import InputError, Record, suggestion

SIGN_IN = "/v1/sign-in"
Statement = TypeVar("Statement", bound=GenerativeSelect)
Item = TypeVar("Item")
_SURROGATE = re.compile(rb"\\u[dD]|\xed|\x00")  # escaped, in UTF-8, or perhaps in UTF-16
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,9}(?:\.\d+)?)', re.IGNORECASE)


class RequireToken:
    """Names the caller before any route is chosen or any body is read, and records who was refused."""

    def __init__(self, app: ASGIApp, server: Server) -> None:
        self._app = app
        self._server = server

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        try:
            if path.startswith("/v1/") and path != SIGN_IN:
                authorization = Headers(scope=scope).get("Authorization", "")
                scope["caller"] = await run_in_threadpool(authenticate, self._server.database, authorization)
            await self._app(scope, receive, send)
        except (Unauthorized, Forbidden, Absent, Throttled) as error:
            by = scope["caller"].name if "caller" in scope else None
            await run_in_threadpool(self._server.refusals.record, by, error, route=_route(scope))
            raise


def _route(scope: Scope) -> str | None:
    """Its pattern, since a path is the user's text. A request with a bad token has reached none."""
    return f"{scope['method']} {scope['route'].path}" if "route" in scope else None


async def check_request(request: Request) -> None:
    """What FastAPI would let pass."""
    for name in request.query_params:
        if name not in (known := _query_names(request.scope["route"].dependant)):
            raise InputError(f"This route has no option {name!r}. {suggestion(name, known)}")
    await _require_whole_characters(request)


def _query_names(dependant: Dependant) -> list[str]:
    inherited = (name for each in dependant.dependencies for name in _query_names(each))
    return [*(each.alias for each in dependant.query_params), *inherited]


async def _require_whole_characters(request: Request) -> None:
    """JSON can spell half of a surrogate pair, which no database, file or reply can hold."""
    media_type = request.headers.get("Content-Type", "").partition(";")[0].strip().lower()
    if media_type.endswith("json") and _SURROGATE.search(body := await request.body()):
        try:
            from_json(body)
        except ValueError as error:
            raise InputError(f"The body is not valid Unicode JSON: {error}.") from None


async def _any_call(request: Request, _: Annotated[object, Depends(HTTPBearer(auto_error=False))]) -> Call:
    return Call(request.app.state.server, request.scope["caller"], request.headers.get("Idempotency-Key") or None)


PackageCall = Annotated[Call, Depends(_any_call)]  # for the few routes that a token limited to one analysis may use


async def _enrolling_call(call: PackageCall) -> Call:
    if call.caller.analysis_id:
        raise Forbidden("This token only fetches one analysis's completed datasets and posts its results.")
    return call


EnrollingCall = Annotated[Call, Depends(_enrolling_call)]  # for what a user who still lacks a second factor may do


async def _user_call(call: EnrollingCall) -> Call:
    require_second_factor(call.server.settings, call.caller)
    return call


UserCall = Annotated[Call, Depends(_user_call)]


async def _admin_call(call: UserCall) -> Call:
    if not call.caller.admin:
        raise Forbidden("Only an administrator may do this.")
    return call


AdminCall = Annotated[Call, Depends(_admin_call)]


async def _retryable(
    idempotency_key: Annotated[str | None, Header(description="Any text. A retry with it makes nothing twice.")] = None,
) -> None:
    """Only puts the header into the API's description: `Call` reads it."""


RETRYABLE = Depends(_retryable)


async def _wait(
    request: Request,
    prefer: Annotated[str, Header(description="`wait=SECONDS` holds the reply until the job ends.")] = "",
) -> float:
    asked = _WAIT.search(prefer)
    return min(float(asked[1]), request.app.state.server.settings.max_wait_seconds) if asked else 0


Wait = Annotated[float, Depends(_wait)]


@dataclass
class _Paging:
    request: Request
    offset: Annotated[int, Query(ge=0, le=2**53)] = 0
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000

    def window(self, query: Statement) -> Statement:
        """One more than a page, to learn whether another follows."""
        return query.offset(self.offset).limit(self.limit + 1)

    def among(self, items: list[Item]) -> list[Item]:
        return items[self.offset : self.offset + self.limit + 1]

    def page(self, name: str, items: Sequence[object]) -> dict[str, Any]:
        following = self.request.url.include_query_params(offset=self.offset + self.limit)
        more = len(items) > self.limit
        return {name: items[: self.limit], "next": f"{following.path}?{following.query}" if more else None}


Paging = Annotated[_Paging, Depends()]


def json_response(record: Record, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Spares a large record a second validation on its way out."""
    return Response(record.model_dump_json(), status, headers, "application/json")


def file_route(*media_types: str) -> dict[str, Any]:
    """The options that describe a route which answers with a file."""
    content: dict[str, Any] = {each: {} for each in media_types}
    return {"response_class": Response, "responses": {200: {"content": content, "description": "The file."}}}


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}
