"""Bootstrap, then impute."""

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from benchmarks.workflows import bootstrap
from hermes_stats.workflows.resampling.bootstrap import one_way

QUICK = {"m": 2, "iterations": 2, "seed": 1, "workers": 1}


def test_the_formula_of_von_hippel_and_bartlett():
    rng, count = np.random.default_rng(1), 50
    estimates = rng.normal(size=(count, 1, 1)) + rng.normal(size=(count, 2, 1))
    between, within = 2 * estimates.mean(axis=1).var(ddof=1), estimates.var(axis=1, ddof=1).mean()
    parts = (1 + 1 / count) * between / 2, within / (2 * count) - (1 + 1 / count) * within / 2
    df = sum(parts) ** 2 / (parts[0] ** 2 / (count - 1) + parts[1] ** 2 / count)
    assert [each.item() for each in one_way(estimates)] == pytest.approx([estimates.mean(), sum(parts), df])


def test_widths_are_those_of_theory_where_rubins_are_not():
    """Imputed as the controls, the effect is half the observed difference. Elsewhere it is the whole of it."""
    wide, narrow = bootstrap.too_wide(1), bootstrap.too_narrow(1)
    halved, whole = 3.92 * (0.25 * 2 / 75 + 0.25 / 150) ** 0.5, 3.92 * (9 / 80 + 1 / 213) ** 0.5
    assert wide["bootstrap's width"] == pytest.approx(halved, rel=0.2)
    assert narrow["bootstrap's width"] == pytest.approx(whole, rel=0.2)
    assert wide["Rubin's width"] > 1.3 * halved


def clustered(rows=400):
    rng, centre = np.random.default_rng(1), np.arange(rows) % 40
    x = rng.normal(size=40)[centre] + 0.3 * rng.normal(size=rows)
    y = x + rng.normal(size=40)[centre] + 0.5 * rng.normal(size=rows)
    extra = {"region": np.where(centre % 4, "north", "south"), "weight": 1.0 + centre % 3}
    return pd.DataFrame({"y": pd.Series(y).mask(rng.random(rows) < 0.1), "x": x, "centre": centre, **extra})


@pytest.mark.parametrize(
    "keys", [{"cluster": "centre"}, {"cluster": "centre", "strata": "region", "weights": "weight"}]
)
def test_whole_clusters_are_resampled(keys):
    made = hm.impute(clustered(), "y ~ x", **keys, **QUICK)
    usual, found = (made.analyse(bootstrap=count, workers=1).table["se"]["x"] for count in (None, 80))
    assert found == pytest.approx(usual, rel=0.3)
    assert found > 1.8 * hm.run(clustered().dropna(), "y ~ x", **QUICK).table["se"]["x"]


def test_any_analysis_and_its_tests(tmp_path):
    made = hm.impute(clustered()[["y", "x", "region"]], "y ~ ns(x, 2) + region", **QUICK)
    found = made.analyse(
        bootstrap=40, against="y ~ region", contrasts=["2 * region[south]"], report=tmp_path / "r.html"
    )
    assert list(found.tests) == ["D1"]
    assert found.statistics.loc["Contrasts", "se"].item() == pytest.approx(
        2 * found.table["se"]["region[south]"], rel=0.05
    )
    assert "von Hippel PT, Bartlett JW" in (tmp_path / "r.html").read_text()
    usual, means = (made.analyse(analysis="descriptives", variables=["y"], bootstrap=each).table for each in (None, 60))
    assert 0 < abs(means["se"].max() / usual["se"].max() - 1) < 0.3


def test_resamples_that_lose_a_level_are_not_passed_over(tmp_path):
    table = clustered(100).assign(ward=["a", "b"] * 49 + ["a", "c"])
    with pytest.raises(hm.InputError, match="too many to leave out"):
        hm.run(table, "y ~ ward", bootstrap=30, **QUICK)
    hm.impute(table, "y ~ x", **QUICK).long().to_csv(tmp_path / "elsewhere.csv", index=False)
    with pytest.raises(hm.InputError, match="no plan of their own"):
        hm.read_imputation(tmp_path / "elsewhere.csv").analyse("y ~ x", bootstrap=30)
