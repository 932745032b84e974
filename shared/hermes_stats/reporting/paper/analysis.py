"""The methods paragraph's sentences on the analysis itself."""

from collections.abc import Iterator

from hermes_stats.analysing.effects.proportional_hazards import TABLE as PH_TABLE
from hermes_stats.analysing.request import REGRESSIONS
from hermes_stats.analysing.rows import groups_by
from hermes_stats.analysing.weighting.propensity import score_model
from hermes_stats.core.formatting import amount
from hermes_stats.core.wording import joined
from hermes_stats.formula.design import RandomEffect
from hermes_stats.formula.operands import number_label
from hermes_stats.formula.prose import in_words
from hermes_stats.models.families import FAMILIES, LOG_RATIO
from hermes_stats.models.model import Model
from hermes_stats.reporting.paper import sensitivity
from hermes_stats.reporting.paper.findings import Findings

POOLED = "This was done in each imputed dataset, and the results were pooled by Rubin's rules (Rubin 1987)"
_ANALYSES = {
    "descriptives": "Descriptive statistics",
    "correlations": "Pearson's and Spearman's correlations",
    "comparison": "Means, t tests and rank-sum tests",
    "crosstab": "Cross-tables and Pearson's chi-square tests",
    "risks": "Measures of risk",
    "kaplan_meier": "Kaplan-Meier estimates of survival (Kaplan and Meier 1958)",
    "cumulative_incidence": "Estimates of cumulative incidence (Aalen and Johansen 1978)",
    "life_table": "Actuarial life tables",
}
_TESTS = {"D1": "the pooled Wald test (D1)", "D2": "pooled chi-squares (D2)", "D3": "the likelihood-ratio test (D3)"}
_PACKAGES: dict[str | None, str] = {"r": "R", "pspp": "PSPP"}
_ESTIMANDS = {"att": "the treated", "overlap": "those who could have had either treatment (overlap weights)"}


def on_analysis(found: Findings, with_complete_cases: bool = True) -> Iterator[str]:
    request, result = found.request, found.result
    if found.model and request.analysis in REGRESSIONS:
        done = _fitted(found, found.model)
    else:
        shown = [*map(found.words, request.variables)]
        groups = [found.words(request.by)] if request.by else _terms(found, found.model) if found.model else []
        subject = joined(shown, 8)
        done = f"{_ANALYSES[request.analysis]}{f' of {subject}' * bool(shown)} were computed"
        done += f", by {joined(groups)}," if groups else ""
        done += f" with {found.words(request.exposure)} as person-time," if request.exposure else ""
    done += f" in {_PACKAGES.get(result.package, result.package)}" if result.package not in (None, "builtin") else ""
    yield done.rstrip(",") + (f" on the records where {found.words(request.where)}." if request.where else ".")
    yield from _size(found)
    if result.bootstrap:
        yield (
            f"Estimates and standard errors came from {result.bootstrap:,} bootstrap resamples of the incomplete "
            "data, each imputed twice and analysed, by a one-way analysis of variance (von Hippel and Bartlett 2021)."
        )
    elif found.filled:
        df = ", with small-sample degrees of freedom (Barnard and Rubin 1999)" * bool(result.terms)
        yield f"{POOLED}{df}."
    if request.analysis == "mmrm" or (found.model and found.model.random):
        by = "Satterthwaite's method" if FAMILIES[result.family or ""].is_least_squares else "the number of clusters"
        yield f"Each term's complete-data degrees of freedom came from {by}."
    elif (request.cluster or request.robust) and not (request.weights or result.bootstrap):
        yield "Sandwich standard errors were used" + (
            f", clustered by {found.label(request.cluster)}." if request.cluster else "."
        )
    yield from _further(found)
    if request.against and (tests := [words for name, words in _TESTS.items() if name in (result.tests or {})]):
        smaller = _terms(found, request.model_copy(update={"model": request.against}).bound(found.dataset))
        yield f"The model was compared with one of {joined(smaller) or 'no terms'} by {joined(tests)}."
    if with_complete_cases and found.rows(incomplete=True) and (complete_case := result.complete_case):
        if not complete_case.terms and not complete_case.statistics:
            yield "The complete cases gave no answer to compare with."
        else:
            rows = f"the {amount(complete_case.rows)} complete cases" if request.model else "the observed values alone"
            yield f"For comparison, the analysis was repeated on {rows}."
    yield from sensitivity.sentences(found)


def _terms(found: Findings, model: Model) -> list[str]:
    terms = [[in_words(each, found.dataset) for each in term] for term in model.terms]
    return [each[0] if len(each) == 1 else f"the interaction of {joined(each, word='with')}" for each in terms]


def _fitted(found: Findings, model: Model) -> str:
    request, family = found.request, FAMILIES[found.result.family or ""]
    kind, how = f"{family.title} regression", family.fitting.strip(" ,")
    if request.analysis == "mmrm":
        kind, how = (
            "mixed model for repeated measures",
            f"by REML, with an unstructured covariance over {found.label(request.visit or '')}",
        )
    elif request.analysis == "gee":
        working = (request.correlation or "exchangeable").replace("ar1", "autoregressive")
        kind, how = (
            f"{family.title} model",
            f"by generalised estimating equations, with an {working} working correlation",
        )
    elif model.random:
        effects = (_random_effect(found, model, each) for each in model.random)
        kind, how = (
            f"{family.title} mixed model",
            "by REML" if family.is_least_squares else "by Laplace's approximation",
        )
        how += f", with as random effects {joined(effects)}"
    outcome = in_words(model.outcome[0], found.dataset)
    terms = f" on {joined(_terms(found, model), 40)}" if model.terms else ""
    offsets = f", with {joined(in_words(each, found.dataset) for each in model.offsets)} as an offset," * bool(
        model.offsets
    )
    return f"A{'n' * (kind[0] in 'aeiou')} {kind} of {outcome}{terms}{offsets} was fitted {how}".strip() + ","


def _random_effect(found: Findings, model: Model, effect: RandomEffect) -> str:
    slopes = [f"a slope in {each}" for each in _terms(found, model.of_effect(effect))]
    return f"{joined(['an intercept'] * effect.intercept + slopes)} by {found.labels(effect.groups)}"


def _size(found: Findings) -> Iterator[str]:
    legend, rows = found.result.legend, found.result.rows
    if legend and legend.event:
        yield f"An event was counted where {legend.event}."
    if legend and found.model and rows:
        clusters = f" in {legend.clusters:,.0f} clusters" if legend.clusters else ""
        events = f", with {legend.events:,.0f} events" if legend.events is not None else ""
        mean = ", on average over the imputations" * bool(rows % 1)
        yield f"The analysis included {rows:,.0f} records{clusters}{events}{mean}."


def _further(found: Findings) -> Iterator[str]:
    request, result = found.request, found.result
    if found.model:
        yield from _of_model(found, found.model)
    if request.weights:
        design = [f"clusters of {found.label(request.cluster)}"] if request.cluster else []
        design += [f"strata of {found.label(request.strata)}"] if request.strata else []
        allowing = f", allowing for {joined(design)}" if design else ""
        yield f"Records were weighted by {found.label(request.weights)}, with design-based standard errors{allowing}."
    if request.propensity:
        score = score_model(request, found.dataset)
        yield (
            f"A propensity score for {found.label(score.variables[0])} was fitted on "
            f"{joined(_terms(found, score), 40)} by logistic regression within each dataset, and "
            f"records were weighted to stand for {_ESTIMANDS.get(request.estimand or '', 'all patients')}. Sandwich "
            "standard errors took the weights as known, and balance was judged by standardised differences."
        )
    if any(each.table.startswith("Marginal ") for each in result.statistics):
        ratios = " and ratios" * any(each.term.endswith(LOG_RATIO) for each in result.terms)
        yield f"Marginal differences{ratios} were found by standardisation, with errors by the delta method."
    if request.subgroups and request.effect:
        by = joined(
            ("whether " * (groups_by(each, found.dataset).operands[0].kind == "truth") + found.words(each))
            for each in request.subgroups
        )
        yield (
            f"The effect of {found.label(request.effect)} in subgroups by {by} came from adding each "
            "interaction to the model in turn, which was tested by the pooled Wald test."
        )
    if any(each.table == PH_TABLE for each in result.statistics):
        yield "Proportional hazards were checked by a score test (Grambsch and Therneau 1994), pooled by D2."
    if request.analysis == "kaplan_meier":
        mean = f", and mean survival was restricted to {number_label(request.horizon)}" if request.horizon else ""
        yield f"Intervals for quantiles of survival came from the log-log band{mean}."
    for name, test in (("Gray", "Gray's test"), ("log-rank", "the log-rank test")):
        if any(each.key[:2] == ("Tests", name) for each in result.statistics):
            yield f"Groups were compared by {test}{', whose chi-squares were pooled by D2' * bool(found.filled)}."


def _of_model(found: Findings, model: Model) -> Iterator[str]:
    for predictor in model.predictors.values():
        if predictor.spline:  # its boundary is two patients' values, and is not quoted
            knots = [f"{each:.3g}" for each in predictor.spline[1].knots[1:-1]]
            at = f" with inner knots at {joined(knots)}" if knots else ""
            variable = in_words(predictor.operand.expression, found.dataset)
            yield f"The effect of {variable} was a natural cubic spline{at}."
    if len(model.beside) > len(model.strata):
        yield f"Records were at risk only from {in_words(model.beside[0], found.dataset)} on."
    if model.strata:
        strata = joined(in_words(each, found.dataset) for each in model.strata)
        yield f"Each stratum of {strata} had its own baseline hazard."
