import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy.exc import DBAPIError

from tests.services.api import Api, ok, refusal, small_study
from tests.services.database import query
from tests.services.processes import eventually
from tests.services.stacks import PASSWORD


def sign_in(server, name, password):
    return server.admin.post("/v1/sign-in", auth=(name, password))


def test_no_token_or_password_is_stored_as_it_is(server, analyst):
    stored = str(query(server.database_url, "SELECT * FROM tokens JOIN users ON users.id = user_id"))
    assert analyst.token not in stored and PASSWORD not in stored and "$argon2id$" in stored


def test_a_token_expires_and_can_be_revoked(server, analyst):
    brief, lasting = (ok(analyst.post("/v1/tokens", json={"name": "test", "days": days})) for days in (1e-6, 1))
    eventually(lambda: Api(server.url, brief["token"]).get("/v1/me").status_code == 401)
    holder = Api(server.url, lasting["token"])
    assert ok(holder.get("/v1/me"))["name"] == analyst.name
    assert lasting["token"] not in analyst.get("/v1/tokens").text
    ok(analyst.delete(f"/v1/tokens/{lasting['id']}"))
    refusal(holder.get("/v1/me"), 401)
    assert "HERMES_TOKEN_DAYS" in refusal(analyst.post("/v1/tokens", json={"days": 1000}), 422)


def test_guessing_is_throttled_alike_for_known_and_unknown_names(server):
    user = server.user()
    for name in (user.name, f"not-{user.name}"):
        with ThreadPoolExecutor(8) as threads:
            statuses = threads.map(
                lambda guess, name=name: sign_in(server, name, f"guess {guess}").status_code, range(8)
            )
        assert sorted(statuses) == [401] * 5 + [429] * 3
    assert "Try again in" in refusal(sign_in(server, user.name.upper(), PASSWORD), 429)
    query(server.database_url, "UPDATE sign_ins SET last_at = :then", then=time.time() - 61)
    assert ok(sign_in(server, user.name, PASSWORD))["token"]


def test_a_new_password_takes_the_old_one_and_revokes_other_tokens(server):
    user, new = server.user(), "pässwörd: naïve µ"
    other = Api(server.url, ok(user.post("/v1/tokens", json={}))["token"])
    refusal(user.put("/v1/me/password", json={"current": "not the password", "new": new}), 401)
    assert "12" in refusal(user.put("/v1/me/password", json={"current": PASSWORD, "new": "short"}), 422)
    ok(user.put("/v1/me/password", json={"current": PASSWORD, "new": new}))
    assert [each.get("/v1/me").status_code for each in (user, other)] == [200, 401]
    assert [sign_in(server, user.name, each).status_code for each in (PASSWORD, new)] == [401, 201]


def test_an_administrator_disables_and_enables_a_user(server):
    user = server.user()
    refusal(user.patch(f"/v1/users/{user.name}", json={"admin": True}), 403)
    ok(server.admin.patch(f"/v1/users/{user.name}", json={"disabled": True}))
    refusal(sign_in(server, user.name, PASSWORD), 401)
    ok(server.admin.patch(f"/v1/users/{user.name}", json={"disabled": False}))
    refusal(user.get("/v1/me"), 401)
    assert ok(sign_in(server, user.name, PASSWORD))["token"]
    assert "last administrator" in refusal(server.admin.patch("/v1/users/admin", json={"disabled": True}), 409)
    assert "already" in refusal(server.admin.post("/v1/users", json={"name": user.name.upper()}), 409)


def test_a_share_gives_what_it_says_and_can_be_taken_back(server, analyst, colleague):
    dataset = analyst.upload(small_study())
    imputation, share = analyst.impute(dataset), f"/v1/datasets/{dataset}/shares/{colleague.name}"
    refusal(server.admin.get(f"/v1/datasets/{dataset}"), 404)

    ok(analyst.put(share, json={"access": "read"}))
    assert ok(colleague.get(f"/v1/imputations/{imputation}"))["plan"]["seed"] == 1
    job = colleague.start("analyse", imputation=imputation, model="y ~ x")
    assert colleague.result(job) == analyst.run("analyse", imputation=imputation, model="y ~ x")
    package = Api(server.url, ok(colleague.message("open_analysis", imputation=imputation))["token"])
    refusal(colleague.message("impute", dataset=dataset), 403)

    ok(analyst.put(share, json={"access": "write"}))
    theirs = colleague.impute(dataset)
    assert ok(analyst.get(f"/v1/imputations/{theirs}"))["owner"] == colleague.name
    refusal(colleague.delete(f"/v1/imputations/{imputation}"), 403)
    refusal(colleague.delete(f"/v1/datasets/{dataset}"), 403)
    ok(colleague.delete(f"/v1/imputations/{theirs}"))

    ok(analyst.delete(share))
    refusal(colleague.get(f"/v1/jobs/{job}"), 404)
    refusal(package.get(f"/v1/imputations/{imputation}/data/1"), 404)
    assert dataset not in colleague.get("/v1/jobs").text + colleague.get("/v1/datasets").text


def test_a_limited_token_reaches_its_own_analysis_and_no_other(server, analyst, study, imputation):
    own, other = (ok(analyst.message("open_analysis", imputation=imputation)) for _ in range(2))
    package, result = Api(server.url, own["token"]), {"index": 1, "terms": ["a"], "estimates": [1], "se": [1]}
    assert package.export(imputation, "/2") == analyst.export(imputation, "/2")
    assert ok(package.message("post_result", pool=own["pool"], **result)) == {"received": 1, "m": 3}
    refusal(package.message("post_result", pool=other["pool"], **result), 404)
    refusal(package.get(f"/v1/imputations/{analyst.impute(study)}/data/1"), 404)


def test_the_audit_trail_tells_who_did_what_and_outlives_the_dataset(server, analyst, colleague):
    dataset = analyst.upload(small_study(), "name of a patient.csv")
    imputation = analyst.impute(dataset)
    ok(analyst.put(f"/v1/datasets/{dataset}/shares/{colleague.name}", json={"access": "read"}))
    ok(colleague.get(f"/v1/datasets/{dataset}", headers={"X-Request-ID": "traced"}))
    ok(colleague.get(f"/v1/imputations/{imputation}/cells"))
    colleague.export(imputation)
    seen_by_owner = analyst.pages(f"/v1/datasets/{dataset}/audit?limit=4", "entries")
    ok(analyst.delete(f"/v1/datasets/{dataset}"))

    entries = server.admin.pages(f"/v1/audit?dataset={dataset}", "entries")
    assert [(each["user"], each["action"]) for each in entries] == [
        *((analyst.name, action) for action in ("upload", "impute", "share")),
        *((colleague.name, action) for action in ("read", "read_cells", "export")),
        (analyst.name, "delete"),
    ]
    assert entries[:-1] == seen_by_owner and entries[3]["request_id"] == "traced" and "patient" not in str(entries)


@pytest.mark.parametrize("change", ["DELETE FROM audit", "UPDATE audit SET action = 'none'"])
def test_the_audit_trail_cannot_be_changed(server, analyst, change):
    with pytest.raises(DBAPIError, match="only be added to"):
        query(server.database_url, change)


@pytest.mark.slow
def test_the_commands_manage_a_user(server):
    assert server.command("user", "add", "Åsa", "--admin").returncode == 0
    assert query(server.database_url, "SELECT password_hash FROM users WHERE name = 'åsa'") == [(None,)]
    assert server.command("user", "password", "åsa", input=f"{PASSWORD}\n").returncode == 0
    assert ok(sign_in(server, "Åsa", PASSWORD))["token"]
    holder = Api(server.url, server.command("token", "åsa").stdout.removesuffix("\n"))
    assert ok(holder.get("/v1/me"))["admin"]
    assert server.command("user", "disable", "åsa").returncode == 0
    refusal(holder.get("/v1/me"), 401)
    unknown = server.command("token", "nobody")
    assert (unknown.returncode, unknown.stdout) == (2, "") and "hermes-mi user add" in unknown.stderr
