"""The flexible method's compiled loops against numpy, and its reused Hessians against fresh ones."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from hermes_stats.imputing.kernels import flexible
from hermes_stats.models.likelihoods import Logistic
from hermes_stats.models.newton import maximise

generators = st.integers(0, 2**30).map(np.random.default_rng)


@given(generators)
def test_interpolate(rng):
    knots = np.unique(rng.normal(size=rng.integers(1, 70)))
    heights, values = rng.normal(size=len(knots)), np.concatenate([2 * rng.normal(size=600), knots, [np.nan]])
    flexible.interpolate(values, knots, heights, out := np.empty(len(values), np.float32))
    np.testing.assert_allclose(out, np.append(np.interp(values[:-1], knots, heights), 0), atol=1e-5)


@given(generators)
def test_fill_terms(rng):
    bent, products, knots = rng.integers(3, size=4), rng.integers(3, size=(2, 2)), rng.normal(size=4).astype("f4")
    matrix = rng.normal(size=(10, rng.integers(1, 5000))).astype("f4")
    inputs = matrix[1:4].copy()
    flexible.fill_terms(matrix, bent, knots, products)
    bends = np.abs(inputs[bent] - knots[:, None]) - np.abs(knots)[:, None]
    np.testing.assert_allclose(matrix[1:], np.vstack([inputs, bends, inputs[products].prod(axis=1)]), atol=1e-6)


@given(generators, st.sampled_from([1, 16]))
def test_local_residuals_come_from_the_nearest_donors_at_even_steps(rng, count):
    means, size = np.sort(rng.normal(size=rng.integers(32, 400))).astype("f4"), 32
    rows = np.array([rng.normal(size=300), np.full(300, 0.25), np.full(300, 7), np.full(300, 2)], "f4")
    flexible.local_residuals(means, np.arange(len(means), dtype="f4"), rows, size, out := np.empty((count, 300), "f4"))
    first = (np.searchsorted(means, rows[0]) - size // 2).clip(0, len(means) - size)
    np.testing.assert_array_equal((out - 7) / 2, first + ((np.arange(count)[:, None] + 0.25) * size / count) // 1)


def test_look_up():
    flexible.look_up(np.array([-9, -1.5, -0.1, 0.1, 1.9, 9, np.nan], "f4"), np.arange(4.0), 2.0, out := np.empty(7))
    assert out.tolist() == [0, 0, 1, 2, 3, 3, 0]


@pytest.mark.parametrize("change", [0.0, 0.3, 3.0])
def test_an_earlier_hessian_serves_only_while_it_is_near(change):
    rng = np.random.default_rng(1)
    matrix, slopes, prior = rng.normal(size=(20, 20_000)), rng.normal(0, 0.2, 20), 1e-6 * np.eye(20)
    before, after = (1.0 * (rng.logistic(size=20_000) < each * slopes @ matrix) for each in (1, 1 + change))
    last = maximise(Logistic(matrix, before), np.zeros(20), prior)
    found, exact = maximise(Logistic(matrix, after), np.zeros(20), prior, last), sm.Logit(after, matrix.T).fit(disp=0)
    assert np.abs((found.mode - exact.params) / exact.bse).max() < 0.5
    spread = np.array([found.draw(rng) for _ in range(4000)]).std(axis=0)
    np.testing.assert_allclose(spread, exact.bse, rtol=0.12)
