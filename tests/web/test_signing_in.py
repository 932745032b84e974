"""Sessions, forms from elsewhere, and single sign-on. A new page joins the walks by itself."""

import re
import time
from contextlib import ExitStack
from uuid import uuid4

import httpx
import pytest
from starlette.testclient import TestClient

from hermes_missing_data.app import handlers
from hermes_missing_data.server import Server
from hermes_protocol.database import Database
from hermes_protocol.discovery import modules_of
from hermes_protocol.settings import Settings
from hermes_protocol.transport import LocalTransport
from hermes_protocol.verb import EXAMPLE_ID
from hermes_stats.core import InputError
from hermes_web.app import web_app
from hermes_web.site import Site
from tests.services.api import ok, small_study
from tests.services.database import query
from tests.services.stacks import PASSWORD
from tests.web.visiting import Visiting, Visitor, faults_of, fields_of, text_of

ROUTES = [
    (method, route.path)
    for module in modules_of("hermes_web.pages")
    for route in module.router.routes
    for method in route.methods
]
PUBLIC = ("/sign-in", "/first-start")


def address_of(path, **ids):
    return re.sub(r"{(\w+)}", lambda name: ids.get(name[1], EXAMPLE_ID), path)


class LocalVisitor(Visiting, TestClient):
    pass


@pytest.fixture
def configured(embedded):
    """A visitor to a web service with other settings, in front of the same server."""
    with ExitStack() as closing:

        def visit(url="http://127.0.0.1", **settings):
            settings, transport = Settings(database_url=embedded.database_url, **settings), LocalTransport()
            closing.callback((database := Database(settings)).engine.dispose)
            transport.handlers |= handlers(Server(settings, database, transport))
            return LocalVisitor(web_app(Site(settings, embedded.url, transport, "only for tests")), base_url=url)

        yield visit


def test_every_page_asks_for_sign_in(embedded):
    nobody = Visitor(embedded.web_url)
    assert len(ROUTES) > 40
    for method, path in ROUTES:
        if not path.startswith(PUBLIC):
            assert nobody.request(method, address_of(path)).url.path == "/sign-in", path


def test_every_form_needs_its_own_sessions_value(embedded, visitor):
    own, another = (fields_of(each.get("/sign-in"))["csrf"] for each in (visitor, Visitor(embedded.web_url)))
    attempts = [({}, {}), ({"csrf": another}, {}), ({"csrf": own}, {"Sec-Fetch-Site": "cross-site"})]
    for path in (path for method, path in ROUTES if method == "POST"):
        for data, headers in attempts:
            assert visitor.post(address_of(path), data=data, headers=headers).status_code == 403, path


def test_a_stranger_finds_no_page_of_anothers_dataset(embedded, analyst):
    dataset = analyst.upload(small_study())
    job = analyst.start("impute", dataset=dataset, spec={"m": 2, "iterations": 1})
    ids = {"dataset": dataset, "job": job, "imputation": analyst.result(job)["imputation"]}
    stranger = Visitor(embedded.web_url).sign_in(embedded.user().name)
    csrf = {"csrf": fields_of(stranger.get("/"))["csrf"]}
    for method, path in ROUTES:
        if "{" in path:
            assert stranger.request(method, address_of(path, **ids), data=csrf).status_code == 404, path
    assert [stranger.get(path).status_code for path in ("/users", "/audit")] == [403, 403]


@pytest.mark.parametrize("path", ["/", "/sign-in", "/datasets/none", "/static/page.css"])
def test_every_answer_has_the_strict_policy(visitor, path):
    headers = visitor.get(path).headers
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert (headers["Cache-Control"], headers["X-Content-Type-Options"]) == ("no-store", "nosniff")


def test_a_wrong_password_keeps_the_name_and_the_way_back(embedded, analyst):
    user = Visitor(embedded.web_url)
    address = user.get("/help").url
    refused = user.submit(address, name=analyst.name, password="not my password")
    assert faults_of(refused) == {"password": "The name or the password is wrong."}
    assert fields_of(refused)["name"] == [analyst.name] and "not my password" not in refused.text
    assert user.submit(address, name=analyst.name, password=PASSWORD).url.path == "/help"


def test_the_way_back_is_always_a_page_of_this_site(embedded):
    user = Visitor(embedded.web_url)
    for elsewhere in ("//127.0.0.1/", "/\\127.0.0.1", f"{embedded.url}/docs", "/\t/127.0.0.1"):
        assert 'action="/sign-in?next=%2F"' in user.get("/sign-in", params={"next": elsewhere}).text


def test_signing_out_ends_the_session_for_any_copy_of_the_cookie(embedded, analyst):
    user, copy = Visitor(embedded.web_url).sign_in(analyst.name), Visitor(embedded.web_url)
    copy.cookies = httpx.Cookies(user.cookies)
    assert copy.get("/").url.path == "/"
    assert "You are signed out" in user.post("/sign-out", data=fields_of(user.get("/help"))).text
    assert [each.get("/").url.path for each in (user, copy)] == ["/sign-in"] * 2


def test_an_idle_session_ends(configured, analyst, monkeypatch):
    user, now = configured(session_idle_seconds=600).sign_in(analyst.name), time.time()
    for later, path in ((500, "/"), (1000, "/"), (1700, "/sign-in")):
        monkeypatch.setattr(time, "time", lambda later=later: now + later)
        assert user.get("/").url.path == path
    late = user.post("/account/tokens/any/revoke", headers={"Referer": "http://127.0.0.1/account"})
    assert late.url.params["next"] == "/account"


@pytest.mark.parametrize(("web_url", "secure"), [(None, False), ("https://127.0.0.1", True)])
def test_the_cookie_is_safe(configured, web_url, secure):
    cookie = configured(web_url=web_url).get("/sign-in").headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie
    assert ("; Secure" in cookie, cookie.startswith("__Host-")) == (secure, secure)


@pytest.fixture(scope="module")
def provider():
    from oidc_provider_mock import run_server_in_thread

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        patch.setenv("no_proxy", "127.0.0.1")
        with run_server_in_thread(require_nonce=True) as server:
            url = f"http://127.0.0.1:{server.server_port}"
            with httpx.Client(base_url=url) as client:
                yield client


@pytest.fixture
def by_provider(configured, provider):
    """The page on which someone lands whom the provider knows by these claims."""

    def sign_in(subject, claims, add_users=False, edit=str, **settings):
        client = {"oidc_client_id": "hermes", "oidc_client_secret": "only for tests"}
        user = configured(oidc_issuer=str(provider.base_url), oidc_add_users=add_users, **client, **settings)
        claims = {key: value for key, value in ({"email_verified": True} | claims).items() if value is not None}
        provider.put(f"/users/{subject}", json=claims).raise_for_status()
        away = user.get("/sign-in/provider?next=/account", follow_redirects=False).headers["Location"]
        return user.get(provider.post(edit(away), data={"sub": subject}).headers["Location"])

    return sign_in


def test_single_sign_on_ties_an_account_to_one_person(embedded, by_provider):
    email = {"email": "Nurse@example.org"}
    assert "has no account here" in text_of(by_provider("first", email))
    ok(embedded.admin.post("/v1/users", json={"name": "nurse@example.org"}))
    for claims in (email, {"email": "married@example.org"}):
        page = by_provider("first", claims)
        assert page.url.path == "/account" and "nurse@example.org" in page.text
    assert "signs in by another way" in text_of(by_provider("second", email))
    ok(embedded.admin.patch("/v1/users/nurse@example.org", json={"disabled": True}))
    assert "is disabled" in text_of(by_provider("first", email))


def test_single_sign_on_adds_newcomers_and_opens_no_account_with_a_password(analyst, by_provider):
    page = by_provider("new", {"email": "new@example.org"}, add_users=True)
    assert page.url.path == "/account" and "Audit trail" not in page.text
    assert "signs in by another way" in text_of(by_provider("namesake", {"email": analyst.name}, add_users=True))


def test_with_passwords_off_an_account_that_had_one_goes_over_to_single_sign_on(embedded, by_provider):
    assert by_provider("moved", {"email": embedded.user().name}, passwords=False).url.path == "/account"


@pytest.mark.parametrize(
    ("claims", "is_trusted"),
    [({}, False), ({"email_verified": False}, False), ({"xms_edov": "0"}, False), ({"xms_edov": True}, True)],
)
def test_only_a_verified_email_address_opens_an_account(embedded, by_provider, claims, is_trusted):
    name = f"o'{uuid4().hex}@example.org"
    ok(embedded.admin.post("/v1/users", json={"name": name}))
    page = by_provider(uuid4().hex, {"email": name, "email_verified": None} | claims)
    assert (page.url.path == "/account", "has not verified" in page.text) == (is_trusted, not is_trusted)
    refused = embedded.admin.pages("/v1/audit?action=refused", "entries")
    assert any(each["detail"].get("name") == name for each in refused) != is_trusted


def test_an_administrator_unlinks_an_account_so_that_the_right_person_can_take_it(embedded, by_provider):
    email = {"email": "ward@example.org"}
    by_provider("wrong", email, add_users=True)
    ok(embedded.admin.delete("/v1/users/ward@example.org/identity"))
    assert (
        query(
            embedded.database_url, "SELECT 1 FROM tokens JOIN users u ON u.id = user_id WHERE u.name = :email", **email
        )
        == []
    )
    assert by_provider("right", email).url.path == "/account"
    assert "signs in by another way" in text_of(by_provider("wrong", email))
    assert by_provider("right", email | {"email_verified": None}).url.path == "/account"


@pytest.mark.parametrize(("key", "refusal"), [("state", "not started in this browser"), ("nonce", "can be trusted")])
def test_the_answer_to_another_sign_in_is_refused(by_provider, key, refusal):
    page = by_provider("new", {"email": "new@example.org"}, True, lambda away: away.replace(f"{key}=", f"{key}=x"))
    assert refusal in text_of(page) and "Sign out" not in page.text


def test_single_sign_on_needs_all_its_settings(configured):
    with pytest.raises(InputError, match="HERMES_OIDC_CLIENT_SECRET"):
        configured(oidc_client_id="hermes")
