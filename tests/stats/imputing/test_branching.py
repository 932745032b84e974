"""Chains that share a burn-in, and the rule that ends it."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from benchmarks.mixing import SCENARIOS
from hermes_stats.data import compressed
from hermes_stats.imputing.plan import load_spec
from hermes_stats.imputing.sampler.branching import run_chain
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.planning.pilot import is_unsettled
from hermes_stats.pooling.convergence import rhat
from hermes_stats.workflows.cycle.imputing import impute
from tests.stats.imputing.studies import clinic


def means(result, name="crp"):
    return np.array(next(each["mean"] for each in result.to_dict()["convergence"] if each["variable"] == name))


def test_chains_share_their_trunks_iterations_and_no_more():
    traces = means(hm.run(clinic(), "sbp ~ crp", m=8, iterations=10, seed=1))
    np.testing.assert_array_equal(traces[:4, :7], traces[4:, :7])
    assert len(np.unique(traces[:, :7], axis=0)) == 4 and (traces[:4, 7:] != traces[4:, 7:]).mean() > 0.9


@pytest.mark.parametrize("iterations", ["auto", 8, 13])
def test_a_chain_run_alone_from_the_plan_is_that_of_the_whole_run(iterations):
    """As on a worker that ran no pilot."""
    whole = impute(from_frame(clinic()), load_spec(model="died ~ crp * sbp", m=6, iterations=iterations, seed=2))
    for index in (6, 1):
        alone = run_chain(whole.dataset, whole.plan, index)
        for name, values in alone.values.items():
            np.testing.assert_array_equal(whole.completed(index)[name].values[whole.dataset[name].missing], values)


def test_a_printed_plan_without_the_key_keeps_its_separate_chains():
    printed = tomllib.loads(str(hm.plan(clinic(), "sbp ~ crp", m=8, iterations=10, seed=1)))
    assert printed.pop("shared_burn_in") is True
    assert len(np.unique(means(hm.run(clinic(), spec=printed))[:, :2], axis=0)) == 8


def autoregressive(rng, correlation, start=0.0, chains=4, iterations=14, figures=400):
    values = [start + rng.normal(size=(chains, figures))]
    for _ in range(iterations - 1):
        values.append(correlation * values[-1] + (1 - correlation**2) ** 0.5 * rng.normal(size=(chains, figures)))
    return np.stack(values, axis=1)


@pytest.mark.parametrize(
    ("correlation", "start", "own", "least", "most"),
    [(0.0, 0, 2, 0, 0.01), (0.3, 0, 3, 0, 0.02), (0.9, 0, 3, 0.9, 1), (0.7, 0, 12, 0, 0.15), (0.7, 8, 12, 0.99, 1)],
)
def test_the_rule_passes_settled_chains_and_stops_slow_or_drifting_ones(correlation, start, own, least, most):
    assert least <= is_unsettled(autoregressive(np.random.default_rng(1), correlation, start), own).mean() <= most


def test_rhat_sees_trunks_that_disagree_and_is_not_raised_by_sharing():
    rng = np.random.default_rng(1)
    branched = np.hstack([np.tile(rng.normal(size=(4, 14)), (5, 1)), rng.normal(size=(20, 6))])
    assert rhat(branched) < 1.15
    assert rhat(branched + 4 * (np.arange(20) % 4)[:, None]) > 1.7


def test_slow_chains_get_the_iterations_that_they_need():
    scenario = SCENARIOS["seldom_together"]
    table = scenario.table(np.random.default_rng(1), 6000)
    automatic, hurried = (hm.run(table, scenario.model, m=8, seed=1, iterations=each) for each in ("auto", 3))
    # The gaps are completely at random, so complete cases are unbiased, and here nearly efficient.
    target = automatic.complete_case.loc["x"]
    assert automatic.to_dict()["iterations"] > 11
    assert abs(automatic.table.estimate["x"] - target.estimate) < 2 * target.se
    assert abs(hurried.table.estimate["x"] - target.estimate) > 4 * target.se


def test_the_answer_is_the_same_with_any_number_of_workers():
    table = clinic(n=3000)
    one, two = (hm.run(table, "died ~ crp + sbp", m=6, seed=4, workers=each).table for each in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_far_counts_do_not_hold_the_slope_where_the_first_draw_left_it():
    scenario = SCENARIOS["far_counts"]
    tables = (scenario.table(np.random.default_rng(seed)) for seed in range(400))
    far = [each for each in tables if each["y"][each["x"].isna()].max() > 20 * each["y"][each["x"].notna()].max()][:15]
    slopes = [
        hm.run(each, scenario.model, family="poisson", m=5, iterations=8, seed=1).table.estimate["x"] for each in far
    ]
    assert len(far) == 15 and np.median(slopes) == pytest.approx(scenario.truth, abs=0.025)


def test_two_measures_that_are_missing_together_settle_in_the_shortest_chain():
    scenario = SCENARIOS["twins"]
    result = hm.run(scenario.table(np.random.default_rng(1), 40_000), scenario.model, m=4, seed=1, iterations=8)
    assert result.table.estimate["x"] == pytest.approx(scenario.truth, abs=0.025)


def test_chains_that_are_held_compressed_are_the_same(monkeypatch, tmp_path):
    def imputed(name):
        table = SCENARIOS["cousins"].table(np.random.default_rng(1))
        imputation = hm.impute(table, SCENARIOS["cousins"].model, m=6, seed=1)
        imputation.write(tmp_path / name)
        return (tmp_path / name).read_bytes(), imputation.analyse().to_dict(), imputation.inspect().to_dict()

    plain = imputed("plain.csv")
    monkeypatch.setattr(compressed, "_FEWEST_CELLS", 0)
    assert imputed("compressed.csv") == plain
    held = compressed.compressed(values := {"x": np.array([0.1, np.nan, -0.0]), "none": np.empty(0)})
    assert held is not values and "y" not in held
    assert {name: each.tobytes() for name, each in held.items()} == {name: values[name].tobytes() for name in values}
