"""Each analysis reads well, and what is shown is what was computed."""

import re

import pytest

import hermes_mi as hm
from hermes_stats.analysing.analyses import ANALYSES
from hermes_stats.core.formatting import number
from tests.ward import MODEL, QUICK, SPEC, ward

SURVIVAL = "Surv(days, died) ~ smoker"
REQUESTS = {
    "regression": {"model": MODEL, "against": "chol ~ age", "anova": True, "unadjusted": True},
    "descriptives": {"by": "stage"},
    "correlations": {"by": "stage"},
    "comparison": {"by": "stage"},
    "crosstab": {"by": "smoker"},
    "risks": {"by": "stage", "variables": "died"},
    "kaplan_meier": {"model": SURVIVAL},
    "cumulative_incidence": {"model": "Surv(days, stage == 'grave') ~ smoker"},
    "life_table": {"model": SURVIVAL},
    "gee": {"model": MODEL, "cluster": "age"},
    "mmrm": {"model": MODEL, "cluster": "patient", "visit": "died"},
}


@pytest.fixture(scope="module")
def imputation():
    return hm.impute(ward(), MODEL, spec=SPEC, **QUICK)


def line_of(result, start):
    return next(line for line in repr(result).splitlines() if line.startswith(start)).removeprefix(start).split()


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_analysis_fits_and_shows_each_p_and_its_complete_cases(imputation, analysis):
    result = imputation.analyse(analysis=analysis, **REQUESTS[analysis])
    text = repr(result)
    assert max(map(len, text.splitlines())) <= 80
    assert "complete cases" in text
    assert not re.search(r"\b(None|nan)\b", text)
    p_values = result.statistics["p"].dropna()
    assert len(p_values)
    assert all(f"{p:.3f}" in text for p in p_values if p > 0.001 and abs(p - 0.05) > 0.001)


@pytest.mark.parametrize(
    ("model", "family", "title"),
    [("died ~ chol", None, "OR"), ("died ~ chol", "poisson", "RR"), ("Surv(days, died) ~ chol", None, "HR")],
)
def test_a_ratio_has_its_interval_and_the_complete_case_ratio_beside_it(imputation, model, family, title):
    result = imputation.analyse(model, family=family)
    term, complete = result.table.loc["chol"], result.complete_case.loc["chol"]
    assert line_of(result, "term")[:2] == ["estimate", title]
    estimate, ratio, low, _, high, _, fmi, complete_ratio, *_ = line_of(result, "chol")
    expected = [*term[["estimate", "ratio", "ratio_low", "ratio_high"]], complete["ratio"]]
    assert [*map(float, (estimate, ratio, low, high, complete_ratio))] == pytest.approx(expected, 5e-3)
    assert float(fmi) == round(term["fmi"], 2)


def test_long_terms_keep_their_names_and_their_estimates(imputation):
    result = imputation.analyse("died ~ smoker * stage + I(chol / 1000):stage")
    text = repr(result)
    assert max(map(len, text.splitlines())) <= 80
    assert all(term in text and number(estimate) in text for term, estimate in result.table["estimate"].items())


def test_an_empty_group_gets_no_table(imputation):
    text = repr(imputation.analyse(SURVIVAL, analysis="kaplan_meier", where="smoker == 'yes'"))
    assert [line for line in text.splitlines() if line.startswith(("Survival", "Tests"))] == ["Survival, smoker = yes"]


def test_table_one_and_a_cross_table_of_complete_columns_are_the_datas_own():
    frame = ward()
    imputation = hm.impute(frame, **QUICK)
    described = imputation.analyse(analysis="descriptives", variables=["age", "died", "chol"])
    assert line_of(described, "age, mean (sd)") == [f"{frame['age'].mean():.1f}", f"({frame['age'].std():.1f})"]
    assert line_of(described, "died = 1") == [str(frame["died"].sum()), f"({frame['died'].mean():.1%})"]
    assert line_of(described, "  missing before") == [str(frame["chol"].isna().sum())]
    old = frame["age"][frame["died"] == 1] > 70
    crossed = imputation.analyse(analysis="crosstab", by="died", variables="age > 70")
    assert line_of(crossed, "died = 1")[2:] == [str(old.sum()), f"({old.mean():.1%})"]


def test_an_outside_packages_statistics_are_shown_whatever_their_class():
    def result(shift):
        classes = {
            "mean": {"class": "estimate", "value": 5 + shift, "se": 0.5},
            "its error": {"class": "standard_error", "value": 0.5, "of": "mean"},
            "its limits": {"class": "confidence_interval", "low": 4, "high": 6, "of": "mean"},
            "a p": {"class": "p_value", "value": 0.2},
            "a t": {"class": "univariate_test", "value": 1.5},
            "a chi-square": {"class": "multivariate_test", "value": 3.0, "df": 2},
            "beds": {"class": "auxiliary", "value": 40},
        }
        return {"statistics": [{"name": name, **each} for name, each in classes.items()]}

    pooled = hm.pool([result(0), result(0)])
    assert line_of(pooled, "its error") == ["0.500"]
    assert line_of(pooled, "its limits") == ["4.02", "to", "5.98"]
    assert [line_of(pooled, name)[-1] for name in ("a p", "a t", "a chi-square", "beds")] == [
        "0.200",
        "0.134",
        "0.223",
        "40",
    ]
