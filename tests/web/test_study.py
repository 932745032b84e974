"""The study in the workbench and in REST: results are kept and shared, and say when they are out of date."""

import io
import re

import docx
import pytest

import hermes_mi as hm
from tests.services.api import WAIT, ok, refusal, small_study
from tests.web.visiting import Visitor, faults_of, fields_of, link, text_of


def post(visitor, address, files=None, **data):
    return visitor.post(address, data={"csrf": fields_of(visitor.get("/"))["csrf"][0], **data}, files=files)


def results(api, study):
    return {each["title"]: each for each in ok(api.get(f"/v1{study}/study/results"))["analyses"]}


@pytest.mark.slow
def test_results_are_kept_shared_compared_and_run_again(embedded, analyst, visitor):
    study = visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", model="y ~ x + arm")
    visitor.impute(study, seed="")
    shown = visitor.get(link(visitor.settled(f"{study}/results"), "/result")).json()
    assert visitor.get(study).url.path.endswith("/results")
    post(visitor, f"{study}/study", do="analyse", title="Main")
    visitor.submit(f"{study}/results", model="y ~ x")
    post(visitor, f"{study}/study", do="analyse", title="Main")
    page = visitor.settled(f"{study}/study")
    assert results(analyst, study)["Main"]["found"]["result"]["terms"] == shown["terms"]
    assert "Methods" in [
        each.text for each in docx.Document(io.BytesIO(visitor.get(link(page, "=docx")).content)).paragraphs
    ]

    post(visitor, f"{study}/study", do="rename", which="Main (2)", title="Crude")
    assert "Two analyses" in text_of(post(visitor, f"{study}/study", do="rename", which="Main", title="Crude"))
    assert "titles or the order have changed" in text_of(post(visitor, f"{study}/study", do="up", which="Crude"))
    assert [(name, each["outdated"]) for name, each in results(analyst, study).items()] == [
        ("Crude", False),
        ("Main", False),
    ]
    assert "Side by side" in visitor.get(f"{study}/study?compare=Crude&compare=Main").text

    colleague = embedded.user()
    ok(analyst.put(f"/v1{study}/shares/{colleague.name}", json={"access": "read"}))
    theirs = Visitor(embedded.web_url).sign_in(colleague.name)
    assert results(colleague, study) == results(analyst, study) and "Crude" in theirs.get(study).text
    assert post(theirs, f"{study}/study", do="remove", which="Crude").status_code == 422

    for change in (
        lambda: visitor.submit(f"{study}/types", {"label-0": "Dose"}),
        lambda: post(visitor, f"{study}/prepare", do="choose", variable="arm", test="!=", value="b"),
    ):
        post(visitor, f"{study}/study", do="remove", which="Main")
        change()
        assert results(colleague, study)["Crude"]["outdated"] and "out of date" in theirs.get(study).text
        post(visitor, f"{study}/study", do="run")
        assert "out of date" not in visitor.settled(f"{study}/study").text
    before = results(analyst, study)["Crude"]["found"]["result"]["rows"]
    assert before < shown["rows"]

    longer = small_study() + small_study().partition("\n")[2]
    new = post(visitor, f"/?study={study.split('/')[-1]}", files={"file": ("next.csv", longer)}).url.path.removesuffix(
        "/study"
    )
    assert "Dose" in visitor.settled(f"{new}/study").text
    assert results(analyst, new)["Crude"]["found"]["result"]["rows"] == 2 * before


def test_a_change_undoes_no_colleagues_and_a_refused_run_costs_nothing(analyst):
    study = f"/v1/datasets/{analyst.upload(small_study())}/study"
    empty = ok(analyst.get(study))
    ok(analyst.put(study, json=empty | {"analyses": [{"title": "A", "model": "y ~ z"}]}))
    refusal(analyst.put(study, json=empty | {"title": "Mine"}), 409)
    assert "In 'A'" in analyst.post(f"{study}/run", headers=WAIT).json()["detail"]
    assert ok(analyst.get(f"{study}/results"))["run"] is None and ok(analyst.get(study))["title"] == "Study"


def test_an_earlier_draft_is_offered_and_not_lost(analyst, visitor):
    study = visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", model="y ~ x")
    ok(analyst.patch(f"/v1{study}/workspace", json={"entries": {"web.spec": {"model": "x ~ y"}}}))
    assert "earlier spec of your own" in visitor.get(f"{study}/study").text
    assert "earlier spec" not in post(visitor, f"{study}/study", do="use draft").text
    assert ok(analyst.get(f"/v1{study}/study"))["spec"]["model"] == "x ~ y"


def test_a_file_of_the_study_has_the_dictionary_and_the_read_options(analyst, tmp_path):
    (tmp_path / "study.csv").write_text(text := "Ward 3\n" + small_study().replace(",b", ",B", 9))
    dataset = f"/v1/datasets/{analyst.upload(text, header_row=2, footer_rows=5)}"
    ok(analyst.patch(f"{dataset}/dictionary", json={"variables": {"arm": {"recode": {"a": "z"}}}}))
    keys = {"spec": {"m": 2, "iterations": 1}, "analyses": [{"title": "A", "model": "y ~ arm + x"}]}
    ok(analyst.put(f"{dataset}/study", json=keys))
    (tmp_path / "s.toml").write_text(analyst.get(f"{dataset}/study/file").text)
    served = analyst.run("study", dataset=dataset.split("/")[-1], **keys)["analyses"][0]["result"]
    assert hm.study(tmp_path / "s.toml")["A"].to_dict()["terms"] == served["terms"]
    assert served["terms"][1]["term"] == "arm[z]"


def test_rows_and_classes_are_made_with_no_formula(analyst, visitor):
    study = visitor.upload(small_study())
    assert "numbers" in faults_of(post(visitor, f"{study}/prepare", do="cut", source="x", points="low"))["points"]
    post(visitor, f"{study}/prepare", do="cut", source="x", points="-0.5, 0.5")
    post(visitor, f"{study}/prepare", do="derive", formula="y * 2", **{"derive-name": "twice"})
    post(visitor, f"{study}/prepare", do="choose", variable="x", test=">=", value="-1")
    visitor.submit(f"{study}/analysis", outcome="y", terms=["x_group"], model="")
    assert post(visitor, f"{study}/prepare", remove="x_group").status_code == 422
    post(visitor, f"{study}/prepare", remove="twice")
    spec = ok(analyst.get(f"/v1{study}/study"))["spec"]
    assert (spec["include"], spec["model"]) == ("x >= -1", "y ~ x_group")
    assert {name: each["derive"] for name, each in spec["variables"].items()} == {"x_group": "cut(x, c(-0.5, 0.5))"}


def test_a_where_holds_for_the_curves_and_the_sensitivity_analysis(visitor):
    lines = small_study().splitlines()
    study = visitor.upload(
        "\n".join([lines[0] + ",t,dead", *(f"{e},{1 + i % 37},{int(i % 3 > 0)}" for i, e in enumerate(lines[1:]))])
    )
    visitor.submit(f"{study}/analysis", model="Surv(t, dead) ~ y + arm", effect="arm", subgroups="x > 0")
    visitor.impute(study)
    visitor.submit(f"{study}/results", where="x > -1")
    assert fields_of(visitor.settled(f"{study}/sensitivity"))["terms"] == ["arm[b]"]
    visitor.submit(f"{study}/sensitivity", shifts="0, 1")
    for step in ("curves", "sensitivity"):
        assert visitor.get(link(visitor.settled(f"{study}/{step}"), "/result")).json()["where"] == "x > -1"


def test_imputations_made_elsewhere_and_new_rows(analyst, visitor, tmp_path):
    (path := tmp_path / "small.csv").write_text(small_study())
    imputation = hm.impute(path, "y ~ x", m=3, iterations=2, seed=1)
    file = {"file": ("long.csv", imputation.long().to_csv(index=False))}
    study = post(visitor, "/imported", files=file).url.path.removesuffix("/results")
    visitor.submit(f"{study}/results", analysis="regression", model="y ~ x")
    found = visitor.get(link(visitor.settled(f"{study}/results"), "/result")).json()
    assert [each["se"] for each in found["terms"]] == pytest.approx(imputation.analyse().table.se.tolist())

    visitor.impute(study := visitor.upload(small_study()))
    count = len(analyst.pages("/v1/datasets", "datasets"))
    page = post(visitor, f"{study}/new-rows", files={"file": ("new.csv", "x,y,arm\n0.5,,a\n1,2,\n")})
    assert "Next: inspect" in visitor.settled(page.url.path).text
    assert (
        len(re.findall('popovertarget="cell-\\d+-\\d+">', visitor.get(page.url.path.replace("/run", "/grid")).text))
        == 2
    )
    assert len(analyst.pages("/v1/datasets", "datasets")) == count + 1
