"""Imputations respect what the analyst knows: codes, skip questions, derivations and conditions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import hermes_mi as hm
from tests.stats.imputing.studies import codes, completed, hide, impute, imputed

SKIP = {"cigarettes": {"applies": "smoker == 'yes'", "idle": [-8]}}


def survey(rng, n):
    age = rng.normal(60, 10, n).round()
    smokes = rng.random(n) < expit((age - 65) / 15)
    dbp = rng.normal(80, 12, n).round()
    return pd.DataFrame(
        {
            "age": age,
            "smoker": np.where(smokes, "yes", "no"),
            "cigarettes": np.where(smokes, rng.gamma(4, 4, n).round() + 1, -8),
            "dbp": dbp,
            "sbp": dbp + rng.gamma(2, 8, n).round() + 1,
            "y": smokes + dbp / 12 + rng.normal(size=n),
        }
    )


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**30),
    share=st.floats(0.1, 0.5),
    floor=st.integers(30, 100),
    method=st.sampled_from(["auto", "pmm", "normal", "lrd", "residual", "sample", "ordinal"]),
    model=st.sampled_from([None, "y ~ smoker * dbp + sbp", "y ~ log(cigarettes) + sbp"]),
    iterations=st.integers(1, 3),
)
def test_no_imputed_row_breaks_a_condition_and_no_idle_cell_is_filled(seed, share, floor, method, model, iterations):
    rng = np.random.default_rng(seed)
    full = survey(rng, 120)
    table = full.mask(rng.random(full.shape) < share)
    table.loc[table.dbp.isna() & (table.sbp <= floor), "sbp"] = np.nan  # no value could be put there
    conditions = ["sbp > dbp", f"dbp >= {floor}", "cigarettes <= 40 and cigarettes < age"]
    variables = SKIP | {name: {"method": method} for name in ("sbp", "dbp")}
    filled = impute(table, model, 1, seed, iterations=iterations, conditions=conditions, variables=variables).complete(
        1
    )
    gaps, smokes = table.isna(), filled.smoker == "yes"
    assert (filled.sbp > filled.dbp).all()
    assert (filled.dbp[gaps.dbp] >= floor).all()
    assert filled.cigarettes[smokes & gaps.cigarettes].between(1, 40).all()
    assert (filled.cigarettes[smokes] > 0).all()
    assert not (filled.cigarettes[~smokes] > 0).any()
    pd.testing.assert_frame_equal(filled.mask(gaps), table, check_dtype=False)


@pytest.mark.parametrize("model", [None, "y ~ smoker * age"])
@pytest.mark.parametrize("blanks", ["with the decider", "at random", "for idle too", "only for answers"])
def test_a_missing_decider_is_imputed_in_its_true_shares(blanks, model):
    rng = np.random.default_rng(3)
    full = survey(rng, rows := 12_000)[["age", "smoker", "cigarettes", "y"]]
    lost, chance = rng.random(rows) < expit((full.age - 65) / 10), rng.random(rows) < 0.4
    blank = {
        "with the decider": lost,
        "at random": chance,
        "for idle too": chance | (full.cigarettes == -8),
        "only for answers": chance & (full.cigarettes != -8),
    }[blanks]
    table = full.assign(smoker=full.smoker.mask(lost), cigarettes=full.cigarettes.mask(blank))
    imputation = impute(table, model, m=5, iterations=8, variables=SKIP)
    drawn = imputed(imputation, table, "smoker") == "yes"
    assert drawn.mean() == pytest.approx((full.smoker[lost] == "yes").mean(), abs=0.035)
    settled = table.cigarettes[lost].notna().to_numpy()
    assert (drawn[:, settled] == (full.smoker[lost] == "yes").to_numpy()[settled]).all()
    filled = completed(imputation)
    assert filled.cigarettes[filled.smoker == "yes"].mean() == pytest.approx(17, rel=0.04)


def test_an_answer_to_a_nested_question_settles_both_deciders():
    rng = np.random.default_rng(1)
    ever = rng.random(400) < 0.5
    now = ever & (rng.random(400) < 0.5)
    table = pd.DataFrame(
        {
            "ever": hide(rng, np.where(ever, "yes", "no"), 0.4),
            "now": hide(rng, np.where(now, "yes", "no"), 0.4).where(ever),
            "daily": hide(rng, rng.gamma(4, 4, 400).round(1), 0.4).where(now),
        }
    )
    variables = {"now": {"applies": "ever == 'yes'"}, "daily": {"applies": "now == 'yes'"}}
    filled = completed(impute(table, variables=variables))
    assert (filled.now.notna() == (filled.ever == "yes")).all()
    assert (filled.daily.notna() == (filled.now == "yes")).all()


def test_an_idle_predictor_costs_no_row():
    rng = np.random.default_rng(2)
    full = survey(rng, 1500)
    signal = np.where(full.cigarettes > 0, full.cigarettes / 4, 10)
    table = full[["cigarettes"]].assign(y=hide(rng, signal + rng.normal(size=1500) / 2))
    drawn = imputed(impute(table, variables={"cigarettes": {"idle": [-8]}}), table, "y")
    assert (drawn - signal[table.y.isna()]).std() == pytest.approx(0.5, rel=0.1)


def test_missing_codes_are_imputed_and_are_never_values():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"x": np.append([-9, 999] * 10, rng.normal(50, 5, 100).round()), "z": rng.normal(size=120)})
    assert completed(impute(table, variables={"x": {"missing": [-9, 999]}})).x.between(25, 75).all()


def bodies(rng, n=500):
    height = rng.normal(170, 9, n).round()
    weight = (height**2 / 400 * np.exp(rng.normal(size=n) / 7)).round(1)
    bmi = weight / (height / 100) ** 2
    return pd.DataFrame({"y": bmi / 4 + rng.normal(size=n), "height": height, "weight": weight, "bmi": bmi.round(1)})


@pytest.mark.parametrize("model", [None, "y ~ bmi"])
@pytest.mark.parametrize("declared", [True, False])
def test_a_derived_variable_agrees_with_its_inputs_even_where_it_was_observed_without_them(model, declared):
    rng = np.random.default_rng(4)
    full = bodies(rng)
    table = full.mask((rng.random(full.shape) < 0.25) & (full.columns != "y"))
    variables = {"bmi": {"derive": "weight / (height / 100)^2"}} if declared else {}
    imputation = impute(table, model, variables=variables)
    filled = completed(imputation)
    assert (filled.bmi - filled.weight / (filled.height / 100) ** 2).abs().max() < 0.3
    assert (filled.std() / full.std()).between(0.93, 1.07).all()
    assert filled.y.corr(filled.bmi) == pytest.approx(full.y.corr(full.bmi), abs=0.04)
    assert ("derived" in codes(imputation, "bmi")) != declared


def test_a_derived_variable_need_not_be_in_the_data():
    rng = np.random.default_rng(4)
    table = bodies(rng).drop(columns="bmi")
    table["weight"] = hide(rng, table.weight)
    variables = {"bmi": {"derive": "weight / (height / 100)^2"}, "obese": {"derive": "bmi >= 30"}}
    imputation = impute(table, "y ~ bmi", variables=variables, conditions=["bmi < 33"])
    filled = imputation.complete(1)
    np.testing.assert_allclose(filled.bmi, filled.weight / (filled.height / 100) ** 2)
    assert (filled.obese == (filled.bmi >= 30)).all()
    assert (filled.bmi[table.weight.isna()] < 33).all()
    assert imputation.analyse().table.loc["bmi", "estimate"] == pytest.approx(0.25, abs=0.04)


def test_a_total_is_noticed_and_kept():
    rng = np.random.default_rng(5)
    items = pd.DataFrame(rng.binomial(4, expit(rng.normal(size=(400, 1))), (400, 5)), columns=list("abcde"))
    table = items.mask(rng.random(items.shape) < 0.12)
    table.insert(0, "total", table.sum(axis=1, skipna=False))
    imputation = impute(table)
    filled = completed(imputation)
    assert "derived" in codes(imputation, "total")
    assert (filled.total == filled[list("abcde")].sum(axis=1)).all()


@pytest.mark.parametrize("bound", [0.5, 6])
def test_a_condition_gives_the_restricted_distribution_not_a_clipped_one(bound):
    rng = np.random.default_rng(6)
    table = pd.DataFrame({"x": hide(rng, rng.normal(size=5000), 0.2)})
    variables = {"x": {"method": "normal", "censored": False}}
    imputation = impute(table, conditions=[f"x > {bound}"], variables=variables)
    drawn, truth = imputed(imputation, table, "x"), stats.truncnorm(bound, np.inf)
    assert drawn.min() > bound
    assert (drawn.mean() - bound, drawn.std()) == pytest.approx((truth.mean() - bound, truth.std()), rel=0.08)
    assert "condition_broken" in codes(imputation)


def test_matching_under_a_condition_uses_the_eligible_donors():
    rng = np.random.default_rng(6)
    z = rng.normal(size=300)
    table = pd.DataFrame({"x": hide(rng, z + rng.normal(size=300) / 4), "z": z})
    drawn = imputed(impute(table, conditions=["x > 1.5"], variables={"x": {"method": "pmm"}}), table, "x")
    assert set(drawn.ravel()) <= set(table.x[table.x > 1.5])


def test_values_below_a_detection_limit_recover_the_whole_distribution():
    rng = np.random.default_rng(8)
    z, limit = rng.normal(size=3000), rng.choice([0.5, 0.8], 3000)
    crp = pd.Series(np.exp(z / 2 + rng.normal(size=3000) / 2))
    table = pd.DataFrame({"crp": crp.mask(crp < limit), "z": z, "limit": limit})
    drawn = imputed(impute(table, conditions=["crp < limit"]), table, "crp")
    assert ((drawn > 0) & (drawn < limit[crp < limit])).all()
    assert drawn.mean() == pytest.approx(crp[crp < limit].mean(), rel=0.04)


def test_a_chain_of_conditions_among_missing_values_is_met():
    rng = np.random.default_rng(9)
    full = pd.DataFrame(np.sort(rng.normal(size=(200, 4)), axis=1), columns=list("abcd"))
    table = full.mask(rng.random(full.shape) < 0.5)
    filled = completed(impute(table, iterations=1, conditions=["a < b", "b < c", "c < d"]))
    assert (np.diff(filled.to_numpy(), axis=1) > 0).all()


@pytest.mark.parametrize("missing", [["dbp"], ["dbp", "sbp"]])
def test_a_row_that_cannot_be_satisfied_is_named(missing):
    table = survey(np.random.default_rng(1), 80)[["sbp", "dbp"]].assign(most=300)
    table.loc[41, ["sbp", "most"]] = 20
    table.loc[41, missing] = np.nan
    with pytest.raises(hm.InputError, match=r"in row 42\."):
        impute(table, conditions=["sbp > dbp", "dbp >= 30", "sbp <= most"])
