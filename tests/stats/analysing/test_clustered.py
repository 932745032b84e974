"""Mixed models, GEE and MMRM: beside R, beside exact answers, and on data that cannot bear them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hermes_mi as hm
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, check
from hermes_stats.core import InputError
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.pooling.pool import pool
from tests.visits import trial, with_dropout

WHOLE = trial()
RAGGED = WHOLE[np.random.default_rng(1).random(len(WHOLE)) < 0.8]
GEE = {"analysis": "gee", "cluster": "patient"}
MMRM = {"analysis": "mmrm", "cluster": "patient", "visit": "week"}
_LMER = "lme4::lmer({}, d, control = lme4::lmerControl('bobyqa', optCtrl = list(rhoend = 1e-10)))"
_GLMER = "lme4::glmer({}, d, %s, control = lme4::glmerControl('bobyqa', tolPwrss = 1e-12))"
_GEEGLM = "geepack::geeglm({}, %s, d, id = patient, corstr = '%s', control = geepack::geese.control(1e-10, 100))"
_GLS = (
    "nlme::gls({}, d, nlme::corSymm(form = ~ k | patient), nlme::varIdent(form = ~ 1 | week),"
    " control = nlme::glsControl(tolerance = 1e-10, msTol = 1e-12))"
)
CASES = {
    "intercept": ("score ~ arm * week + age + (1 | patient)", {}, _LMER),
    "slope": ("score ~ arm * week + crp + (1 + week | patient)", {}, _LMER),
    "uncorrelated": ("score ~ week + (1 + week || patient)", {}, _LMER),
    "nested": ("score ~ arm * week + (1 | centre) + (week | patient)", {}, _LMER),
    "slash": ("score ~ arm + offset(crp) + (1 | centre/patient)", {}, _LMER),
    "outer slope": ("score ~ week + crp + (1 + crp | centre) + (1 | patient)", {}, _LMER),
    "logistic": ("ill ~ arm * week + crp + (1 | patient)", {}, _GLMER % "binomial"),
    "nested logistic": ("ill ~ arm + crp + (1 | centre) + (1 | patient)", {}, _GLMER % "binomial"),
    "poisson slope": ("falls ~ arm + crp + (1 + week | patient)", {"family": "poisson"}, _GLMER % "poisson"),
    "exchangeable": ("score ~ arm * week + crp", GEE, _GEEGLM % ("gaussian", "exchangeable")),
    "ar1": ("ill ~ arm + crp", GEE | {"correlation": "ar1"}, _GEEGLM % ("binomial", "ar1")),
    "independence": (
        "falls ~ arm + crp",
        GEE | {"correlation": "independence", "family": "poisson"},
        _GEEGLM % ("poisson", "independence"),
    ),
    "mmrm": ("score ~ age + arm * factor(week)", MMRM, _GLS),
}


def fitted(table, model, **options):
    dataset = from_frame(table)
    return analyse_completed(check(AnalysisRequest(model=model, **options), dataset), dataset)


def figures(result):
    return {(each.name, each.group): each for each in result.statistics}


@pytest.fixture(scope="module")
def in_r(rscript, tmp_path_factory):
    RAGGED.to_csv(path := tmp_path_factory.mktemp("visits") / "visits.csv", index=False)
    fits = ", ".join(f"`{name}` = summed({call.format(model)})" for name, (model, _, call) in CASES.items())
    code = f"""
    d <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
    d$k <- as.integer(factor(d$week))
    summed <- function(fit) list(
      table = unname(as.matrix(coef(summary(fit))[, 1:2])),
      components = if (inherits(fit, "merMod")) as.data.frame(lme4::VarCorr(fit))$sdcor else numeric()
    )
    cat(jsonlite::toJSON(suppressWarnings(list({fits})), digits = NA))"""
    return json.loads(rscript(code, path))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_fit_is_that_of_r(name, in_r):
    model, options, _ = CASES[name]
    result, (estimates, errors) = fitted(RAGGED, model, **options), np.array(in_r[name]["table"]).T
    assert np.abs(result.estimates[: len(errors)] - estimates) / errors == pytest.approx(0, abs=2e-3)
    assert np.sqrt(np.diag(result.covariance))[: len(errors)] == pytest.approx(errors, rel=2e-3)
    if components := in_r[name]["components"]:
        ours = [each.value for each in result.statistics if each.name.startswith(("SD", "correlation"))]
        assert sorted(ours) == pytest.approx(sorted(components), abs=3e-3)


def test_the_reference_cases_match_r(reference):
    cases = json.loads((reference / "models" / "cases.json").read_text())
    for case in (each for each in cases if each["group"] == "mixed"):
        table = hm.read_imputation(reference / "models" / case["data"]).analyse(**case["options"]).table
        for term, figure in ((term, figure) for term in case["terms"] for figure in ("estimate", "se")):
            slack = case["tolerance"][figure] * term["se"]
            assert table.loc[term["term"], figure] == pytest.approx(term[figure], abs=slack), case["name"]


def test_a_balanced_design_has_the_exact_answers_of_an_analysis_of_variance():
    result = fitted(WHOLE, "score ~ arm + factor(week) + (1 | patient)")
    wide, treated = WHOLE.score.to_numpy().reshape(-1, 4), WHOLE.arm.to_numpy()[::4] == "treated"
    between = stats.ttest_ind(wide[treated].mean(axis=1), wide[~treated].mean(axis=1))
    assert result.estimates[1] / result.covariance[1][1] ** 0.5 == pytest.approx(between.statistic, rel=1e-5)
    assert result.df[1:] == pytest.approx([118, 357, 357, 357], rel=1e-3)
    within = ((wide - wide.mean(axis=1, keepdims=True) - wide.mean(axis=0) + wide.mean()) ** 2).sum() / 357
    shared = np.mean([wide[each].mean(axis=1).var(ddof=1) for each in (treated, ~treated)]) - within / 4
    found = figures(result)
    assert found["SD of residuals", None].se == pytest.approx((2 * 357) ** -0.5, rel=1e-3)
    assert found["intraclass correlation within patient", None].value == pytest.approx(shared / (shared + within), 1e-5)


def test_an_mmrm_of_complete_data_is_a_t_test_at_each_visit():
    result = fitted(WHOLE, "score ~ arm * factor(week)", **MMRM)
    for week, rows in WHOLE.groupby("week"):
        treated, control = (rows.score[rows.arm == each] for each in ("treated", "control"))
        at, test = result.terms.index(f"arm[treated] | week == {week}"), stats.ttest_ind(treated, control)
        assert result.estimates[at] / result.covariance[at][at] ** 0.5 == pytest.approx(test.statistic, rel=1e-5)
        assert result.df[at] == pytest.approx(test.df, rel=1e-4)
        assert figures(result)[f"week = {week}", "arm = control"].value == pytest.approx(control.mean())


def test_an_adjusted_mean_is_at_the_patients_mean_covariate():
    result = fitted(RAGGED, "score ~ age + arm * factor(week)", **MMRM, by="arm", reference="treated")
    b, age = dict(zip(result.terms, result.estimates, strict=True)), RAGGED.groupby("patient").age.first().mean()
    expected = b["Intercept"] + b["age"] * age + b["factor(week)[8]"]
    assert figures(result)["week = 8", "arm = control"].value == pytest.approx(expected)
    assert b["arm[control] | week == 8"] == pytest.approx(-b["arm[treated]"] - b["arm[treated]:factor(week)[8]"])


def test_a_centres_term_is_pooled_on_the_centres_degrees_of_freedom():
    table = WHOLE.assign(teaching=WHOLE.centre % 2)
    for model, options in (("score", {}), ("ill", {}), ("score", {"analysis": "gee", "cluster": "centre"})):
        result = fitted(table, f"{model} ~ teaching + crp" + " + (1 | centre)" * (not options), **options)
        _, teaching, crp = pool([result, result]).terms
        assert 7 < teaching.df < 10 and (options or crp.df > 300)


@given(st.integers(0, 2**32), st.sampled_from([1e-6, 1.0, 1e7]), st.sampled_from(["slope", "logistic", "ar1", "mmrm"]))
def test_neither_the_order_of_rows_nor_units_matter(seed, unit, name):
    model, options, _ = CASES[name]
    options, table = options | {"visit": "week"}, RAGGED.head(200)
    moved = table.sample(frac=1, random_state=seed % 2**32).assign(patient=lambda d: "P" + d.patient.astype(str))
    first, second = (
        fitted(each, model, **options) for each in (table, moved.assign(crp=moved.crp * unit, age=moved.age * unit))
    )
    ratios = [np.array(each.estimates) / np.sqrt(np.diag(each.covariance)) for each in (first, second)]
    assert ratios[0] == pytest.approx(ratios[1], rel=2e-3, abs=1e-3)


def test_a_fit_on_the_boundary_is_the_plain_one_with_a_notice():
    table = WHOLE.assign(score=WHOLE.score - 0.9 * WHOLE.groupby("patient").score.transform("mean"))
    mixed, plain = fitted(table, "score ~ week + (1 | patient)"), fitted(table, "score ~ week")
    assert np.array(mixed.covariance) == pytest.approx(np.array(plain.covariance))
    assert [each.code for each in mixed.notices] == ["boundary_fit"]
    result = hm.run(with_dropout(table.assign(score=table.score + 27)), "score ~ week + (week | patient)", m=3, seed=1)
    assert "boundary_fit" in [each.code for each in result.notices] and np.isfinite(result.table.se).all()


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("score ~ arm + (1 | patient) + (1 | week)", {}, "crossed random effects"),
        ("score ~ arm + (factor(week) | patient)", {}, "no more than the random effects"),
        ("score ~ arm + (1 | patient) + (week | patient)", {}, "occurs twice"),
        ("score ~ arm + (1 | patinet)", {}, "Did you mean 'patient'"),
        ("score ~ arm + 1 | patient", {}, "in brackets of their own"),
        ("score ~ arm * (1 | patient)", {}, "on their own"),
        ("score ~ arm + (1 | log(patient))", {}, "by a variable"),
        ("Surv(age, ill) ~ arm + (1 | centre)", {}, "not Cox"),
        ("score ~ arm + (1 | patient)", {"robust": True}, "does not take `robust`"),
        ("score ~ arm + (1 | patient)", {"cluster": "centre"}, r"Add \(1 \| centre\)"),
        ("score ~ arm + (1 | patient)", {"package": "pspp"}, "random effects"),
        ("score ~ arm + (1 | patient)", {"against": "score ~ 1"}, "Only fixed terms"),
        ("score ~ arm + (1 | patient)", GEE, "Take the random effects out"),
        ("score ~ arm", {"analysis": "gee"}, "needs `cluster`"),
        ("score ~ arm", {"visit": "week"}, "as `cluster` too"),
        ("ill ~ arm", MMRM, "is linear, not logistic"),
        ("score ~ arm", MMRM | {"visit": "arm"}, "the same 'arm' twice, in rows 1, 2"),
        ("score ~ arm", MMRM | {"visit": "day"}, "over 30 values"),
        ("score ~ first * factor(week)", MMRM, "as a baseline is"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_remedy(model, options, words):
    table = WHOLE.assign(day=np.arange(len(WHOLE)) * 1.5, first=WHOLE.groupby("patient").score.transform("first"))
    with pytest.raises(InputError, match=words):
        fitted(table, model, **options)


def test_labelled_visits_are_in_the_order_of_their_numbers():
    labels = RAGGED.week.map({0: "baseline", 2: "week 2", 4: "week 4", 8: "week 12"})
    options = GEE | {"correlation": "ar1", "visit": "week"}
    by_number, by_label = (fitted(RAGGED.assign(week=each), "score ~ crp", **options) for each in (RAGGED.week, labels))
    assert by_label.estimates == pytest.approx(by_number.estimates)
    with pytest.raises(InputError, match="needs the order"):
        fitted(RAGGED.assign(week=pd.Series(list("xqzjwvkpy"))[RAGGED.week].to_numpy()), "score ~ crp", **options)
