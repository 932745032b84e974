"""The regression analysis of one dataset."""

import math
from collections.abc import Callable

from hermes_stats.analysing.anova import anova_table, r_squared
from hermes_stats.analysing.effects.marginal import with_marginal
from hermes_stats.analysing.effects.proportional_hazards import proportional_hazards
from hermes_stats.analysing.effects.splines import curves, linearity
from hermes_stats.analysing.effects.subgroups import with_subgroups
from hermes_stats.analysing.frame import Frame, frame_of
from hermes_stats.analysing.nested import tested_terms
from hermes_stats.analysing.packages.table import PACKAGES
from hermes_stats.analysing.predictions import patient_of, predictions
from hermes_stats.analysing.repeated.adjusted_means import AT, with_adjusted_means
from hermes_stats.analysing.repeated.fitting import check_clustered, clustered_fitter
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.summaries import estimate_row
from hermes_stats.analysing.weighting.propensity import score_model
from hermes_stats.core import InputError, Notice, distinct, finite
from hermes_stats.data import Dataset
from hermes_stats.models.families import DIFFERENCE, LOG_RATIO, ratio_of
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.problem import Fit, FitError, Problem
from hermes_stats.models.sandwich import with_sandwich
from hermes_stats.pooling.contrasts import contrast_weights, with_contrasts
from hermes_stats.pooling.results import PackageResult, Statistic
from hermes_stats.pooling.scales import exp


def check_regression(request: AnalysisRequest, dataset: Dataset, model: Model) -> AnalysisRequest:
    if not model.columns and not model.intercept:
        remedy = "For a survival curve, ask for the analysis kaplan_meier." if model.has_level else "Add one."
        raise InputError(f"The model {model.text!r} has no term to estimate. {remedy}")
    check_clustered(request, model)
    frame_of(request, dataset, balanced=False)  # finds an observed value whose logarithm, say, is undefined
    if request.against is not None:
        tested_terms(model, bind_model(request.against, dataset, model.family.name, request.censoring))
    for text in request.contrasts:
        if request.subgroups and AT in text:
            raise InputError("Subgroups come from fits of their own. To contrast them, write the product in the model.")
        is_later = AT in text if request.analysis == "mmrm" else DIFFERENCE in text or LOG_RATIO in text
        if not is_later:
            contrast_weights(text, list(model.parameters))
    for text in request.predict:
        patient_of(text, model, dataset)
    if bool(request.times) != (model.family.is_survival and bool(request.predict)):
        raise InputError("A Cox model predicts survival at given times, so it takes `predict` and `times` together.")
    if request.ph_test and (request.is_weighted or not (model.family.is_survival and model.family.has_likelihood)):
        raise InputError("`ph_test` is for a Cox model without weights. Leave it out.")
    if request.anova and (request.robust or request.cluster or request.is_weighted or not model.family.has_likelihood):
        raise InputError("An analysis of variance has no robust form. Leave `anova` out, and use `against`.")
    return request.model_copy(update={"family": model.family.name})


def regression(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    return regression_on(request, frame_of(request, dataset))


def regression_on(request: AnalysisRequest, frame: Frame) -> PackageResult:
    fit, robust = (
        PACKAGES[request.package or "builtin"].fit,
        request.robust or request.cluster is not None or request.is_weighted,
    )

    def plain(problem: Problem) -> Fit:
        if frame.survey:
            return frame.survey.with_errors(fit(problem), problem)
        return with_sandwich(fit(problem), problem, frame.keys.get(request.cluster or "")) if robust else fit(problem)

    problem = frame.problem()
    fitter = (clustered_fitter(request, frame) if problem.rows else None) or plain
    fitted = fitter(problem)
    if not fitted.terms:
        raise FitError("Every term is constant in the rows analysed, so there is nothing to estimate.")
    family = problem.family
    notices = [*frame.notices, *fitted.notices, *family.remarks(problem, fitted, robust=robust or fitter is not plain)]
    statistics = r_squared(problem, fitted) if family.is_least_squares and fitter is plain and not frame.survey else []
    if request.analysis == "mmrm":
        fitted, statistics = with_adjusted_means(request, frame, fitted)
    statistics += [estimate_row(each.table, each.name, None, each) for each in fitted.statistics]
    if request.anova:
        statistics += anova_table(frame.model, problem, fitted)
    if request.unadjusted:
        statistics += _unadjusted(frame, fitted, fitter, notices)
    for text in dict.fromkeys(request.predict):
        statistics += predictions(text, request.times, frame, problem, fitted)
    if request.ph_test:
        statistics += proportional_hazards(frame.model, problem, fitted)
    joint, hypotheses = _joint(frame.model, fitted, everything=request.anova), linearity(frame, fitted)
    statistics += [*curves(frame, fitted), *frame.statistics]
    arm = score_model(request, frame.dataset).variables[0] if request.propensity and family.mean else None
    if arm := request.marginal or arm:
        fitted, means = with_marginal(arm, frame, fitted)
        statistics += means
    if request.subgroups and request.effect:
        fitted, interactions = with_subgroups(request.subgroups, request.effect, frame, fitted, fitter)
        hypotheses, notices = hypotheses | interactions, [*notices, *fitted.notices]
    result = PackageResult(
        terms=list(fitted.terms),
        estimates=fitted.estimates.tolist(),
        covariance=fitted.covariance.tolist(),
        statistics=statistics,
        df_complete=fitted.df,
        df=list(map(fitted.df_of, range(len(fitted.terms)))) if fitted.freedom else None,
        family=family.name,
        rows=problem.rows,
        tested=[] if request.against is None else _tested(frame, request.against, fitted),
        joint=joint,
        hypotheses=hypotheses or None,
        notices=distinct(notices),
    )
    return with_contrasts(result, request.contrasts)


def _joint(model: Model, fitted: Fit, *, everything: bool) -> dict[str, list[str]]:
    """Pooling finds a category's levels by their names, but not a term's coefficients for each level of the outcome."""
    term_of, found = {column.name: column.term for column in model.columns}, dict[str, list[str]]()
    slopes = {name: each for name, each in model.parameters.items() if each in term_of and name in fitted.terms}
    for name, column in slopes.items():
        if name != column:
            found.setdefault(term_of[column], []).append(name)
    return found | ({"all terms": list(slopes)} if everything and slopes else {})


def _tested(frame: Frame, against: str, fitted: Fit) -> list[str]:
    tested = tested_terms(frame.model, frame.rebound(against))
    if any(term not in fitted.columns and term not in tested for term in frame.model.coefficients):
        raise FitError("A term of the smaller model is aliased, so the two cannot be compared. Take it out of both.")
    if not (
        estimated := [name for name, each in frame.model.parameters.items() if each in tested and name in fitted.terms]
    ):
        raise FitError("The terms that the smaller model lacks are all aliased, so there is nothing to test.")
    return estimated


def _unadjusted(
    frame: Frame, adjusted: Fit, fitter: Callable[[Problem], Fit], notices: list[Notice]
) -> list[Statistic]:
    """Each main effect alone, on the same rows. Terms of the same variables, such as x and I(x^2), stay together."""
    model = frame.model
    together: dict[frozenset[str], list[str]] = {}
    for column in model.columns:
        if len(column.factors) == 1:
            together.setdefault(frozenset(column.variables), []).append(column.term)
    alone: dict[str, Fit] = {}
    for labels in together.values():
        terms = [(expression,) for expression, each in model.predictors.items() if each.label in labels]
        fitted = fitter(frame.problem(model.with_terms(terms)))
        notices += [each.model_copy(update={"message": f"Unadjusted: {each.message}"}) for each in fitted.notices]
        alone |= {name: fitted for name in fitted.terms if model.parameters.get(name) != "Intercept"}
    return [
        _effect(model, term, group, fitted)
        for term in adjusted.terms
        if term in alone
        for group, fitted in (("unadjusted", alone[term]), ("adjusted", adjusted))
    ]


def _effect(model: Model, term: str, group: str, fitted: Fit) -> Statistic:
    position = fitted.terms.index(term)
    estimate, ratio = float(fitted.estimates[position]), ratio_of(model.family.name)
    return Statistic(
        table=f"Unadjusted and adjusted {ratio or 'effect'}s",
        name=term,
        group=group,
        kind="estimate",
        scale="log" if ratio else "identity",
        value=finite(exp(estimate)) if ratio else estimate,
        se=math.sqrt(fitted.covariance[position, position]),
        df=fitted.df_of(position) if fitted.freedom or model.family.is_least_squares else None,
    )
