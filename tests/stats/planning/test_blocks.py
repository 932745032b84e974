"""Blocks of variables that predict through their scores."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hermes_mi as hm
from hermes_stats.imputing.design.scores import BlockScores
from hermes_stats.io.readers.frames import from_frame


def questionnaire(items, rows, loading=0.3):
    """Each item says little of the trait that x follows, and that its gaps depend on through them all."""
    rng = np.random.default_rng(1)
    trait = rng.normal(size=rows)
    answers = loading * trait[:, None] + rng.normal(size=(rows, items))
    x, total = pd.Series(trait + 0.3 * rng.normal(size=rows)), answers.mean(axis=1)
    table = pd.DataFrame(answers, columns=[f"q{each}" for each in range(items)])
    return table.assign(x=x.mask(rng.random(rows) < expit(1.5 * total / total.std())), z=rng.normal(size=rows)), x


def test_scores_of_categories_are_those_of_correspondence_analysis(rscript, tmp_path):
    table = questionnaire(6, 200, 1)[0].filter(like="q").apply(pd.cut, bins=[-9, -0.5, 0.5, 9], labels=list("abc"))
    table.to_csv(tmp_path / "items.csv", index=False)
    code = "write.table(MASS::mca(read.csv(commandArgs(TRUE), stringsAsFactors = TRUE))$rs, row.names = FALSE)"
    theirs = np.loadtxt(rscript(code, tmp_path / "items.csv").splitlines()[1:])
    scores = BlockScores((dataset := from_frame(table)).columns, 2)
    for number in range(2):
        assert abs(np.corrcoef(scores.score(number, dataset.values), theirs[:, number])[0, 1]) == pytest.approx(1)


def test_a_very_wide_table_is_reduced_unasked():
    table, whole = questionnaire(200, 200, 0.25)
    reduced, screened = (hm.impute(table, "x ~ z", spec=spec, m=10, seed=1) for spec in (None, {"blocks": {}}))
    errors = [
        (each.long().query("`.imp` > 0").groupby(".id")["x"].mean().to_numpy() - whole) for each in (reduced, screened)
    ]
    assert "reduced" in [each.code for each in reduced.notices]
    assert np.mean(errors[0] ** 2) < 0.6 * np.mean(errors[1] ** 2)
    assert abs(errors[0].mean()) < abs(errors[1].mean())
    again = hm.impute(table, spec=tomllib.loads(reduced.plan.to_toml()))
    pd.testing.assert_frame_equal(again.complete(3), reduced.complete(3))


@pytest.mark.parametrize("keys", [{}, {"compatible": True}, {"targeted": True}])
def test_a_named_block_with_gaps_stands_for_its_members_also_in_new_rows(keys):
    table, whole = questionnaire(12, 600, 1)
    items = list(table.filter(like="q"))
    table[items[:3]] = table[items[:3]].mask(np.random.default_rng(2).random((600, 3)) < 0.2)
    spec = {"blocks": {"adl": {"variables": items, "scores": 1}}, "variables": {"x": keys}}
    made = hm.impute(table[:500], "z ~ x", spec=spec, m=2, iterations=4, seed=1)
    planned = made.plan.spec["variables"]
    assert (planned["x"]["predictors"], planned["x"]["blocks"], planned["q0"].get("blocks")) == (["z"], ["adl"], None)
    for filled in (made.complete(1), made.apply(table[500:]).complete(1)):
        gaps = filled.index[table["x"][filled.index].isna()]
        assert filled["x"][gaps].corr(whole[gaps]) > 0.6


def test_faults_in_a_block():
    spec = {"blocks": {"adl": {"variables": ["q0", "qq1", "x"]}}, "variables": {"x": {"blocks": ["adl", "other"]}}}
    with pytest.raises(hm.SpecError, match=r"(?s)no variable 'qq1'.*predict itself.*no block 'other'"):
        hm.plan(questionnaire(3, 50)[0], spec=spec)
