"""The flexible method, the targeted draw and imputing by group. Their bias in large studies is in test_validity.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import hermes_mi as hm
from hermes_stats.imputing import targeted
from hermes_stats.imputing.draws import Visit
from hermes_stats.imputing.plan import load_spec
from hermes_stats.imputing.sampler.chain import Sampler
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.planning.planner import draft_plan
from tests.stats.imputing.studies import clinic, codes, completed, hide, impute, imputed

TARGETED = {"method": "flexible", "targeted": True}


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def crossed(rng, n=2000):
    """x raises y in men and lowers it in women, so that no main effect shows."""
    x, male = rng.normal(size=n), rng.random(n) < 0.5
    y = np.where(male, x, -x) + rng.normal(size=n) / 2
    return pd.DataFrame({"y": y, "x": hide(rng, x, 0.4), "sex": np.where(male, "m", "f")})


def slopes(imputation):
    return completed(imputation).groupby("sex").apply(lambda rows: np.polyfit(rows.x, rows.y, 1)[0]).tolist()


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_the_scores_are_those_of_statsmodels(rng, family):
    x, z = rng.normal(size=(2, 4000))
    outcomes = {"linear": x + rng.normal(size=4000), "logistic": 1.0 * (rng.random(4000) < expit(x))}
    y = outcomes.get(family, rng.poisson(np.exp(x / 2)))
    table = pd.DataFrame({"y": y, "x": x, "z": z, "t": rng.exponential(np.exp(-x)), "e": 1.0 * (z + x < 1)})
    model = "Surv(t, e) ~ x + z" if family == "cox" else "y ~ x + z"
    spec = load_spec({"variables": {"x": TARGETED}}, model=model, family=family, seed=1)
    schedule = Schedule(*draft_plan(from_frame(table.assign(x=table.x.mask(table.index == 0))), spec))
    state, (step,), rows = Sampler(schedule, 1).state, schedule.steps, np.arange(4000)
    state.assign("x", rows[:1], x[:1])
    scores = targeted.Scores(Visit(state, step, (), rows[:1], step.donors, rng, {}, 1))
    ours = scores(rows, scores.trial(rows, x[None]))[1:, 0]
    design = np.column_stack([x - x.mean(), z - z.mean()])
    if family == "cox":
        theirs = sm.PHReg(table.t, design, table.e).fit().score_residuals
    else:
        kind = {"linear": sm.families.Gaussian, "logistic": sm.families.Binomial, "poisson": sm.families.Poisson}
        fitted = sm.GLM(y, sm.add_constant(design), kind[family]()).fit()
        theirs = fitted.model.score_obs(fitted.params)[:, 1:]
    # Ours are at drawn coefficients, and in other units.
    assert all(pd.Series(one).corr(pd.Series(other)) > 0.99 for one, other in zip(ours, theirs.T, strict=True))


@pytest.mark.parametrize("cells", [2**22, 1], ids=["at once", "in parts"])
def test_the_tilt_mends_candidates_that_know_nothing(rng, monkeypatch, cells):
    monkeypatch.setattr(targeted, "_CELLS_AT_A_TIME", cells)
    monkeypatch.setattr(targeted, "_ROWS_FOR_ODDS", max(cells, 2000))
    x, z = rng.normal(size=(2, 6000))
    y = 0.3 * x + z + rng.normal(size=6000)
    table = pd.DataFrame({"y": y, "x": pd.Series(x).mask(rng.random(6000) < expit(y / 2 - 0.5)), "z": z})

    def slope(tilted):
        variables = {"x": {"method": "sample", "targeted": tilted}}
        return impute(table, "y ~ x + z", m=8, iterations=4, variables=variables).analyse().table.estimate["x"]

    whole = np.linalg.lstsq(np.column_stack([x, z, np.ones(6000)]), y)[0][0]
    assert slope(True) == pytest.approx(whole, abs=0.03) and slope(False) < whole - 0.1


def test_a_strong_tilt_gets_a_notice(rng):
    x = rng.normal(size=1000)
    table = pd.DataFrame({"y": x + rng.normal(size=1000) / 2, "x": hide(rng, x)})
    for method, is_strong in (("sample", True), ("flexible", False)):
        variables = {"x": {"method": method, "targeted": True}}
        assert ("strong_tilt" in codes(impute(table, "y ~ x", iterations=4, variables=variables))) == is_strong


def test_with_no_model_a_product_and_a_curve_survive(rng):
    table = crossed(rng)
    z = rng.normal(size=len(table))
    imputation = impute(table.assign(z=z, w=hide(rng, z**2 + rng.normal(size=len(z)) / 2, 0.4)))
    filled = completed(imputation)
    assert slopes(imputation) == pytest.approx([-1, 1], abs=0.06)
    assert np.polyfit(filled.z, filled.w, 2)[0] == pytest.approx(1, abs=0.06)


def test_a_product_is_found_among_many_predictors(rng):
    table = crossed(rng)
    others = pd.DataFrame(rng.normal(size=(len(table), 40))).add_prefix("v")
    assert slopes(impute(pd.concat([others, table], axis=1))) == pytest.approx([-1, 1], abs=0.08)


def test_a_logged_covariate_gets_no_value_near_zero(rng):
    x = np.exp(rng.normal(size=300))
    y = np.log(x) + rng.normal(size=300) / 2
    table = pd.DataFrame({"y": y, "x": pd.Series(x).mask(rng.random(300) < expit(-1 - 1.5 * y))})
    drawn = imputed(impute(table, "y ~ log(x)", m=30, iterations=2, variables={"x": TARGETED}), table, "x")
    assert np.log(x.min()) - 1.5 < np.log(drawn.min()) < np.log(table.x.min())


def test_a_level_that_a_few_events_lack_stays_possible_in_them(rng):
    event, yes = rng.random(1000) < 0.1, rng.random(1000) < 0.2
    lost = np.where(event, yes | (rng.random(1000) < 0.8), rng.random(1000) < 0.2)
    table = pd.DataFrame({"event": event * 1, "x": pd.Series(yes * 1.0).mask(lost), "z": rng.normal(size=1000)})
    drawn = imputed(impute(table, "event ~ x + z", m=20, iterations=3, variables={"x": TARGETED}), table, "x")
    assert drawn[:, event[lost]].mean() > 0.02


def test_conditions_skip_questions_and_derived_variables_hold(rng):
    n = 1500
    smoker, height = rng.random(n) < 0.6, rng.normal(170, 9, n).round()
    weight, packs = (height**2 / 400 * np.exp(rng.normal(size=n) / 6)).round(1), rng.gamma(2, 8, n).round(1)
    y = np.sqrt(weight / (height / 100) ** 2) * 3 + smoker * np.log1p(packs) + rng.normal(size=n)
    whole = pd.DataFrame({"y": y, "smoker": smoker * 1, "height": height, "weight": weight, "most": packs + 5})
    whole["packs"] = np.where(smoker, packs, np.nan)
    table = whole.assign(
        **{name: whole[name].mask(rng.random(n) < expit(y - y.mean() - 1)) for name in ("weight", "packs")}
    )
    knowledge = {"packs": {"applies": "smoker == 1"}, "bmi": {"derive": "weight / (height / 100)^2"}}
    variables = knowledge | {"packs": knowledge["packs"] | TARGETED, "weight": TARGETED}
    imputation = impute(table, "y ~ bmi + packs", m=8, iterations=4, variables=variables, conditions=["packs < most"])
    filled, found = completed(imputation), imputation.analyse().table
    assert (filled.packs.isna() == (filled.smoker == 0)).all() and not (filled.packs >= filled.most).any()
    assert filled.bmi.to_numpy() == pytest.approx(filled.weight / (filled.height / 100) ** 2)
    full = hm.run(whole, "y ~ bmi + packs", m=2, spec={"variables": knowledge}).table
    assert ((found.estimate - full.estimate).abs() < 2.5 * found.se).all() and "fallback" not in codes(imputation)


def test_the_tilt_does_not_undo_a_shift(rng):
    table = crossed(rng, 600).round(1)
    plain, shifted = (
        imputed(impute(table, "y ~ x", iterations=3, variables={"x": TARGETED | {"shift": each}}), table, "x")
        for each in (0, 2)
    )
    assert shifted - plain == pytest.approx(2)


@pytest.mark.parametrize("name", ["smoker", "ward", "grade", "visits", "died", "years"])
def test_every_type_can_be_targeted_and_its_plan_fed_back(name):
    table, model = clinic(), "Surv(years, died) ~ smoker + ward + grade + visits"
    first = impute(table, model, m=2, iterations=2, variables={name: {"targeted": True}})
    assert first.plan.spec["variables"][name]["method"] == "flexible" and "fallback" not in codes(first)
    pd.testing.assert_frame_equal(hm.impute(table, spec=first.plan.spec).long(), first.long())


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"variables": {"x": TARGETED}}, "targeted: 'x' is in no analysis model"),
        ({"model": "y ~ x", "variables": {"x": {"targeted": True, "compatible": True}}}, "takes the place of that"),
        ({"model": "y ~ x", "variables": {"x": TARGETED | {"reference": "sex == 'm'"}}}, "cannot stand for its gaps"),
        ({"model": "y ~ x", "scheme": "monotone", "variables": {"x": TARGETED}}, "targeted: That needs iterations"),
        ({"impute_by": "sx"}, "impute_by: .*Did you mean 'sex'"),
        ({"impute_by": "y"}, "impute_by: 'y' has more than 100 distinct values"),
        ({"impute_by": "sex", "scheme": "joint"}, "impute_by: The joint scheme has one model"),
    ],
)
def test_what_cannot_be_done_is_refused(rng, spec, words):
    with pytest.raises(hm.InputError, match=words):
        hm.plan(crossed(rng, 200), spec=spec)


@pytest.mark.parametrize("by", ["sex", "sex == 'm'"])
@pytest.mark.parametrize("variable", [{"method": "normal"}, {"method": "pmm"}, {"compatible": True}, TARGETED])
def test_each_group_gets_a_model_of_its_own(rng, by, variable):
    imputation = impute(crossed(rng), "y ~ x", iterations=8, impute_by=by, variables={"x": variable})
    assert slopes(imputation) == pytest.approx([-1, 1], abs=0.06)


def test_a_small_group_and_an_unknown_one_take_the_model_of_all_rows(rng):
    table = crossed(rng, 400).assign(
        kind=lambda rows: hide(rng, np.where(rows.sex == "m", "a", rng.choice(["a", "b"], 400)))
    )
    table.loc[:5, ["sex", "x"]] = ["other", np.nan]
    table.loc[6:9, ["sex", "x"]] = np.nan
    imputation = impute(table, iterations=3, impute_by="sex")
    (notice,) = (each for each in imputation.notices if (each.code, each.variable) == ("groups_pooled", "x"))
    filled = completed(imputation)
    assert notice.message.startswith("In 10 rows") and filled.notna().all().all()
    assert (filled.kind[table.sex == "m"] == "a").all()


def test_new_rows_are_imputed_in_their_groups(rng):
    trained = impute(crossed(rng), m=20, impute_by="sex", variables={"x": {"method": "normal"}})
    new = pd.DataFrame({"y": 2.0, "x": np.nan, "sex": ["f", "m"]})
    assert imputed(trained.apply(new), new, "x").mean(axis=0) == pytest.approx([-1.6, 1.6], abs=0.35)


def test_run_imputes_by_the_groups_that_it_reports(rng):
    found = hm.run(crossed(rng, 150), analysis="correlations", variables=["x", "y"], by="sex", m=10, seed=1)
    estimates = found.table.estimate.abs()
    assert len(estimates) and (estimates > 0.8).all() and "unplanned_term" not in codes(found)


def test_a_subgroup_too_small_for_the_tilt_is_imputed_apart(rng):
    plan = hm.plan(crossed(rng, 40), "y ~ x", where="sex == 'f'", seed=1)
    assert plan.spec["impute_by"] == "sex == 'f'"


@pytest.mark.parametrize(
    ("planned", "is_unplanned"),
    [({}, True), ({"where": "sex=='f'"}, False), ({"where": "sex == 'm'"}, True), ({"impute_by": "sex"}, False)],
)
def test_a_subgroup_that_was_not_planned_for_gets_a_notice(rng, planned, is_unplanned):
    imputation = impute(crossed(rng, 300), "y ~ x", iterations=2, **planned)
    assert ("unplanned_term" in codes(imputation.analyse(where="sex == 'f'"))) == is_unplanned


def test_a_planned_subgroup_is_not_planned_for_a_variable_that_got_no_tilt(rng):
    table = crossed(rng, 300).assign(z=lambda table: hide(rng, table.y + rng.normal(size=len(table))))
    imputation = impute(table, "y ~ x", iterations=2, where="sex == 'f'")
    messages = [each.message for each in imputation.analyse("y ~ x + z", where="sex == 'f'").notices]
    assert any("impute_by = \"sex == 'f'\"" in each for each in messages), messages
