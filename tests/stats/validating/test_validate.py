from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hermes_mi as hm
from benchmarks.validation import regenerated, wind_experiment
from hermes_stats.core import in_parallel
from hermes_stats.imputing.plan import load_spec
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.workflows.validating.repeat import Experiment, repeats_of
from hermes_stats.workflows.validating.request import ValidationOptions
from hermes_stats.workflows.validating.results import METHOD_NAMES
from hermes_stats.workflows.validating.validate import set_up
from hermes_stats.workflows.validating.verdict import _waste
from tests import ward

MODEL = "y ~ x + z"
BRIEF = {"m": 2, "iterations": 2, "seed": 1, "repeats": 3, "workers": 1}


def study(rows=400, seed=0):
    """x is missing more often where the outcome is high."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=rows)
    x = 0.4 * z + rng.normal(size=rows)
    y = 0.6 * x + 0.5 * z + rng.normal(size=rows)
    return pd.DataFrame({"y": y, "x": np.where(rng.random(rows) < expit(y - 0.5), np.nan, x), "z": z})


def outcomes(validation):
    return {each["method"]: each["outcome"] for each in validation.to_dict()["judgements"]}


def experiment_on(frame, **spec):
    dataset, stated = from_frame(frame), load_spec(spec, m=2, iterations=2, seed=1)
    return Experiment(dataset, set_up(dataset, stated, ValidationOptions(), lambda: None), lambda: None)


@pytest.fixture(scope="module")
def sound():
    """From so many real rows that their luck plays little part."""
    return hm.validate(study(10_000), MODEL, m=5, seed=1, repeats=100, rows=400, workers=1)


def test_the_plan_passes_where_mean_imputation_and_complete_cases_fail(sound):
    found = outcomes(sound)
    assert list(found) == list(METHOD_NAMES)
    assert [found[name] for name in ("plan", "full_data", "mean", "complete_case")] == ["pass", "pass", "fail", "fail"]
    plan, mean = sound.table.loc["plan", "x"], sound.table.loc["mean", "x"]
    assert plan["truth"] == pytest.approx(0.6, abs=0.12)
    assert abs(plan["bias"]) < 3 * plan["bias_se"] and mean["bias"] < -10 * mean["bias_se"]
    assert plan["coverage_se"] == pytest.approx((plan["coverage"] * (1 - plan["coverage"]) / 100) ** 0.5)
    assert plan["width"] > sound.table.loc["full_data", "x"]["width"]
    assert sound.verdict.startswith("The plan passes")
    assert "cannot show whether the real gaps are missing at random" in sound.verdict


def test_a_sound_plan_meets_brands_three_conditions(sound):
    found = sound.properness.loc[["x", "z", "mean(x)", "correlation(x, y)"]]
    assert (found["bias"].abs() < 0.3 * found["complete_variance"] ** 0.5).all()
    assert found["within_ratio"].between(0.9, 1.1).all()
    assert ((found["between_ratio"] - 1).abs() < 3 * found["between_ratio_se"]).all()


def test_a_plan_that_omits_the_outcome_fails():
    spec = {"variables": {"x": {"predictors": ["z"]}}}
    found = hm.validate(study(), MODEL, spec=spec, m=5, seed=1, repeats=20, workers=1)
    assert found.outcome == "fail" and found.table.loc["plan", "x"]["bias"] < -0.2
    assert "'x' is imputed without 'y'" in found.verdict


def test_gaps_that_are_not_at_random_fail_the_plan():
    design = {"patterns": ["x"], "mechanism": "MNAR"}
    found = hm.validate(study().dropna(), amputation=design, m=5, seed=1, repeats=20, workers=1)
    assert found.outcome == "fail" and found.table.loc["plan", "mean(x)"]["bias"] < -0.2
    assert "depend on the missing values themselves" in found.verdict


def test_intervals_that_are_far_too_wide_are_remarked_on(sound):
    found = sound._record.methods
    wide = [e.model_copy(update={"width": 2 * e.width, "coverage": 1.0}) if e.method == "plan" else e for e in found]
    assert list(_waste(found)) == []
    assert "far wider than they need be" in next(_waste(wide))


def test_a_few_repeats_pass_nothing():
    found = hm.validate(study(), MODEL, m=5, seed=1, repeats=10, workers=1)
    assert found.outcome == "inconclusive" and "pass" not in outcomes(found).values()


def test_the_gaps_are_like_the_real_ones(sound):
    gaps = sound.to_dict()["gaps"][0]
    assert gaps["depends_on"] == ["y"]
    assert gaps["real"] == study(10_000)["x"].isna().mean() == pytest.approx(gaps["simulated"], abs=0.02)


def test_a_monotone_pattern_stays_monotone():
    frame = study(60).assign(z=lambda each: each["z"].mask(each["x"].isna() & (each.index % 4 == 0)))
    experiment = experiment_on(frame, model=MODEL, scheme="monotone")
    samples = [experiment.population.sample(np.random.default_rng(k))[1] for k in range(50)]
    assert sum(len(each["z"].missing) for each in samples) > 50
    assert all(set(each["z"].missing) <= set(each["x"].missing) for each in samples)


def test_the_pseudo_population_is_complete_and_keeps_skip_questions():
    experiment = experiment_on(ward.ward(), **ward.SPEC)
    full, incomplete = experiment.population.sample(np.random.default_rng(0))
    assert not any(len(column.missing) for column in full)
    assert list(full["packs"].idle) == list(np.flatnonzero(full["smoker"].values == 0))
    assert len(incomplete["smoker"].missing) and set(incomplete["smoker"].missing) == set(incomplete["packs"].missing)


@pytest.mark.parametrize("model", [None, ward.MODEL, "died ~ chol * smoker", "Surv(days, died) ~ chol + stage"])
def test_mixed_data_and_each_family(model):
    found = hm.validate(ward.ward(), model, spec=ward.SPEC, **BRIEF)
    for method in ("plan", "complete_case", "mean", "regression", "locf", "weighting"):
        assert list(found.table.loc[method].index) == list(found.table.loc["full_data"].index)
    assert (found.table["repeats"] == 3).all() and (found.table["width"] > 0).all()
    assert found.table.loc[["plan", "full_data"], "coverage"].mean() > 0.75
    assert {"mean", "quartile", "proportion", "conditional mean"} <= set(found.properness["kind"])
    if model:
        pooled = hm.run(ward.ward(), model, spec=ward.SPEC, m=5, iterations=2, seed=1).table
        assert ((found.table.loc["plan"]["truth"] - pooled["estimate"]).abs() < pooled["se"]).all()


@pytest.mark.parametrize(("rows", "columns"), [(12, 3), (20, 30)])
def test_tiny_and_wide_tables(rows, columns):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, columns))).mask(rng.random((rows, columns)) < 0.1).add_prefix("v")
    assert list(hm.validate(frame, "v0 ~ v1", **BRIEF).table.loc["plan"].index) == ["Intercept", "v1"]


@pytest.mark.parametrize(
    ("frame", "model", "code"),
    [(study().dropna(), MODEL, "default_amputation"), (study(), "y ~ z", "model_complete")],
)
def test_it_says_when_the_real_gaps_test_nothing(frame, model, code):
    assert code in [each.code for each in hm.validate(frame, model, **BRIEF).notices]


@pytest.mark.parametrize(
    ("frame", "keys", "words"),
    [
        (study(8), {}, "10 or more"),
        (study(40), {"m": 1}, "m = 2 or more"),
        (study(40), {"repeats": 1}, "repeats"),
        (study(40), {"rows": 20, "fixed": True}, "Leave `rows` out"),
        (study(40), {"amputation": "MARLEFT"}, "MARRIGHT"),
        (study(40).assign(x=lambda each: each["x"] * 0 + 1), {}, "nothing to check"),
    ],
)
def test_what_cannot_be_validated_is_refused(frame, keys, words):
    with pytest.raises(hm.InputError, match=words):
        hm.validate(frame, **BRIEF | keys)


def on_two_workers(experiment, frame, count):
    with closing(repeats_of(experiment, from_frame(frame), lambda: None)) as repeats:
        return list(in_parallel(lambda index: repeats.batch([index], lambda _: None)[0], range(1, count + 1), 2))


@pytest.mark.slow
def test_another_process_gives_the_same_numbers():
    experiment = experiment_on(ward.ward(), model=ward.MODEL, **ward.SPEC)
    expected, made_here, repeat = [experiment.repeat(index) for index in range(1, 7)], [], experiment.repeat
    experiment.repeat = lambda index: made_here.append(index) or repeat(index)
    assert on_two_workers(experiment, ward.ward(), 6) == expected
    assert len(made_here) < 6


@pytest.mark.parametrize("program", ["false", "/no/such/python"])
def test_the_work_of_a_process_that_fails_is_done_here(program, monkeypatch):
    experiment = experiment_on(study(50))
    monkeypatch.setattr("sys.executable", program)
    assert on_two_workers(experiment, study(50), 4) == [experiment.repeat(index) for index in range(1, 5)]


@pytest.mark.slow
def test_brands_wind_speed_experiment(reference):
    mean = wind_experiment(regenerated(reference / "windspeed.csv"), "MARRIGHT", 200).loc["mean(Rosslare)"]
    assert mean["complete"] - mean["complete_case"] == pytest.approx(11.44 - 9.69, abs=0.25)
    assert abs(mean["bias"]) < 0.15 and mean["coverage"] > 0.9
    assert (mean["within_ratio"], mean["between_ratio"]) == pytest.approx((1, 1), abs=0.25)


def test_a_cancelled_job_does_not_pass_for_a_plan_that_failed():
    dataset, cancelled = from_frame(study()), False

    def tick():
        if cancelled:
            raise hm.HermesError("Cancelled.")

    setup = set_up(dataset, load_spec(None, m=2, iterations=2, seed=1), ValidationOptions(), tick)
    experiment, cancelled = Experiment(dataset, setup, tick), True
    with pytest.raises(hm.HermesError, match="Cancelled"):
        experiment.repeat(1)
