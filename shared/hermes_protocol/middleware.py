"""What every request passes on its way in: an id, a check of its size, a log line and the metrics."""

import json
import re
import time
from collections.abc import Callable
from secrets import token_hex

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hermes_protocol.addresses import address_of, client_address
from hermes_protocol.errors import Problem, Throttled, problem, problem_of
from hermes_protocol.logs import log, log_fault, request_id
from hermes_protocol.settings import Settings
from hermes_stats.core import HermesError, LimitError

SizeCheck = Callable[[Scope, int], None]  # raises LimitError for a body that is too large
_REQUEST_ID = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_ADVICE = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def problem_response(problem: Problem) -> Response:
    body = json.dumps(problem.model_dump(exclude_defaults=True))
    return Response(body, problem.status, _ADVICE.get(problem.status), "application/problem+json")


class RequestMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings, registry: CollectorRegistry, check_size: SizeCheck) -> None:
        self._app, self._settings = app, settings
        self._check_size = check_size
        labels = ["method", "route"]
        self._count = Counter("hermes_requests", "Requests answered.", [*labels, "status"], registry=registry)
        self._seconds = Histogram("hermes_request_seconds", "Time taken to answer.", labels, registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        given = headers.get("X-Request-ID", "")
        request_id.set(given if _REQUEST_ID.fullmatch(given) else token_hex(8))
        client_address.set(address_of(scope, self._settings))
        if headers.get("X-Forwarded-Proto") == "https":  # anyone may say so, since it only makes the reply stricter
            scope["scheme"] = "https"
        exchange, began = _Exchange(scope, receive, send, self._check_size), time.perf_counter()
        try:
            self._check_size(scope, int(headers.get("Content-Length", 0)))
            await self._app(scope, exchange.receive, exchange.send)
        except Exception as error:
            if exchange.status:
                raise  # the server then breaks the connection, so half a download cannot pass for a whole one
            response = problem_response(_problem(error))
            if isinstance(error, Throttled):
                response.headers["Retry-After"] = str(error.seconds)
            await response(scope, receive, exchange.send)
        finally:
            self._record(scope, exchange.status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, since a path or a query is the user's text.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._count.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)
        if status >= 400 or not route.startswith(("/internal/", "/health")):
            log("request", method=method, route=route, status=status, seconds=round(seconds, 4))


def _problem(error: Exception) -> Problem:
    if isinstance(error, HermesError):
        return problem_of(error)
    log_fault("request crashed", error)
    detail = f"The request met a fault in Hermes MI. Ask an administrator to find {request_id.get()} in the log."
    return problem("internal", 500, detail)


class _Exchange:
    """Counts a body as it arrives, since its length need not have been declared."""

    def __init__(self, scope: Scope, receive: Receive, send: Send, check_size: SizeCheck) -> None:
        self.status = 0
        self._scope, self._receive, self._send = scope, receive, send
        self._check_size = check_size
        self._received = 0

    async def receive(self) -> Message:
        message = await self._receive()
        self._received += len(message.get("body", b""))
        try:
            self._check_size(self._scope, self._received)
        except LimitError as error:
            self._scope["refusal"] = error  # FastAPI hides what a body's reader raises behind a bare 400
            raise
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = MutableHeaders(scope=message)
            headers["X-Request-ID"] = request_id.get() or ""
            headers["X-Content-Type-Options"] = "nosniff"
            headers.setdefault("Cache-Control", "no-store")
            if self._scope["scheme"] == "https":
                headers["Strict-Transport-Security"] = "max-age=31536000"
        await self._send(message)
