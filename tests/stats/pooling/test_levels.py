"""D1, D2 and D3 under a true null hypothesis: a quick form of benchmarks/levels.py."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.levels import SETTINGS, imputations, mitml_p_values, our_p_values

REPEATS = 120


@pytest.fixture(scope="module")
def drawn():
    return list(imputations(SETTINGS[0], REPEATS))


def test_the_tests_hold_their_level(drawn):
    p_values = our_p_values(drawn)
    assert ((p_values < 0.05).sum(axis=0) <= stats.binom.ppf(0.999, REPEATS, 0.05)).all()
    assert p_values.mean(axis=0) == pytest.approx(0.5, abs=4 / np.sqrt(12 * REPEATS))


def test_mitml_gives_the_same_p_values(drawn, rscript):
    assert our_p_values(drawn[:10]) == pytest.approx(mitml_p_values(drawn[:10], SETTINGS[0]), rel=1e-6)
