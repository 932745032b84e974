"""Each workflow allows for every part of the statement, or refuses it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hermes_mi as hm

QUICK = {"m": 3, "iterations": 3, "seed": 1}
SPEC = {"model": "y ~ x", "where": "sex == 'm'", **QUICK}


@pytest.fixture(scope="module")
def table():
    """The slope is 2 in men, and 0 in women."""
    rng = np.random.default_rng(0)
    x, sex = rng.normal(size=400).round(2), rng.choice(["f", "m"], 400)
    y = (2 * x * (sex == "m") + rng.normal(size=400)).round(2)
    return pd.DataFrame({"x": np.where(rng.random(400) < 0.05, np.nan, x), "y": y, "sex": sex, "site": y.argsort() % 9})


def test_a_validation_judges_the_model_on_its_rows(table):
    found = hm.validate(table, spec=SPEC, repeats=5)
    assert found.table.truth["plan", "x"] == approx(2, abs=0.25) and "where sex == 'm'" in str(found)
    assert found.table.bias.xs("x", level="term").abs().max() < 0.5  # all rows would be 1 off, by any method


def test_a_sensitivity_analysis_is_of_the_same_rows_and_clusters(table, tmp_path):
    spec = SPEC | {"cluster": "site"}
    found = hm.sensitivity(table, variable="x", shifts=[0, 1], spec=spec)
    result = hm.run(table, spec=spec, sensitivity=found, report=tmp_path / "report.html")
    unshifted = found.table.query("shift == 0").set_index("term")
    assert unshifted[["estimate", "se"]].to_numpy() == approx(result.table[["estimate", "se"]].to_numpy())
    assert result.table.estimate["x"] == approx(2, abs=0.25) and (tmp_path / "report.html").exists()
    with pytest.raises(hm.InputError, match="is of the rows where sex == 'm', so it says nothing of all rows"):
        hm.run(table, "y ~ x", **QUICK, sensitivity=found, report=tmp_path / "other.html")


def test_a_selection_is_on_the_same_rows(table):
    assert hm.select(table, spec=SPEC).table.estimate["x"] == approx(2, abs=0.25)


def test_a_part_that_cannot_be_allowed_for_is_refused(table):
    with pytest.raises(hm.InputError, match="cannot allow for `cluster`"):
        hm.select(table, spec=SPEC | {"cluster": "site"})
    with pytest.raises(hm.InputError, match="cannot allow for random effects"):
        hm.select(table, "y ~ x + (1 | site)", **QUICK)


@pytest.mark.parametrize("part", [{"where": "sexx == 'm'"}, {"cluster": "sitee"}])
def test_the_planner_checks_each_part(table, part):
    with pytest.raises(hm.InputError, match="Did you mean"):
        hm.plan(table, "y ~ x", **part)


def test_a_plan_holds_only_the_parts_that_were_stated(table):
    assert hm.plan(table, spec=SPEC).spec["where"] == SPEC["where"]
    assert not {"where", "cluster"} & hm.plan(table, "y ~ x", **QUICK).to_dict()["spec"].keys()


def test_a_formula_that_is_written_out_gets_the_family_of_its_outcome_but_the_planned_rows(table):
    model = "I(y > 0) ~ x"
    imputation = hm.impute(table, spec=SPEC | {"model": model, "family": "poisson"})
    planned, written = imputation.analyse().to_dict(), imputation.analyse(model).to_dict()
    assert (planned["family"], written["family"]) == ("poisson", "logistic")
    assert planned["rows"] == written["rows"] == (table.sex == "m").sum()
    assert imputation.select(model).to_dict()["family"] == "poisson"
