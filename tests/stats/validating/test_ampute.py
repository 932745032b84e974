import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import hermes_mi as hm

ROWS = 40_000


@pytest.fixture(scope="module")
def whole():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=ROWS), rng.normal(100, 20, ROWS)
    return pd.DataFrame({"a": a, "b": b, "y": a - b / 40 + rng.normal(size=ROWS), "sex": rng.choice(["f", "m"], ROWS)})


def assert_chances(gaps, score, quantiles, chances):
    groups = gaps.groupby(pd.qcut(score, [0, *quantiles, 1]), observed=True)
    assert (np.abs(groups.mean().to_numpy() - chances) <= 4 * np.sqrt(0.25 / groups.size().to_numpy())).all()


@pytest.mark.parametrize(
    ("mechanism", "quantiles", "odds"),
    [
        ("MCAR", [0.5], [1, 1]),
        ("MARRIGHT", [0.5], [1, 4]),
        ("MARTAIL", [0.33, 0.67], [1, 0.25, 1]),
        ("MARMID", [0.33, 0.67], [1, 4, 1]),
        ("MNAR", [0.5], [1, 4]),
        ("MNARTAIL", [0.33, 0.67], [1, 0.25, 1]),
    ],
)
def test_each_preset_gives_brands_share_and_odds(whole, mechanism, quantiles, odds):
    data = hm.ampute(whole, ["y"], share=0.4, mechanism=mechanism, seed=1).data
    score = whole["y"] if "MNAR" in mechanism else smf.ols("y ~ a + b + sex", whole).fit().fittedvalues
    assert_chances(data["y"].isna(), score, quantiles, 0.4 * np.array(odds) / (np.diff([0, *quantiles, 1]) @ odds))
    pd.testing.assert_frame_equal(data.fillna({"y": whole["y"]}), whole)


def test_each_pattern_has_its_own_frequency_weights_quantiles_and_odds(whole):
    patterns = [
        {
            "missing": ["y", "sex"],
            "frequency": 3,
            "weights": {"a": 1, "b": 0.1},
            "quantiles": [0.2, 0.9],
            "odds": [2, 3],
        },
        {"missing": ["a"], "mechanism": "MCAR"},
    ]
    gaps = hm.ampute(whole, patterns, share=0.3, seed=1).data.isna()
    assert gaps["y"].equals(gaps["sex"]) and not (gaps["y"] & gaps["a"]).any()
    assert_chances(gaps["y"], whole["a"] + whole["b"] / 10, [0.2, 0.9], 0.75 * 0.3 * np.array([1, 2, 3]) / 1.9)
    assert_chances(gaps["a"], whole["y"], [0.5], 0.25 * 0.3)


def test_a_tied_score_still_gives_the_share_and_the_odds(whole):
    frame = whole.assign(old=(whole["a"] > 0.5) * 1)
    gaps = hm.ampute(frame, ["y"], share=0.3, weights={"old": 1}, seed=1).data["y"].isna()
    young, old = gaps.groupby(frame["old"]).mean()
    assert (gaps.mean(), old / young) == pytest.approx((0.3, 4), rel=0.06)


def test_a_score_that_cannot_fill_its_groups_is_noticed(whole):
    found = hm.ampute(whole[:200], ["y"], mechanism="MARTAIL", weights={"sex": 1}, seed=1)
    assert [each.code for each in found.notices] == ["tied_score"]


def test_the_reported_seed_repeats_it_and_the_reported_rows_are_those_that_lost_values(whole):
    frame = whole[:300].set_axis(range(1000, 1300))
    first = hm.ampute(frame)
    record = first.to_dict()
    assert hm.ampute(frame, seed=record["seed"]).data.equals(first.data)
    for pattern in record["patterns"]:
        assert list(np.flatnonzero(first.data[pattern["missing"][0]].isna()) + 1) == pattern["rows"]
    assert first.data.index.equals(frame.index) and frame.notna().all(axis=None)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"patterns": ["yy"]}, "Did you mean 'y'"),
        ({"share": 0.9}, "The most is 0.625"),
        ({"share": 30}, "share"),
        ({"shares": 0.3}, "Did you mean 'share'"),
        ({"mechanism": "MAR"}, "MARRIGHT"),
        ({"mechanism": "MCAR", "odds": [2]}, "takes no weights"),
        ({"quantiles": [0.2, 0.4]}, "for each the odds"),
        ({"patterns": ["y"], "weights": {"y": 1}}, "use MNAR"),
    ],
)
def test_a_design_that_cannot_be_met_is_refused(whole, keys, words):
    with pytest.raises(hm.InputError, match=words):
        hm.ampute(whole[:50], **keys)
