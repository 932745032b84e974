"""Cramér's V, in cross-tables and in a validation."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association

import hermes_mi as hm
from hermes_stats.analysing.summaries import cramer

SHARES = np.array([[0.2, 0.05, 0.05, 0.05], [0.05, 0.2, 0.05, 0.05], [0.05, 0.05, 0.1, 0.1]])


def test_its_variance_is_that_of_repeated_samples():
    tables = np.random.default_rng(1).multinomial(500, SHARES.ravel(), 1000).reshape(-1, 3, 4)
    values, variances = np.array([cramer(each * 1.0, unbiased=True) for each in tables]).T
    assert variances.mean() == pytest.approx(values.var(), rel=0.12)
    assert values.mean() == pytest.approx(association((SHARES * 100).round().astype(int)), abs=0.004)


def test_it_is_pooled_and_validated():
    rng = np.random.default_rng(1)
    rows, columns = np.divmod(rng.choice(12, 400, p=SHARES.ravel()), 4)
    table = pd.DataFrame(
        {"a": np.array([*"pqr"])[rows], "b": pd.Series(np.array([*"stuv"])[columns]).mask(rng.random(400) < 0.3)}
    )
    made = hm.impute(table, m=3, seed=1)
    expected = np.mean([association(pd.crosstab(*map(made.complete(each).get, "ab"))) for each in (1, 2, 3)])
    found = made.analyse(analysis="crosstab", by="a", variables=["b"]).statistics["estimate"]
    assert found["Association", "b", "Cramér's V"] == pytest.approx(expected)
    assert "Cramér's V(b, a)" in hm.validate(table, m=2, repeats=3, seed=1).properness.index
