"""The clinical models on incomplete data: their imputations, and every verb that takes them."""

import numpy as np
import pytest

import hermes_mi as hm
from benchmarks.clinical.scenarios import SCENARIOS
from tests.clinic import clinic, with_gaps
from tests.paper.pages import Page
from tests.program import hermes

TABLE = with_gaps(clinic())
QUICK = {"m": 3, "iterations": 3, "seed": 1}
STATED = {
    "spline": ({"model": "score ~ ns(crp, 3) + age"}, "natural cubic spline", "spline"),
    "late": ({"model": "Surv(entry, time, status == 1) ~ crp + strata(site)"}, "own baseline hazard", "forest"),
    "fine_gray": ({"model": "Surv(time, status == 1) ~ crp", "family": "fine_gray"}, "subdistribution", "forest"),
    "ordinal": ({"model": "grade ~ crp", "family": "ordinal"}, "proportional-odds", "forest"),
    "multinomial": ({"model": "went ~ crp"}, "multinomial logistic", "forest"),
    "weights": ({"model": "ill ~ crp", "weights": "w", "cluster": "practice"}, "design-based", "forest"),
    "marginal": ({"model": "ill ~ arm + crp", "marginal": "arm"}, "standardisation", "forest"),
    "propensity": ({"model": "ill ~ arm", "propensity": "arm ~ age + crp"}, "propensity score", "balance"),
    "subgroups": ({"model": "score ~ arm", "subgroups": ["crp > 1"], "effect": "arm"}, "in subgroups", "subgroups"),
}


def codes(result):
    return {each.code for each in result.notices}


@pytest.mark.parametrize("name", STATED)
def test_a_stated_analysis_is_planned_for_stored_and_drawn(name, tmp_path):
    keys, _, plot = STATED[name]
    (imputation := hm.impute(TABLE, **keys, **QUICK)).write(tmp_path / "imputed.parquet")
    result, again = imputation.analyse(), hm.read_imputation(tmp_path / "imputed.parquet").analyse()
    assert not codes(result) & {"unplanned_term", "not_compatible", "fallback"}
    assert result.table.equals(again.table)
    assert "<svg" in result.plots[plot].svg()


@pytest.mark.parametrize("name", ["spline", "late", "weights", "propensity", "subgroups"])
def test_one_that_was_not_stated_gets_a_notice(name):
    planned = {"late": "Surv(time, status == 1) ~ crp", "spline": "score ~ crp + age"}.get(
        name, STATED[name][0]["model"]
    )
    if name in ("propensity", "subgroups"):
        planned += " + crp + age"
    assert "unplanned_term" in codes(hm.impute(TABLE, planned, **QUICK).analyse(**STATED[name][0]))


def test_an_imputed_entry_comes_before_its_exit():
    table = TABLE.assign(entry=TABLE.entry.mask(TABLE.index % 4 == 0), time=TABLE.time.mask(TABLE.index % 7 == 0))
    imputation = hm.impute(table, **STATED["late"][0], **QUICK)
    assert all((each.entry < each.time).all() for each in map(imputation.complete, (1, 2, 3)))
    assert imputation.analyse().table.estimate["crp"] > 0


def test_a_selection_takes_a_spline_as_one_term():
    assert "ns(age, 3)" in hm.select(TABLE, "score ~ ns(age, 3) + crp + relevel(site, 'b')", **QUICK).model


def test_a_surveys_strata_are_not_imputed():
    table = TABLE.assign(site=TABLE.site.mask(TABLE.index < 9))
    result = hm.run(table, "ill ~ crp", weights="w", strata="site", cluster="practice", **QUICK)
    assert result.to_dict()["rows"] == len(table) - 9 and "missing_rows" in codes(result)


def test_the_command_line_takes_the_same_keys(tmp_path):
    TABLE.to_csv(path := tmp_path / "clinic.csv", index=False)
    keys = {"model": "ill ~ arm + crp", "weights": "w", "strata": "site", "cluster": "practice", "effect": "arm"}
    flags = [part for key, value in (keys | QUICK).items() for part in (f"--{key}", value)]
    printed = hermes("run", path, *flags, "--subgroups", "pmin(age, 70) > 60", "--json").json
    direct = hm.run(path, subgroups=["pmin(age, 70) > 60"], **keys, **QUICK).table
    assert {each["term"]: each["se"] for each in printed["terms"]} == pytest.approx(direct.se.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize("name", STATED)
def test_the_report_a_sensitivity_analysis_and_a_validation_take_it(name, tmp_path):
    keys, words, _ = STATED[name]
    ordinary = hm.run(TABLE, report=tmp_path / "report.html", **keys, **QUICK).table.estimate
    assert words in Page(tmp_path / "report.html").methods
    found = hm.sensitivity(TABLE, variable="crp", shifts=[0, 1], **keys, **QUICK)
    followed = found.to_dict()["terms"][0]
    unmoved, moved = (
        next(t["estimate"] for t in each["terms"] if t["term"] == followed) for each in found.to_dict()["grid"]
    )
    assert unmoved == pytest.approx(ordinary[followed]) != moved
    assert followed in str(found)
    judged = hm.validate(TABLE, repeats=10, **keys, **QUICK).to_dict()
    assert followed in {each["term"] for each in judged["methods"] if each["method"] == "plan"}
    assert "repeats_failed" not in {each["code"] for each in judged["notices"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "naive"), [("survey", "y ~ x + z"), ("subgroups", "y ~ arm + x"), ("spline", "y ~ x + z")]
)
def test_the_stated_analysis_is_recovered_where_a_plain_plan_misses_it(name, naive):
    scenario = SCENARIOS[name]
    table, keys = scenario.table(np.random.default_rng(1), 24_000), scenario.options
    ours, plain = (
        hm.impute(table, model, m=5, seed=1, **stated).analyse(scenario.model, **keys).table.loc[scenario.term]
        for model, stated in ((scenario.model, keys), (naive, {"spec": {"variables": {"x": {"method": "normal"}}}}))
    )
    assert abs(ours.estimate - scenario.truth) < 3 * ours.se < abs(plain.estimate - scenario.truth)
