import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from hermes_stats.core import InputError
from hermes_stats.pooling.comments import beside_complete_cases
from hermes_stats.pooling.pool import combine, pool
from hermes_stats.pooling.results import CompleteCase, PackageResult


def single(estimates, se=1.0):
    return [{"terms": ["x"], "estimates": [each], "se": [se]} for each in estimates]


def pair(a, b, covariance=((1, 0.5), (0.5, 2)), terms=("g[b]", "g[c]")):
    return {"terms": list(terms), "estimates": [a, b], "covariance": covariance, "tested": list(terms)}


def codes(result):
    return {each.code for each in result.notices}


def test_rubins_rules_by_hand():
    term = pool(single([1, 2, 3], se=2)).terms[0]
    assert (term.estimate, term.within, term.between, term.se**2) == approx((2, 4, 1, 16 / 3))
    assert (term.riv, term.lambda_, term.df, term.mc_error) == approx((1 / 3, 1 / 4, 32, 3**-0.5))
    assert term.high == approx(2 + stats.t.ppf(0.975, 32) * term.se)


def test_no_variance_between_imputations_is_an_ordinary_case():
    large, small = (pool([pair(0.1, 0.7)] * 7, df) for df in (None, 20))
    assert json.loads(large.model_dump_json())["terms"][0] == {**large.terms[0].model_dump(), "df": None, "lambda": 0}
    assert large.terms[0].p == approx(2 * stats.norm.sf(0.1))
    assert small.terms[0].df == approx(20 * 21 / 23) == small.tests["D1_small_sample"].df2
    chi_square = np.array([0.1, 0.7]) @ np.linalg.solve([[1, 0.5], [0.5, 2]], [0.1, 0.7])
    assert [large.tests[each].p for each in ("D1", "D2")] == approx([stats.chi2.sf(chi_square, 2)] * 2)


def test_no_variance_within_imputations():
    term = pool(single([1, 2, 3], se=0), 10).terms[0]
    assert (term.fmi, term.df, term.riv) == (1, 2, None)
    assert pool(single([1, 1], se=0)).terms[0].p is None


def test_terms_are_matched_by_name():
    first, second = pair(1, 2, terms=("a", "a:b")), pair(3, 5, terms=("a", "a:b"))
    turned = pair(5, 3, ((2, 0.5), (0.5, 1)), terms=("b:a", "a"))
    assert pool([first, turned]) == pool([first, second])
    composed, apart = (pair(3, 5, terms=("a", term)) for term in ("caf\u00e9", "cafe\u0301"))
    assert pool([composed, apart]) == pool([composed, composed])
    assert np.array(pool([first, second]).covariance) == approx(np.array([[4, 5], [5, 8.75]]))


def test_a_singular_covariance_gives_terms_but_no_joint_test():
    result = pool([pair(a, a, ((1, 1), (1, 1))) for a in (1, 2)])
    assert result.tests == {} and len(result.terms) == 2 and "singular_covariance" in codes(result)


def test_standard_errors_alone_give_no_joint_test():
    results = [{"terms": ["g[b]", "g[c]"], "estimates": [a, 1], "se": [1, 1]} for a in (1, 2)]
    assert "no_covariance" in codes(pool(results))
    assert "tests" not in pool(results).model_dump()
    with pytest.raises(InputError, match="needs the covariance"):
        pool(results, contrasts=["g[b] - g[c]"])


def test_contrasts_match_whole_names():
    terms = ("age[40-59]", "age[40-59]:x")
    row = pool([pair(1, 2, terms=terms)] * 2, contrasts=["-age[40-59]:x + 2.5*age[40-59]"]).statistics[0]
    assert (row.estimate, row.se**2) == approx((0.5, 2 + 6.25 - 2.5))


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([], "at least 2"),
        (single([1]), "at least 2"),
        (
            [pair(1, 2), {"terms": ["g[b]"], "estimates": [1], "se": [1]}],
            r"'g\[c\]' is in result 1 but not in result 2",
        ),
        ([pair(1, 2), pair(1, 2, [[1, 0]])], "Result 2 .* 2 rows"),
        ([pair(1, 2, [[1, 0], [0, -1]])] * 2, "negative"),
        ([pair(1, 2, [[1, 0.5], [0, 1]])] * 2, "not symmetric"),
        ([pair(1, 2, [[1, 3], [3, 1]])] * 2, "larger than"),
        ([pair(1, 2, terms="aa")] * 2, "twice"),
        (single([1, math.nan]), "finite"),
        (single([1, 1e300]), "too large"),
        (single([1, 2], se=-1), "below 0"),
        ([{"terms": ["x"], "estimates": [1]}] * 2, "covariance"),
        ([{"terms": ["x"], "estimate": [1], "se": [1]}] * 2, "Did you mean 'estimates'"),
        ([3, 4], "Result 1"),
    ],
)
def test_clear_errors(results, message):
    with pytest.raises(InputError, match=message):
        pool(results)


@pytest.mark.parametrize("df", [0, -1, math.nan, "20"])
def test_df_complete_must_be_positive(df):
    with pytest.raises(InputError, match="df_complete"):
        pool(single([1, 2]), df)


@given(st.lists(st.integers(-999, 999), min_size=2, max_size=9), st.integers(1, 500), st.floats(1e-9, 1e9))
def test_pooling_ignores_order_and_units(estimates, df, unit):
    term = pool(single(estimates, 50), df).terms[0]
    assert pool(single(estimates[::-1], 50), df).terms[0] == term
    assert 0 < term.df < df and 0 < term.fmi < 1 and term.se >= 50
    scaled = pool(single([each * unit for each in estimates], 50 * unit), df).terms[0]
    assert (scaled.p, scaled.fmi) == approx((term.p, term.fmi))


def test_next_to_no_degrees_of_freedom():
    term = pool(single([1, 2], se=1e-4), 10).terms[0]
    assert term.df < 1e-6 and term.p > 0.999 and term.high > 1e50


def test_comments():
    assert "much_missing_information" in codes(pool(single([-3, 0, 3])))
    assert "m_too_small" in codes(pool(single([1.7, 2.2, 2.7])))
    assert not codes(pool(single([1.7, 2.2, 2.7] * 300)))


def test_gain_over_complete_cases():
    twin = combine([PackageResult(terms=["x"], estimates=[5], se=[4])])
    result = beside_complete_cases(pool(single([5, 6, 7], se=2)), CompleteCase(rows=9, terms=twin.terms))
    term = result.terms[0]
    assert (term.gain, term.variance_saved, term.share_saved) == approx((33 / 35 * 3 - 1, 32 / 3, 2 / 3))
    assert "differs_from_complete_cases" in codes(result)
