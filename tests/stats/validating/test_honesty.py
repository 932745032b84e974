"""A plan is judged against values that were observed, and never against its own kind of imputation."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import hermes_mi as hm
from hermes_stats.core import no_tick
from hermes_stats.imputing.plan import load_spec
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.workflows.validating.repeat import Experiment, Repeat, Setup
from hermes_stats.workflows.validating.request import ValidationOptions
from hermes_stats.workflows.validating.validate import conclude, set_up
from tests.conftest import NO_REFERENCE
from tests.stats.validating.test_validate import BRIEF, MODEL, experiment_on, outcomes, study

GROWTH = "wgt ~ age + hgt + sex"
COMPATIBLE = {"method": "normal", "compatible": True}


def with_gaps_in_height(whole):
    rng = np.random.default_rng(1)
    ranks = whole[["wgt", "age"]].rank()
    chance = expit(-1 + (ranks - ranks.mean()) / ranks.std() @ [0.7, 0.4])
    return whole.assign(hgt=whole["hgt"].mask(rng.random(len(whole)) < chance))


def children(seed, rows=1000):
    """Height levels off with age, and weight rises with its square, so the linear model is wrong."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(0, 21, rows)
    hgt = (55 + 140 * (1 - np.exp(-age / 9))) * np.exp(rng.normal(0, 0.04, rows))
    wgt = (15 + age / 3) * (hgt / 100) ** 2 * np.exp(rng.normal(0, 0.12, rows))
    return pd.DataFrame({"wgt": wgt, "hgt": hgt, "age": age, "sex": rng.integers(2, size=rows)})


def validated(frame, model, height, **keys):
    options = {"m": 2, "iterations": 10, "seed": 1, "repeats": 50, "workers": 1} | keys
    return hm.validate(frame, model, spec={"variables": {"hgt": height}}, **options)


@pytest.mark.slow
def test_a_compatible_draw_fails_where_the_model_is_wrong():
    whole = children(0)
    found = validated(with_gaps_in_height(whole), GROWTH, COMPATIBLE | {"transform": "none", "terms": "I(age^2)"})
    fit = smf.ols(GROWTH, whole).fit(cov_type="HC0")
    assert found.outcome == "fail"
    assert found.table.loc["plan", "hgt"]["truth"] == pytest.approx(fit.params["hgt"], abs=2 * fit.bse["hgt"])


@pytest.mark.slow
def test_a_draw_that_follows_the_curves_passes_there():
    assert validated(with_gaps_in_height(children(0)), GROWTH, {"method": "tree"}, m=5).outcome == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"transform": "none", "terms": "I(age^2)"}])
def test_a_compatible_draw_fails_on_real_children(reference, options):
    if not (path := reference.parent / "validity" / "populations" / "growth.csv").exists():
        pytest.skip(NO_REFERENCE)
    frame = with_gaps_in_height(pd.read_csv(path).sample(1000, replace=True, random_state=0, ignore_index=True))
    assert validated(frame, GROWTH, COMPATIBLE | options, iterations=20, repeats=30).outcome == "fail"


def test_values_far_beyond_the_hidden_ones_fail_a_plan_whose_coefficients_hold():
    y, noise = np.random.default_rng(1).normal(size=(2, 1000))
    frame = study(1000).assign(x=lambda each: np.sign(each["x"]) + noise / 20, y=y)
    spec = {"variables": {"x": {"method": "normal", "transform": "none", "errors": "normal", "compatible": False}}}
    found = hm.validate(frame, MODEL, spec=spec, **BRIEF | {"repeats": 10})
    assert found.outcome == "fail" and "of the values that it imputed for x lay outside" in found.verdict


@pytest.mark.slow
def test_the_luck_of_the_observed_rows_is_measured_and_fails_no_right_plan():
    spec = {"variables": {"x": {"method": "normal", "errors": "normal", "compatible": False}}}
    found = [hm.validate(study(seed=k), MODEL, spec=spec, m=3, seed=k, repeats=50, workers=1) for k in range(12)]
    slopes = pd.DataFrame(each.table.loc["plan", "x"] for each in found)
    assert (slopes["added_bias"] ** 2).mean() ** 0.5 == pytest.approx(slopes["chance_bias"].mean(), rel=0.5)
    assert "fail" not in [each.outcome for each in found]
    assert {outcomes(each)[method] for each in found for method in ("complete_case", "mean")} == {"fail"}


def test_the_population_has_only_observed_values_and_stands_for_all_rows():
    frame = study(4000).assign(other=lambda each: each["z"].mask(each.index % 2 == 0) ** 2)
    population = experiment_on(frame, model=MODEL).population.dataset
    assert np.isin(population["x"].values, frame["x"].dropna()).all()
    assert frame.dropna()["y"].mean() < -0.3
    assert population["y"].values.mean() == pytest.approx(frame["y"].mean(), abs=0.05)
    assert np.isnan(population["other"].values).mean() == pytest.approx(0.5, abs=0.05)


def test_a_variable_that_is_not_judged_loses_the_values_that_go_with_the_gaps():
    frame = study().assign(other=lambda each: (each["x"] + each["z"] ** 2).mask(each.index % 3 == 0))
    full, incomplete = experiment_on(frame, model=MODEL).population.sample(np.random.default_rng(0))
    assert set(incomplete["other"].missing) == {*full["other"].missing, *incomplete["x"].missing}


def test_a_derived_variable_is_computed_from_observed_values_and_lost_with_them():
    frame = study().assign(sum=lambda each: (each["x"] + each["z"]).mask(each.index % 2 == 0))
    population = experiment_on(frame, model="y ~ sum", variables={"sum": {"derive": "x + z"}}).population
    full, incomplete = population.sample(np.random.default_rng(0))
    assert population.complete_rows == frame["x"].count()
    assert full["sum"].values == pytest.approx(full["x"].values + full["z"].values)
    assert list(incomplete["sum"].missing) == list(incomplete["x"].missing) != []


def scattered(rows, share):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(rows, 6))).mask(rng.random((rows, 6)) < share).add_prefix("v")


def test_few_complete_rows_decide_nothing():
    model = "v0 ~ v1 + v2 + v3 + v4 + v5"
    found = hm.validate(scattered(200, 0.35), model, **BRIEF)
    assert set(outcomes(found).values()) == {"inconclusive"} and "Validate a smaller model" in found.verdict
    with pytest.raises(hm.InputError, match="rows have all that the analysis needs"):
        hm.validate(scattered(60, 0.6), model, **BRIEF)


def test_without_a_model_it_judges_the_variables_that_leave_enough_rows():
    found = hm.validate(frame := scattered(400, 0.35), **BRIEF)
    judged = [each["variable"] for each in found.to_dict()["gaps"][:-1]]
    left = next(each.message for each in found.notices if each.code == "not_judged")
    assert len(judged) > 1 and len(frame[judged].dropna()) >= len(frame) / 3
    assert all((name in judged) != (name in left) for name in frame)


def test_gaps_that_a_condition_explains_are_not_made_at_random():
    frame = study().assign(z=lambda each: each["z"].mask(each["z"] < -1), limit=-1)
    found = hm.validate(frame, MODEL, spec={"conditions": ["z < limit"]}, **BRIEF)
    assert [each["variable"] for each in found.to_dict()["gaps"]] == ["x", None]
    assert "beyond_limit" in [each.code for each in found.notices] and "beyond a limit" in found.verdict


def test_cells_with_a_limit_are_no_part_of_the_gaps_that_are_copied():
    dataset = from_frame(study())
    x, limits = dataset["x"], np.tile([[-np.inf], [np.inf]], dataset.rows)
    limits[1, low := x.values < -1] = -1
    dataset = dataset.with_columns([replace(x, values=np.where(low, np.nan, x.values), limits=limits)])
    setup = set_up(dataset, load_spec(model=MODEL, iterations=2, seed=1), ValidationOptions(), no_tick)
    population = Experiment(dataset, setup, no_tick).population
    assert population.censored == {"x": low.sum()} and len(population.within["x"].missing) == len(x.missing)


def test_repeats_from_before_an_upgrade_are_made_again():
    dataset, spec = from_frame(study(60)), load_spec(model=MODEL, m=2, iterations=2, seed=1)
    setup = set_up(dataset, spec, ValidationOptions(repeats=3), no_tick)
    experiment = Experiment(dataset, Setup.model_validate(json.loads(setup.model_dump_json())), no_tick)
    repeats = [experiment.repeat(index) for index in (1, 2, 3)]
    earlier = Repeat(answers={"plan": [[0.0]]}, gaps=[0.5])
    assert conclude(experiment, [earlier, *repeats[1:]]) == conclude(experiment, repeats)
