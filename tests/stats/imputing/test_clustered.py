"""Imputation of rows that belong together. Each estimate is judged beside that of the same data with no gaps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hermes_mi as hm
from benchmarks.clustered import SCENARIOS
from tests.visits import trial, with_dropout

MIXED = "score ~ arm * week + (1 + week | patient)"
STRANGERS = {"variables": {"score": {"clustering": "none"}}}
CONTROL = "arm == 'control'"


def codes(result):
    return {each.code for each in result.notices}


def off_by(table, whole, model, term, **options):
    """In standard errors of the whole data."""
    full = hm.run(whole, model, m=2, **{key: each for key, each in options.items() if key != "spec"}).table.loc[term]
    return (hm.run(table, model, m=4, seed=1, **options).table.estimate[term] - full.estimate) / full.se


@pytest.mark.parametrize("layout", ["fixed", "shuffled", "irregular", "dated"])
def test_dropout_leaves_the_effect_of_treatment(layout):
    whole = trial(1500).drop(columns=["centre", "crp", "ill", "falls"])
    if layout == "irregular":
        whole["week"] = whole.week + np.random.default_rng(1).uniform(0, 0.5, len(whole)).round(2)
    if layout == "dated":
        whole["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(whole.patient + 7 * whole.week, "D")
    table = with_dropout(whole).sample(frac=1, random_state=1) if layout == "shuffled" else with_dropout(whole)
    arguments = table, whole, "score ~ arm * week", "arm[treated]:week"
    assert abs(off_by(*arguments, cluster="patient", visit="date" if layout == "dated" else None)) < 2.5
    assert abs(off_by(*arguments, cluster="patient", spec=STRANGERS)) > 6


def test_dropout_alone_needs_one_pass():
    table = with_dropout(trial())
    assert hm.plan(table, MIXED).to_dict()["iterations"] == 1
    assert hm.plan(table.assign(score=table.score.mask(table.index % 20 == 1)), MIXED).to_dict()["iterations"] > 1


@pytest.mark.parametrize("variable", ["score", "ill", "grade", "kind"])
def test_centres_keep_their_differences(variable):
    whole = trial(3000, centres=30).query("week == 0").drop(columns=["patient", "week"])
    noisy = whole.groupby("centre").score.transform("mean") + np.random.default_rng(1).normal(0, 1.5, len(whole))
    whole["grade"] = pd.qcut(noisy, 4, labels=list("abcd"))
    whole["kind"] = whole.grade.astype(str).map(dict(zip("abcd", "xyzx", strict=True)))
    whole, lost = whole[["centre", "age", variable]], np.arange(len(whole)) % 2 == 0

    def spread(table):
        held = table[variable] if variable in ("score", "ill") else table[variable].isin(["b", "y"])
        return held[lost].astype(float).groupby(table.centre[lost]).mean().std()

    table = whole.assign(**{variable: whole[variable].mask(lost)})
    completed = hm.impute(table, cluster="centre", m=2, seed=1).complete(1)
    assert spread(completed) == pytest.approx(spread(whole), rel=0.25)
    assert spread(hm.impute(table.drop(columns="centre"), m=2, seed=1).complete(1).assign(centre=whole.centre)) < (
        0.7 * spread(whole)
    )


def test_a_centre_that_never_measured_gets_the_uncertainty_of_a_new_one():
    whole = trial(1500, centres=25).query("week == 0")[["centre", "age", "score"]]
    imputation = hm.impute(whole.assign(score=whole.score.mask(whole.centre == 101)), cluster="centre", m=40, seed=1)
    means = [imputation.complete(k).query("centre == 101").score.mean() for k in range(1, 41)]
    assert np.std(means) == pytest.approx(whole.groupby("centre").score.mean().std(), rel=0.35)


def test_what_belongs_to_a_patient_or_a_centre_is_imputed_once_and_an_observed_row_settles_it():
    whole = trial(200, centres=30).assign(beds=lambda d: d.centre * 37 % 200 + 50.0)
    table = whole.assign(
        age=whole.age.mask((whole.patient % 3 == 0) | (whole.week != 0)), beds=whole.beds.mask(whole.centre < 104)
    )
    imputation = hm.impute(table, "score ~ age * week + beds + (1 | centre/patient)", m=2, seed=1)
    completed, known = imputation.complete(1), whole.patient % 3 != 0
    assert completed.groupby("patient").age.nunique().eq(1).all() and completed.age[known].equals(whole.age[known])
    assert completed.groupby("centre").beds.nunique().eq(1).all()
    assert "imputed_once" in codes(imputation)


def test_a_rare_event_is_not_taken_for_a_trait_of_the_patient():
    table = trial(400).assign(ill=lambda d: (d.index % 151 == 0) * 1.0)
    plan = hm.plan(table.assign(ill=table.ill.mask(table.index % 7 == 3)), cluster="patient", iterations=1).to_dict()
    assert plan["spec"]["variables"]["ill"]["clustering"] == "by_visit"


def test_fill_visits_gives_the_answer_of_the_table_that_has_the_rows():
    table = (
        with_dropout(trial())
        .drop(columns=["crp", "ill", "falls"])
        .assign(patient=lambda d: d.patient.map("P{}".format))
    )
    options = {"model": MIXED, "visit": "week", "m": 3, "seed": 1}
    filled = hm.impute(table.dropna(), fill_visits=True, **options)
    listed = pd.concat([table.dropna(), table[table.score.isna()]], ignore_index=True)
    completed = filled.complete(1)
    assert completed.head(len(table.dropna())).score.tolist() == table.score.dropna().tolist()
    for each in (completed, listed):
        each[["patient", "arm"]] = each[["patient", "arm"]].astype(str)
    ordered = [each.sort_values(["patient", "week"]).drop(columns="score").to_numpy() for each in (completed, listed)]
    assert (ordered[0] == ordered[1]).all() and completed.score.notna().all()
    assert "visits_filled" in codes(filled)


@pytest.mark.parametrize("name", [name for name, each in SCENARIOS.items() if each.is_reference_based])
def test_each_assumption_recovers_the_effect_of_a_trial_that_follows_it(name):
    scenario = SCENARIOS[name]
    table = scenario.table(np.random.default_rng(1), 12_000)
    assumed, at_random = (
        hm.run(table, scenario.model, m=2, seed=1, **scenario.options | spec).table.loc[scenario.term]
        for spec in ({}, {"spec": None})
    )
    assert assumed.estimate == pytest.approx(scenario.truth, abs=3 * assumed["within"] ** 0.5)
    assert at_random.estimate != pytest.approx(scenario.truth, abs=6 * assumed["within"] ** 0.5)


def test_an_assumption_leaves_the_reference_arm_and_the_gaps_before_dropout_as_they_were():
    table = with_dropout(trial())
    table.loc[(table.week == 2) & (table.patient % 10 == 0), "score"] = np.nan
    spec = {"variables": {"score": {"after_dropout": "jump_to_reference", "reference": CONTROL}}}
    at_random, jumped = (hm.impute(table, MIXED, spec=each, m=2, seed=1).complete(1).score for each in (None, spec))
    is_gone = table.score.isna()[::-1].groupby(table.patient).cummin()[::-1]
    assert (at_random != jumped).equals(is_gone & (table.arm == "treated"))


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({"after_dropout": "copy_reference"}, {}, "needs the arm to follow"),
        ({"after_dropout": "last_mean"}, {"cluster": None}, "Name the patient"),
        ({"after_dropout": "last_mean"}, {"include": "week < 8 or patient > 3"}, "fill_visits = true"),
        ({"after_dropout": "last_mean"}, {"include": "patient < 12"}, "too few for a model"),
        ({"after_dropout": "jump_to_reference", "reference": "week > 0"}, {}, "the same in all of a patient's"),
        ({"clustering": "once"}, {"cluster": None}, "No two rows belong together"),
        ({}, {"visit": "score"}, "order of the visits is not known"),
        ({}, {"visit": "arm", "fill_visits": True}, "the same 'arm' twice"),
    ],
)
def test_a_spec_that_the_visits_cannot_bear_is_refused(keys, options, words):
    with pytest.raises(hm.InputError, match=words):
        hm.impute(with_dropout(trial()), spec={"variables": {"score": keys}}, **{"cluster": "patient"} | options)


def test_an_identifier_that_repeats_is_noticed_and_is_no_predictor():
    table = with_dropout(trial())
    plan = hm.plan(table, "score ~ arm * week", iterations=1)
    assert (
        "repeated_rows" in codes(plan) and "patient" not in plan.to_dict()["spec"]["variables"]["score"]["predictors"]
    )
    strangers = hm.impute(table, "score ~ arm * week", m=2)
    assert "repeated_rows" in codes(strangers.analyse())
    assert codes(strangers.analyse(MIXED)) & {"repeated_rows", "unplanned_term"} == {"unplanned_term"}
    assert not codes(hm.run(table, MIXED, where="week > 0", m=2)) & {"repeated_rows", "unplanned_term"}
    assert "repeated_rows" in codes(hm.run(table, "score ~ arm * week", cluster="centre", m=2, iterations=1))


@settings(max_examples=15)
@given(st.integers(0, 2**31), st.integers(4, 60), st.floats(0.2, 1), st.sampled_from([None, "centre", "patient"]))
def test_any_ragged_table_is_completed_and_keeps_what_was_observed(seed, patients, share, cluster):
    rng = np.random.default_rng(seed)
    table = trial(patients, seed, centres=4).sample(frac=share, random_state=seed).reset_index(drop=True)
    for name in ("age", "crp", "score", "ill", "falls"):
        table[name] = table[name].mask((rng.random(len(table)) < 0.25) & (table.index > 1))
    model = None if cluster else "score ~ crp + (1 | centre) + (1 + week | patient)"
    completed = hm.impute(table, model, cluster=cluster, m=2, iterations=2, seed=seed).complete(2)
    assert completed.notna().all(axis=None) and completed.where(table.notna()).crp.equals(table.crp)
