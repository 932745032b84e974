"""The second factor, passwords switched off, and the trail of who was refused."""

import csv
import io
import json
import time

import pyotp
import pytest

from hermes_missing_data.accounts import refusals
from hermes_protocol.addresses import address_of
from hermes_protocol.database import Database
from hermes_protocol.errors import Unauthorized
from hermes_protocol.settings import Settings
from tests.services.api import Api, ok, refusal, small_study
from tests.services.stacks import PASSWORD, Embedded
from tests.web.visiting import Visitor, faults_of, fields_of


def sign_in(server, name, code=None, password=PASSWORD):
    return Api(server.url).post("/v1/sign-in", auth=(name, password), headers={"X-One-Time-Code": code or ""})


def enrol(api):
    offered = ok(api.post("/v1/me/totp"))
    app = pyotp.parse_uri(offered["uri"])
    ok(api.put("/v1/me/totp", json={"password": PASSWORD, "secret": offered["secret"], "code": app.now()}))
    return app


def test_a_second_factor_is_needed_and_each_code_works_once(server):
    user = server.user()
    earlier = Api(server.url, ok(sign_in(server, user.name))["token"])
    refusal(user.put("/v1/me/totp", json={"password": PASSWORD, "secret": "A" * 32, "code": "abc"}), 422)
    app = enrol(user)
    refusal(earlier.get("/v1/me"), 401)
    following = app.at(time.time() + 30)
    assert "name or the password" in refusal(sign_in(server, user.name, following, "not the password"), 401)
    for code in (None, app.at(time.time() + 120)):
        assert "second factor" in refusal(sign_in(server, user.name, code), 401)
    ok(sign_in(server, user.name, following))
    refusal(sign_in(server, user.name, following), 401)

    another = {"password": PASSWORD, "secret": "A" * 32, "code": pyotp.TOTP("A" * 32).now()}
    refusal(user.put("/v1/me/totp", json=another), 401)
    ok(server.admin.delete(f"/v1/users/{user.name}/totp"))
    ok(sign_in(server, user.name))


def test_guesses_at_the_code_pause_sign_in_for_as_long_as_the_reply_says(server):
    enrol(user := server.user())
    replies = [sign_in(server, user.name, "no code") for _ in range(6)]
    assert [each.status_code for each in replies] == [401] * 5 + [429]
    seconds = int(replies[-1].headers["Retry-After"])
    assert 30 < seconds <= 60 and f"{seconds} seconds" in refusal(replies[-1], 429)


@pytest.mark.slow
def test_a_required_second_factor_comes_before_all_else(tmp_path):
    with Embedded(tmp_path, require_totp=True) as server:
        user = server.user()
        assert "second factor" in refusal(user.get("/v1/datasets"), 403)
        browser = Visitor(server.web_url).sign_in(user.name)
        page = browser.get("/")
        assert page.url.path == "/account/second-factor" and "<svg" in page.text
        app, form = pyotp.TOTP(fields_of(page)["secret"][0]), fields_of(page) | {"password": PASSWORD}
        refused = browser.post(page.url, data=form | {"code": "no code"})
        assert set(faults_of(refused)) == {"code"} and fields_of(refused)["secret"] == [app.secret]
        assert browser.post(page.url, data=form | {"code": app.now()}).url.path == "/account"

        browser, credentials = Visitor(server.web_url), {"name": user.name, "password": PASSWORD}
        assert set(faults_of(browser.submit("/sign-in", credentials))) == {"code"}
        assert browser.submit("/sign-in", credentials, code=app.at(time.time() + 30)).url.path == "/"
        assert server.command("user", "remove-totp", user.name).returncode == 0
        assert browser.get("/").url.path == "/account/second-factor"


@pytest.mark.slow
def test_with_passwords_off_none_signs_in_and_none_is_set(tmp_path):
    with Embedded(tmp_path) as server:
        user, admin = server.user(), server.admin
        server.front.stop()
        provider = {"ISSUER": server.url, "CLIENT_ID": "hermes", "CLIENT_SECRET": "only for tests"}
        server.front.environment |= {"HERMES_PASSWORDS": "false"}
        server.front.environment |= {f"HERMES_OIDC_{name}": value for name, value in provider.items()}
        server.start()
        assert "single sign-on" in refusal(sign_in(server, user.name), 403)
        refusal(admin.patch(f"/v1/users/{user.name}", json={"password": PASSWORD}), 403)
        assert "password" not in fields_of(Visitor(server.web_url).get("/sign-in"))
        ok(user.get("/v1/datasets"))


def test_a_name_may_have_an_apostrophe(server):
    assert ok(server.admin.post("/v1/users", json={"name": "O’Ward@example.org", "password": PASSWORD}))
    ok(sign_in(server, "o'ward@example.org"))


def test_the_trail_has_addresses_and_refused_attempts_and_is_exported(server, analyst):
    dataset, stranger = analyst.upload(small_study()), server.user()
    forged = {"X-Forwarded-For": "192.0.2.1", "X-Hermes-Client": "192.0.2.1 00", "X-Request-ID": "-1-1"}
    refusal(stranger.get(f"/v1/datasets/{dataset}", headers=forged), 404)
    refusal(stranger.get("/v1/users"), 403)
    refusal(Api(server.url, "hmi_wrong").get("/v1/datasets", headers={"X-Request-ID": dataset}), 401)

    attempt = analyst.pages(f"/v1/datasets/{dataset}/audit", "entries")[-1]
    assert (attempt["user"], attempt["action"], attempt["address"]) == (stranger.name, "refused", "127.0.0.1")
    assert attempt["detail"] == {"status": 404, "route": "GET /v1/datasets/{dataset_id}"}
    wanted = {"action": "refused", "since": attempt["at"][:19]}
    lines = server.admin.get("/v1/audit/export", params=wanted | {"format": "jsonl"}).text.splitlines()
    entries = [json.loads(line) for line in lines][-3:]
    assert entries[0] == attempt and [each["detail"]["status"] for each in entries] == [404, 403, 401]
    table = list(csv.DictReader(io.StringIO(server.admin.get("/v1/audit/export", params=wanted).text)))
    assert [row["request_id"] for row in table[-3::2]] == ["'-1-1", dataset]


def test_the_workbench_passes_on_its_visitors_address(server):
    user = server.user()
    with Visitor(server.web_url, local_address="127.0.0.7") as browser:
        browser.sign_in(user.name).upload(small_study())
    entries = server.admin.pages(f"/v1/audit?user={user.name}&action=upload", "entries")
    assert [each["address"] for each in entries] == ["127.0.0.7"]


@pytest.mark.parametrize(
    ("peer", "forwarded", "expected"),
    [
        ("10.0.0.1", "192.0.2.9, 192.0.2.1, 10.0.0.2", "192.0.2.1"),
        ("192.0.2.5", "192.0.2.1", "192.0.2.5"),
        ("10.0.0.1", "=1+1", "10.0.0.1"),
        ("::1", "2001:db8::1%=x", "2001:db8::1"),
    ],
)
def test_only_a_trusted_proxy_names_the_client(peer, forwarded, expected):
    scope = {"client": (peer, 1), "headers": [(b"x-forwarded-for", forwarded.encode())]}
    assert address_of(scope, Settings(trusted_proxies="10.0.0.0/8, ::1")) == expected


def test_a_flood_of_refusals_is_counted_and_not_listed(server, monkeypatch):
    name, database = server.user().name, Database(Settings(database_url=server.database_url))
    flood = refusals.Refusals(database)
    for _ in range(100):
        flood.record(name, Unauthorized())
    monkeypatch.setattr(refusals, "_SECONDS", 0)
    flood.sum_up()
    database.engine.dispose()
    entries = server.admin.pages(f"/v1/audit?user={name}&action=refused", "entries")
    assert len(entries) == 61 and entries[-1]["detail"] == {"more": 40}
