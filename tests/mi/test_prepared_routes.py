"""A hospital's files, and what prepares them, give the same by every route."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import hermes_mi as hm
from tests.program import hermes
from tests.stats.io.catalogues import write_catalogue
from tests.stats.io.samples import patients, redcap_export, rows_of, saved

QUICK = {"m": 2, "iterations": 2, "seed": 1}


@pytest.fixture(scope="module")
def user(embedded):
    return embedded.user()


@pytest.fixture(scope="module")
def client(embedded, user):
    with hm.Client(embedded.url, user.token) as client:
        yield client


def test_a_frame_is_typed_on_a_server_as_it_is_here(client):
    table = patients(60).assign(
        weight=lambda table: table.weight.map("{} kg".format).mask(table.index % 7 == 0),
        patient=lambda table: table.patient[table.index // 2].to_numpy(),
        chemo=np.resize(["x", None, None], 60),
        seen_date=45_000 + np.arange(60) ** 2 % 97,
        bp=[f"{120 + each}/{70 + each % 13}" for each in range(60)],
    )
    spec = {"include": "age > 40", "variables": {"sex": {"recode": {"f": "m", "m": "f"}}}}
    here, there = (each.impute(table, "pulse ~ weight + seen_date", spec=spec, **QUICK) for each in (hm, client))
    pd.testing.assert_frame_equal(there.complete(1), here.complete(1))
    assert there.analyse().to_dict()["notices"] == here.analyse().to_dict()["notices"]


def test_read_options_reach_the_server_and_the_command(client, tmp_path):
    path = saved(tmp_path, [*rows_of(patients()), ["P099"]], "xlsx", [(1, 2, 1), (1, 2, 3)])
    for read, flags, gaps in (({"fill_down": "age"}, ["age"], [0, 1]), ({"fill_down": []}, [""], [1, 1])):
        found = hm.describe(path, read=read | {"footer_rows": 1}).to_dict()
        assert (found["rows"], [each["missing"] for each in found["variables"][1:4:2]]) == (40, gaps)
        assert client.describe(path, read=read | {"footer_rows": 1}).to_dict()["variables"] == found["variables"]
        assert (
            hermes("describe", path, "--footer-rows", "1", "--fill-down", *flags, "--json").json["variables"]
            == found["variables"]
        )


def test_a_dictionary_and_a_catalogue_go_with_an_upload(client, tmp_path):
    path, dictionary = redcap_export(tmp_path)
    here, there = (each.impute(path, read={"dictionary": dictionary}, **QUICK) for each in (hm, client))
    pd.testing.assert_frame_equal(there.long(), here.long())
    pyreadstat.write_xport(
        pd.DataFrame({"sex": [1.0, 2, 2]}), path := tmp_path / "ward.xpt", variable_format={"sex": "SEXF8"}
    )
    write_catalogue(path.with_suffix(".sas7bcat"), {"SEXF": {1: "man", 2: "woman"}})
    assert client.describe(path).to_dict()["variables"][0]["levels"] == ["man", "woman"]


def test_a_job_keeps_what_was_left_out_of_its_follow_up(user, client, tmp_path):
    rng = np.random.default_rng(1)
    whole = pd.DataFrame({"id": [f"P{each}" for each in range(80)], "x": rng.normal(size=80), "z": rng.normal(size=80)})
    (path := tmp_path / "later.csv").write_text(whole[::4].to_csv(index=False) + "Printed on 14-03-2024,,\n")
    dataset = user.upload(whole.assign(x=whole["x"].mask(whole.index % 2 == 0)).to_csv(index=False))
    client.describe(dataset, followed_up=path)
    (job,) = (each for each in user.pages("/v1/jobs", "jobs") if each["dataset"] == dataset)
    (said,) = (each["message"] for each in user.result(job["id"])["notices"] if each["code"] == "follow_up_read")
    assert "row 21 was left out" in said


def test_a_server_takes_no_path_for_a_file(user, tmp_path):
    path, dictionary = redcap_export(tmp_path)
    refused = user.post("/v1/datasets", files={"file": path.read_bytes()}, data={"dictionary": str(dictionary)})
    assert refused.status_code in (400, 422) and "Smoking" not in refused.text


def test_an_upload_carries_its_plan(client, user, tmp_path):
    imputation = hm.impute(patients(), "pulse ~ age", where="sex == 'f'", **QUICK)
    imputation.write(path := tmp_path / "imputed.csv")
    stored = client.imputation(client.read_imputation(path).id)
    assert stored.plan.spec == imputation.plan.spec
    assert stored.analyse().to_dict() == hm.read_imputation(path).analyse().to_dict()
    plan = json.loads((tmp_path / "imputed.csv.plan.json").read_text()) | {"sha256": "0"}
    view = user.post(
        "/v1/imputations", files={"file": ("a.csv", path.read_bytes()), "plan": json.dumps(plan).encode()}
    ).json()
    assert view["plan"] is None and "a.csv.plan.json was not used" in view["notices"][0]["message"]
