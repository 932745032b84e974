"""A prediction model's figures, against R and against what new patients show."""

import json

import numpy as np
import pandas as pd
import pytest
from docx import Document

import hermes_mi as hm
from benchmarks.workflows.prediction import NAMES, study
from hermes_stats.models.families import FAMILIES
from hermes_stats.workflows.predicting.measures import Judged

QUICK = {"m": 2, "iterations": 3, "seed": 1, "workers": 1}
RMS = """
suppressMessages({library(rms); library(survival)}); a <- commandArgs(TRUE); d <- read.csv(a[1]); set.seed(1)
fit <- list(logistic = lrm, cox = cph, linear = ols)[[a[3]]](as.formula(a[2]), data = d, x = TRUE, y = TRUE)
v <- validate(fit, B = 1000)
cat(jsonlite::toJSON(lapply(setNames(nm = rownames(v)), function(each) v[each, c(1, 5)]), digits = NA))
"""
IN_RMS = {
    "logistic": {"auc": "Dxy", "brier": "B", "calibration_slope": "Slope", "calibration_intercept": "Intercept"},
    "cox": {"c_index": "Dxy", "calibration_slope": "Slope"},
    "linear": {"r_squared": "R-square", "mse": "MSE", "calibration_slope": "Slope"},
}


def studied(family, rows=250, seed=1, **keys):
    return study(family, rows, np.random.default_rng(seed), **keys)


@pytest.mark.slow
@pytest.mark.parametrize("family", IN_RMS)
def test_complete_data_match_rms(family, rscript, tmp_path):
    table, model = studied(family, 400)
    table.dropna().to_csv(path := tmp_path / "whole.csv", index=False)
    theirs = json.loads(rscript(RMS, path, model, family))
    ours = hm.performance(path, model, repeats=200, **QUICK).table
    for name, key in IN_RMS[family].items():
        apparent, corrected = (each / 2 + 0.5 if key == "Dxy" else each for each in theirs[key])
        error = (
            (ours["high"][name] - ours["low"][name]) / 3.92 * (1 / 200 + 1 / 1000) ** 0.5
        )  # of the two means' difference
        assert ours["apparent"][name] == pytest.approx(apparent, abs=1e-3), name
        assert ours["corrected"][name] == pytest.approx(corrected, abs=3.5 * error), name


@pytest.mark.parametrize("options", [{"resampling": "cross_validation", "repeats": 1, "folds": 5}, {"repeats": 15}])
def test_selected_noise_is_no_better_than_a_coin(options):
    """Were the selection left outside the folds, they would confirm the best of twenty."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(300, 20)), columns=[f"x{each}" for each in range(20)])
    table = table.assign(x0=table["x0"].mask(rng.random(300) < 0.3), y=rng.integers(2, size=300))
    auc = hm.performance(table, "y ~ .", select="wald", alpha=0.5, **options, **QUICK).table.loc["auc"]
    assert auc["apparent"] > 0.6
    assert auc["low"] < 0.5 + 0.03 * ("folds" not in options) < auc["high"]  # Harrell's bootstrap keeps a little
    assert auc["corrected"] < auc["apparent"] - 0.06


def test_external_rows_are_imputed_without_their_outcome():
    """With x1 and x2 blank throughout, the model can know no more than the other candidates tell."""
    (table, model), new = studied("logistic", 600, strength=1.5), studied("logistic", 1500, 2, strength=1.5)[0]
    found = hm.performance(table, model, external=new.assign(x1=np.nan, x2=np.nan), **QUICK | {"m": 10})
    others = hm.performance(table, f"y ~ {' + '.join(NAMES[2:])}", external=new, **QUICK).table["corrected"]
    assert found.table["corrected"]["auc"] == pytest.approx(others["auc"], abs=0.025)
    assert found.table["apparent"]["auc"] > others["auc"] + 0.08
    assert found.to_dict()["external"] == {"rows": 1500, "events": new["y"].sum(), "incomplete": 1500}


def test_rows_that_are_not_judged_and_a_bootstrap_that_falls_short_are_told():
    table, model = studied("logistic", 150, strength=0)
    assert "overfitted" in {each.code for each in hm.performance(table, model, repeats=20, **QUICK).notices}
    table, spec = table.assign(dose=table["x1"].abs().where(table.index >= 40, -8)), {"dose": {"idle": [-8]}}
    table["all"] = 1
    found = hm.performance(table, "y ~ dose", spec={"variables": spec}, include="all == 1", external=table, **QUICK)
    said = [each.message for each in found.notices]
    for part in ("40 of the rows get no", "40 of the external rows get no", "development rows only"):
        assert any(part in each for each in said)


def test_censoring_does_not_move_the_figures_at_the_horizon():
    rng, grid = np.random.default_rng(1), np.array([0.4, 0.6, 0.8])
    rates = np.exp(rng.normal(0, 0.7, 20_000))
    times, ends, risks = rng.exponential(1 / rates), rng.exponential(1, 20_000), 1 - np.exp(-rates)
    seen = np.minimum(times, ends)
    censored = Judged(FAMILIES["cox"], (seen, 1.0 * (times < ends)), risks, 1.0, rates * seen.clip(max=1)).figures(grid)
    died = times <= 1
    assert censored["brier"] == pytest.approx(np.mean((died - risks) ** 2), abs=0.004)
    assert censored["net_benefit"][49] == pytest.approx(np.mean((risks >= 0.5) * (2 * died - 1)), abs=0.015)
    assert censored["roc"][10] == pytest.approx(np.mean(risks[died] > np.quantile(risks[~died], 0.8)), abs=0.02)
    assert censored["calibration"] == pytest.approx(grid, abs=0.02)
    assert [censored["calibration_slope"], censored["calibration_intercept"]] == pytest.approx([1, 0], abs=0.04)


def test_a_rare_level_a_derived_predictor_and_patients_with_several_rows():
    table = studied("logistic", 120)[0].assign(ward=["a", "b"] * 58 + ["c"] * 4, patient=np.arange(120) // 2)
    spec = {"variables": {"sum": {"derive": "x1 + x3"}}}
    found = hm.performance(table, "y ~ sum + ns(x2, 2)", spec=spec, cluster="patient", repeats=10, **QUICK)
    assert found.to_dict()["repeats"] == 10
    assert 0.6 < found.table["corrected"]["auc"] < found.table["apparent"]["auc"] + 0.03


def test_the_report_follows_tripod(tmp_path):
    table, model = studied("cox")
    found = hm.performance(table, model, horizon=1, repeats=10, **QUICK)
    found.write(tmp_path / "model.docx")
    document = Document(tmp_path / "model.docx")
    text = " ".join(each.text for each in document.paragraphs)
    assert all(each in text for each in ("TRIPOD", "without their outcome", "Survival at 1 is", "10 bootstrap"))
    assert len(document.inline_shapes) == 3


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"model": "y ~ x1", "family": "poisson"}, "logistic, Cox or linear"),
        ({"horizon": 3}, "Leave it out"),
        ({"where": "x3 > 0"}, "cannot allow for `where`"),
        ({"force": ["x1"]}, "under `select`"),
        ({"repeats": 3}, "at least 10"),
        ({"external": pd.DataFrame({"x1": [1.0, 2.0], "y": [0, 1]})}, "have no 'x3'"),
        ({"external": pd.DataFrame({"x1": [1.0, 2.0], "x3": [0.5, 1.5]})}, "have no 'y'"),
        ({"external": pd.DataFrame({"x1": [1.0, 2.0], "x3": [0.5, 1.5], "y": [1, 1]})}, "does not vary"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(hm.InputError, match=said):
        hm.performance(studied("logistic", 100)[0], **{"model": "y ~ x1 + x3"} | options | QUICK)


@pytest.mark.parametrize(("family", "times"), [("logistic", []), ("cox", [1]), ("linear", [])])
def test_a_saved_model_predicts_as_the_analysis_does_and_is_less_sure_of_a_patient_with_a_gap(family, times, tmp_path):
    table, model = studied(family, 400)
    made = hm.impute(
        table[[each for each in table if each in ("x1", "x3", "y", "time")]],
        model.split("~")[0] + "~ x1 + x3",
        m=10,
        seed=1,
    )
    made.write(tmp_path / "model.csv")
    patients = pd.DataFrame({"x1": [0.2, None], "x3": [0.5, 0.5]})
    found = hm.read_imputation(tmp_path / "model.csv").predict(patients, times=times).table
    whole, lacking = found.loc[1].iloc[0], found.loc[2].iloc[0]
    typed = made.analyse(predict=["x1=0.2, x3=0.5"], times=times).statistics.loc["Predictions"].iloc[0]
    expected = 1 - typed[["estimate", "high", "low"]] if times else typed[["estimate", "low", "high"]]
    assert whole[["estimate", "low", "high"]].tolist() == pytest.approx(expected.tolist(), abs=0.003)
    assert (whole["imputed"], lacking["imputed"]) == ([], ["x1"])
    assert lacking["high"] - lacking["low"] > 2 * (whole["high"] - whole["low"])
