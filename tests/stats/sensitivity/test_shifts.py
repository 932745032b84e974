"""`shift`, `scale`, `where` and `reference` in a spec."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import hermes_mi as hm
from benchmarks.methods import higher_where_missing
from hermes_stats.imputing.methods import METHODS
from tests.stats.imputing.studies import clinic, codes, hide, impute, imputed

MODEL = "died ~ age + sbp * smoker + log(crp)"


def trial(rows=600, effect=5):
    rng = np.random.default_rng(1)
    arm, x = np.arange(rows) % 2, rng.normal(size=rows)
    y = (100 + effect * arm + 5 * x + rng.normal(0, 8, rows)).round()
    return pd.DataFrame({"site": np.arange(rows) // 30, "arm": arm, "x": x, "y": hide(rng, y, 0.4)})


def test_a_zero_shift_gives_exactly_the_ordinary_imputations():
    neutral = {"sbp": {"shift": 0, "scale": 1}, "smoker": {"shift": 0, "where": "age > 60"}}
    ordinary, shifted = (impute(clinic(), MODEL, m=2, iterations=3, variables=each) for each in ({}, neutral))
    pd.testing.assert_frame_equal(ordinary.long(), shifted.long(), check_exact=True)
    assert "not_at_random" not in codes(shifted)


@pytest.mark.parametrize("method", [name for name, each in METHODS.items() if "numeric" in each.types])
def test_every_method_moves_the_same_draws_in_the_chosen_rows_alone(method):
    table = trial(200).assign(y=lambda each: (each.y / 4).round())
    own = {"method": method, **({"cluster": "site"} if method == "twolevel" else {})}
    ordinary, shifted, scaled = (
        imputed(impute(table, m=2, variables={"y": own | each}), table, "y")
        for each in ({}, {"shift": -7, "where": "arm == 1"}, {"scale": 2, "shift": 3})
    )
    treated = table.arm[table.y.isna()].to_numpy() == 1
    np.testing.assert_array_equal(shifted, ordinary - 7 * treated)
    assert np.abs(scaled - (2 * ordinary + 3)).max() <= 1  # a draw is scaled before it is rounded


def test_a_shift_finer_than_the_column_is_right_on_average():
    table = trial()
    ordinary, shifted = (
        imputed(impute(table, m=10, variables={"y": {"shift": each}}), table, "y") for each in (0, 0.3)
    )
    assert {*(shifted - ordinary).flat} == {0, 1}
    assert (shifted - ordinary).mean() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("levels", [2, 4])
def test_a_category_is_shifted_in_log_odds(levels):
    rng = np.random.default_rng(2)
    grade = pd.Categorical.from_codes(rng.integers(levels, size=4000), [*"abcd"][:levels], ordered=True)
    table = pd.DataFrame({"x": rng.normal(size=4000), "grade": hide(rng, grade, 0.5)})
    ordinary, shifted = (
        imputed(impute(table, m=6, variables={"grade": {"shift": each}}), table, "grade") for each in (0, 1.2)
    )
    for level in "abc"[: levels - 1]:
        assert logit((shifted > level).mean()) - logit((ordinary > level).mean()) == pytest.approx(1.2, abs=0.08)


def test_the_true_shift_removes_the_bias_under_compatible_imputation_and_does_not_compound():
    whole, gone = higher_where_missing(np.random.default_rng(3), 6000)
    table, model = whole.assign(x=whole.x.mask(gone)), "y ~ x * z"
    terms = np.column_stack([np.ones(len(whole)), whole.x, whole.z, whole.x * whole.z])
    truth = np.linalg.lstsq(terms, whole.y, rcond=None)[0]
    ordinary, shifted = (
        impute(table, model, m=3, iterations=15, variables={"x": {"shift": each, "compatible": True}})
        for each in (0, 1.5)
    )
    assert shifted.analyse().table.estimate.to_numpy() == pytest.approx(truth, abs=0.03)
    assert ordinary.analyse().table.estimate["x"] - truth[1] > 0.15
    assert (imputed(shifted, table, "x") - imputed(ordinary, table, "x")).mean() == pytest.approx(1.5, abs=0.01)


def test_the_log_odds_of_not_answering_are_the_true_shift_for_a_yes_or_no():
    rng = np.random.default_rng(4)
    z = rng.normal(size=8000)
    smoker = (rng.random(8000) < expit(z / 2)) * 1.0
    sick = (rng.random(8000) < expit(-1 + smoker + z / 2)) * 1.0
    gone = rng.random(8000) < expit(2 * smoker - 2)
    table = pd.DataFrame({"z": z, "sick": sick, "smoker": np.where(gone, np.nan, smoker)})
    ordinary, shifted = (
        imputed(
            impute(table, "sick ~ smoker + z", iterations=8, variables={"smoker": {"shift": each}}), table, "smoker"
        )
        for each in (0, 2)
    )
    assert shifted.mean() == pytest.approx(smoker[gone].mean(), abs=0.03)
    assert ordinary.mean() < smoker[gone].mean() - 0.3


def test_a_reference_group_lends_its_model_to_every_row():
    table = trial(3000, effect=20)
    imputation = impute(table, "y ~ arm + x", variables={"y": {"reference": "arm == 0"}})
    gaps = table[table.y.isna()]
    errors = (imputed(imputation, table, "y") - (100 + 5 * gaps.x.to_numpy())).mean(axis=0)
    assert pd.Series(errors).groupby(gaps.arm.to_numpy()).mean().tolist() == pytest.approx([0, 0], abs=1)
    assert "not_at_random" in codes(imputation) and "not_compatible" not in codes(imputation)


def test_shifted_values_meet_the_conditions_and_derived_ones_follow():
    table = trial()
    variables = {"y": {"shift": -20}, "half": {"derive": "y / 2"}}
    filled = impute(table, m=2, conditions=["y >= 70"], variables=variables).complete(2)[table.y.isna()]
    assert filled.y.min() >= 70 and filled.y.mean() < 90 and (filled.half == filled.y / 2).all()


@pytest.mark.parametrize("model", ["age ~ log(crp)", "age ~ sqrt(crp)", "age ~ I(crp^0.5)", "log(crp) ~ age"])
@pytest.mark.parametrize("change", [{"shift": -2}, {"scale": 0.05}], ids=str)
def test_a_value_that_the_model_logs_stays_above_zero(model, change):
    table = clinic()[["age", "crp"]]
    imputation = impute(table, model, m=2, iterations=3, variables={"crp": change})
    assert imputed(imputation, table, "crp").min() > 0 and imputation.analyse().table.estimate.notna().all()
    assert ("shift_restricted" in codes(imputation)) == ("shift" in change)


def test_a_value_that_passes_zero_gets_a_notice():
    assert "shift_past_zero" in codes(impute(clinic()[["age", "crp"]], m=2, variables={"crp": {"shift": -2}}))


@pytest.mark.parametrize("shift", [1e39, 1e200])
def test_an_overflow_reaches_neither_the_traces_nor_the_json(shift):
    table = trial(100).assign(x=lambda each: hide(np.random.default_rng(0), each.x))
    imputation = impute(table, m=2, iterations=8, variables={"y": {"shift": shift}})
    (found,) = [each for each in imputation.analyse("x ~ arm").to_dict()["convergence"] if each["variable"] == "y"]
    assert all(each is None or np.isfinite(each) for chain in found["association"] for each in chain)
    assert found["rhat"] is None or np.isfinite(found["rhat"])


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ({"where": "arm == 1"}, "State `shift` or `scale` too"),
        ({"shift": 1, "where": "y > 100"}, "other variables than 'y'"),
        ({"reference": "arm == 7"}, "No row in this group"),
        ({"scale": 0}, "greater than 0"),
        ({"shift": 1, "method": "none"}, "nothing to shift"),
    ],
)
def test_a_shift_that_cannot_work_is_refused(variable, words):
    with pytest.raises(hm.InputError, match=words):
        impute(trial(60), variables={"y": variable})
