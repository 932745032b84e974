"""The analyses other than regression: against R on complete data, and pooled on incomplete data."""

import numpy as np
import pytest
from pytest import approx

from hermes_stats.pooling.results import PooledResult

CURVES = "Surv(time, dead) ~ stage"


@pytest.fixture(scope="module")
def expected(in_r):
    return in_r(f"""
        library(survival)
        f <- d[d$sex == "f", ]; m <- d[d$sex == "m", ]
        t_test <- function(...) with(t.test(m$sbp, f$sbp, ...), c(-diff(estimate), conf.int, p.value, parameter))
        two <- droplevels(d[d$stage != "b", ])
        wald <- function(fit, back = exp)
          c(back(c(coef(fit)[2], confint.default(fit)[2, ])), coef(summary(fit))[2, 4])
        tight <- glm.control(1e-14, 100)
        curves <- survfit({CURVES}, d, conf.type = "log-log"); at <- summary(curves, times = c(2, 5.5, 12))
        # A life table is the product-limit estimate in which half of each withdrawal leaves before its interval.
        row <- findInterval(d$exact, c(0, 4, 8, 16)); left <- d$dead == 0
        halves <- data.frame(t = c(row, row[left] - 0.5), e = c(d$dead, rep(0, sum(left))),
                             w = c(1 - left / 2, rep(0.5, sum(left))))
        life <- summary(survfit(Surv(t, e) ~ 1, halves, weights = w, robust = FALSE, conf.type = "log-log"), 1:3)
        list(
          summary = c(mean(f$bili), sd(f$bili), quantile(f$bili)), interval = t.test(f$bili)$conf.int,
          proportion = wald(glm(stage == "c" ~ 0 + sex, binomial, d, control = tight), plogis)[1:3],
          one_way = oneway.test(bili ~ stage, d, var.equal = TRUE)$p.value,
          pearson = with(cor.test(d$age, d$sbp), c(estimate, conf.int)),
          spearman = cor(d$age, d$sbp, method = "spearman"),
          welch = t_test(), student = t_test(var.equal = TRUE),
          rank_sum = wilcox.test(m$sbp, f$sbp, exact = FALSE, correct = FALSE)$p.value,
          counts = unclass(unname(table(d$stage, d$sex))),
          chi_square = chisq.test(d$stage, d$sex, correct = FALSE)$p.value,
          "odds ratio" = wald(glm(ill ~ stage, binomial, two, control = tight)),
          "risk ratio" = wald(glm(ill ~ stage, binomial("log"), two, control = tight)),
          "risk difference" = wald(glm(ill ~ stage, binomial("identity"), two, control = tight), identity),
          "rate ratio" = wald(glm(visits ~ stage + offset(log(years)), poisson, two, control = tight)),
          "rate difference" = wald(glm(visits ~ 0 + years + I(years * (stage == "c")), poisson("identity"), two,
                                       start = c(1, 0), control = tight), identity),
          curves = cbind(at$surv, at$lower, at$upper, at$n.risk), medians = summary(curves)$table[, "median"],
          log_rank = survdiff({CURVES}, d)$chisq, life = cbind(life$surv, life$lower, life$upper))
    """)


@pytest.fixture(scope="module")
def complete(study, run, rows):
    return lambda analysis, **options: rows(run(study, analysis=analysis, **options).complete_case)


def interval(row):
    return [row.estimate, row.low, row.high]


def test_descriptives(complete, expected):
    found = complete("descriptives", by="sex")
    figures = ["mean", "sd", "minimum", "lower quartile", "median", "upper quartile", "maximum"]
    assert [found["Descriptives", f"bili: {each}", "sex = f"].estimate for each in figures] == approx(
        expected["summary"]
    )
    assert interval(found["Descriptives", "bili: mean", "sex = f"])[1:] == approx(expected["interval"])
    assert interval(found["Descriptives", "stage = c: proportion", "sex = m"]) == approx(expected["proportion"])
    assert [found["Tests", "stage", "chi-square"].p] == approx(expected["chi_square"])
    assert [complete("descriptives", by="stage")["Tests", "bili", "F"].p] == approx(expected["one_way"])


def test_correlations(complete, expected):
    found = complete("correlations", variables=["age", "sbp", "sex"])
    assert interval(found["Correlations", "age with sbp", "Pearson"]) == approx(expected["pearson"])
    assert [found["Correlations", "age with sbp", "Spearman"].estimate] == approx(expected["spearman"])


def test_comparison(complete, expected):
    found = complete("comparison", variables=["sbp"], by="sex")
    for group, key in (("difference", "welch"), ("difference, equal variances", "student")):
        row = found["sex = m against f", "sbp", group]
        assert [*interval(row), row.p, row.df] == approx(expected[key])
    assert [found["sex = m against f", "sbp", "rank sum"].p] == approx(expected["rank_sum"])


def test_crosstab(complete, expected):
    found = complete("crosstab", variables=["sex"], by="stage")
    counts = [[found["Counts of sex", f"stage = {row}", f"sex = {sex}"].estimate for sex in "fm"] for row in "abc"]
    assert counts == expected["counts"]
    assert [found["Tests", "sex", "chi-square"].p] == approx(expected["chi_square"])


@pytest.mark.parametrize("effect", ["odds ratio", "risk ratio", "risk difference", "rate ratio", "rate difference"])
def test_risks_and_rates(complete, expected, effect):
    outcome, exposure = ("visits", "years") if effect.startswith("rate") else ("ill", None)
    found = complete("risks", variables=[outcome], by="stage", exposure=exposure)
    row = found[f"Effects on {outcome}", "stage = c against a", effect]
    assert [*interval(row), row.p] == approx(expected[effect], rel=1e-5)
    assert row.p_one_sided == approx(row.p / 2)


def test_kaplan_meier(complete, expected):
    found, groups = complete("kaplan_meier", model=CURVES, times=[2, 5.5, 12]), [f"stage = {each}" for each in "abc"]
    points = [(time, group) for group in groups for time in ("2", "5.5", "12")]
    curves = [[*interval(found["Survival", *each]), found["At risk", *each].estimate] for each in points]
    assert np.array(curves) == approx(np.array(expected["curves"]))
    assert [found["Median survival", "median", group].estimate for group in groups] == expected["medians"]
    assert [2 * found["Tests", "log-rank", None].statistic] == approx(expected["log_rank"])


def test_life_table(complete, expected):
    found = complete("life_table", model="Surv(exact, dead) ~ 1", times=[4, 8, 16])
    table = [interval(found["Survival", each, "all"]) for each in ("0 to 4", "4 to 8", "8 to 16")]
    assert np.array(table) == approx(np.array(expected["life"]))


def test_a_pooled_mean_is_a_pooled_intercept(gappy, run, rows):
    result, term = run(gappy, analysis="descriptives", by="stage"), run(gappy, "sbp ~ 1").terms[0]
    row = rows(result)["Descriptives", "sbp: mean", "all"]
    assert (row.estimate, row.se, row.df, row.fmi, row.gain) == approx(
        (term.estimate, term.se, term.df, term.fmi, term.gain)
    )
    assert rows(result)["Descriptives", "sbp: missing", "all"].estimate == gappy.sbp.isna().sum()
    assert "does_not_add_up" in {each.code for each in result.notices}


def test_numbers_at_risk_come_from_the_incomplete_data(gappy, run, rows):
    result = run(gappy, CURVES, analysis="kaplan_meier")
    curve = [each for each in result.statistics if each.key[::2] == ("Survival", "stage = a") and each.estimate]
    assert len(curve) > 3 and [each.estimate for each in curve] == sorted((e.estimate for e in curve), reverse=True)
    at_risk = rows(result)["At risk", curve[0].name, "stage = a"].estimate
    assert at_risk == ((gappy.stage == "a") & (gappy.time >= curve[0].time)).sum()
    assert "auxiliary_varies" not in {each.code for each in result.notices}


def test_an_empty_cell_is_corrected_with_a_notice(study, run):
    result = run(study.assign(ill=study.ill * (study.sex == "f")), analysis="risks", variables=["ill"], by="sex")
    assert "empty_cell" in {each.code for each in result.notices}


@pytest.mark.parametrize("where", [None, "bili > 1", "stage == 'a'", "site == 1 and sex == 'f'", "age > 78"])
@pytest.mark.parametrize(
    "options",
    [
        {"analysis": "descriptives", "by": "stage", "variables": ["sbp", "log(bili)", "sex", "age > 60"]},
        {"analysis": "correlations", "by": "sex", "variables": ["sbp", "bili", "ill"]},
        {"analysis": "comparison", "by": "stage", "reference": "b", "variables": ["sbp"]},
        {"analysis": "crosstab", "by": "stage"},
        {"analysis": "risks", "by": "stage", "variables": ["sbp > 140", "dead"]},
        {"analysis": "risks", "by": "stage", "variables": ["dead"], "exposure": "time"},
        {"analysis": "kaplan_meier", "model": "Surv(time, dead) ~ stage + sex"},
        {"analysis": "life_table", "model": CURVES},
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_analysis_copes_with_thin_and_empty_groups(gappy, run, options, where):
    result = run(gappy, where=where, **options)
    assert PooledResult.model_validate_json(result.model_dump_json()) == result
    assert result.complete_case.statistics
    assert all(row.low <= row.estimate <= row.high for row in result.statistics if row.low and row.high)
