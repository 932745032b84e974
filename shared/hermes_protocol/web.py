"""What every service's HTTP side has: problem documents, health, metrics, and the door for other services."""

import hmac
from collections.abc import Callable
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from hermes_protocol.errors import NotFound, Unauthorized, problem, problem_of
from hermes_protocol.messages import Handlers
from hermes_protocol.middleware import RequestMiddleware, SizeCheck, problem_response
from hermes_protocol.settings import Settings
from hermes_protocol.transport import service_credential
from hermes_stats import __version__
from hermes_stats.core import Record
from hermes_stats.data.parcels import decode, encode

_MOST_PROBLEMS = 20


class Health(Record):
    status: Literal["ok"] = "ok"
    version: str = __version__


def _refuse_metrics(_: Request) -> None:
    raise Unauthorized("Set HERMES_METRICS_TOKEN, and send it as `Authorization: Bearer TOKEN`.")


def equip(
    app: FastAPI,
    settings: Settings,
    check_ready: Callable[[], object],
    check_size: SizeCheck,
    check_reader: Callable[[Request], None] = _refuse_metrics,
) -> CollectorRegistry:
    """Give an app its errors, its middleware, /health and /metrics, and return the registry of those.

    `check_ready` raises `Unavailable`. `check_reader` judges whoever asks for the metrics without their token.
    """
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    app.add_middleware(RequestMiddleware, settings=settings, registry=registry, check_size=check_size)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(HTTPException)(_refused)

    @app.get("/health", tags=["Service"])
    def health(live: Annotated[bool, Query(description="Ask only whether the process answers.")] = False) -> Health:
        """200 when the service is ready for work, and 503 when something that it needs is down."""
        if not live:
            check_ready()
        return Health()

    @app.get("/metrics", include_in_schema=False)
    def metrics(request: Request) -> Response:
        token = settings.metrics_token
        if token is None or not _shows(f"Bearer {token.get_secret_value()}", request):
            check_reader(request)
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return registry


def admit_services(app: FastAPI, settings: Settings, handlers: Handlers) -> None:
    """Answer other services' messages at /internal/NAME."""
    credential = service_credential(settings)
    by_name = {message.name: message for message in handlers}

    @app.post("/internal/{name}", include_in_schema=False)
    async def internal(name: str, request: Request) -> Response:
        if not _shows(credential, request):
            raise Unauthorized("Only the services of Hermes MI may call this. Users go to the missing-data server.")
        if not (message := by_name.get(name)):
            raise NotFound("This service answers no such message. Check the HERMES_*_URL settings.")
        body = await request.body()
        return Response(await run_in_threadpool(lambda: encode(handlers[message](decode(message.request, body)))))


def inner_app(settings: Settings, handlers: Handlers, check_ready: Callable[[], object]) -> FastAPI:
    """A service that only other services talk to."""
    app = FastAPI(openapi_url=None)
    equip(app, settings, check_ready, lambda scope, size: None)  # no body is read before its sender is known
    admit_services(app, settings, handlers)
    return app


def _shows(credential: str, request: Request) -> bool:
    return hmac.compare_digest(request.headers.get("Authorization", "").encode(), credential.encode())


async def _invalid(_: Request, error: RequestValidationError) -> Response:
    problems = tuple(map(_line, error.errors()[:_MOST_PROBLEMS]))
    return problem_response(problem("input", 422, "\n".join(problems), problems))


def _line(fault: dict[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"The body is not valid JSON at character {fault['loc'][-1]}: {fault['ctx']['error']}."
    if isinstance(fault.get("input"), bytes):
        return "The body must be JSON, sent with Content-Type: application/json."
    place = ".".join(map(str, fault["loc"][1:] or fault["loc"]))
    return f"{place}: {fault['msg'].removeprefix('Value error, ')}"


async def _refused(request: Request, error: HTTPException) -> Response:
    if refusal := request.scope.get("refusal"):
        return problem_response(problem_of(refusal))
    response = problem_response(problem("http", error.status_code, f"{error.detail}. The API is described at /docs."))
    response.headers.update(error.headers or {})
    return response
