"""Selection models, and what is known from outside the data. The truth is that of the whole table."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hermes_mi as hm
from benchmarks.workflows.outside import MEAN, SHARE, study


def completed(table, name, model=None, m=4, **keys):
    return hm.impute(table, model, spec={"variables": {name: keys}}, m=m, seed=1).long().query("`.imp` > 0")


@pytest.mark.parametrize(
    ("model", "keys"), [("x ~ z", {}), (None, {}), ("z ~ x + I(x^2)", {}), ("x ~ z", {"method": "pmm"})]
)
def test_the_true_selection_model_recovers_a_mean(model, keys):
    whole, table = study(1, 0.8, 3000)
    at_random, selected = (completed(table[["z", "x"]], "x", model, selection=each, **keys)["x"] for each in (0, 0.8))
    assert at_random.mean() < whole["x"].mean() - 0.15
    assert selected.mean() == pytest.approx(whole["x"].mean(), abs=0.045)


def test_it_recovers_a_skewed_distribution_which_a_shift_cannot():
    rng = np.random.default_rng(1)
    x = pd.Series(rng.gamma(4, size=6000))
    table = pd.DataFrame({"x": x.mask(rng.random(6000) < expit(0.3 * x - 2)), "z": x + rng.normal(0, 3, 6000)})
    filled = completed(table, "x", selection=0.3)["x"]
    assert filled.quantile([0.1, 0.5, 0.9]).tolist() == pytest.approx(x.quantile([0.1, 0.5, 0.9]).tolist(), rel=0.035)


@pytest.mark.parametrize("keys", [{"selection": 1.5}, {"known_shares": {"yes": SHARE}}])
def test_a_category(keys):
    table = study(1, 1.5, 4000)[1][["z", "smoker"]]
    assert (completed(table, "smoker")["smoker"] == "yes").mean() < SHARE - 0.05
    assert (completed(table, "smoker", **keys)["smoker"] == "yes").mean() == pytest.approx(SHARE, abs=0.02)


def test_an_estimated_shift_brings_its_uncertainty():
    table = study(1, 1, 900)[1][["z", "x"]]
    share = table["x"].isna().mean()
    known, drawn, fixed = (
        completed(table, "x", "x ~ z", 60, **keys).groupby(".imp")["x"].mean()
        for keys in ({"known_mean": MEAN}, {"shift": 0.7, "shift_se": 0.5}, {"shift": 0.7})
    )
    assert [known.mean(), known.std()] == pytest.approx([MEAN, 0.9 / 30], abs=0.012)
    assert drawn.std() == pytest.approx(np.hypot(0.5 * share, fixed.std()), rel=0.3)


def test_selection_as_the_axis_of_a_sensitivity_analysis():
    table = study(1, 1, 1500)[1][["z", "x"]]
    found = hm.sensitivity(table, "x ~ z", "x", selections=[0, 1], m=3, seed=1).to_dict()
    means = {each["selection"]: each["terms"][0]["estimate"] for each in found["grid"]}
    assert means[0] < MEAN - 0.15
    assert means[1] == pytest.approx(MEAN, abs=0.08)
    assert "selections of x from 0 to 1" in found["conclusion"]


def found_by(slope, rows, ids=lambda each: each, **known):
    whole, table = (each.assign(id=ids(each["id"])) for each in study(2, slope, rows))
    asked = whole[table.isna().any(axis=1)][::-2][["id", "x", "smoker"]]
    spec = {"model": "z ~ x + smoker", "variables": {"x": known, "smoker": {"known_shares": {"yes": SHARE}}}}
    described = hm.describe(table, spec=spec, followed_up=asked, pairs=0)
    return {(each["variable"], each["source"]): each for each in described.to_dict()["mar_tests"]}, described


def test_what_is_left_out_of_a_follow_up_is_said(tmp_path):
    whole, table = study(1, 0, 120)
    asked = whole.loc[table["x"].isna(), ["id", "x"]].assign(phoned="yes")
    (path := tmp_path / "later.csv").write_text(asked.to_csv(index=False) + "Printed on 14-03-2024,,\n")
    said = {each.code: each.message for each in hm.describe(table, followed_up=path, pairs=0).notices}
    assert f"row {len(asked) + 1} was left out" in said["follow_up_read"]
    assert "'phoned'" in said["follow_up_unused"]


def test_a_follow_up_may_spell_a_name_in_another_case():
    whole, table = study(1, 0, 120)
    asked = whole.loc[table["x"].isna(), ["id", "x"]]
    shouted = asked.rename(columns=str.upper)
    plain, found = (hm.describe(table, spec={"seed": 1}, followed_up=each, pairs=0) for each in (asked, shouted))
    assert found.to_dict()["mar_tests"] == plain.to_dict()["mar_tests"]
    assert any("'X' as 'x'" in each.message for each in found.notices)
    with pytest.raises(hm.InputError, match="no variable that has gaps"):  # either could be meant
        hm.describe(table.rename(columns={"x": "Hb", "z": "HB"}), followed_up=asked.rename(columns={"x": "hb"}))


def test_each_source_finds_the_shift():
    """Given z, x has a variance of about 0.67 where it is observed, and a selection of 1 shifts it by that."""
    found, described = found_by(1, 1500, lambda ids: "P" + ids.astype(str), known_mean=MEAN)
    assert len(found) == 4
    for (name, _), each in found.items():
        assert each["low"] - 0.1 < {"x": 0.67, "smoker": 1}[name] < each["high"] + 0.1
        assert each["low"] > 0
        assert each["p"] < 0.05
    assert "shift_se = " in repr(described)


def test_none_finds_one_at_random():
    found, described = found_by(0, 600, known_mean=MEAN, distribution="symmetric")
    assert len(found) == 5
    assert min(each["p"] for each in found.values()) > 0.05 / 5
    assert "distribution_assumed" in [each.code for each in described.notices]


@pytest.mark.parametrize(
    ("followed", "said"),
    [
        ({"id": [999], "x": [1.5]}, "not in the data, in its row 1"),
        ({"id": [1, 1], "x": [1.5, 2.5]}, "'id' twice"),
        ({"id": [1], "y": [1.5]}, "no variable that has gaps"),
        ({"x": [1.5, 2.5]}, "cannot be matched"),
        ({"id": [1], "smoker": ["often"]}, "often"),
    ],
)
def test_a_faulty_follow_up(followed, said):
    with pytest.raises(hm.InputError, match=said):
        hm.describe(study(1, 0, 60)[1], followed_up=pd.DataFrame(followed))


@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"x": {"selection": 30}}, "Check its units"),
        ({"x": {"known_mean": 1000}}, "Check its units"),
        ({"x": {"selection": 1, "shift": 1}}, "only one of"),
        ({"x": {"shift_se": 1}}, "State `shift` too"),
        ({"smoker": {"known_mean": 0.5}}, "known_shares"),
        ({"smoker": {"known_shares": {"yess": 0.5}}}, "Did you mean 'yes'"),
        ({"smoker": {"known_shares": {"yes": 0.5, "no": 0.2}}}, "add up to 1"),
        ({"smoker": {"known_shares": {"yes": 0.01}}}, "more of 'yes' than its share allows"),
    ],
)
def test_a_faulty_spec(variables, said):
    with pytest.raises(hm.SpecError, match=said):
        hm.plan(study(1, 0, 100)[1], spec={"variables": variables})
