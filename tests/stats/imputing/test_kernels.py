"""Each kernel, and each fast path built on one, against a plain statement of the same computation."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.miscmodels.ordinal_model import OrderedModel

from hermes_stats.imputing.design.grams import Grams
from hermes_stats.imputing.draws.matching import _sorted
from hermes_stats.imputing.draws.recipients import pick
from hermes_stats.imputing.kernels import loops
from hermes_stats.imputing.plan import Spec
from hermes_stats.imputing.sampler.chain import Sampler
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.models.categorical import Multinomial, Ordinal
from hermes_stats.models.likelihoods import Logistic, Poisson
from hermes_stats.models.newton import Maximum, maximise
from hermes_stats.models.partial_likelihood import PartialLikelihood, RiskSets
from hermes_stats.planning.planner import draft_plan
from tests.stats.imputing.studies import clinic

generators = st.integers(0, 2**30).map(np.random.default_rng)


def some_design(rng):
    design = rng.normal(size=(rng.integers(1, 150), 8 * rng.integers(1, 4))).astype(np.float32)
    return design, np.flatnonzero(rng.random(len(design)) < 0.6)


@given(generators, st.sampled_from([np.float32, np.float64]))
def test_gather(rng, kind):
    design, rows = some_design(rng)
    columns = rng.permutation(design.shape[1])[:5]
    out = np.empty((5, len(rows)), kind)
    loops.gather(design, rows, columns, out)
    np.testing.assert_array_equal(out, design[rows][:, columns].T)


@given(generators)
def test_predict(rng):
    design, rows = some_design(rng)
    coefficients, out = rng.normal(size=design.shape[1]).astype(np.float32), np.empty(len(rows), np.float32)
    loops.predict(design, rows, coefficients, out)
    np.testing.assert_allclose(out, design[rows].astype(float) @ coefficients, atol=1e-5)


def gram_of(design):
    return design.T.astype(float) @ design


@given(generators, st.sampled_from([8, 16, 40]))
def test_replace_column(rng, width):
    design, chosen = rng.normal(size=(1100, width)).astype(np.float32), rng.random((70, 1100)) < 0.3
    grams, expected = Grams(design, gram_of(design)), design.copy()
    kept = [grams.kept(str(j), each.nonzero()[0], partial(gram_of, design[each])) for j, each in enumerate(chosen)]
    assert sum(each is not None for each in kept) == {8: 63, 16: 33, 40: 12}[width]
    for column in rng.integers(width, size=3):
        rows = np.flatnonzero(rng.random(1100) < 0.5)
        expected[rows, column] = rng.normal(size=len(rows))
        grams.replace(rows, column, expected[rows, column])
    np.testing.assert_array_equal(design, expected)
    for gram, rows in zip([grams.whole, *kept], [slice(None), *chosen], strict=True):
        if gram is not None:
            np.testing.assert_allclose(gram, gram_of(expected[rows]), atol=1e-10)


@given(generators)
def test_standardise_and_moments(rng):
    values, out = 1e6 + rng.normal(size=40), np.empty(40, np.float32)
    assert loops.moments(values) == pytest.approx((values.mean(), values.var()), rel=1e-9)
    values[:2] = np.nan, -np.inf
    loops.standardise(values, 1e6, 2.0, out)
    np.testing.assert_allclose(out, [0, 0, *(values[2:] - 1e6) / 2], rtol=1e-6)


@given(generators)
def test_association(rng):
    varying = rng.normal(size=(30, 5)) @ rng.normal(size=(5, 5)) + 1
    gram = gram_of(np.column_stack([np.ones(30), varying, np.zeros(30)]))
    expected = np.linalg.norm(np.corrcoef(varying.T)[:2, 2:])
    assert loops.association(gram, np.isin(np.arange(7), [1, 2])) == pytest.approx(expected)


@given(generators)
def test_pick(rng):
    logs, uniforms = (rng.normal(size=(50, 6)) * 3 - 500).astype(np.float32), rng.random(50)
    logs[rng.random(logs.shape) < 0.6] = rng.choice([np.nan, -np.inf])
    below = np.nan_to_num(np.exp(logs.astype(float) + 500)).cumsum(axis=1)
    expected = np.where(below[:, -1] > 0, (below <= uniforms[:, None] * below[:, -1:]).sum(axis=1), -1)
    np.testing.assert_array_equal(pick(logs, uniforms), expected)


@given(generators, st.integers(1, 12))
def test_nearest_windows(rng, size):
    donors, recipients = (
        np.sort(rng.normal(size=count).round(1)).astype(np.float32) for count in (rng.integers(200) + size, 30)
    )
    starts = np.empty(30, np.int64)
    loops.nearest_windows(donors, recipients, size, starts)
    for start, recipient in zip(starts, recipients, strict=True):
        distances = np.abs(donors.astype(float) - recipient)
        np.testing.assert_array_equal(np.sort(distances[start : start + size]), np.sort(distances)[:size])


@given(generators)
def test_predictions_are_sorted_stably(rng):
    values = (rng.normal(size=200) * 10.0 ** rng.integers(-3, 4, 200)).round(2).astype(np.float32) + 0
    order, ordered = _sorted(values)
    np.testing.assert_array_equal(order, np.argsort(values, kind="stable"))
    np.testing.assert_array_equal(ordered, np.sort(values))


@given(generators)
def test_fill_prior(rng):
    design = np.column_stack([np.ones(40), rng.normal(size=(40, 7))])
    columns, lone, out = np.array([0, 5, 2, 7]), rng.random(8) < 0.4, np.empty((4, 4))
    loops.fill_prior(design.T @ design, columns, lone, 0.3, 0.5, out)
    joint = design[:, columns] * (~lone[columns] & (columns > 0))
    np.testing.assert_allclose(out, 0.5 * (joint.T @ joint / 40 + np.diag([1e-3, *(0.3 + lone[columns[1:]])])))


@given(generators, st.integers(5, 200), st.integers(1, 12))
def test_ridge_regression(rng, cases, slopes):
    x, y = np.column_stack([np.ones(cases), rng.normal(size=(cases, slopes))]), rng.normal(size=cases)
    prior, normals, size = np.diag(rng.uniform(0.1, 1, slopes + 1)), rng.normal(size=slopes + 1), slopes + 1
    variance = 0.5
    if cases - size >= max(3, cases / 5):
        variance = ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum() / (cases - size)
    precision = x.T @ x + variance * prior
    expected = np.linalg.solve(precision, x.T @ y)
    both, estimate, spread = np.column_stack([x, y]), np.empty(size), normals.copy()
    squares, freedom = loops.ridge_regression(both.T @ both, prior, estimate, spread)
    np.testing.assert_allclose(estimate, expected, atol=1e-4)
    np.testing.assert_allclose(spread, np.linalg.solve(np.linalg.cholesky(precision).T, normals), atol=1e-4)
    assert squares == pytest.approx(((y - x @ expected) ** 2).sum(), rel=1e-3)
    used = np.trace(np.linalg.solve(precision, x.T @ x)) if 5 * size > cases else size
    assert freedom == pytest.approx(cases - used, abs=1e-3)


def test_the_running_gram_matrix_does_not_drift_in_1000_iterations():
    spec = Spec(model="sbp ~ age * smoker", seed=1, iterations=1000)
    table = clinic(n=200)[["age", "sbp", "crp", "smoker"]]
    sampler = Sampler(Schedule(*draft_plan(from_frame(table), spec)), 1)
    state = sampler.state
    fitted, columns = [step.donors for step in sampler.schedule.steps], np.arange(state.design.shape[1])
    for iterations in (0, 1000):
        sampler.run_to(iterations)
        np.testing.assert_allclose(state.gram, gram_of(state.design), rtol=0, atol=1e-9)
        for rows in fitted:
            np.testing.assert_allclose(rows.gram(state, columns), gram_of(state.design[rows.inside]), rtol=0, atol=1e-9)


def generalised_fits():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(600, 2))
    ones, score = sm.add_constant(x), x @ [1, -0.5]
    levels = np.digitize(score + rng.logistic(size=600), [-1, 0, 1.5])
    single, counts, offset = ones.T.astype(np.float32), rng.poisson(np.exp(score / 2)) * 1.0, rng.random(600)
    time, event = np.ceil(4 * rng.exponential(np.exp(-score))), (rng.random(600) < 0.7) * 1.0
    sets = RiskSets(time, event)
    return {
        "logistic": (Logistic(single, levels > 1), 3, lambda: sm.Logit(levels > 1, ones).fit(disp=0)),
        "multinomial": (Multinomial(single, levels, 4), 9, lambda: sm.MNLogit(levels, ones).fit(disp=0)),
        "poisson": (Poisson(ones.T, counts, offset), 3, lambda: sm.Poisson(counts, ones, offset).fit(disp=0)),
        "cox": (PartialLikelihood(x[sets.order].T, sets, 0.0), 2, lambda: sm.PHReg(time, x, event, ties="efron").fit()),
        "ordinal": (
            Ordinal(single[1:], levels, 4),
            5,
            lambda: OrderedModel(levels, x, distr="logit").fit(method="newton", disp=0),
        ),
    }


@pytest.mark.parametrize("name", generalised_fits())
def test_generalised_models_find_the_mode_and_curvature_of_statsmodels(name):
    likelihood, size, theirs = generalised_fits()[name]
    start = np.array([-1.0, 0, 1, 0, 0]) if name == "ordinal" else np.zeros(size)
    cold = maximise(likelihood, start, np.zeros((size, size)))
    warm = maximise(likelihood, start, np.zeros((size, size)), cold)
    fit, errors = theirs(), np.sqrt(np.linalg.inv(warm.factor @ warm.factor.T).diagonal())
    expected, expected_errors = np.ravel(fit.params, "F"), np.ravel(fit.bse, "F")
    if name == "ordinal":
        expected = np.append(fit.model.transform_threshold_params(fit.params)[1:-1], expected[:2])
        errors, expected_errors = errors[3:], expected_errors[:2]
    np.testing.assert_allclose(cold.mode, expected, atol=2e-3)
    np.testing.assert_allclose(errors, expected_errors, rtol=2e-3)


@pytest.mark.parametrize("name", generalised_fits())
def test_a_point_keeps_its_information_whatever_is_evaluated_later(name):
    likelihood, size, _ = generalised_fits()[name]
    parameters = np.linspace(-0.5, 0.5, size)
    point = likelihood.at(parameters)
    information, later = point.information(), likelihood.at(-2 * parameters)  # crossed thresholds, if ordinal
    np.testing.assert_array_equal(point.information(), information)
    assert not np.allclose(later.information(), information)


@pytest.mark.parametrize("thresholds", [[-1, 0.01, 0], [-1, 0, 0]])
def test_a_warm_start_with_crossed_thresholds_gives_way_to_the_cold_one(thresholds):
    start, prior = np.array([-1.0, 0, 1, 0, 0]), np.eye(5) / 100
    cold = maximise(generalised_fits()["ordinal"][0], start, prior)
    crossed = Maximum(np.append(thresholds, cold.mode[3:]), cold.factor, cold.log_likelihood)
    warm = maximise(generalised_fits()["ordinal"][0], start, prior, crossed)
    np.testing.assert_array_equal(warm.mode, cold.mode)
    np.testing.assert_array_equal(warm.factor, cold.factor)


def test_a_cold_start_with_crossed_thresholds_is_a_failed_fit():
    with pytest.raises(np.linalg.LinAlgError):
        maximise(generalised_fits()["ordinal"][0], np.array([1.0, 0, -1, 0, 0]), np.eye(5))
