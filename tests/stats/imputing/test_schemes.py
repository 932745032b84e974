"""The one-pass monotone scheme, and data augmentation under a joint normal model."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from hermes_stats.imputing.sampler.branching import run_chain
from hermes_stats.imputing.sampler.chain import Sampler
from hermes_stats.imputing.sampler.joint import JointNormal
from hermes_stats.imputing.sampler.schedule import Schedule
from tests.stats.imputing.studies import clinic, codes, completed, impute, imputed


def visits(n=2000, monotone=True):
    """The whole table, and the table after patients with high values have dropped out or missed visits."""
    rng = np.random.default_rng(7)
    whole = pd.DataFrame(rng.normal(size=(n, 3)).cumsum(axis=1), columns=["base", "early", "late"])
    gone = rng.random(n) < 0.5 * (whole.base > 0)
    later = (gone | (rng.random(n) < 0.5 * (whole.early > 0))) if monotone else rng.random(n) < 0.6 * (whole.base > -1)
    return whole, whole.assign(early=whole.early.mask(gone), late=whole.late.mask(later))


SCHEMES = [{"scheme": "monotone"}, {"scheme": "joint"}, {"scheme": "joint", "single_chain": True}]


@pytest.mark.parametrize("spec", SCHEMES, ids=str)
def test_a_scheme_recovers_means_and_covariances_and_its_plan_can_be_fed_back(spec):
    whole, table = visits(monotone=spec["scheme"] == "monotone")
    imputation = impute(table, "late ~ early + base", m=5, **spec)
    filled = completed(imputation)
    pd.testing.assert_frame_equal(imputation.complete(2).mask(table.isna()), table)
    np.testing.assert_allclose(filled.mean(), whole.mean(), atol=0.06)
    np.testing.assert_allclose(filled.cov(), whole.cov(), atol=0.15)
    assert not codes(imputation.analyse()) & {"not_compatible", "unplanned_term", "fallback"}
    again = hm.impute(table, spec=tomllib.loads(imputation.plan.to_toml()))
    pd.testing.assert_frame_equal(imputation.long(), again.long(), check_exact=True)
    inner = imputation._imputation
    np.testing.assert_array_equal(
        run_chain(inner.dataset, inner.plan, 3).values["late"], inner.chains[2].values["late"]
    )


@pytest.mark.parametrize("spec", SCHEMES[:2], ids=str)
def test_a_scheme_honours_conditions_precision_and_derivations(spec):
    table = (visits(300)[1] + 10).round(1)
    variables = {"change": {"derive": "late - base"}}
    filled = impute(table, m=2, iterations=3, conditions=["late > early"], variables=variables, **spec).complete(2)
    assert (filled.late > filled.early)[table.late.isna()].all() and filled.late.equals(filled.late.round(1))
    np.testing.assert_allclose(filled.change, filled.late - filled.base)


def test_the_monotone_scheme_is_one_pass_over_earlier_variables():
    plan = impute(visits(200)[1], m=2, scheme="monotone").plan.spec
    assert plan["iterations"] == 1
    assert [plan["variables"][name]["predictors"] for name in plan["order"]] == [["base"], ["base", "early"]]


def test_em_finds_the_estimates_that_a_monotone_pattern_has_in_closed_form():
    table = visits(400)[1]
    inner = impute(table, m=1, iterations=2, scheme="joint")._imputation
    schedule = Schedule(inner.dataset, inner.plan)
    state = Sampler(schedule, 1).state
    model = JointNormal(state, schedule.steps)
    model.maximise()
    seen = table.dropna()
    slopes, squares = np.linalg.lstsq(np.c_[np.ones(len(seen)), seen.base, seen.early], seen.late)[:2]
    early, late = (state.spread[state.features.own[name][0]] for name in ("early", "late"))
    assert -model.precision[1, 0] / model.precision[1, 1] * late / early == pytest.approx(slopes[2], rel=2e-3)
    assert late**2 / model.precision[1, 1] == pytest.approx(squares[0] / len(seen), rel=2e-3)


def test_data_augmentation_carries_the_uncertainty_of_its_parameters():
    values = np.random.default_rng(1).normal(size=60)
    table = pd.DataFrame({"x": np.append(values, np.full(120, np.nan))})
    means = imputed(impute(table, m=150, iterations=8, scheme="joint", single_chain=True), table, "x").mean(axis=1)
    assert means.std() == pytest.approx(values.std() * np.sqrt(1 / 60 + 1 / 120), rel=0.2)


@pytest.mark.parametrize(
    ("names", "spec", "words"),
    [
        (["sbp", "crp"], {"scheme": "monotone"}, "not monotone: '.*' is missing, but '.*' is observed, in rows"),
        (["sbp", "ward"], {"scheme": "joint"}, "only numbers, and 'ward' is categorical"),
        (["sbp"], {"scheme": "joint", "variables": {"sbp": {"applies": "age > 50"}}}, "idle cells"),
        (["sbp"], {"scheme": "joint", "variables": {"sbp": {"shift": 1}}}, "no such option"),
        (["sbp"], {"scheme": "joint", "variables": {"sbp": {"method": "pmm"}}}, "normal for every variable"),
        (["sbp", "crp"], {"scheme": "joint", "variables": {"sbp": {"predictors": ["age"]}}}, "One model holds"),
        (["sbp"], {"scheme": "joint", "iterations": 1}, "EM's estimates"),
        (["sbp"], {"single_chain": True}, "Only data augmentation"),
    ],
)
def test_what_a_scheme_cannot_honour_is_refused(names, spec, words):
    with pytest.raises(hm.SpecError, match=words):
        impute(clinic(n=80)[["age", *names]], **spec)
