"""Data that crash other tools, or that they silently leave missing."""

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from hermes_stats.imputing.draws import regression
from tests.stats.imputing.studies import clinic, codes, completed, hide, impute, imputed


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize("noise", [0, 1e-4, 0.05])
@pytest.mark.parametrize("model", [None, "y ~ a + I(a^2)"])
def test_collinear_columns_fill_each_other_and_keep_their_link_to_the_rest(rng, noise, model):
    a = rng.normal(size=600)
    b, y = 2 * a + 1 + noise * rng.normal(size=600), a + rng.normal(size=600) / 2
    table = pd.DataFrame({"a": hide(rng, a, 0.35), "b": hide(rng, b, 0.35), "y": y})
    imputation = impute(table, model)
    filled = completed(imputation)
    assert filled.notna().all().all()
    assert "collinear" in codes(imputation)
    assert (filled.b - 2 * filled.a - 1).std() < (1.2 * noise + b.std() / 100 if noise else 1e-9)
    both = filled.loc[table.index[table.a.isna() & table.b.isna()]]
    assert (both.y - both.a).std() == pytest.approx(0.5, rel=0.15)


def test_a_predictor_that_nearly_equals_its_target_is_kept(rng):
    x = rng.normal(size=400)
    y = x + 0.1 * rng.normal(size=400)
    table = pd.DataFrame({"x": x, "y": hide(rng, y)})
    errors = imputed(impute(table, m=10), table, "y") - x[table.y.isna()]
    assert errors.std() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("factor", [0.001, 1e9])
@pytest.mark.parametrize(("name", "model"), [("sbp", "crp ~ sbp + smoker"), ("crp", "died ~ crp * age"), ("sbp", None)])
def test_units_do_not_matter(factor, name, model):
    table = clinic()
    rescaled = table.assign(**{name: table[name] * factor})
    plain, scaled = (completed(impute(each, model, m=2, iterations=4)) for each in (table, rescaled))
    pd.testing.assert_frame_equal(scaled.assign(**{name: scaled[name] / factor}), plain, rtol=1e-9)


@pytest.mark.parametrize("every_column", [False, True])
def test_more_columns_than_rows(rng, every_column):
    common = rng.normal(size=(30, 1))
    full = pd.DataFrame(common + rng.normal(size=(30, 50)), columns=[f"v{j}" for j in range(50)])
    table = full.mask(rng.random(full.shape) < 0.1)
    variables = {name: {"predictors": list(full.columns.drop(name))} for name in full} if every_column else {}
    imputation = impute(table, m=3, iterations=5, variables=variables)
    filled = np.array([imputation.complete(k).to_numpy()[table.isna()] for k in (1, 2, 3)])
    assert filled.std() == pytest.approx(full.to_numpy().std(), rel=0.3)
    assert np.corrcoef(filled.mean(axis=0), full.to_numpy()[table.isna()])[0, 1] > 0.3  # chance gives 0 ± 0.1


def test_a_category_with_80_levels_is_imputed_and_predicts(rng):
    site = rng.integers(80, size=1200)
    effect = rng.normal(size=80)[site] * 2
    names = np.array([f"site {k}" for k in range(80)])[site]
    table = pd.DataFrame({"site": hide(rng, names, 0.1), "y": hide(rng, effect + rng.normal(size=1200), 0.1)})
    imputation = impute(table, m=3, iterations=3)
    drawn = imputed(imputation, table, "site")
    assert 60 < len(set(drawn.ravel())) <= 80
    assert set(drawn.ravel()) <= set(names)
    known = table.site.notna()[table.y.isna()].to_numpy()
    means = imputed(imputation, table, "y").mean(axis=0)
    assert np.corrcoef(means[known], effect[table.y.isna()][known])[0, 1] > 0.85


@pytest.mark.parametrize("ordered", [False, True])
def test_a_level_seen_once_stays_rare_and_one_never_seen_is_never_imputed(rng, ordered):
    table = pd.DataFrame(rng.normal(size=(400, 8)), columns=list("pqrstuvw"))
    labels = hide(rng, rng.choice(["a", "c"], 400))
    labels[0] = "d"
    table["kind"] = pd.Categorical(labels, ["never", "a", "b", "c", "d"], ordered=ordered)
    drawn = imputed(impute(table, m=40), table, "kind")
    assert set(drawn.ravel()) <= {"a", "c", "d"}
    assert (drawn == "d").mean() < 0.015


def test_perfect_separation():
    x = np.repeat([0, 1, 0, 1], [100, 200, 100, 100])
    table = pd.DataFrame({"x": x, "y": [0] * 100 + [0, 1] * 100 + [np.nan] * 200})
    drawn = imputed(impute(table, m=100), table, "y")
    assert drawn[:, :100].mean() < 0.025
    assert drawn[:, 100:].mean() == pytest.approx(0.5, abs=0.02)


def test_a_constant_is_filled_and_an_empty_column_is_kept(rng):
    table = pd.DataFrame({"x": hide(rng, rng.normal(size=40)), "dose": 7.5, "arm": "A", "nothing": np.nan})
    table.loc[3, ["dose", "arm"]] = np.nan
    imputation = impute(table)
    filled = imputation.complete(2)
    assert (filled.dose == 7.5).all()
    assert (filled.arm == "A").all()
    assert filled.nothing.isna().all()
    assert filled.x.notna().all()
    assert "empty" in codes(imputation, "nothing")
    assert "no_predictors" in codes(imputation, "x")


def test_one_missing_cell(rng):
    x = rng.normal(size=200)
    table = pd.DataFrame({"x": x, "y": 3 * x + rng.normal(size=200)})
    table.loc[5, "y"] = np.nan
    drawn = imputed(impute(table, m=100), table, "y")
    assert drawn.mean() == pytest.approx(3 * x[5], abs=0.4)
    assert drawn.std() == pytest.approx(1, rel=0.25)


def test_no_missing_cell_gives_the_ordinary_answer():
    table = clinic().dropna()
    result = hm.run(table, "sbp ~ age", seed=1)
    assert result.table.loc["age", "estimate"] == pytest.approx(np.polyfit(table.age, table.sbp, 1)[0])
    assert result.table.loc["age", "between"] == 0


@pytest.mark.parametrize("model", [None, "Surv(years, died) ~ age + log(crp) * smoker"])
def test_a_wholly_empty_row_is_filled(model):
    table = clinic()
    table.iloc[4] = np.nan
    assert impute(table, model, m=1, iterations=3).complete(1).notna().all().all()


def test_with_no_usable_predictor_a_variable_follows_its_own_distribution(rng):
    table = pd.DataFrame({"x": hide(rng, rng.gamma(2, size=600)), "id": [f"p{k}" for k in range(600)]})
    drawn = imputed(impute(table, m=30), table, "x")
    assert drawn.mean() == pytest.approx(table.x.mean(), rel=0.05)
    assert drawn.std() == pytest.approx(table.x.std(), rel=0.1)


def test_identifiers_dates_and_free_text_pass_through(rng):
    table = clinic(n=120).assign(
        mrn=[f"{k:06}" for k in range(120)],
        admitted=pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(900, size=120), "D"),
        note=[f"Seen on round {k}, and will be seen again by the team." for k in range(120)],
    )
    passed = ["mrn", "admitted", "note"]
    table.loc[[2, 9], passed] = None
    imputation = impute(table, m=1, iterations=2)
    pd.testing.assert_frame_equal(imputation.complete(1)[passed], table[passed])
    assert all("not_imputed" in codes(imputation, name) for name in passed)
    assert not any(
        set(each.get("predictors") or ()) & set(passed) for each in imputation.plan.spec["variables"].values()
    )


@pytest.mark.parametrize("failing", [1, 20])
def test_a_failed_fit_falls_back_with_a_notice_and_loses_no_work(rng, monkeypatch, failing):
    x = rng.normal(size=500)
    table = pd.DataFrame({"x": hide(rng, x), "y": hide(rng, x + rng.normal(size=500) / 2)})
    calls, draw = iter(range(1, 1000)), regression.draw_regression

    def now_and_then(*arguments):
        if next(calls) == failing:
            raise np.linalg.LinAlgError
        return draw(*arguments)

    monkeypatch.setattr(regression, "draw_regression", now_and_then)
    imputation = impute(table, m=1, iterations=10, variables={name: {"method": "normal"} for name in table})
    filled = imputation.complete(1)
    assert "fallback" in codes(imputation)
    assert filled.x.corr(filled.y) == pytest.approx(table.x.corr(table.y), abs=0.03)


@pytest.mark.parametrize("rows", [15, 40, 200])
def test_very_skewed_columns_that_predict_each_other_stay_in_proportion(rng, rows):
    for _ in range(8):
        full = pd.DataFrame(
            np.exp(2 * (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, 3)) / 2)), columns=list("abc")
        )
        table = full.mask(rng.random(full.shape) < 0.4)
        assert (impute(table, m=1, iterations=5).complete(1).max() < 50 * table.max()).all()


@pytest.mark.parametrize("rows", [2, 3, 5, 8])
@pytest.mark.parametrize("seed", range(4))
def test_tiny_tables_are_filled(rows, seed):
    table = clinic(seed, rows)
    table = table.loc[:, table.notna().any()]
    assert impute(table, m=1, iterations=3).complete(1).notna().all().all()


@pytest.mark.parametrize("far", [[1e3], [1e4, 1e6]])
def test_the_first_to_die_may_have_a_far_value(far):
    """Such a row is the whole of its risk set, and so says nothing. Its risk overflows beside the others'."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=200)
    rest = pd.DataFrame({"time": 1 + rng.exponential(np.exp(-x)), "dead": rng.random(200) < 0.8, "x": x})
    first = pd.DataFrame({"time": 0.5 / np.arange(1, len(far) + 1), "dead": True, "x": far})
    tables = (rest, pd.concat([rest, first], ignore_index=True))
    without, whole = (hm.run(each, "Surv(time, dead) ~ x", m=2, seed=1).table.loc["x"] for each in tables)
    assert [whole.estimate, whole.se] == pytest.approx([without.estimate, without.se], rel=1e-3)
