"""A model's coefficients, with the complete-case ones beside them."""

from collections import Counter
from collections.abc import Sequence

from hermes_stats.analysing.repeated.adjusted_means import AT
from hermes_stats.core.formatting import degrees, denoised, fixed, number, percent
from hermes_stats.models.families import DIFFERENCE, LOG_RATIO, contrast_of, ratio_of
from hermes_stats.pooling.results import PooledResult, PooledTerm
from hermes_stats.reporting.layout.blocks import Field, Table, field, table
from hermes_stats.reporting.layout.text import fits
from hermes_stats.reporting.pooled.inference import COMPLETE, POOLED, Estimate, estimate_fields, gaps_matter, p_field

SUBGROUPS = "Subgroups"


def sections(result: PooledResult) -> dict[str, PooledResult]:
    """The result with its own terms, and then with each kind that is read off those and has its own scale or title."""
    titles, found = {DIFFERENCE: "Marginal differences", LOG_RATIO: "Marginal ratios"}, dict[str, list[PooledTerm]]()
    among = {each.term for each in result.terms}
    for each in result.terms:
        title = titles.get(contrast_of(result.family, each.term, among) or "", "")
        found.setdefault(SUBGROUPS if AT in each.term and result.analysis != "mmrm" else title, []).append(each)
    return {title: result.model_copy(update={"terms": terms}) for title, terms in found.items()}


def term_labels(result: PooledResult) -> dict[str, str]:
    """In words, for those terms that their variable and level tell apart."""
    lines = result.legend.lines if result.legend else []
    named = {each.term: ": ".join(filter(None, (each.variable, each.level))) for each in lines if each.term}
    counts = Counter((AT in term, label) for term, label in named.items())
    return {term: label for term, label in named.items() if counts[AT in term, label] == 1}


def term_table(result: PooledResult, wide: bool, title: str = "") -> Table:
    """`wide` is for a page: both intervals always show, and a ratio stands without its logarithm."""
    terms, complete_cases = result.terms, complete_case_terms(result)
    ratio, costly = ratio_of(result.family, short=True, term=terms[0].term if title else ""), gaps_matter(result.terms)
    group = POOLED if any(complete_cases) else ""
    names = field("term", terms, lambda each: each.term)
    linear = (
        [field("estimate", terms, lambda each: number(denoised(each.estimate, each.se)), group)]
        if ratio and not wide
        else []
    )
    pooled = [
        *estimate_fields(ratio or "estimate", estimates_shown(terms, ratio), group),
        p_field(terms, group),
        field("fmi", terms, lambda each: fixed(each.fmi) if costly else "", group),
    ]
    estimate, limits = estimate_fields(ratio or "estimate", estimates_shown(complete_cases, ratio), COMPLETE)
    p = p_field(complete_cases, COMPLETE)
    for fields in ([*linear, *pooled, estimate, limits, p], [*linear, *pooled, estimate, p]):
        whole = table(title, names, *fields)
        if wide or fits(whole):
            return whole
    return table(title, names, *pooled, estimate, p)


def cost_table(result: PooledResult, wide: bool) -> Table:
    """On the model's linear scale. It has the estimates if the table of terms had room only for their ratios."""
    terms = result.terms
    shown = any(each.title == "estimate" for each in term_table(result, wide).fields)
    fields: list[Field] = [
        field("term", terms, lambda each: each.term),
        field("estimate", terms, lambda each: "" if shown else number(denoised(each.estimate, each.se))),
        field("se", terms, lambda each: number(each.se)),
        field("df", terms, lambda each: degrees(each.df)),
    ]
    if not gaps_matter(terms):
        return table("Standard errors (no estimate differs between imputations)", *fields)
    fields += [
        field("sqrt(B)", terms, lambda each: number(denoised(each.root_between, each.se), 2)),
        field("sqrt(riv)", terms, lambda each: fixed(each.root_riv)),
        field("MC error", terms, lambda each: number(denoised(each.mc_error, each.se), 2)),
        field("gain", terms, lambda each: percent(each.gain)),
    ]
    return table("What the gaps cost" + (", and what imputation won" if any(fields[-1].cells) else ""), *fields)


def complete_case_terms(result: PooledResult) -> list[PooledTerm | None]:
    complete_cases = {each.term: each for each in result.complete_case.terms} if result.complete_case else {}
    return [complete_cases.get(each.term) for each in result.terms]


def estimate_shown(term: PooledTerm, ratio: str | None) -> Estimate:
    """As a ratio if the family has one."""
    if not ratio:
        return Estimate(term.estimate, term.low, term.high)
    return Estimate(float("inf") if term.ratio is None else term.ratio, term.ratio_low, term.ratio_high)


def estimates_shown(terms: Sequence[PooledTerm | None], ratio: str | None) -> list[Estimate | None]:
    return [estimate_shown(term, ratio) if term else None for term in terms]
