"""Regressions on complete data, against R and statsmodels."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from pytest import approx

GLM = "control = glm.control(1e-14, 100)"
FITS = {
    "sbp ~ age * sex + stage + log(bili)": ("linear", "lm(f, d)"),
    "log(sbp) ~ 0 + stage + age:sex + offset(bili / 100)": ("linear", "lm(f, d)"),
    "sbp ~ age + I(age^2) + I(age^3) + I(age^4) + I(age^5)": ("linear", "lm(f, d)"),
    "ill ~ (age + sex + stage)^2": ("logistic", f"glm(f, binomial, d, {GLM})"),
    "I(sbp > 140) ~ age + bili - 1": ("logistic", f"glm(f, binomial, d, {GLM})"),
    "visits ~ age + stage + offset(log(years))": ("poisson", f"glm(f, poisson, d, {GLM})"),
    "Surv(time, dead) ~ age + log(bili) + stage": ("cox", "coxph(f, d)"),
    "Surv(exact, dead == 1) ~ age * sex + offset(bili / 3)": ("cox", "coxph(f, d)"),
    "Surv(time, dead + 1) ~ sex": ("cox", "coxph(f, d)"),
}
COX = "Surv(time, dead) ~ age + stage"


@pytest.fixture(scope="module")
def expected(in_r):
    fits = ", ".join(f"'{model}' = {{f <- {model}; table({call})}}" for model, (_, call) in FITS.items())
    return in_r(f"""
        library(survival)
        table <- function(fit) {{
          s <- coef(summary(fit))
          unname(cbind(coef(fit), sqrt(diag(vcov(fit))), s[, ncol(s)]))
        }}
        new <- data.frame(age = 70, stage = "c", years = 2)
        line <- lm(sbp ~ age + stage, d); cox <- coxph({COX}, d)
        logit <- glm(ill ~ age + stage, binomial, d, {GLM})
        curve <- summary(survfit(cox, new, conf.type = "log-log"), times = c(2, 10))
        list({fits},
          robust = table(coxph({COX}, d, robust = TRUE)), cluster = table(coxph({COX}, d, cluster = site)),
          anova = unname(as.matrix(anova(line))), fit = c(summary(line)$r.squared, summary(line)$adj.r.squared),
          overall = summary(line)$fstatistic, deviance = anova(logit, test = "Chisq")[-1, 5],
          cox_deviance = anova(cox)[-1, 4], cox_alone = exp(coef(coxph(Surv(time, dead) ~ stage, d))),
          mean = c(predict(line, new, interval = "confidence")),
          patient = c(predict(line, new, interval = "prediction")),
          probability = with(predict(logit, new, se.fit = TRUE), plogis(fit + c(0, -1, 1) * qnorm(0.975) * se.fit)),
          curve = cbind(curve$surv, curve$lower, curve$upper))
    """)


def table(result):
    return np.array([(each.estimate, each.se, each.p) for each in result.complete_case.terms])


@pytest.mark.parametrize("model", FITS)
def test_fits_agree_with_r(study, run, expected, model):
    result = run(study, model, family=FITS[model][0])
    assert table(result) == approx(np.array(expected[model]), rel=2e-6, abs=1e-12)
    assert [(each.estimate, each.between) for each in result.terms] == [(each, 0) for each in table(result)[:, 0]]


def test_robust_cox_errors_agree_with_r(study, run, expected):
    assert table(run(study, COX, robust=True)) == approx(np.array(expected["robust"]), rel=1e-6)
    clustered = run(study.assign(site="ward " + study.site.astype(str)), COX, cluster="site")
    assert table(clustered)[:, :2] == approx(np.array(expected["cluster"])[:, :2], rel=1e-6)
    assert clustered.df_complete == 24


@pytest.mark.parametrize(
    ("family", "outcome", "fitter", "kind"),
    [
        ("linear", "sbp", smf.ols, "HC1"),
        ("logistic", "ill", smf.logit, "HC0"),
        ("poisson", "visits", smf.poisson, "HC0"),
    ],
)
def test_robust_errors_agree_with_statsmodels(study, run, family, outcome, fitter, kind):
    model, n = f"{outcome} ~ age + bili", len(study)
    robust = fitter(model, study).fit(cov_type=kind)
    assert table(run(study, model, family=family, robust=True))[:, 1] == approx(robust.bse.to_numpy(), rel=1e-6)
    clustered = fitter(model, study).fit(cov_type="cluster", cov_kwds={"groups": study.site}).bse.to_numpy()
    # statsmodels applies (n - 1)/(n - p) to every family, and R's vcovCL only to linear models.
    clustered = clustered * (1 if family == "linear" else ((n - 3) / (n - 1)) ** 0.5)
    assert table(run(study, model, family=family, cluster="site"))[:, 1] == approx(clustered, rel=1e-6)


def test_an_identifier_of_text_can_be_the_cluster(study, run):
    named = study.assign(patient_id=[f"P{row:04}" for row in range(len(study))])
    by_row = run(named, "sbp ~ age", cluster="patient_id")
    assert table(by_row)[:, 1] == approx(table(run(study, "sbp ~ age", robust=True))[:, 1])


def test_analysis_of_variance_agrees_with_r(study, run, rows, expected):
    found = rows(run(study, "sbp ~ age + stage", anova=True).complete_case)
    for term, (df, squares, mean, f, p) in zip(["age", "stage"], expected["anova"], strict=False):
        cells = [found["Analysis of variance", term, each] for each in ("df", "sum of squares", "mean square", "F")]
        assert [*(each.estimate for each in cells[:3]), cells[3].statistic, cells[3].p] == approx(
            [df, squares, mean, f, p]
        )
    assert found["Analysis of variance", "(residual)", "sum of squares"].estimate == approx(expected["anova"][2][1])
    assert [found["Fit", each, None].estimate for each in ("R squared", "adjusted R squared")] == approx(
        expected["fit"]
    )
    overall = found["Joint tests", "all terms", None]
    assert [overall.statistic, overall.df1, overall.df] == approx(expected["overall"])
    assert found["Joint tests", "stage", None].p == approx(expected["anova"][1][4])


@pytest.mark.parametrize(("model", "key"), [("ill ~ age + stage", "deviance"), (COX, "cox_deviance")])
def test_analysis_of_deviance_agrees_with_r(study, run, rows, expected, model, key):
    found = rows(run(study, model, anova=True))
    assert [found["Analysis of deviance", term, None].p for term in ("age", "stage")] == approx(expected[key], rel=1e-5)


def test_unadjusted_effects_stand_beside_adjusted_ones(study, run, rows, expected):
    result = run(study, COX, unadjusted=True)
    found, title = rows(result), "Unadjusted and adjusted hazard ratios"
    assert [found[title, f"stage[{each}]", "unadjusted"].estimate for each in "bc"] == approx(expected["cox_alone"])
    adjusted, term = found[title, "age", "adjusted"], result.terms[0]
    assert (adjusted.estimate, adjusted.low, adjusted.p) == approx((term.ratio, term.ratio_low, term.p))


def test_predictions_agree_with_r(study, run, rows, expected):
    patient = "age=70, stage='c'"

    def predicted(model, group, **options):
        row = rows(run(study, model, predict=[patient], **options).complete_case)["Predictions", patient, group]
        return [row.estimate, row.low, row.high]

    assert predicted("sbp ~ age + stage", "mean") == approx(expected["mean"])
    assert predicted("sbp ~ age + stage", "one new patient") == approx(expected["patient"])
    assert predicted("ill ~ age + stage", "probability") == approx(expected["probability"])
    for time, figures in zip((2, 10), expected["curve"], strict=True):
        assert predicted(COX, f"survival at {time}", times=[10, 2]) == approx(figures)


def test_a_contrast_equals_the_coefficient_under_another_reference(gappy, hot_deck, run, rows):
    contrast = rows(run(gappy, "ill ~ age + stage", contrasts=["stage[c] - stage[b]"]))
    term = run(gappy, "ill ~ age + I(stage == 'a') + I(stage == 'c')").terms[-1]
    row = contrast["Contrasts", "stage[c] - stage[b]", None]
    assert (row.estimate, row.se, row.df, row.fmi) == approx((term.estimate, term.se, term.df, term.fmi), rel=1e-5)
    assert contrast["Contrasts", "stage[c] - stage[b]", "odds ratio"].high == approx(term.ratio_high, rel=1e-5)


@pytest.mark.parametrize("outcome", ["sbp", "ill", "Surv(time, dead)"])
@pytest.mark.parametrize("change", ["age * 1e9", "age * 0.001", "age * 1e-30", "age + 1e7"])
def test_fits_do_not_depend_on_units_or_origin(study, run, outcome, change):
    plain = run(study, f"{outcome} ~ bili + age + stage", against=f"{outcome} ~ bili", robust=outcome == "ill")
    other = run(study, f"{outcome} ~ bili + I({change}) + stage", against=f"{outcome} ~ bili", robust=outcome == "ill")
    assert [each.p for each in other.terms[-4:]] == approx([each.p for each in plain.terms[-4:]], rel=1e-6)
    assert {k: v.p for k, v in other.tests.items()} == approx({k: v.p for k, v in plain.tests.items()}, rel=1e-6)
