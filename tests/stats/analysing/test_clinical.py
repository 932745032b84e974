"""The models of clinical papers on complete data, beside R; and what they refuse."""

import json

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import hermes_mi as hm
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, check
from hermes_stats.core import InputError
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.pooling.pool import combine
from tests.clinic import clinic

TABLE = clinic()
SURVEY = {"weights": "w", "strata": "site", "cluster": "practice"}
DEATH, LATE = "Surv(time, status == 1)", "Surv(entry, time, status == 1)"
SCORE = "arm ~ age + sex + log(crp)"
FITS = {
    "spline": ("score ~ ns(age, 4) + ns(crp, knots = c(1, 2))", {}, "lm(%s, d)"),
    "strata": (f"{LATE} ~ age + arm + strata(site, sex)", {}, "coxph(%s, d)"),
    "robust entry": (f"{LATE} ~ age + arm", {"cluster": "practice"}, "coxph(%s, d, cluster = practice)"),
    "survey": ("score ~ age + arm", SURVEY, "svyglm(%s, design)"),
    "domain": (
        "ill ~ age",
        SURVEY | {"where": "practice < 3"},
        "svyglm(%s, subset(design, practice < 3), family = quasibinomial)",
    ),
    "weights alone": ("score ~ age", {"weights": "w"}, "svyglm(%s, svydesign(~1, weights = ~w, data = d))"),
    "survey cox": (f"{DEATH} ~ age + arm", SURVEY, "svycoxph(%s, design)"),
    "att": ("score ~ arm", {"propensity": SCORE, "estimand": "att"}, "svyglm(%s, by_score(ifelse(a, 1, e / (1 - e))))"),
    "overlap": (
        "score ~ arm",
        {"propensity": SCORE, "estimand": "overlap"},
        "svyglm(%s, by_score(ifelse(a, 1 - e, e)))",
    ),
    "ordinal": (
        "grade ~ age + arm",
        {"family": "ordinal"},
        "MASS::polr(factor(grade) ~ age + arm, d, Hess = TRUE) # %s",
    ),
    "survey ordinal": (
        "grade ~ crp + arm",
        SURVEY | {"family": "ordinal"},
        "svyolr(factor(grade) ~ crp + arm, design) # %s",
    ),
}
R = """
suppressMessages({library(survival); library(splines); library(survey)})
d <- read.csv(commandArgs(TRUE)[1]); a <- d$arm == "treated"; at <- c(5, 20, 40)
design <- svydesign(~practice, strata = ~site, weights = ~w, data = d, nest = TRUE)
e <- fitted(glm(a ~ age + sex + log(crp), binomial, d))
by_score <- function(w) svydesign(~1, weights = w, data = d)
both <- function(fit) list(c(coef(fit), if (inherits(fit, "polr")) fit$zeta), sqrt(diag(vcov(fit))))
zph <- function(form) cox.zph(coxph(form, d))$table[, "chisq"]
curve <- function(form) {
  fit <- survfit(form, d, conf.type = "log-log"); q <- quantile(fit, c(0.25, 0.5, 0.9))
  s <- summary(fit, at, rmean = 40)
  list(s$surv, s$lower, c(t(q$quantile)), c(t(q$lower)), c(t(q$upper)), s$table[, "rmean"], s$table[, "se(rmean)"])
}
states <- summary(survfit(Surv(time, factor(status)) ~ arm, d), at)
weighted <- summary(survfit(Surv(time, status == 1) ~ 1, d, weights = w, robust = TRUE), at)
gray <- cmprsk::crr(d$time, d$status, cbind(d$age, a), gtol = 1e-10)
bent <- lm(score ~ ns(age, 3), d); crossed <- lm(score ~ arm * site + age, d)
means <- svyby(~age, ~arm, design, svymean); share <- svymean(~I(sex == "m"), design)
cat(jsonlite::toJSON(digits = NA, na = "null", list(
  FITS,
  zph = zph(Surv(time, status == 1) ~ age + site + arm),
  late_zph = zph(Surv(entry, time, status == 1) ~ age + arm + strata(site)),
  curve = curve(Surv(time, status == 1) ~ arm), late_curve = curve(Surv(entry, time, status == 1) ~ arm),
  incidence = list(states$pstate[, 2], states$std.err[, 2], cmprsk::cuminc(d$time, d$status, d$site)$Tests[1, 1]),
  weighted = list(weighted$surv, weighted$std.err),
  fine_gray = list(gray$coef, sqrt(diag(gray$var)), approx(predict(gray, c(70, 1)), xout = 20, method = "constant")$y),
  bent = c(anova(lm(score ~ age, d), bent)$F[2], diff(predict(bent, data.frame(age = c(60, 70))))),
  interaction = anova(lm(score ~ arm + site + age, d), crossed)$F[2],
  described = list(means$age, means$se, coef(share)[2], SE(share)[2], sqrt(coef(svyvar(~age, design))),
                   coef(svyquantile(~age, design, 0.25)), svyttest(age ~ arm, design)$statistic^2)
)))
"""


@pytest.fixture(scope="module")
def in_r(rscript, tmp_path_factory):
    TABLE.to_csv(path := tmp_path_factory.mktemp("clinic") / "clinic.csv", index=False)
    fits = ", ".join(f"`{name}` = both({call % model}\n)" for name, (model, _, call) in FITS.items())
    return json.loads(rscript(R.replace("FITS", fits), path))


def fitted(model=None, table=TABLE, **keys):
    dataset = from_frame(table)
    return combine([analyse_completed(check(AnalysisRequest(model=model, **keys), dataset), dataset)])


def column(result, table, figure="estimate"):
    return [getattr(each, figure) for each in result.statistics if each.table.startswith(table)]


def row(result, name, group=None):
    return next(each for each in result.statistics if (each.name, each.group) == (name, group))


def codes(result):
    return {each.code for each in result.notices}


@pytest.mark.parametrize("name", FITS)
def test_coefficients_and_errors_are_those_of_r(in_r, name):
    (model, keys, _), (estimates, errors) = FITS[name], in_r[name]
    terms = fitted(model, **keys).terms[: len(estimates)]
    assert np.abs((np.array([each.estimate for each in terms]) - estimates) / errors).max() < 2e-3
    assert [each.se for each in terms] == pytest.approx(errors, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "model"), [("zph", f"{DEATH} ~ age + site + arm"), ("late_zph", f"{LATE} ~ age + arm + strata(site)")]
)
def test_proportional_hazards_as_cox_zph(in_r, name, model):
    result = fitted(model, ph_test=True)
    squares = np.prod([column(result, "Tests of prop", each) for each in ("statistic", "df1")], axis=0)
    assert squares == pytest.approx(in_r[name], rel=1e-4)


@pytest.mark.parametrize(("name", "outcome"), [("curve", DEATH), ("late_curve", LATE)])
def test_curves_quantiles_and_restricted_means_as_survfit(in_r, name, outcome):
    result = fitted(f"{outcome} ~ arm", analysis="kaplan_meier", times=[5, 20, 40], quantiles=[0.25, 0.9], horizon=40)
    found = [column(result, "Survival", each) for each in ("estimate", "low")]
    found += [column(result, "Median", each) for each in ("estimate", "low", "high")]
    found += [column(result, "Restricted", each)[:2] for each in ("estimate", "se")]
    for ours, theirs in zip(found, in_r[name], strict=True):
        assert np.array(ours, float) == pytest.approx(np.array(theirs, float), nan_ok=True)
    assert None in found[4]


def test_a_median_past_the_follow_up_is_not_reached():
    result = fitted("Surv(pmin(time, 8), status == 1 and time < 8) ~ 1", analysis="kaplan_meier")
    assert row(result, "median", "all").estimate is None
    assert "not_reached" in codes(result)


def test_cumulative_incidence_and_grays_test(in_r):
    risks, errors, (gray,) = in_r["incidence"]
    result = fitted(f"{DEATH} ~ arm", analysis="cumulative_incidence", times=[5, 20, 40])
    ours = np.array(column(result, "Cumulative"))
    assert ours == pytest.approx(risks)
    assert column(result, "Cumulative", "se") * ours * (1 - ours) == pytest.approx(errors)
    assert 2 * row(fitted(f"{DEATH} ~ site", analysis="cumulative_incidence"), "Gray").statistic == pytest.approx(gray)


def test_a_weighted_curve_has_the_robust_errors_of_survfit(in_r):
    result, (survival, errors) = (
        fitted(f"{DEATH} ~ 1", analysis="kaplan_meier", times=[5, 20, 40], weights="w"),
        in_r["weighted"],
    )
    assert (ours := np.array(column(result, "Survival"))) == pytest.approx(survival)
    assert -ours * np.log(ours) * column(result, "Survival", "se") == pytest.approx(
        np.array(errors) * (400 / 399) ** 0.5
    )


def test_equal_weights_give_nearly_the_plain_log_rank_test():
    plain, weighted = (
        fitted(f"{DEATH} ~ I(age > 60)", TABLE.assign(w=2), analysis="kaplan_meier", weights=w) for w in (None, "w")
    )
    assert row(weighted, "log-rank").statistic == pytest.approx(row(plain, "log-rank").statistic, rel=0.1)


def test_fine_gray_as_crr(in_r):
    result = fitted(f"{DEATH} ~ age + arm", family="fine_gray", predict=["age=70, arm=treated"], times=[20])
    estimates, errors, incidence = in_r["fine_gray"]
    assert [each.estimate for each in result.terms] == pytest.approx(estimates, rel=1e-5)
    assert [each.se for each in result.terms] == pytest.approx(errors, rel=5e-3)
    assert column(result, "Predictions") == pytest.approx(incidence, rel=1e-5)


def test_censoring_can_be_another_level():
    named = TABLE.assign(status=TABLE.status.map({0: "waiting", 1: "died", 2: "moved"}))
    found = fitted("Surv(time, status == 'died') ~ age", named, family="fine_gray", censoring="waiting")
    assert found.terms[0].estimate == pytest.approx(fitted(f"{DEATH} ~ age", family="fine_gray").terms[0].estimate)


def test_a_splines_curve_and_its_test_of_non_linearity(in_r):
    result = fitted("score ~ ns(age, 3)")
    at = {each.time: each.estimate for each in result.statistics if each.table.startswith("Curve")}
    assert [row(result, "non-linearity of ns(age,3)").statistic, at[70] - at[60]] == pytest.approx(in_r["bent"])


def test_subgroups_come_from_the_model_with_the_product(in_r):
    result = fitted("score ~ arm + age", subgroups=["site", "age >= 65"], effect="arm")
    assert [row(result, "interaction of arm with site").statistic] == pytest.approx(in_r["interaction"])
    terms, peer = {each.term: each for each in result.terms}, smf.ols("score ~ site + site:arm + age", TABLE).fit()
    ours, theirs = terms["arm[treated] | site == 'b'"], "site[b]:arm[T.treated]"
    assert (ours.estimate, ours.se) == pytest.approx((peer.params[theirs], peer.bse[theirs]))
    assert {"arm[treated] | age >= 65", "arm[treated] | not (age >= 65)"} < set(terms)


def test_descriptives_of_a_survey(in_r):
    result = fitted(analysis="descriptives", variables=["age", "sex"], by="arm", **SURVEY)
    means, share = (
        [row(result, "age: mean", f"arm = {arm}") for arm in ("control", "treated")],
        row(result, "sex = m: proportion", "all"),
    )
    found = [
        *(e.estimate for e in means),
        *(e.se for e in means),
        share.estimate,
        share.se * share.estimate * (1 - share.estimate),
    ]
    found += [row(result, f"age: {name}", "all").estimate for name in ("sd", "lower quartile")]
    assert [*found, row(result, "age", "F").statistic] == pytest.approx(np.concatenate(in_r["described"]))
    assert share.df == fitted("score ~ age", **SURVEY).df_complete == 24 - 3


def test_overlap_weights_balance_exactly_and_poor_overlap_is_noticed():
    result = fitted("score ~ arm", propensity=SCORE, estimand="overlap")
    before, after = np.reshape(column(result, "Balance"), (-1, 2)).T
    arms = TABLE.groupby("arm").age
    assert before[0] == pytest.approx(arms.mean().diff().iloc[1] / arms.var(ddof=0).mean() ** 0.5)
    assert after == pytest.approx(0, abs=1e-6)
    sure = TABLE.assign(
        arm=np.where(TABLE.age + 2 * np.random.default_rng(1).logistic(size=400) > 60, "treated", "control")
    )
    sure.loc[(sure.age - 50).abs().idxmin(), "arm"] = "treated"
    assert {"poor_overlap", "extreme_weights", "unbalanced"} <= codes(fitted("score ~ arm", sure, propensity=SCORE))
    assert not codes(fitted("score ~ arm", propensity=SCORE))


def test_each_level_is_predicted_and_statsmodels_fits_pool_under_our_names():
    table = TABLE.assign(code=TABLE.went.astype("category").cat.codes)
    fits = {
        "multinomial": ("code ~ crp + sex", smf.mnlogit("code ~ crp + sex", table).fit(disp=0)),
        "ordinal": (
            "grade ~ crp + sex",
            OrderedModel.from_formula("grade ~ crp + sex", table, distr="logit").fit(method="newton", disp=0),
        ),
    }
    for family, (model, peer) in fits.items():
        ours, theirs = fitted(model, table, family=family, predict=["crp=2, sex=m"]), hm.pool([peer, peer]).table
        for term in ours.terms:
            assert (term.estimate, term.se) == pytest.approx(tuple(theirs.loc[term.term, ["estimate", "se"]]), abs=1e-4)
        assert column(ours, "Predictions") == pytest.approx(
            np.ravel(peer.predict(table.assign(crp=2, sex="m")[:1])), abs=1e-5
        )


def test_a_multinomial_term_is_tested_over_all_levels():
    result, table = fitted("went ~ crp + sex", anova=True), TABLE.assign(code=TABLE.went.astype("category").cat.codes)
    larger, smaller = (smf.mnlogit(each, table).fit(disp=0).llf for each in ("code ~ crp + sex", "code ~ crp"))
    assert column(result, "Analysis of deviance", "p")[1] == pytest.approx(stats.chi2.sf(2 * (larger - smaller), 2))
    assert column(result, "Joint", "df1") == [2, 2, 4]


@pytest.mark.parametrize("keys", [{"cluster": "practice"}, {"cluster": "practice", "weights": "w"}])
def test_clusters_do_not_change_the_scatter_of_patients(keys):
    plain, clustered = (fitted("score ~ age", TABLE.assign(w=1), predict=["age=60"], **each) for each in ({}, keys))
    assert column(clustered, "Predictions", "se")[1] == pytest.approx(column(plain, "Predictions", "se")[1], rel=0.01)
    adjusted = smf.ols("score ~ age", TABLE).fit().rsquared_adj
    assert column(clustered, "Fit")[1:] == ([] if "weights" in keys else [pytest.approx(adjusted)])


def test_a_variable_may_be_called_difference():
    term = fitted("ill ~ arm * difference", TABLE.assign(difference=TABLE.crp)).terms[-1]
    assert (term.term, term.ratio) == ("arm[treated]:difference", pytest.approx(np.exp(term.estimate)))


@given(st.floats(1e-3, 1e4), st.integers(1, 30))
def test_the_unit_of_weights_and_a_split_of_follow_up_change_nothing(unit, cut):
    cut_short = TABLE[TABLE.entry < cut].assign(
        time=TABLE.time.clip(upper=cut), status=TABLE.status * (TABLE.time <= cut)
    )
    later = TABLE[TABLE.time > cut].assign(entry=TABLE.entry.clip(lower=cut))
    split = cut_short.merge(later, "outer")
    whole, parts = (
        fitted(f"{LATE} ~ age", table, **SURVEY).terms[0] for table in (TABLE, split.assign(w=split.w * unit))
    )
    assert (parts.estimate, parts.se) == pytest.approx((whole.estimate, whole.se))


@pytest.mark.parametrize(
    ("model", "keys", "changed", "message"),
    [
        (f"{LATE} ~ age", {}, {"entry": TABLE.entry.mask(TABLE.index == 6, 999)}, "not after the entry entry in row 7"),
        ("score ~ age", SURVEY, {"w": TABLE.w.mask(TABLE.index == 2, -1)}, "negative in row 3"),
        ("score ~ age", SURVEY, {"practice": TABLE.practice * (TABLE.site != "b")}, "only one cluster"),
        ("score ~ age", {"strata": "site"}, {}, "needs `weights`"),
        ("went ~ age", {"where": "went != 'ward'"}, {}, "'ward' occurs in none"),
        ("score ~ relevel(site, 'z')", {}, {}, "No row has the level 'z'"),
        ("score ~ ns(age, knots = 150)", {}, {}, "knot 150 lies outside"),
        ("score ~ age + strata(site)", {}, {}, "Only a Cox model"),
        ("score ~ age", {"ph_test": True}, {}, "for a Cox model"),
        (f"{DEATH} ~ arm", {"marginal": "arm"}, {}, "is for the families"),
        ("ill ~ age", {"marginal": "age"}, {}, "is a number"),
        ("ill ~ age", {"propensity": SCORE}, {}, "no variable of the model's terms"),
        ("ill ~ arm", {"propensity": "arm ~ ill + age"}, {}, "is the outcome"),
        ("ill ~ arm", {"subgroups": ["sex"]}, {}, "needs `effect`"),
        ("ill ~ arm", {"subgroups": ["age"], "effect": "arm"}, {}, "age >= 65"),
        ("went ~ arm", {"subgroups": ["sex"], "effect": "arm"}, {}, "several effects"),
        ("score ~ age + (1 | practice)", {"weights": "w"}, {}, "takes no weights"),
        (f"{LATE} ~ age", {"family": "fine_gray"}, {}, "no entry time"),
        ("Surv(time, ill) ~ arm", {"analysis": "cumulative_incidence"}, {}, "need a status"),
        (f"{DEATH} ~ arm", {"analysis": "kaplan_meier", "horizon": 1e4}, {}, "Follow-up ends"),
    ],
)
def test_refusals_name_the_cause(model, keys, changed, message):
    with pytest.raises(InputError, match=message):
        fitted(model, TABLE.assign(**changed), **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "keys"),
    [
        *(FITS[name][:2] for name in ("strata", "domain", "survey cox", "att", "ordinal")),
        ("went ~ age + sex", {}),
        (f"{DEATH} ~ age + arm", {"family": "fine_gray"}),
        ("score ~ age + (1 + crp | practice)", {}),
        ("ill ~ crp + (1 | practice)", {}),
        (f"{LATE} ~ arm", {"analysis": "kaplan_meier"}),
        (None, {"analysis": "descriptives", "by": "arm"}),
    ],
)
def test_the_package_r_agrees(rscript, model, keys):
    ours, theirs = (fitted(model, package=package, **keys) for package in ("builtin", "r"))
    assert "packages_disagree" not in codes(theirs)
    for one, other in zip([*ours.terms, *ours.statistics], [*theirs.terms, *theirs.statistics], strict=True):
        assert (other.estimate or 0, other.se or 0) == pytest.approx(
            (one.estimate or 0, one.se or 0), rel=1e-2, abs=1e-4
        )
