"""A study runs whole from one file, and each analysis gets imputations that suit it."""

import tomllib
from pathlib import Path

import pytest

import hermes_mi as hm
from hermes_stats.workflows.studying.files import parse_study, study_as_toml
from tests.paper.pages import Page
from tests.program import hermes
from tests.ward import QUICK, SPEC, SPEC_TOML, save_ward, ward

pytestmark = pytest.mark.usefixtures("undrawn")
COX = "Surv(days, died) ~ age + chol + smoker"
ANALYSES = [
    {"title": "Table 1", "analysis": "descriptives", "variables": ["age", "stage"], "by": "smoker"},
    {"title": "Main", "unadjusted": True, "family": "cox"},
    {"title": "Curves", "analysis": "kaplan_meier", "model": "Surv(days, died) ~ smoker"},
    {"title": "Product", "model": "chol ~ age * smoker"},
    {"title": "Old", "where": "age > 55"},
    {"title": "Tipping", "sensitivity": {"variable": "chol", "shifts": [-2, 0]}},
]
STUDY = SPEC | QUICK | {"model": COX, "analyses": ANALYSES}


@pytest.fixture(scope="module")
def paper():
    return hm.study(STUDY, ward())


def terms(result):
    return result.to_dict()["terms"]


def test_each_regression_has_the_numbers_of_its_own_run(paper):
    for title, options in {
        "Main": {},
        "Product": {"model": "chol ~ age * smoker"},
        "Old": {"where": "age > 55"},
    }.items():
        assert terms(paper[title]) == terms(hm.run(ward(), spec=SPEC, **QUICK, **{"model": COX} | options))
    assert [each["imputations"] for each in paper.to_dict()["analyses"]] == [1, 1, 1, 2, 3, 1]
    codes = [each.code for each in paper.notices]
    assert "imputed_apart" in codes and "unplanned_term" not in codes
    assert paper.sensitivities["Tipping"].to_dict()["ordinary"]["terms"][0]["se"] == terms(paper["Main"])[0]["se"]


def test_an_analysis_keeps_its_numbers_whatever_else_the_study_has(paper):
    fewer = hm.study(STUDY | {"analyses": ANALYSES[4::-2]}, ward())
    assert all(fewer[title].to_dict() == paper[title].to_dict() for title in ("Old", "Curves", "Table 1"))


def test_with_no_seed_and_no_model_it_is_still_repeatable_and_targeted():
    study = SPEC | {"m": 3, "iterations": 2, "analyses": [ANALYSES[0], {"title": "Main", "model": COX}]}
    first, second = (hm.study(study, ward()) for _ in range(2))
    assert first.to_dict() == second.to_dict()
    assert terms(first["Main"]) == terms(hm.run(ward(), COX, spec=SPEC, m=3, iterations=2, seed=1))
    assert {each["imputations"] for each in first.to_dict()["analyses"]} == {1}


def test_a_choice_of_rows_holds_for_every_analysis():
    found = hm.study(STUDY | {"where": "age > 55", "analyses": ANALYSES[:4]}, ward())
    rows = (ward().age > 55).sum()
    assert [found[title].to_dict()["rows"] for title in ("Main", "Curves", "Product")] == [rows] * 3
    assert found["Table 1"].statistics.estimate["Descriptives", "rows", "all"] == rows


def test_the_command_reads_beside_the_file_and_writes_one_report(folder, paper):
    (place := folder / "there").mkdir()
    save_ward(place)
    (place / "study.toml").write_text(study_as_toml(parse_study(STUDY)[0], "ward.csv", {"separator": ","}))
    ending = hermes("study", place / "study.toml", "--report=r.html", "--out=all.csv", "--json")
    assert [each["result"]["terms"] for each in ending.json["analyses"]] == [*map(terms, paper.results.values())]
    page = Page("r.html")
    assert [each.split(" ", 1)[1] for each in page.all("h2")[2:8]] == [each["title"] for each in ANALYSES]
    methods = " ".join(page.all("blockquote"))
    assert [each for each in ("~", "==", "Surv(", ">") if each in methods] == []
    old = ward()[ward().age > 55]
    counted = f"The analysis included {len(old)} records, with {old.died.sum()} events"
    assert f"where age was above 55. An event was counted where died was 1. {counted}" in methods
    assert "An event was counted where died was 1" in methods and "BMJ 338" in page.section("Methods")
    assert Path("all.csv").read_text().startswith("analysis,table,term")

    ward().head(100).to_csv("next.csv", index=False)
    assert (
        hermes("study", place / "study.toml", "--data=next.csv", "--json").json["analyses"][1]["result"]["rows"] == 100
    )
    assert "would overwrite" in hermes("study", place / "study.toml", "--out", place / "ward.csv").err


def test_a_file_keeps_all_that_a_study_states():
    keys = tomllib.loads(SPEC_TOML) | {"title": 'A "b"\n\x7f', "small_counts": 5, "analyses": ANALYSES, "model": COX}
    keys["variables"]["odd name"] = {"bounds": [0, float("inf")], "recode": {"a b": "c"}}
    study = parse_study(keys)[0]
    assert parse_study(tomllib.loads(study_as_toml(study, "a.csv", {"sheet": "2"}))) == (study, "a.csv", {"sheet": "2"})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"analyses": []}, "no analysis"),
        ({"analysis": []}, "Did you mean 'analyses'"),
        ({"analyses": [{"model": COX}]}, "analyses.0.title"),
        ({"analyses": [{"title": "A"}] * 2}, "Two analyses have the title 'A'"),
        ({"analyses": [{"title": "A"}, {"title": "B", "model": "chol ~ agee"}]}, "In 'B': .*'age'"),
        ({"analyses": [ANALYSES[2] | {"sensitivity": {"variable": "chol"}}]}, "is of a regression"),
        ({"analyses": [{"title": "A", "sensitivity": {"variable": "age"}}]}, "In 'A': 'age' has no missing value"),
    ],
)
def test_a_slip_is_refused_with_its_place(change, words):
    with pytest.raises(hm.InputError, match=words):
        hm.study(STUDY | change, ward())
