"""Floors and ceilings, and values beyond a laboratory's limit."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hermes_mi as hm
from tests.stats.imputing.studies import codes, completed, hide, impute, imputed


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def scores(rng, mean=78, n=1000):
    before = rng.normal(size=n)
    after = np.clip(mean + 9 * before + 9 * rng.normal(size=n), 0, 100).round()
    return pd.DataFrame({"before": before, "after": pd.Series(after).mask(before + rng.normal(size=n) > 0.6)})


@pytest.mark.parametrize("method", ["auto", "normal", "lrd", "residual", "flexible"])
@pytest.mark.parametrize("model", [None, "after ~ before", "before ~ after + I(after^2)"])
def test_a_score_stays_under_its_ceiling_untold(rng, method, model):
    table = scores(rng, 82)
    imputation = impute(table, model, iterations=3, variables={"after": {"method": method}})
    assert imputed(imputation, table, "after").max() == 100
    assert ("bounded" in codes(imputation)) == (method in ("normal", "lrd", "residual"))


def test_stated_bounds_cut_the_distribution_and_do_not_pile_it(rng):
    table = pd.DataFrame({"x": hide(rng, rng.normal(size=4000), 0.5), "z": rng.normal(size=4000)})
    imputation = impute(table, variables={"x": {"method": "normal", "bounds": [-0.5, None]}})
    drawn = imputed(imputation, table, "x")
    assert drawn.min() > -0.5 and drawn.mean() == pytest.approx(stats.truncnorm.mean(-0.5, np.inf), abs=0.05)
    assert "condition_broken" in codes(imputation, "x")


def test_open_bounds_lift_the_ceiling_and_survive_printing(rng):
    table, variables = scores(rng, 82), {"after": {"method": "normal", "bounds": [-np.inf, np.inf]}}
    imputation = impute(table, variables=variables)
    printed = tomllib.loads(str(imputation.plan))
    assert imputed(imputation, table, "after").max() > 105
    assert printed["variables"]["after"]["bounds"] == [-np.inf, np.inf]
    pd.testing.assert_frame_equal(hm.impute(table, spec=printed).long(), imputation.long())


def test_a_shift_stops_at_a_bound(rng):
    table = scores(rng, 85)
    plain, shifted = (imputed(impute(table, variables={"after": {"shift": each}}), table, "after") for each in (0, 10))
    assert (shifted == np.minimum(plain + 10, 100)).all()


@pytest.mark.parametrize(
    ("name", "bounds", "words"),
    [("x", [5, 1], "lowest value first"), ("x", [1], r"as in \[0, 100\]"), ("kind", [0, 1], "Only a number")],
)
def test_faulty_bounds_are_refused(rng, name, bounds, words):
    table = pd.DataFrame({"x": hide(rng, rng.normal(size=30)), "kind": rng.choice(list("abc"), 30)})
    with pytest.raises(hm.SpecError, match=words):
        impute(table, variables={name: {"bounds": bounds}})


@pytest.mark.parametrize("model", [None, "y ~ total", "y ~ a + b"])
def test_items_keep_to_their_scale_and_their_total(rng, model):
    trait = rng.normal(size=400)
    items = pd.DataFrame({name: np.clip((trait + rng.normal(size=400) + 1).round(), 0, 4) for name in "abcd"})
    table = items.mask(rng.random(items.shape) < 0.25).assign(total=items.sum(axis=1), y=trait + rng.normal(size=400))
    filled = completed(impute(table, model, iterations=4))
    assert filled[list("abcd")].isin(range(5)).all().all()
    assert (filled[list("abcd")].sum(axis=1) == filled.total).all()


def test_an_item_that_is_derived_from_its_total_is_never_negative(rng):
    first, second = rng.gamma(1, 3, (2, 500)).round(1)
    table = pd.DataFrame({"first": first, "total": first + second, "second": second})
    table.loc[rng.random(500) < 0.3, ["total", "second"]] = np.nan
    variables = {"second": {"derive": "total - first"}, "total": {"method": "normal"}}
    assert completed(impute(table, variables=variables)).second.min() > -1e-9


def laboratory(rng, n=1500):
    z = rng.normal(size=n)
    crp = np.exp(0.6 * z + 0.8 * rng.normal(size=n)).round(2)
    return pd.DataFrame({"y": np.log(crp) + rng.normal(size=n), "crp": crp, "z": z})


@pytest.mark.parametrize("model", [None, "y ~ log(crp)", "crp ~ z"])
def test_each_censored_cell_is_drawn_beyond_its_own_limit(rng, model):
    whole = laboratory(rng)
    limit = rng.choice([0.4, 0.8], len(whole))
    below, above = whole.crp < limit, whole.crp > 5
    written = np.select([below, above], [np.char.add("<", limit.astype(str)), ">5"], whole.crp.astype(str))
    lost = rng.random(len(whole)) < 0.15
    imputation = impute(whole.assign(crp=pd.Series(written).mask(lost)), model, iterations=15)
    drawn = np.array([imputation.complete(k).crp for k in range(1, 5)])
    assert (drawn[:, below & ~lost] < limit[below & ~lost]).all() and (drawn[:, above & ~lost] > 5).all()
    for rows in (below & ~lost, above & ~lost, lost):
        assert np.log(drawn[:, rows]).mean() == pytest.approx(np.log(whole.crp[rows]).mean(), abs=0.15)
    assert "censored_values" in codes(imputation, "crp")


@pytest.mark.parametrize("method", ["auto", "pmm", "flexible"])
def test_a_limit_at_the_last_decimal_leaves_room_and_takes_no_shift(rng, method):
    whole = laboratory(rng, 400).round(1)
    table = whole.assign(crp=whole.crp.astype(str).mask(whole.crp < 0.2, "<0.1").mask(whole.z > 1))
    filled = completed(impute(table, iterations=3, variables={"crp": {"method": method, "shift": 3}}))
    assert filled.crp[table.crp == "<0.1"].between(0, 0.1, inclusive="neither").all()
    assert filled.crp[table.crp.isna()].min() > 3


def test_a_flag_of_the_gaps_gets_a_notice_whose_remedy_works(rng):
    whole = laboratory(rng)
    table = whole.assign(crp=whole.crp.mask(whole.crp < 0.5), low=np.where(whole.crp < 0.5, "yes", "no"))
    (notice,) = (each for each in hm.plan(table, "y ~ log(crp)", iterations=2).notices if each.code == "flagged_gaps")
    assert notice.variable == "crp" and "'low'" in notice.message and 'conditions = ["crp < 0.5"]' in notice.message
    mended = impute(table, "y ~ log(crp)", iterations=15, conditions=["crp < 0.5"])
    slope = np.polyfit(np.log(whole.crp), whole.y, 1)[0]
    assert mended.analyse().table.estimate["log(crp)"] == pytest.approx(slope, abs=0.04)
    assert "flagged_gaps" not in codes(mended)


def test_a_skip_question_is_no_flag(rng):
    smoker = rng.random(300) < 0.5
    table = pd.DataFrame({"smoker": smoker * 1, "packs": hide(rng, np.where(smoker, rng.gamma(2, 8, 300), np.nan))})
    assert "flagged_gaps" in codes(hm.plan(table))
    assert "flagged_gaps" not in codes(hm.plan(table, spec={"variables": {"packs": {"applies": "smoker == 1"}}}))


def test_stated_bounds_on_a_total_leave_its_items_their_own(rng):
    items = pd.DataFrame({name: rng.integers(0, 5, 300) for name in "abc"})
    table = items.mask(rng.random(items.shape) < 0.25).assign(total=items.sum(axis=1))
    plan = hm.plan(table, spec={"variables": {"total": {"derive": "a + b + c", "bounds": [0, 12]}}}, iterations=2)
    assert [plan.spec["variables"][name]["bounds"] for name in "abc"] == [[0, 4]] * 3
