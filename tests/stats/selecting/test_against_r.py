"""Steps and measures of fit, beside R's."""

import json

import numpy as np
import pytest
from scipy.special import expit, logit

from hermes_stats.io.readers.frames import long_frame
from hermes_stats.pooling.multivariate import d2
from tests.stats.selecting.studies import OUTCOMES, hot_deck, selected, study, with_gaps

TERMS = "a * b + c + d + g * c + h + log(p)"
IN_R = """
suppressMessages({library(survival); library(jsonlite)})
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1], stringsAsFactors = TRUE)
long <- read.csv(arguments[2], stringsAsFactors = TRUE)
tight <- glm.control(1e-12, 100)
fitted_to <- function(family, formula, data) do.call(
  switch(family, linear = "lm", cox = "coxph", "glm"),
  c(list(formula, data = data), switch(family, logistic = list(family = binomial, control = tight),
                                       poisson = list(family = poisson, control = tight))))

eliminate <- function(family, outcome) {
  formula <- as.formula(paste(outcome, "~", arguments[3]))
  rounds <- list()
  repeat {
    tests <- drop1(fitted_to(family, formula, data), test = if (family == "linear") "F" else "Chisq")[-1, ]
    p <- tests[[ncol(tests)]]
    statistic <- tests[[ncol(tests) - 1]]
    rounds[[length(rounds) + 1]] <- data.frame(term = rownames(tests), df = tests$Df, statistic, p)
    if (max(p) < 0.05) return(rounds)
    formula <- update(formula, paste(". ~ . -", rownames(tests)[which.max(p)]))
  }
}

calibration <- function(fit) {
  risk <- fitted(fit)
  group <- cut(risk, quantile(risk, 0:10 / 10), include.lowest = TRUE)
  expected <- tapply(risk, group, sum)
  sum((tapply(fit$y, group, sum) - expected)^2 / (expected * (1 - expected / table(group))))
}
completed <- split(long, long$.imp)[-1]
each <- function(family, formula) lapply(completed, function(one) fitted_to(family, formula, one))
c_of <- function(fits) unname(t(sapply(fits, function(fit) with(concordance(fit), c(concordance, var)))))
logistic <- each("logistic", sick ~ a + g)
test <- function(fits, without, method) unname(mitml::testModels(fits, without, method = method)$test[1, 1:2])

powers <- c(-2, -1, -0.5, 0, 0.5, 1, 2, 3)
raised <- function(x, p) if (p == 0) log(x) else x^p
stack <- long[long$.imp > 0, ]
deviance_of <- function(...) deviance(glm(stack$sick ~ cbind(stack$a, ...), family = binomial, control = tight))
pairs <- subset(expand.grid(one = powers, two = powers), one <= two)
first <- sapply(powers, function(p) deviance_of(raised(stack$p, p)))
second <- mapply(function(one, two) deviance_of(raised(stack$p, one), raised(stack$p, two) * log(stack$p)^(one == two)),
                 pairs$one, pairs$two)

cat(toJSON(digits = NA, list(
  rounds = Map(eliminate, c("linear", "logistic", "poisson", "cox"), c("y", "sick", "visits", "Surv(time, dead)")),
  calibration = unname(sapply(logistic, calibration)),
  logistic = c_of(logistic), cox = c_of(each("cox", Surv(time, dead) ~ b + g)),
  D1 = test(logistic, each("logistic", sick ~ a), "D1"),
  D3 = test(each("linear", y ~ a + g), each("linear", y ~ a), "D3"),
  stacked = c(deviance_of(), first[powers == 1], min(first)) - min(second), best = unlist(pairs[which.min(second), ]))))
"""
GAPS = with_gaps(study(), "a", "g", "p")


@pytest.fixture(scope="module")
def in_r(rscript, tmp_path_factory):
    folder = tmp_path_factory.mktemp("selecting")
    study().to_csv(folder / "complete.csv", index=False)
    long_frame(hot_deck(GAPS)).to_csv(folder / "long.csv", index=False)
    return json.loads(rscript(IN_R, folder / "complete.csv", folder / "long.csv", TERMS))


def figures(tests):
    return {frozenset(each.term.split(":")): (each.df1, each.statistic, each.p) for each in tests}


def expected(tests):
    return {
        frozenset(each["term"].split(":")): pytest.approx((each["df"], each["statistic"], each["p"]), rel=1e-5)
        for each in tests
    }


@pytest.mark.parametrize("family", OUTCOMES)
def test_on_complete_data_every_round_is_drop1(in_r, family):
    result = selected(study(), f"{OUTCOMES[family]} ~ {TERMS}", family=family, method="likelihood_ratio")
    drops, keeps = ([step for step in result.steps if step.action == action] for action in ("drop", "keep"))
    rounds = [*([step, *step.others] for step in drops), keeps]
    assert len(rounds) > 3
    assert list(map(figures, rounds)) == list(map(expected, in_r["rounds"][family]))


@pytest.mark.parametrize("family", OUTCOMES)
def test_on_complete_data_brands_chain_drops_what_drop1_does(in_r, family):
    result = selected(study(), f"{OUTCOMES[family]} ~ {TERMS}", family=family)
    weakest = [max(tests, key=lambda each: each["p"]) for tests in in_r["rounds"][family][:-1]]
    stepwise = [step for step in result.steps if step.stage == "stepwise"]
    assert [figures([step]) for step in stepwise] == [expected([each]) for each in weakest]


def test_the_pooled_wald_test_is_mitmls(in_r):
    (step,) = selected(GAPS, "sick ~ a + g", method="wald", force=["a"]).steps
    assert step.test == "D1" and [step.statistic, step.df1] == pytest.approx(in_r["D1"], rel=1e-5)


def test_the_pooled_likelihood_ratio_is_mitmls_with_bartletts_factor(in_r):
    (step,) = selected(GAPS, "y ~ a + g", method="likelihood_ratio", force=["a"]).steps
    assert step.test == "D3" and [step.statistic * 400 / 396, step.df1] == pytest.approx(in_r["D3"], rel=1e-5)


def test_hosmer_and_lemeshow_are_pooled_by_d2(in_r):
    result = selected(GAPS, "sick ~ a + g", method="none")
    (row,) = (each for each in result.statistics if each.name == "Hosmer-Lemeshow")
    test = d2(in_r["calibration"], 8)
    assert (row.statistic, row.df1, row.df, row.p) == pytest.approx((test.statistic, 8, test.df2, test.p), rel=1e-6)


@pytest.mark.parametrize(("family", "model"), [("logistic", "sick ~ a + g"), ("cox", "Surv(time, dead) ~ b + g")])
def test_the_c_statistic_is_that_of_concordance_pooled_as_a_logit(in_r, family, model):
    c, variances = np.transpose(in_r[family])
    (row,) = (each for each in selected(GAPS, model, method="none").statistics if each.name == "c-statistic")
    assert row.estimate == pytest.approx(expit(logit(c).mean()))
    assert row.within == pytest.approx(np.mean(variances / (c * (1 - c)) ** 2))


def test_stacking_weights_the_deviances_by_at_most_the_share_observed(in_r):
    result = selected(GAPS, "sick ~ a + p", fp=["p"], force=["a"], alpha=0.999999)
    steps = [step for step in result.steps if step.cycle == 1]
    weight = GAPS["p"].notna().mean() / 4
    shares = np.divide([step.statistic for step in steps], in_r["stacked"]) / weight
    assert shares.max() <= 1 + 1e-5 and shares.min() > 0.95  # these gaps are spread evenly, so little more is missing
    assert [step.df1 for step in steps] == [4, 3, 2] and steps[0].powers == in_r["best"]
