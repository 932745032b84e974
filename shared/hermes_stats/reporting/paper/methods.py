"""The methods paragraph. Each sentence is read from the plan or the result, so it says only what was run."""

from collections.abc import Iterator

from hermes_stats import __version__
from hermes_stats.core.formatting import counted
from hermes_stats.core.wording import joined
from hermes_stats.formula import names
from hermes_stats.reporting.layout.blocks import Paragraph
from hermes_stats.reporting.paper import diagnostics, imputing
from hermes_stats.reporting.paper.analysis import on_analysis
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.missingness import differing, extent, is_withheld, missing_share
from hermes_stats.reporting.paper.parts import Quotation, Section
from hermes_stats.reporting.paper.references import checklist, references

_MOST_NAMES = 8
ADVICE = "Written from what was run. Add why values are missing, and why you take the assumption to hold."


def methods(found: Findings) -> Section:
    text = " ".join([*on_missing_values(found), *on_analysis(found), software(found)])
    return Section("Methods paragraph", [Quotation(text), Paragraph(ADVICE), references(text), checklist()])


def on_missing_values(found: Findings) -> Iterator[str]:
    if found.spec.include:
        yield f"Records were eligible if {found.words(found.spec.include)}."
    yield extent(found)
    gaps = {each.name: missing_share(each, found.least) for each in found.incomplete if each.name in found.analysed}
    if lacking := [
        found.label(name) + f" ({part})" * ("%" in part and not is_withheld(found)) for name, part in gaps.items()
    ]:
        lead = "Values were missing for" if len(lacking) <= _MOST_NAMES + 1 else "Values were most often missing for"
        yield f"{lead} {joined(lacking, _MOST_NAMES)}."
    if found.rows(incomplete=True) and not is_withheld(found) and found.contrasts:
        yield from differing(found, "Incomplete records differed from complete ones")
    yield from _imputation(found)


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
        yield "The distributions of the imputed values were compared with those of the observed ones."
    if left := [
        each.name for each in found.incomplete if each.name in found.analysed and each.name not in found.filled
    ]:
        lacked = joined(map(found.label, left), word="or")
        yield f"Records that lacked {lacked}, which was not imputed, were left out where it was used."


def _models(found: Findings) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for name, variable in found.drawn.items():
        groups.setdefault(" ".join([imputing.method_name(variable), *imputing.options_of(variable)]), []).append(name)
    if groups:
        each = (f"{method} for {found.labels(names)}" for method, names in groups.items())
        yield f"The imputation {'methods were' if len(groups) > 1 else 'method was'} {'; '.join(each)}."
    planned = "the analysis model" if imputing.is_planned(found) else "the model that the imputations were made for"
    if compatible := [name for name, each in found.drawn.items() if each.compatible]:
        yield (
            f"Values of {found.labels(compatible)} were drawn so as to be compatible with {planned} "
            "(Bartlett and others 2015)."
        )
    if targeted := [name for name, each in found.drawn.items() if each.targeted]:
        yield (
            f"The draws of {found.labels(targeted)} were tilted so that, on the observed records weighted by "
            f"their odds of being missing, they reproduced the score of {planned}."
        )
    products = found.model and any(len(term) > 1 for term in found.model.terms)
    if products and imputing.is_planned(found) and not found.has_notice("unplanned_term", "not_compatible"):
        yield "The imputation allowed for the interactions of the analysis."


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
    yield from (f"Values of {found.labels(names)} were imputed {how}." for how, names in said.items())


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
    sources = [f"variables of the analysis ({found.labels(inside, 2 * _MOST_NAMES)})"] if inside else []
    sources += [f"auxiliary variables ({found.labels(auxiliary, 2 * _MOST_NAMES)})"] if auxiliary else []
    yield f"The predictors were taken from {joined(sources)}."
    for key in dict.fromkeys(key for each in found.drawn.values() for key in each.blocks or ()):
        block = found.rules.blocks[key]
        scores = counted(block.scores, "principal-component score")
        yield f"A block of {len(block.variables):,} variables ({key}) predicted through its first {scores}."
    outcomes = set(found.rules.inputs(names(*found.model.outcome))) if found.model else set()
    covariates = [each for name, each in found.drawn.items() if name in analysed - outcomes]
    if outcomes and covariates and all(outcomes <= set(found.rules.inputs(e.predictors or ())) for e in covariates):
        yield "The outcome was used in imputing every incomplete covariate."


def _rules(found: Findings) -> Iterator[str]:
    stated = found.spec.variables
    if derived := [
        f"{found.label(name)} from {found.labels(found.rules.inputs([name]))}"
        for name, each in stated.items()
        if each.derive and name in found.filled
    ]:
        yield f"Derived values were computed in each imputed dataset ({joined(derived, _MOST_NAMES)})."
    if skipped := [
        f"{found.label(name)} only where {found.words(each.applies)}"
        for name, each in found.drawn.items()
        if each.applies
    ]:
        yield f"Skip questions were respected ({joined(skipped, _MOST_NAMES)})."
    if restrictions := imputing.restrictions(found):
        yield f"Imputed values were restricted so that {joined(map(found.words, restrictions), _MOST_NAMES)}."


def software(found: Findings) -> str:
    if not found.plan or not found.filled:
        return f"The analysis used Hermes MI {__version__}."
    later = f" for the imputation, and {__version__} for the analysis" * (found.plan.version != __version__)
    return (
        f"The software was Hermes MI {found.plan.version}{later}, with the random seed {found.plan.seed}. "
        "Missing data are reported as recommended by Sterne and others (2009)."
    )
