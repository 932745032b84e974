import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from scipy.special import expit

import hermes_mi as hm
from tests.ward import SPEC, ward


def study(seed=0, rows=600):
    """y is missing more often where x is high and in arm c. `noise` has gaps completely at random."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(50, 10, rows), rng.choice(list("abc"), rows)
    y = 0.1 * x + 0.01 * (x - 50) ** 2 + (arm == "b") + rng.gamma(2, 1, rows)
    frame = pd.DataFrame({"x": x, "arm": arm, "y": y, "noise": rng.normal(size=rows)})
    frame["site"] = np.where(rng.random(rows) < 0.3, np.char.upper(arm), rng.choice(list("ABCD"), rows))
    frame.loc[rng.random(rows) < expit(-1.5 + 0.1 * (x - 50) + 1.5 * (arm == "c")), "y"] = np.nan
    for name in ("noise", "site"):
        frame.loc[rng.random(rows) < 0.2, name] = np.nan
    return frame


def part(description, key, variable):
    return next(each for each in description.to_dict()[key] if each["variable"] == variable)


def test_airquality_gives_the_figures_of_r(reference):
    expected = json.loads((reference / "airquality.describe.json").read_text())
    found = hm.describe(reference / "airquality.csv")
    assert (found.rows, found.complete_rows) == (153, expected["complete_rows"])
    assert len(found.patterns) == expected["patterns"]
    for flux in expected["flux"]:
        row = found.table.loc[flux["variable"]]
        assert (row["influx"], row["outflux"]) == pytest.approx((flux["influx"], flux["outflux"]), abs=1e-10)
    assert (round(found.little["statistic"], 1), found.little["df"]) == (35.1, 14)
    assert found.little["p"] == pytest.approx(stats.chi2.sf(found.little["statistic"], 14))


@given(arrays(bool, st.tuples(st.integers(2, 12), st.integers(1, 4))))
def test_patterns_are_those_of_the_rows(gaps):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=gaps.shape)).mask(gaps).add_prefix("v")
    found = hm.describe(frame, pairs=0).to_dict()
    counted = frame.isna().apply(lambda row: tuple(frame.columns[row]), axis=1).value_counts().to_dict()
    assert {tuple(each["missing"]): each["rows"] for each in found["patterns"]} == counted
    assert found["complete_rows"] == counted.get((), 0)
    nested = all((one <= other).all() or (other <= one).all() for one in gaps.T for other in gaps.T)
    assert found["monotone"] == nested


def test_patterns_of_more_variables_than_a_word_has_bits():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(72, 70))).mask(np.eye(72, 70, dtype=bool))
    found = hm.describe(frame.add_prefix("v"), pairs=0)
    assert sorted(map(tuple, found.patterns["missing"])) == sorted([(), *((f"v{j}",) for j in range(70))])
    assert found.little["p"] is None and "too many" in found.little["reason"]


def test_an_idle_cell_is_no_gap():
    frame = ward()
    found = hm.describe(frame, spec=SPEC)
    assert found.table.loc["packs", "idle"] == (frame["packs"] == -8).sum()
    assert found.table.loc["packs", "missing"] == frame["packs"].isna().sum()
    assert found.complete_rows == len(frame.dropna())


@pytest.mark.slow
def test_littles_test_keeps_its_level_and_has_power():
    def p(seed, at_random):
        frame = study(seed, 200)[["x", "arm", "y", "noise"]]
        if at_random:
            frame["y"] = np.random.default_rng(seed).permutation(frame["y"])
        return hm.describe(frame, pairs=0).little["p"]

    assert stats.kstest([p(seed, True) for seed in range(60)], "uniform").pvalue > 0.01
    assert max(p(seed, False) for seed in range(5)) < 0.01


def test_the_causes_of_gaps_are_found_with_the_odds_ratios_of_statsmodels():
    frame = study()
    found = hm.describe(frame)
    coded = frame.assign(gap=frame["y"].isna() * 1, z=stats.zscore(frame["x"]), c=(frame["arm"] == "c") * 1)
    fit = smf.logit("gap ~ z + c", coded).fit(disp=0)
    mechanism = part(found, "mechanisms", "y")
    ratios = {each["term"]: each["odds_ratio"] for each in mechanism["predictors"]}
    assert ratios == pytest.approx({"x": np.exp(fit.params["z"]), "arm[c]": np.exp(fit.params["c"])}, rel=0.01)
    scores = [fit.predict()[coded["gap"] == each] for each in (1, 0)]
    assert mechanism["auc"] == pytest.approx(stats.mannwhitneyu(*scores).statistic / np.prod([*map(len, scores)]), 1e-3)
    assert part(found, "mechanisms", "noise")["predictors"] == []


def test_differences_are_those_of_scipy():
    frame = study()
    found = {each["term"]: each for each in part(hm.describe(frame), "comparisons", "y")["differences"]}
    assert len(found) == 8 and next(iter(found)) == "x"
    gap = frame["y"].isna()
    complete, incomplete = frame["x"][~gap], frame["x"][gap]
    assert (found["x"]["complete"], found["x"]["incomplete"]) == pytest.approx((complete.mean(), incomplete.mean()))
    assert found["x"]["p"] == pytest.approx(stats.ttest_ind(complete, incomplete, equal_var=False).pvalue, 1e-6, 0)
    crossed = pd.crosstab(gap, frame["arm"] == "c")
    assert found["arm[c]"]["p"] == pytest.approx(stats.chi2_contingency(crossed, False).pvalue, rel=1e-3, abs=0)


@pytest.mark.slow
def test_survival_is_that_of_r(rscript, tmp_path):
    frame = ward()
    frame.to_csv(tmp_path / "ward.csv", index=False)
    found = part(hm.describe(frame, "Surv(days, died) ~ chol"), "comparisons", "chol")["survival"]
    code = """
    library(survival); d <- read.csv(commandArgs(TRUE)[1]); f <- Surv(days, died) ~ is.na(chol)
    at <- summary(survfit(f, d), times = as.numeric(commandArgs(TRUE)[2]))$surv
    cat(exp(coef(coxph(f, d))), pchisq(survdiff(f, d)$chisq, 1, lower.tail = FALSE), at)
    """
    expected = [float(each) for each in rscript(code, tmp_path / "ward.csv", found["times"][5]).split()]
    figures = [found["hazard_ratio"], found["p"], found["complete"][5], found["incomplete"][5]]
    assert figures == pytest.approx(expected, rel=1e-5)


def test_brands_four_figures():
    frame = study()
    pairs, gap = hm.describe(frame).pairs, frame["y"].isna()
    pair = pairs.loc["y", "noise"]
    assert pair["association"] == pytest.approx(frame["y"].corr(frame["noise"]))
    assert pair["nonresponse"] == pytest.approx(frame["noise"].corr(gap * 1.0))
    assert pair["jointly_observed"] == pytest.approx((~gap & frame["noise"].notna()).mean())
    assert pair["usable"] == pytest.approx(frame["noise"][gap].notna().mean())
    assert pairs.loc["y", "site"]["association"] ** 2 == pytest.approx(smf.ols("y ~ site", frame).fit().rsquared)
    cramer = stats.contingency.association(pd.crosstab(frame["site"], frame["arm"]))
    assert pairs.loc["site", "arm"]["association"] == pytest.approx(cramer)
    assert len(hm.describe(frame, pairs=1).pairs) == 3


def test_a_numbers_model_is_that_of_statsmodels():
    frame = study()
    found = part(hm.describe(frame, spec={"variables": {"y": {"predictors": ["x", "arm"]}}}), "models", "y")
    first, second = (smf.ols(formula, frame).fit() for formula in ("y ~ x + arm", "y ~ x + arm + I(x**2)"))
    assert (found["r2"], found["r2_second_order"]) == pytest.approx((first.rsquared, second.rsquared))
    assert found["second_order_p"] == pytest.approx(second.compare_f_test(first)[1], 1e-6, 0)
    assert (found["skewness"], found["kurtosis"]) == pytest.approx(
        (stats.skew(first.resid), stats.kurtosis(first.resid))
    )
    medians = [each["quantiles"][2] for each in found["residuals"]]
    assert medians[0] > medians[len(medians) // 2] < medians[-1]


@pytest.mark.slow
def test_a_large_table_is_counted_whole_and_says_what_was_sampled():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.normal(size=510_000), "b": rng.normal(size=510_000)})
    frame.loc[frame["a"] > 1, "b"] = np.nan
    found = hm.describe(frame)
    assert found.complete_rows == len(frame.dropna())
    assert [each.code for each in found.notices] == ["sampled_rows"]
    assert "Little's test, on 100,000 rows at random" in repr(found)
