"""Pooled answers against R's mice, and against simulations with a known truth."""

import json

import numpy as np
import pytest
from scipy import stats

import hermes_mi as hm
from benchmarks.scenarios import SCENARIOS
from benchmarks.validity import Summary, one_repeat


@pytest.mark.parametrize(
    "name", ["airquality", *(pytest.param(each, marks=pytest.mark.slow) for each in ("pima", "pbc"))]
)
def test_agreement_with_mice(reference, name):
    case = json.loads((reference / f"{name}.agree.json").read_text())
    table = hm.run(reference / case["data"], case["model"], m=case["m"], seed=1).table
    for theirs in case["terms"]:
        ours = table.loc[theirs["term"]]
        assert ours.estimate == pytest.approx(theirs["estimate"], abs=theirs["se"] / 2)
        assert ours.se == pytest.approx(theirs["se"], rel=0.25)


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "small"])
def test_one_large_study_lands_on_the_truth(name):
    """With 10,000 rows a bias of a few percent is several standard errors."""
    scenario = SCENARIOS[name]
    table = scenario.table(np.random.default_rng(0), rows=10_000)
    found = hm.run(table, scenario.model, m=3, iterations=12, seed=1, **scenario.options).table.loc[scenario.term]
    assert found.estimate == pytest.approx(scenario.truth, abs=3.5 * found.se)
    assert found.se < 0.15 * scenario.truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "repeats"), [("linear", 300), ("thin_donors", 300), ("tied", 300), ("interaction", 80), ("survival", 60)]
)
def test_bias_and_coverage_in_a_short_study(name, repeats):
    found = Summary.of(name, (one_repeat(name, repeat) for repeat in range(repeats)))
    fewest, most = stats.binom.interval(0.999, repeats, 0.95)
    assert fewest <= round(found.coverage * repeats) <= most
    assert abs(found.bias) < SCENARIOS[name].most_bias
