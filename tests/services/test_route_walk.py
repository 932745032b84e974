"""Every route that the server describes, tried by those who must not get through. A new route joins by itself."""

import json
import re

import pytest

from hermes_protocol.verb import EXAMPLE_ID, verbs
from tests.services.api import Api, ok, refusal, small_study
from tests.services.routes import Route, routes_of

ADMINISTRATION = ("/v1/users", "/v1/audit", "/v1/packages/")
OPEN_TO_PACKAGES = {"/v1/imputations/{imputation_id}/data/{k}", "/v1/messages/post_result"}
FOR_THE_OWNER = ("/shares", "/audit")


@pytest.fixture(scope="module")
def routes(server):
    found = [route for route in routes_of(ok(Api(server.url).get("/openapi.json"))) if route.path != "/health"]
    assert {f"/v1/messages/{name}" for name in verbs()} < {route.path for route in found}
    return found


@pytest.fixture(scope="module")
def ids(analyst):
    """One thing of each kind, all the analyst's."""
    job = analyst.start("impute", dataset=(dataset := analyst.upload(small_study())), spec={"m": 2, "iterations": 1})
    imputation = analyst.result(job)["imputation"]
    pool = ok(analyst.message("open_analysis", imputation=imputation))["pool"]
    token = ok(analyst.post("/v1/tokens", json={}))["id"]
    return {"dataset": dataset, "imputation": imputation, "job": job, "pool": pool, "token": token}


@pytest.mark.parametrize("token", [None, "hmi_not-a-token"])
def test_with_no_valid_token_every_route_is_401(server, routes, ids, token):
    nobody = Api(server.url, token)
    for route in [*routes, Route("GET", "/metrics", None)]:
        response = route.send(nobody, ids)
        assert (response.status_code, response.headers.get("WWW-Authenticate")) == (401, "Bearer"), route
    refusal(nobody.post("/v1/messages/impute", content="{not json"), 401)


def test_a_stranger_cannot_tell_that_anything_exists(server, routes, ids):
    stranger = server.user()
    for route in routes:
        if route.names(*ids):
            real, imagined = route.send(stranger, ids), route.send(stranger, dict.fromkeys(ids, EXAMPLE_ID))
            assert (real.status_code, real.text) == (404, imagined.text), route
        elif route.path.startswith(ADMINISTRATION):
            assert route.send(stranger, ids).status_code == 403, route
        else:
            assert not re.search(r"_id}", route.path), f"{route} is about a kind of thing that this walk lacks"
            assert not any(each in route.send(stranger, ids).text for each in ids.values()), route


def test_a_reader_reads_and_changes_nothing(server, analyst, routes, ids):
    reader = server.user()
    ok(analyst.put(f"/v1/datasets/{ids['dataset']}/shares/{reader.name}", json={"access": "read"}))
    for route in routes:
        verb = verbs().get(route.path.removeprefix("/v1/messages/"))
        if route.names("job", "pool", "token"):
            expected = {404}
        elif not route.names("dataset", "imputation"):
            continue
        elif route.path.endswith("/workspace"):  # each user's own
            expected = {200, 204}
        elif route.path.endswith("/study/report"):  # it has not been run
            expected = {404}
        elif verb:  # its example names variables that this dataset lacks, which only a reader could find out
            expected = {403} if getattr(verb, "writes", False) else {200, 202, 422}
        else:
            expected = {200} if route.method == "GET" and not route.path.endswith(FOR_THE_OWNER) else {403}
        assert route.send(reader, ids).status_code in expected, route
    for job in reader.pages("/v1/jobs", "jobs"):
        ok(reader.post(f"/v1/jobs/{job['id']}/cancel"))


def test_a_share_to_analyse_reaches_no_rows(server, analyst, routes, ids):
    user = server.user()
    ok(analyst.put(f"/v1/datasets/{ids['dataset']}/shares/{user.name}", json={"access": "analyse"}))
    about = [route for route in routes if route.names("dataset", "imputation")]
    assert {route.path.split("/", 2)[2] for route in about if route.send(user, ids).status_code != 403} == {
        *(f"datasets/{{dataset_id}}{part}" for part in ("", "/dictionary", "/imputations", "/workspace")),
        *(f"datasets/{{dataset_id}}/study{part}" for part in ("", "/results", "/report")),
        "imputations/{imputation_id}",
        *(f"messages/{name}" for name in ("describe", "plan", "analyse", "report", "sensitivity", "validate")),
        *(f"messages/{name}" for name in ("select", "select_many", "study", "performance")),
    }
    for job in user.pages("/v1/jobs", "jobs"):
        ok(user.post(f"/v1/jobs/{job['id']}/cancel"))


def test_a_limited_token_does_nothing_else_even_for_an_administrator(server, analyst, routes, ids):
    ok(analyst.put(f"/v1/datasets/{ids['dataset']}/shares/admin", json={"access": "write"}))
    opened = ok(server.admin.message("open_analysis", imputation=ids["imputation"]))
    package = Api(server.url, opened["token"])
    for route in [*routes, Route("GET", "/metrics", None)]:
        expected = 200 if route.path in OPEN_TO_PACKAGES else 401 if route.path == "/v1/sign-in" else 403
        assert route.send(package, ids | {"pool": opened["pool"]}).status_code == expected, route


def test_the_api_page_loads_nothing_from_elsewhere(server):
    nobody = Api(server.url)
    page = nobody.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "://" not in page and len(assets) >= 2
    assert all(nobody.get(asset).is_success for asset in assets)


@pytest.mark.parametrize("name", verbs())
def test_each_example_is_a_valid_request(name):
    assert verbs()[name].request.model_validate_json(json.dumps(verbs()[name].example))
