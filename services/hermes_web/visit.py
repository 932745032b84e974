"""One browser request, and the router that declares pages, so that none can skip the session or CSRF check."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hmac import compare_digest
from secrets import token_urlsafe
from typing import Any
from urllib.parse import urlencode

from anyio.to_thread import run_sync
from fastapi import APIRouter, Request
from pydantic import ValidationError
from starlette.responses import HTMLResponse, RedirectResponse, Response

from hermes_protocol.errors import Forbidden, NotFound, Unauthorized, problem_of
from hermes_protocol.logs import log_fault, request_id
from hermes_protocol.resources import JobView, NewToken, UserView
from hermes_stats.core import HermesError
from hermes_web.api import Api
from hermes_web.forms import Form
from hermes_web.login.cookies import Session
from hermes_web.site import Site
from hermes_web.templating import Pager, render

# A plot or a report has styles of its own. Opened by itself, it still may neither run nor load anything.
SELF_CONTAINED = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox allow-downloads"
}
SECOND_FACTOR = "/account/second-factor"
_OWN_PAGE = re.compile(r"/(?![/\\])[!-~]{0,2000}")
_MOST_FIELDS = 150_000  # a page of the predictor matrix of the widest dataset
_TITLES = {403: "That is not allowed", 404: "There is no such page", 500: "Something went wrong", 503: "Try again soon"}


class Visit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.site: Site = request.app.state.site
        self.session = self.site.sessions.read(request) or Session(csrf=token_urlsafe(32))
        self.api = Api(self.site.client, self.session.token)
        self.user: UserView | None = None
        self.query, self.form = Form(request.query_params), Form()
        self.posted = request.method == "POST"
        self.session_changed = False

    @property
    def path(self) -> str:
        return self.request.scope["path"]

    @property
    def address(self) -> str:
        query = self.request.scope["query_string"].decode("latin-1")
        return f"{self.path}?{query}" if query else self.path

    @property
    def came_from(self) -> str:
        """The page that a form was on. Its own address may be no page."""
        return self.own_page(re.sub(r"^https?://[^/]*", "", self.request.headers.get("Referer", "")))

    @property
    def must_enrol(self) -> bool:
        settings, user = self.site.settings, self.user
        return bool(settings.require_totp and settings.passwords and user and user.password and not user.totp)

    def id(self, name: str) -> str:
        if not ((value := self.request.path_params[name]).isascii() and value.isalnum()):
            raise NotFound("Check the address.")
        return value

    def job(self, wait: float = 0) -> JobView:
        """The one that the path names."""
        return self.api.ask(JobView, f"/v1/jobs/{self.id('job')}", wait=wait)

    def pager(self, total: int, size: int, name: str = "page") -> Pager:
        return Pager(total, size, self.number(name, 10**9))

    def number(self, name: str, most: int) -> int:
        """From the query: a whole number from 1 to `most`, or else the nearest."""
        text = self.query[name]
        return max(1, min(int(text) if text.isdecimal() and len(text) < 16 else 1, most))

    @staticmethod
    def own_page(address: str) -> str:
        """An address to go back to, which is never another site's."""
        return address if _OWN_PAGE.fullmatch(address) else "/"

    def become(self, token: NewToken | None) -> None:
        """Signing in or out starts a new session, with a new CSRF value."""
        self.session = Session(csrf=token_urlsafe(32), token=token and token.token, token_id=token and token.id)
        self.session_changed = True

    @contextmanager
    def undoing(self, dataset: str) -> Iterator[str]:
        """A dataset that was uploaded for the block goes again if that is refused."""
        try:
            yield dataset
        except (HermesError, ValidationError):
            self.api.send("DELETE", f"/v1/datasets/{dataset}")
            raise

    def page(self, template: str, status: int = 200, **values: Any) -> Response:
        form: Form = values.setdefault("form", self.form)
        return HTMLResponse(render(template, visit=self, **values), 422 if form.errors else status)

    def refusal(self, status: int, message: str) -> Response:
        return self.page("error", status, title=_TITLES.get(status, "That did not work"), message=message)


def go(address: str, **query: object) -> Response:
    return RedirectResponse(f"{address}?{urlencode(query)}" if query else address, 303)


Page = Callable[[Visit], Response]


class Pages(APIRouter):
    def page(self, path: str, methods: str = "GET", public: bool = False) -> Callable[[Page], Page]:
        def declare(page: Page) -> Page:
            async def endpoint(request: Request) -> Response:
                return await _answer(Visit(request), page, public)

            self.add_api_route(path, endpoint, methods=methods.split(), name=page.__name__)
            return page

        return declare


async def _answer(visit: Visit, page: Page, public: bool) -> Response:
    request, site = visit.request, visit.site
    try:
        if not public:  # before any body is read
            if not visit.session.token:
                raise Unauthorized("Sign in first.")
            visit.user = await run_sync(visit.api.ask, UserView, "/v1/me", limiter=site.threads)
            if visit.must_enrol and visit.path not in (SECOND_FACTOR, "/sign-out"):
                return go(SECOND_FACTOR)
        files = 0 if public else 2  # the data, and what describes them
        fields = _MOST_FIELDS if visit.user and visit.path not in ("/", "/imported") else 30
        async with request.form(max_files=files, max_fields=fields) as values:
            visit.form = Form(values)
            if visit.posted:
                _check_origin(visit)
            response = await run_sync(page, visit, limiter=site.threads)
    except Unauthorized:
        back_to = visit.came_from if visit.posted else visit.address
        return go("/sign-in") if back_to == "/" else go("/sign-in", next=back_to)
    except HermesError as error:
        response = visit.refusal(problem_of(error).status, str(error))
    except Exception as error:
        if hasattr(error, "status_code") or "refusal" in request.scope:  # a body that is no form, or is too large
            raise
        log_fault("page crashed", error)
        return visit.refusal(500, f"Your work is kept. Ask an administrator to find {request_id.get()} in the log.")
    # Only a page that someone looks at counts as activity: a progress bar does not keep a session alive.
    if visit.session_changed or isinstance(response, HTMLResponse):
        site.sessions.write(request, response, visit.session)
    return response


def _check_origin(visit: Visit) -> None:
    from_here = visit.request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    if not (from_here and compare_digest(visit.form["csrf"].encode(), visit.session.csrf.encode())):
        raise Forbidden("This form has expired, or came from another site. Go back, reload the page and send it again.")
