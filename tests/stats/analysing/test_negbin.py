"""The negative binomial family: against MASS::glm.nb, against a known truth, and by every route."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import hermes_mi as hm

MODEL = "visits ~ score + arm + offset(log(years))"
NEGBIN = {"model": MODEL, "family": "negbin"}


def clinic(n, theta=1.5, seed=0, level=0.8):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"score": rng.normal(size=n).round(2), "arm": rng.choice(["a", "b"], n)})
    table["years"], table["site"] = rng.uniform(0.5, 2, n).round(2), rng.integers(1, 30, n)
    means = table.years * np.exp(level + 0.5 * table.score - 0.4 * (table.arm == "b"))
    return table.assign(visits=rng.poisson(means * (rng.gamma(theta, 1 / theta, n) if theta else 1)))


def with_gaps(table, name="score", by="visits"):
    chance = expit(2.5 * (table[by].rank(pct=True) - 0.6) * 2)
    return table.assign(**{name: table[name].mask(np.random.default_rng(1).random(len(table)) < chance)})


def whole(table, **options):
    return hm.run(table, m=2, seed=1, **NEGBIN, **options)


def theta_of(result):
    return result.statistics.loc[("Fit", "theta", "")]


@pytest.mark.parametrize(("n", "theta", "level"), [(300, 1.5, 0.8), (40, 0.3, 1), (500, 30, 2), (200, 4, 11)])
def test_the_fit_is_that_of_glm_nb(rscript, tmp_path, n, theta, level):
    (table := clinic(n, theta, level=level)).to_csv(tmp_path / "clinic.csv", index=False)
    code = """
        d <- read.csv(commandArgs(TRUE)[1]); tight <- glm.control(epsilon = 1e-12, maxit = 200)
        f <- MASS::glm.nb(visits ~ score + arm + offset(log(years)), d, control = tight)
        smaller <- MASS::glm.nb(visits ~ score + offset(log(years)), d, control = tight)
        scores <- model.matrix(f) * residuals(f, "working") * weights(f, "working")
        patient <- predict(f, data.frame(score = 1, arm = "b", years = 2), se.fit = TRUE)
        cat(jsonlite::toJSON(digits = NA, list(
          estimate = coef(f), se = sqrt(diag(vcov(f))), theta = c(f$theta, f$SE.theta / f$theta),
          robust = sqrt(diag(vcov(f) %*% crossprod(scores) %*% vcov(f))), ratio = f$twologlik - smaller$twologlik,
          patient = c(exp(patient$fit), patient$se.fit))))"""
    theirs, patient = json.loads(rscript(code, tmp_path / "clinic.csv")), "score=1, arm=b, years=2"
    ours = whole(table, against="visits ~ score + offset(log(years))", predict=patient)
    for figure in ("estimate", "se"):
        assert ours.table[figure].tolist() == approx(theirs[figure], rel=1e-5)
    assert theta_of(ours)[["estimate", "se"]].tolist() == approx(theirs["theta"], rel=1e-4)
    assert [ours.tests["D3"]["statistic"]] == approx(theirs["ratio"], rel=1e-4)
    predicted = ours.statistics.loc[("Predictions", patient, "expected count")]
    assert predicted[["estimate", "se"]].tolist() == approx(theirs["patient"], rel=1e-5)
    assert whole(table, robust=True).table.se.tolist() == approx(theirs["robust"], rel=1e-4)
    assert whole(table, package="r").table.se.tolist() == approx(theirs["se"], rel=1e-4)


def test_the_pooled_answer_is_that_of_r(reference):
    case = next(each for each in json.loads((reference / "models/cases.json").read_text()) if each["name"] == "negbin")
    table = hm.read_imputation(reference / "models" / case["data"]).analyse(**case["options"]).table
    for term in case["terms"]:
        assert table.loc[term["term"], ["estimate", "se"]].tolist() == approx([term["estimate"], term["se"]], rel=1e-5)


@pytest.mark.parametrize(("name", "by"), [("score", "visits"), ("visits", "score")])
def test_imputations_keep_the_effect_and_theta(name, by):
    table = clinic(12_000)
    truth, found = whole(table), hm.run(with_gaps(table, name, by), m=20, iterations=15, seed=1, **NEGBIN)
    slope = truth.table.loc["score"]
    assert found.table.estimate["score"] == approx(slope.estimate, abs=2.5 * slope.se)
    assert theta_of(found).estimate == approx(theta_of(truth).estimate, rel=0.08)
    if name == "score":  # gaps that follow the outcome bias the complete cases
        assert abs(found.complete_case.estimate["score"] - slope.estimate) > 4 * slope.se


def test_counts_with_no_extra_variation_get_the_poisson_fit():
    table = clinic(300)
    table["visits"] = np.random.default_rng(2).binomial(6, 0.1 * table.years * (1 + expit(table.score)))
    result = whole(table)
    assert "not_overdispersed" in [each.code for each in result.notices] and np.isnan(theta_of(result).estimate)
    poisson = hm.run(table, MODEL, family="poisson", m=2)
    assert result.table[["estimate", "se"]].to_numpy() == approx(poisson.table[["estimate", "se"]].to_numpy())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "score ~ arm"}, "A negative binomial outcome is a count"),
        ({"model": "Surv(years, arm) ~ score"}, "not of a negative binomial one"),
        ({"model": "visits ~ arm", "package": "pspp"}, "does not answer the family negbin"),
    ],
)
def test_what_it_cannot_fit_is_refused(options, words):
    with pytest.raises(hm.InputError, match=words):
        hm.run(clinic(100), family="negbin", m=2, **options)


def test_the_workflows_and_the_report_take_it(tmp_path):
    table, quick = with_gaps(clinic(400)), {"m": 3, "iterations": 3, "seed": 1, **NEGBIN}
    result = hm.run(table, report=tmp_path / "paper.html", **quick)
    assert "Negative binomial regression" in str(result) and "RR" in str(result)
    page = (tmp_path / "paper.html").read_text(encoding="utf-8")
    assert "A negative binomial regression" in page and "Rate ratios" in page and "theta" in page
    judged = hm.validate(table, repeats=12, **quick).table.xs("Intercept", level="term")
    assert abs(judged.bias["plan"]) < abs(judged.bias["complete_case"]) / 4  # they lack the high counts
    assert hm.select(
        with_gaps(clinic(1500)), f"{MODEL} + site", family="negbin", m=10, iterations=8, seed=1
    ).selected == ["score", "arm"]
    assert "rate ratio" in hm.sensitivity(table, variable="score", shifts=[-0.5, 0], **quick).conclusion
