"""The methods paragraph. Each sentence is read from the plan or the result, so it says only what was run."""

from collections.abc import Iterator

from hermes_stats import __version__
from hermes_stats.analysing.request import REGRESSIONS
from hermes_stats.core.formatting import amount, counted
from hermes_stats.core.wording import joined
from hermes_stats.formula import names
from hermes_stats.models.families import FAMILIES
from hermes_stats.reporting.layout.blocks import Paragraph
from hermes_stats.reporting.paper import diagnostics, effects, imputing, sensitivity
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.missingness import extent, missing_share
from hermes_stats.reporting.paper.parts import Quotation, Section

_MOST_NAMES = 8
_ANALYSES = {
    "descriptives": "Descriptive statistics",
    "correlations": "Pearson's and Spearman's correlations",
    "comparison": "Means, with t tests and rank-sum tests,",
    "crosstab": "Cross-tables, with Pearson's chi-square test,",
    "risks": "Measures of risk",
    "kaplan_meier": "Kaplan-Meier estimates",
    "cumulative_incidence": "Aalen-Johansen estimates of cumulative incidence",
    "life_table": "Actuarial life tables",
}
_TESTS = {"D1": "the pooled Wald test (D1)", "D2": "pooled chi-squares (D2)", "D3": "the likelihood-ratio test (D3)"}
_PACKAGES: dict[str | None, str] = {"r": "R", "pspp": "PSPP"}


def methods(found: Findings) -> Section:
    sentences = [*_gaps(found), *_imputation(found), *_analysis(found), *sensitivity.sentences(found), _software(found)]
    advice = "Written from what was run. Put your own words for the variables' names, and add why values are missing."
    return Section("Methods paragraph", [Quotation(" ".join(sentences)), Paragraph(advice)])


def _gaps(found: Findings) -> Iterator[str]:
    yield extent(found)
    if lacking := [f"{each.name} ({missing_share(each)})" for each in found.incomplete if each.name in found.analysed]:
        lead = "Values were missing for" if len(lacking) <= _MOST_NAMES + 1 else "Values were most often missing for"
        yield f"{lead} {joined(lacking, _MOST_NAMES)}."


def _imputation(found: Findings) -> Iterator[str]:
    if not found.filled:
        yield "No value was imputed."
    elif not found.plan:
        yield (
            f"The analysis used {counted(found.result.m, 'imputed dataset')} that had been made beforehand "
            "[state the software, the assumption, the methods, the predictors and the iterations]."
        )
    else:
        yield f"Missing values were handled by multiple imputation, using {imputing.scheme(found)}."
        yield imputing.assumed(found)
        yield from _models(found)
        yield from _predictors(found)
        yield from _clusters(found)
        yield from _rules(found)
        yield from _caveats(found)
        yield f"{diagnostics.amounts(found)} {diagnostics.settling(found)}"
    if left := [
        each.name for each in found.incomplete if each.name in found.analysed and each.name not in found.filled
    ]:
        yield f"Records that lacked {joined(left, word='or')}, which was not imputed, were left out where it was used."


def _models(found: Findings) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for name, variable in found.drawn.items():
        groups.setdefault(" ".join([imputing.method_name(variable), *imputing.options_of(variable)]), []).append(name)
    if groups:
        each = (f"{method} for {joined(names, _MOST_NAMES)}" for method, names in groups.items())
        yield f"The imputation {'methods were' if len(groups) > 1 else 'method was'} {'; '.join(each)}."
    planned = "the analysis model" if imputing.is_planned(found) else f"the model {found.spec.model}"
    if compatible := [name for name, each in found.drawn.items() if each.compatible]:
        yield (
            f"Values of {joined(compatible, _MOST_NAMES)} were drawn so as to be compatible with {planned} "
            "(substantive-model-compatible imputation)."
        )
    if targeted := [name for name, each in found.drawn.items() if each.targeted]:
        yield (
            f"The draws of {joined(targeted, _MOST_NAMES)} were tilted so that, on the observed records weighted by "
            f"their odds of being missing, they reproduced the score of {planned}."
        )


def _clusters(found: Findings) -> Iterator[str]:
    if not (structure := found.rules.structure):
        return
    levels, visit = [each.name for each in structure.levels], structure.visits.name if structure.visits else ""
    if found.has_notice("visits_filled"):
        yield f"A record was added for each {visit} that a {levels[0]} had missed."
    outer = f", with random effects by {joined(levels[1:])}" if levels[1:] else ""
    said: dict[str, list[str]] = {}
    for name, variable in found.drawn.items():
        owner = found.rules.owner(name, variable)
        how = {
            "once": f"once for each {owner.name if owner else ''}, from its means",
            "by_visit": f"at each {visit} from the {levels[0]}'s other visits, where enough records allowed it{outer}",
            "random_effects": f"with random effects by {joined(levels)}, and the clusters' means as predictors",
        }.get(variable.clustering or "")
        if how:
            said.setdefault(how, []).append(name)
    yield from (f"Values of {joined(names, _MOST_NAMES)} were imputed {how}." for how, names in said.items())


def _fitted(found: Findings) -> str:
    request, family = found.request, FAMILIES[found.result.family or ""]
    if request.analysis == "mmrm":
        kind = f"mixed model for repeated measures, with an unstructured covariance over {request.visit} by REML,"
    elif request.analysis == "gee":
        working = (request.correlation or "exchangeable").replace("ar1", "autoregressive")
        kind = f"{family.title} model by generalised estimating equations, with an {working} working correlation,"
    elif found.model and found.model.random:
        kind = f"{family.title} mixed model by " + ("REML" if family.is_least_squares else "Laplace's approximation")
    else:
        kind = f"{family.title} regression{family.fitting}"
    return f"A {kind.rstrip(',')} ({request.model}){',' * kind.endswith(',')} was fitted"


def _caveats(found: Findings) -> Iterator[str]:
    if found.plan and found.plan.applied:
        yield imputing.made_for(found)
    if not found.rows(incomplete=True):
        yield "No imputed value entered the analysis."
    if found.has_notice("unplanned_term", "not_compatible"):
        yield "The imputation model did not allow for every term of the analysis, which may bias their estimates."
    if found.has_notice("fallback"):
        yield "Where a model could not be fitted at some iteration, earlier draws or a simpler model stood in."


def _predictors(found: Findings) -> Iterator[str]:
    if not (pool := imputing.predictors_of(found)):
        return
    analysed = {*found.analysed, *found.rules.inputs(found.analysed)}
    inside, auxiliary = [each for each in pool if each in analysed], [each for each in pool if each not in analysed]
    sources = [f"variables of the analysis ({joined(inside, 2 * _MOST_NAMES)})"] if inside else []
    sources += [f"auxiliary variables ({joined(auxiliary, 2 * _MOST_NAMES)})"] if auxiliary else []
    yield f"The predictors were taken from {joined(sources)}."
    outcomes = set(found.rules.inputs(names(*found.model.outcome))) if found.model else set()
    covariates = [each for name, each in found.drawn.items() if name in analysed - outcomes]
    if outcomes and covariates and all(outcomes <= set(found.rules.inputs(e.predictors or ())) for e in covariates):
        yield "The outcome was used in imputing every incomplete covariate."


def _rules(found: Findings) -> Iterator[str]:
    stated = found.spec.variables
    if derived := [f"{name} = {each.derive}" for name, each in stated.items() if each.derive and name in found.filled]:
        yield f"Derived values were computed from their imputed inputs ({joined(derived, _MOST_NAMES)})."
    if skipped := [f"{name} only where {each.applies}" for name, each in found.drawn.items() if each.applies]:
        yield f"Skip questions were respected ({joined(skipped, _MOST_NAMES)})."
    if restrictions := imputing.restrictions(found):
        yield f"Imputed values were restricted so that {joined(restrictions, _MOST_NAMES)}."


def _analysis(found: Findings) -> Iterator[str]:
    request, result = found.request, found.result
    if request.analysis in REGRESSIONS:
        done = _fitted(found)
    else:
        subject = f"({request.model})" if request.model else f"of {joined(request.variables, _MOST_NAMES)}"
        done = f"{_ANALYSES[request.analysis]} {subject}{f' by {request.by}' * bool(request.by)} were computed"
        done += f", with {request.exposure} as person-time," if request.exposure else ""
    done += f" in {_PACKAGES[result.package]}" if result.package in _PACKAGES else ""
    done += f" on the records where {request.where}" if request.where else ""
    if found.filled:
        done += " in each imputed dataset, and the results were pooled by Rubin's rules"
        done += ", with Barnard and Rubin's degrees of freedom" * bool(result.terms)
    yield f"{done.rstrip(',')}."
    if request.analysis == "mmrm" or (found.model and found.model.random):
        by = "Satterthwaite's method" if FAMILIES[result.family or ""].is_least_squares else "the number of clusters"
        yield f"Each term's complete-data degrees of freedom came from {by}."
    elif (request.cluster or request.robust) and not request.weights:
        yield "Sandwich standard errors were used" + f", clustered by {request.cluster}" * bool(request.cluster) + "."
    yield from effects.sentences(found)
    if tests := [words for name, words in _TESTS.items() if name in (result.tests or {})]:
        yield f"The model was compared with {request.against} by {joined(tests)}."
    if found.rows(incomplete=True) and (complete_case := result.complete_case):
        if not complete_case.terms and not complete_case.statistics:
            yield "The complete cases gave no answer to compare with."
        else:
            rows = f"the {amount(complete_case.rows)} complete cases" if request.model else "the observed values alone"
            yield f"For comparison, the analysis was repeated on {rows}."


def _software(found: Findings) -> str:
    if not found.plan or not found.filled:
        return f"The analysis used Hermes MI {__version__}."
    later = f" for the imputation, and {__version__} for the analysis" * (found.plan.version != __version__)
    return f"The software was Hermes MI {found.plan.version}{later}, with the random seed {found.plan.seed}."
