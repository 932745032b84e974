"""Signing in and out, and the first start."""

import re
from contextlib import suppress
from hmac import compare_digest

from starlette.responses import Response

from hermes_protocol.errors import NotFound, Throttled, Unauthorized
from hermes_protocol.resources import NewToken
from hermes_protocol.signing_in import ADD_FIRST_USER, ADMIT, Credentials
from hermes_stats.core import InputError
from hermes_web.api import Api
from hermes_web.forms import Form
from hermes_web.login.oidc import Attempt
from hermes_web.visit import Pages, Visit, go

router = Pages()


@router.page("/sign-in", "GET POST", public=True)
def sign_in(visit: Visit) -> Response:
    if visit.posted:
        try:
            credentials = visit.form["name"], visit.form.raw("password")
            code = {"X-One-Time-Code": re.sub("[^0-9]", "", visit.form["code"])}
            token = Api(visit.site.client).ask(NewToken, "/v1/sign-in", "POST", auth=credentials, headers=code)
        except (Unauthorized, Throttled) as error:
            visit.form.refuse("code" if str(error).startswith("The code") else "password", str(error))
        else:
            return _enter(visit, token, _back_to(visit))
    return _sign_in_page(visit)


@router.page("/sign-in/provider", public=True)
def leave_for_provider(visit: Visit) -> Response:
    site = visit.site
    if not site.provider:
        raise NotFound("Single sign-on is not set up here. Sign in with a password.")
    own_url = site.settings.web_url or str(visit.request.base_url)
    attempt = Attempt(back_to=_back_to(visit), redirect_uri=f"{own_url.rstrip('/')}/sign-in/callback")
    with visit.form.checking():
        response = go(site.provider.address_for(attempt))
        site.attempts.write(visit.request, response, attempt)
        return response
    return _sign_in_page(visit)


@router.page("/sign-in/callback", public=True)
def return_from_provider(visit: Visit) -> Response:
    site, request = visit.site, visit.request
    if not site.provider:
        return go("/sign-in")
    attempt, token = site.attempts.read(request), None
    with visit.form.checking():
        token = site.transport.send(ADMIT, site.provider.identify(attempt, request.query_params))
    response = _enter(visit, token, attempt.back_to) if token and attempt else _sign_in_page(visit)
    site.attempts.write(request, response, None)
    return response


@router.page("/sign-out", "POST")
def sign_out(visit: Visit) -> Response:
    _end_session(visit)
    visit.become(None)
    return go("/sign-in", signed_out=1)


@router.page("/first-start", "GET POST", public=True)
def first_start(visit: Visit) -> Response:
    site, form = visit.site, visit.form
    if not (compare_digest(visit.query["code"].encode(), site.first_start_code.encode()) and site.is_vacant()):
        raise NotFound("This link has been used, or is not whole. Sign in, or copy it again from the server's output.")
    if visit.posted and passwords_agree(form, "password"):
        try:
            token = site.transport.send(ADD_FIRST_USER, Credentials(name=form["name"], password=form.raw("password")))
        except InputError as error:
            form.refuse(account_field(error), str(error))
        else:
            return _enter(visit, token, "/")
    return visit.page("accounts/first_start")


def passwords_agree(form: Form, name: str) -> bool:
    if form.raw(name) != form.raw("again"):
        form.refuse("again", "The two passwords differ. Type them again.")
    return not form.errors


def account_field(error: Exception) -> str:
    """The field that the refusal of a new account is about."""
    return "password" if str(error).startswith("A password") else "name"


def _sign_in_page(visit: Visit) -> Response:
    return visit.page("accounts/sign_in", back_to=_back_to(visit), vacant=visit.site.is_vacant())


def _back_to(visit: Visit) -> str:
    return visit.own_page(visit.query["next"])


def _enter(visit: Visit, token: NewToken, address: str) -> Response:
    _end_session(visit)
    visit.become(token)
    return go(address)


def _end_session(visit: Visit) -> None:
    if visit.session.token:
        with suppress(Unauthorized):
            visit.api.send("DELETE", f"/v1/tokens/{visit.session.token_id}")
