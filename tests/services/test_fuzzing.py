"""Requests drawn from the API's own description never cause a 5xx."""

import json
import re

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from hermes_protocol.verb import EXAMPLE_ID
from tests.services.api import Api, ok, small_study
from tests.services.routes import routes_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fuzzer(server):
    """An administrator, so that every route opens, with one real thing of each kind."""
    api = server.user()
    ok(server.admin.patch(f"/v1/users/{api.name}", json={"admin": True}))
    job = api.start("impute", dataset=(dataset := api.upload(small_study())), spec={"m": 2, "iterations": 1})
    ids = {"dataset": dataset, "job": job, "imputation": api.result(job)["imputation"]}
    packages = ok(api.get("/v1/packages"))["packages"]
    yield api, ids | {"pool": ok(api.message("open_pool", m=2))["id"]}
    for analysis, package in packages.items():
        ok(api.put(f"/v1/packages/{analysis}", json={"package": package}))
    for user in api.pages("/v1/users", "users"):
        if user["admin"] and user["name"] != "admin":
            ok(server.admin.patch(f"/v1/users/{user['name']}", json={"admin": False}))


def aim_at_real_things(case, ids):
    for kind, real in ids.items():
        if f"{kind}_id" in (case.path_parameters or {}):
            case.path_parameters[f"{kind}_id"] = real
        if isinstance(case.body, dict) and kind in case.body:
            case.body[kind] = real


def fuzz(operation, api, ids):
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @settings(max_examples=12, phases=[Phase.generate])
    @given(cases, st.sampled_from([True, True, False]))
    def attempt(case, real):
        if real and case.method != "DELETE":
            aim_at_real_things(case, ids)
        headers = {name: value for name, value in (case.headers or {}).items() if name.lower() != "authorization"}
        case.headers = headers
        response = case.call(base_url=api.url, headers={"Authorization": f"Bearer {api.token}"})
        assert response.status_code < 500, f"{case.as_curl_command()}\n{response.text}"
        if response.status_code == 202:
            job = ok(api.post(f"/v1/jobs/{response.json()['id']}/cancel"))
            assert (job["error"] or {}).get("status", 0) < 500, f"{case.as_curl_command()}\n{job}"

    attempt()


def test_schemathesis_finds_no_5xx(server, fuzzer):
    schema = schemathesis.openapi.from_dict(ok(Api(server.url).get("/openapi.json")))
    operations = [each.ok() for each in schema.get_all_operations()]
    assert len(operations) > 40
    for operation in operations:
        fuzz(operation, *fuzzer)


@pytest.mark.parametrize("odd", ["%00", "%ff", "%ed%a0%80", "9" * 30, "x" * 5000, "%25s%7B%7D"], ids=range(6))
def test_odd_text_in_any_path_or_query_causes_no_5xx(server, fuzzer, odd):
    api, ids = fuzzer
    for path, operations in ok(api.get("/openapi.json"))["paths"].items():
        real = re.sub(r"{(\w+)_id}", lambda kind: ids.get(kind[1], EXAMPLE_ID), path)
        for method, operation in operations.items():
            queries = [f"?{each['name']}={odd}" for each in operation.get("parameters", []) if each["in"] == "query"]
            for url in [path, *([real] if method != "delete" else []), *(real + each for each in queries)]:
                response = api.request(method, re.sub(r"{\w+}", odd, url))
                assert response.status_code < 500, (method, url, response.text)


@pytest.mark.parametrize("odd", [r'"\u0000"', r'"\ud800"', "1e400", "9" * 40, "[" * 5000, "{}"], ids=range(6))
def test_odd_json_in_any_field_causes_no_5xx(fuzzer, odd):
    api, ids = fuzzer
    description = ok(api.get("/openapi.json"))
    for route in routes_of(description):
        for key in route.body or ():
            body = json.dumps({name: ids.get(name, value) for name, value in route.body.items()} | {key: "?"})
            options = {"content": body.replace('"?"', odd), "headers": {"Content-Type": "application/json"}}
            response = api.request(route.method, route.url(ids | {"name": "nobody"}), **options)
            assert response.status_code < 500, (route, key, response.text)
            if response.status_code == 202:
                ok(api.post(f"/v1/jobs/{response.json()['id']}/cancel"))
