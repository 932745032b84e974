"""Fractional polynomials, and the imputations that are made for them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hermes_mi as hm
from hermes_stats.formula import parse_expression
from hermes_stats.formula.evaluate import evaluate
from hermes_stats.imputing.plan import Spec
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.workflows.selecting import drawn_powers
from hermes_stats.workflows.selecting.cycle import select
from hermes_stats.workflows.selecting.incomplete import impute_for
from hermes_stats.workflows.selecting.powers import POWERS, Polynomial, forms_of
from hermes_stats.workflows.selecting.request import SelectionRequest
from tests.stats.selecting.studies import codes, selected, with_gaps

METHODS = ["stacked", "wald_difference"]


def curved(rows=500):
    """y is a logarithm in x, a valley in u and a line in z, and has nothing to do with n or g."""
    rng = np.random.default_rng(1)
    x, u, z, n = np.exp(rng.normal(size=rows)), *rng.uniform(0.3, 4, (3, rows))
    y = 2 * np.log(x) + 3 / u + u**2 / 2 + z + rng.normal(size=rows) / 2
    return pd.DataFrame({"y": y, "x": x, "u": u, "z": z, "n": n, "g": rng.choice(["a", "b"], rows)})


@given(st.sampled_from(forms_of(1) + forms_of(2)), st.sampled_from([0.0, 0.5, 1e-7, 12.0]))
def test_the_terms_are_the_powers(shape, shift):
    dataset, x = from_frame(pd.DataFrame({"a b": [0.5, 2, 7]})), np.array([0.5, 2, 7]) + shift
    polynomial = Polynomial("a b", shift)
    terms = [parse_expression(each) for each in polynomial.texts(shape)]
    expected = [np.log(x) if power == 0 else x**power for power in shape]
    if len(set(shape)) < len(shape):
        expected[1] = expected[1] * np.log(x)
    for term, column in zip(terms, expected, strict=True):
        assert np.diff(evaluate(term, dataset.values, dataset)) == pytest.approx(np.diff(column))
    assert [each.label for each in terms] == polynomial.labels(shape)


@given(st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 6)), min_size=6, unique=True))
def test_the_shift_makes_every_value_positive_and_leaves_positive_ones(values):
    shift = Polynomial.of("x", np.array(values)).shift
    assert min(values) + shift > 0 and (shift == 0) == (min(values) > 0)


@pytest.mark.parametrize("method", METHODS)
def test_several_variables_each_get_their_true_shape(method):
    result = selected(curved(), "y ~ x + u + z + n + g", fp=["x", "u", "z", "n"], method=method, alpha=0.01)
    assert {each.variable: each.powers for each in result.curves} == {"x": [0], "u": [-1, 2], "z": [1]}
    assert result.model == "y ~ log(x) + I(u^-1) + I(u^2) + z" and result.selected == ["x", "u", "z"]


def test_outside_a_linear_model_the_likelihood_ratios_and_the_band_are_those_of_statsmodels():
    import statsmodels.api as sm

    table = curved().assign(sick=lambda t: (t["y"] > 9) * 1)
    result = selected(table, "sick ~ x", fp=["x"], method="wald_difference", degree=1)
    columns = {power: np.log(table["x"]) if power == 0 else table["x"] ** power for power in POWERS}
    fits = {power: sm.Logit(table["sick"], sm.add_constant(x)).fit(disp=0) for power, x in columns.items()}
    best, (curve,) = max(fits, key=lambda power: fits[power].llr), result.curves
    assert curve.powers == [best] and "wald_difference" in codes(result)
    ratios = [fits[best].llr, fits[best].llr - fits[1].llr]
    assert [step.statistic for step in result.steps] == pytest.approx(ratios, rel=1e-5)
    x, middle = np.array(curve.x), table["x"].median()
    distance = x**best - middle**best if best else np.log(x / middle)
    assert curve.estimate == pytest.approx(fits[best].params["x"] * distance)
    assert np.subtract(curve.high, curve.low) == pytest.approx(2 * 1.96 * fits[best].bse["x"] * abs(distance), rel=0.01)


def test_a_forced_variable_stays_as_a_line_and_a_shift_is_reported():
    result = selected(curved().assign(n=lambda t: t["n"] - 2), "y ~ x + n", fp=["n"], force=["n"], alpha=0.001)
    assert [(each.variable, each.powers) for each in result.curves] == [("n", [1])] and "shifted" in codes(result)


def test_the_family_decides_the_default_method():
    assert [selected(curved(), model, fp=["z"], degree=1).method for model in ("y ~ z", "y > 9 ~ z")] == METHODS[::-1]


def test_other_imputations_get_a_warning():
    assert "unplanned_shape" in codes(selected(with_gaps(curved(), "x"), "y ~ x", fp=["x"]))


def test_each_chain_draws_its_own_powers_whatever_m_and_the_workers(monkeypatch):
    table, request = with_gaps(curved(200), "x", "z", share=0.4), SelectionRequest(model="y ~ x + z + u", fp=["x", "u"])
    models, run_chain = set(), drawn_powers.run_chain

    def noting_the_model(prepared, plan, *others):
        models.add(plan.spec.model)
        return run_chain(prepared, plan, *others)

    monkeypatch.setattr(drawn_powers, "run_chain", noting_the_model)
    few, many = (impute_for(from_frame(table), Spec(m=m, iterations=4, seed=1), request, m // 2) for m in (2, 5))
    assert len(models) > 3 and (many.chains[1].values["x"] > 0).all()
    assert many.chains[1].values["x"].tolist() == few.chains[1].values["x"].tolist()
    result = select(many, request)
    assert result.curves[0].powers == [0]
    assert "powers_drawn" in codes(result) and not codes(result) & {"unplanned_shape", "unplanned_term"}


def counts_with_far_values(seed):
    """A line in a skewed x, whose largest values give counts in the hundreds and are missing."""
    rng = np.random.default_rng(seed)
    x = np.append(np.exp(rng.normal(1, 0.5, 298)), [30, 40])
    y = rng.poisson(np.exp(0.15 * x - 0.5))
    return pd.DataFrame({"y": y, "x": np.where((rng.random(300) < 0.3) | (y > 20), np.nan, x)})


def test_a_far_row_whose_imputations_differ_is_no_proof_of_a_bend():
    request = SelectionRequest(model="y ~ x", family="poisson", fp=["x"], force=["x"], degree=1, alpha=0.1)
    specs = [Spec(m=10, iterations=5, seed=seed) for seed in range(12)]
    found = [
        select(impute_for(from_frame(counts_with_far_values(each.seed)), each, request, 1), request) for each in specs
    ]
    assert sum(each.curves[0].powers != [1] for each in found) <= 3


def test_a_count_is_not_best_explained_by_a_value_that_overflows():
    variables = {"x": {"method": "normal", "compatible": True, "transform": "log", "errors": "mixture"}}
    for seed in range(4):
        options = {"family": "poisson", "m": 10, "iterations": 5, "seed": seed, "spec": {"variables": variables}}
        assert hm.impute(counts_with_far_values(seed), model="y ~ I(x^3)", **options).long()["x"].max() < 200
