import io

import pandas as pd
import pytest

from hermes_stats.io.writers.layouts import FORMATS, LAYOUTS
from tests.services.api import ok, refusal, small_study


def test_an_upload_reports_its_variables(analyst):
    response = analyst.post("/v1/datasets", files={"file": ("../ward <b>.csv", small_study())})
    dataset = response.json()
    assert (response.status_code, dataset["rows"], dataset["name"]) == (201, 60, "ward <b>.csv")
    found = [(each["name"], each["type"], each["missing"]) for each in dataset["variables"]]
    assert found == [("x", "numeric", 0), ("y", "numeric", 12), ("arm", "binary", 9)]
    assert ok(analyst.get(response.headers["Location"])) == dataset
    assert dataset["id"] in [each["id"] for each in analyst.pages("/v1/datasets?limit=2", "datasets")]


def test_read_options_settle_how_a_file_is_read(analyst):
    content = "Výsledky\nměsto|váha\nPlzeň|1,5\nBrno|2,25\nBrno|3\nPlzeň|\n".encode("cp1250")
    dataset = analyst.upload(content, encoding="cp1250", separator="|", decimal=",", header_row=2)
    town, weight = ok(analyst.get(f"/v1/datasets/{dataset}"))["variables"]
    assert (town["levels"], weight["name"], weight["type"]) == (["Brno", "Plzeň"], "váha", "numeric")


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (b"", {}, "study.csv"),
        (b"a,b\n1,2\n", {"seperator": ";"}, "'separator'"),
        (b"a\n1\n", {"decimal": "x"}, "decimal"),
    ],
)
def test_a_bad_upload_is_refused_and_leaves_nothing(colleague, content, options, said):
    before = colleague.pages("/v1/datasets", "datasets")
    assert said in refusal(colleague.post("/v1/datasets", files={"file": ("study.csv", content)}, data=options), 422)
    assert colleague.pages("/v1/datasets", "datasets") == before


def test_a_correction_changes_later_imputations_and_no_earlier_one(analyst):
    dataset = analyst.upload(small_study() + "0.5,-9,a\n")
    earlier, path = analyst.impute(dataset), f"/v1/datasets/{dataset}/dictionary"
    exported, dictionary = analyst.export(earlier), ok(analyst.get(path))
    assert ok(analyst.patch(path, json=dictionary))["variables"] == dictionary["variables"]

    ok(
        analyst.patch(
            path, json={"variables": {"y": {"missing": [-9], "label": "Score"}, "arm": {"levels": ["b", "a"]}}}
        )
    )
    corrected = ok(analyst.get(path))["variables"]
    assert (corrected["y"]["missing"], corrected["y"]["label"], corrected["arm"]["levels"]) == (
        [-9],
        "Score",
        ["b", "a"],
    )
    assert analyst.export(earlier) == exported
    for imputation, cells, term in ((earlier, 12, "arm[b]"), (analyst.impute(dataset), 13, "arm[a]")):
        assert len(analyst.pages(f"/v1/imputations/{imputation}/cells?variable=y", "cells")) == cells
        assert analyst.run("analyse", imputation=imputation, model="y ~ arm")["terms"][1]["term"] == term

    assert "'arm'" in refusal(analyst.patch(path, json={"variables": {"arm": {"type": "numeric"}}}), 422)
    assert ok(analyst.get(path))["variables"] == corrected


@pytest.fixture(scope="module")
def small(analyst):
    imputation = analyst.impute(analyst.upload(small_study()))
    return imputation, analyst.run("analyse", imputation=imputation, model="y ~ x + arm")["terms"]


@pytest.mark.parametrize(
    ("layout", "format"), [*((each, "csv") for each in LAYOUTS), *(("spss", each) for each in FORMATS)]
)
def test_an_export_can_be_uploaded_and_pools_to_the_same_numbers(analyst, small, layout, format):
    imputation, terms = small
    content = analyst.export(imputation, layout=layout, format=format)
    uploaded = ok(analyst.post("/v1/imputations", files={"file": (f"imputed.{format}", content)}))
    assert (uploaded["m"], uploaded["rows"], uploaded["plan"]) == (3, 60, None)
    assert [each["id"] for each in analyst.pages(f"/v1/datasets/{uploaded['dataset']}/imputations", "imputations")] == [
        uploaded["id"]
    ]
    again = analyst.run("analyse", imputation=uploaded["id"], model="y ~ x + arm")["terms"]
    assert [each["se"] for each in again] == pytest.approx([each["se"] for each in terms], rel=1e-12)


def test_one_completed_dataset_is_its_block_of_the_whole(analyst, small):
    whole, second = (pd.read_csv(io.BytesIO(analyst.export(small[0], path))) for path in ("", "/2"))
    assert second.equals(whole[whole[".imp"] == 2].drop(columns=[".imp", ".id"]).reset_index(drop=True))
    for absent in (0, 4):
        assert "1 to 3" in refusal(analyst.get(f"/v1/imputations/{small[0]}/data/{absent}"), 404)


def test_a_stata_export_comes_with_its_import_command(analyst, small):
    notices = ok(analyst.get(f"/v1/imputations/{small[0]}/export-notices?layout=stata&format=dta"))["notices"]
    assert any("mi import flong" in each["message"] for each in notices)
