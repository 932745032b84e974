"""The workbench's ASGI app and its security headers. It is served alone, or on one port with the API."""

from fastapi import FastAPI, Request, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hermes_protocol.discovery import modules_of
from hermes_protocol.web import equip
from hermes_stats.core import LimitError, enforce
from hermes_web.api import Api
from hermes_web.site import Site
from hermes_web.visit import Visit

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_FORM_BYTES, _SMALL_FORM_BYTES = 16 * 2**20, 64 * 2**10


def web_app(site: Site) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.site = site
    equip(app, site.settings, lambda: Api(site.client).send("GET", "/health"), _check_size)
    app.add_middleware(_SecurityHeaders)
    app.exception_handler(HTTPException)(_refused)
    app.mount("/static", StaticFiles(packages=[("hermes_web", "static")]))
    for module in modules_of("hermes_web.pages"):
        app.include_router(module.router)
    return app


def beside(api: ASGIApp, web: ASGIApp) -> ASGIApp:
    """Both on one port. The first part of a path says whose it is."""
    routes = (route for module in modules_of("hermes_web.pages") for route in module.router.routes)
    sections = {"static", *(route.path.split("/")[1] for route in routes)}

    async def either(scope: Scope, receive: Receive, send: Send) -> None:
        is_page = scope["type"] == "http" and scope["path"].removeprefix("/").partition("/")[0] in sections
        await (web if is_page else api)(scope, receive, send)

    return either


def _check_size(scope: Scope, size: int) -> None:
    path = scope["path"]
    most = _FORM_BYTES if path.startswith("/datasets/") else _SMALL_FORM_BYTES
    is_upload = path in ("/", "/imported") or path.endswith("/new-rows")
    if is_upload and Headers(scope=scope).get("Content-Type", "").startswith("multipart/form-data"):
        enforce("upload_bytes", size - _SMALL_FORM_BYTES, "The size of the file")  # the API has the exact say
    elif size > most:
        raise LimitError(f"The form is past the limit of {most:,} bytes. Reduce it.")


async def _refused(request: Request, error: HTTPException) -> Response:
    return Visit(request).refusal(error.status_code, "Check the address, or start again from your datasets.")


class _SecurityHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, send_with_headers)
