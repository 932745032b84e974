"""The pages for tokens, sharing, users and the audit trail."""

import csv
import io
import re

import pytest

from tests.services.api import Api, ok, small_study
from tests.services.database import query
from tests.services.stacks import PASSWORD, Embedded
from tests.web.visiting import Visitor, faults_of, fields_of, text_of


def test_a_token_is_shown_once_and_can_be_revoked(embedded, analyst, visitor):
    refused = visitor.submit("/account", do="token", name="laptop", days="9999")
    assert "up to 90 days" in faults_of(refused)["days"] and fields_of(refused)["name"] == ["laptop"]
    page = visitor.submit("/account", do="token", name="laptop", days="2")
    api = Api(embedded.url, re.search(r'"(hmi_[^"]+)"', page.text)[1])
    assert ok(api.get("/v1/me"))["name"] == analyst.name and api.token not in visitor.get("/account").text
    visitor.post(re.search(r"/account/tokens/\w+/revoke", page.text)[0], data={"csrf": fields_of(page)["csrf"]})
    assert api.get("/v1/me").status_code == 401


def test_changing_a_password_ends_the_other_sessions(embedded):
    api, new = embedded.user(), {"do": "password", "new": "a better password"}
    user = Visitor(embedded.web_url).sign_in(api.name)
    assert list(faults_of(user.submit("/account", new, current=PASSWORD, again="another"))) == ["again"]
    assert list(faults_of(user.submit("/account", new, current="forgotten", again=new["new"]))) == ["current"]
    assert "Saved" in user.submit("/account", new, current=PASSWORD, again=new["new"]).text
    assert api.get("/v1/me").status_code == 401


@pytest.mark.slow
def test_a_reader_analyses_the_owners_imputation_until_it_is_unshared(embedded, visitor):
    name, study = embedded.user().name, visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", model="y ~ x")
    visitor.impute(study)
    assert "no user 'nobody'" in faults_of(visitor.submit(f"{study}/sharing", user="nobody"))["user"]
    visitor.submit(f"{study}/sharing", user=name, access="read")
    reader = Visitor(embedded.web_url).sign_in(name)
    assert "Run again" not in reader.get(study).text
    assert "Linear regression: y ~ x" in text_of(reader.settled(f"{study}/results"))
    assert re.search(rf"{name} [\d.]* ?analyse", text_of(visitor.submit(f"{study}/sharing", remove=name)))
    assert reader.get(f"{study}/results").status_code == 404


def test_deleting_needs_a_confirmation(visitor):
    study = visitor.upload(small_study())
    assert list(faults_of(visitor.submit(f"{study}/sharing", do="delete"))) == ["sure"]
    assert visitor.get(study).is_success
    assert study not in visitor.submit(f"{study}/sharing", do="delete", sure="true").text
    assert visitor.get(study).status_code == 404


def test_an_administrator_manages_users_and_reads_the_trail(embedded):
    name = embedded.user().name
    ok(embedded.admin.patch(f"/v1/users/{name}", json={"admin": True}))
    admin = Visitor(embedded.web_url).sign_in(name)
    assert list(faults_of(admin.submit("/users", do="add", name="j.smith", password="short"))) == ["password"]
    assert list(faults_of(admin.submit("/users", do="add", name="j smith"))) == ["name"]
    admin.submit("/users", do="add", name="j.smith")
    admin.submit("/users", do="reset", user="j.smith", reset=PASSWORD)
    user = Visitor(embedded.web_url).sign_in("j.smith")
    admin.submit("/users", do="disable", changed="j.smith")
    assert user.get("/").url.path == "/sign-in"
    trail = text_of(admin.get("/audit", params={"user": name}))
    assert re.findall(r"(\w+) user j\.smith", trail) == ["change_user", "set_password", "add_user"]


@pytest.mark.slow
@pytest.mark.parametrize("route", ["page", "command"])
def test_an_administrator_sees_a_leaver_off(embedded, route):
    chief, leaver, heir = (embedded.user() for _ in range(3))
    ok(embedded.admin.patch(f"/v1/users/{chief.name}", json={"admin": True}))
    admin, dataset = Visitor(embedded.web_url).sign_in(chief.name), leaver.upload(small_study())
    link = "INSERT INTO identities (issuer, subject, user_id) SELECT 'https://sso', name, id FROM users WHERE name = :n"
    query(embedded.database_url, link, n=leaver.name)
    query(embedded.database_url, "UPDATE users SET totp_secret = :s WHERE name = :n", s="A" * 32, n=leaver.name)
    admin.submit("/users", do="disable", changed=leaver.name)
    if route == "page":
        assert list(faults_of(admin.submit("/users", do="quota", holder=heir.name, megabytes="many"))) == ["megabytes"]
        admin.submit("/users", do="quota", holder=heir.name, megabytes="5")
        admin.submit("/users", do="hand_over", leaver=leaver.name, heir=heir.name)
        for action in ("unlink", "remove_totp"):
            admin.submit("/users", do=action, changed=leaver.name)
        trail = admin.get("/audit/export").text
    else:
        commands = [("quota", heir.name, "5000000"), ("hand-over", leaver.name, heir.name)]
        for command in [*commands, ("unlink", leaver.name), ("remove-totp", leaver.name)]:
            assert embedded.command("user", *command).returncode == 0
        trail = embedded.command("audit").stdout
    assert ok(heir.get("/v1/me/storage"))["quota_bytes"] == 5 * 10**6
    assert ok(heir.get(f"/v1/datasets/{dataset}"))["access"] == "own"
    left = next(each for each in embedded.admin.pages("/v1/users", "users") if each["name"] == leaver.name)
    assert not left["linked"] and not left["totp"]
    assert "unlink_identity" in {row["action"] for row in csv.DictReader(io.StringIO(trail))}


@pytest.mark.slow
def test_an_analyse_share_shows_results_and_no_rows(embedded, visitor):
    name, study = embedded.user().name, visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", model="y ~ x")
    visitor.impute(study)
    visitor.submit(f"{study}/sharing", user=name, access="analyse")
    colleague = Visitor(embedded.web_url).sign_in(name)
    assert "Linear regression: y ~ x" in text_of(colleague.settled(f"{study}/results"))
    assert all(colleague.get(f"{study}/{step}").status_code < 500 for step in ("types", "inspect", "export"))
    address = re.search(r'href="([^"]*/data)\?', visitor.settled(f"{study}/export?format=csv").text)[1]
    assert visitor.get(address).is_success and colleague.get(address).status_code == 403


@pytest.mark.slow
def test_an_owner_is_warned_of_expiry_and_renews(tmp_path):
    with Embedded(tmp_path, retention_days=100) as server:
        owner = Visitor(server.web_url).sign_in(server.user().name)
        study = owner.upload(small_study())
        query(server.database_url, "UPDATE datasets SET created_at = created_at - 95 * 86400, warned_at = created_at")
        assert "to be deleted" in text_of(owner.get("/")) and "Renew it" in text_of(owner.get(f"{study}/types"))
        owner.submit(f"{study}/sharing", do="renew")
        assert "Renew it" not in text_of(owner.get(f"{study}/types"))
