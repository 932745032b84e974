"""The section on the pooled results."""

from dataclasses import replace

from hermes_stats.core.wording import joined
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.layout.blocks import Bullets, Paragraph, Table
from hermes_stats.reporting.paper import privacy
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.flow import flow
from hermes_stats.reporting.paper.parts import Figure, Part, Section
from hermes_stats.reporting.pooled.journal import journal_blocks
from hermes_stats.reporting.pooled.result import circumstances_of, pooled_plots, pooled_tables, title_of

_MOST_PLOTS = 5
_FIGURES = (
    *("estimate", "OR", "RR", "HR", "95% interval", "p", "fmi", "se", "df"),
    *("sqrt(B)", "riv", "sqrt(riv)", "MC error", "gain", "F"),
)


def results(found: Findings) -> Section:
    result = _shown(found)
    own = journal_parts(found, result)
    # A journal's table has no room for what the gaps cost.
    tables = [each for each in pooled_tables(result, wide=True) if each not in own]
    if result.terms and isinstance(first := tables[0], Table):
        tables[0] = replace(first, title="Each term, with its fraction of missing information")
    parts: list[Part] = [Paragraph(f"{title_of(result)}. {circumstances_of(result)}."), flow(found), *own, *tables]
    if notices := notices_of(found):
        parts.append(Bullets("Notices of the run", notices))
    terms = ["pooled", "forest" if result.terms else found.request.analysis, *(result.tests or {})]
    titles = {each.title for block in tables if isinstance(block, Table) for each in block.fields[1:]}
    return Section("Results", parts, terms, [each for each in _FIGURES if each in titles])


def journal_parts(found: Findings, result: PooledResult) -> list[Part]:
    result = privacy.without_variables(result, _personal(found))
    beside = ", beside complete cases" * bool(result.complete_case and result.complete_case.terms)
    figures = [Figure(each, f"{each.title}{beside}.") for each in pooled_plots(result)[:_MOST_PLOTS]]
    personal = f"The values of {joined(_personal(found))} might identify someone, and are left out."
    return [*journal_blocks(result), *figures, *[Paragraph(personal)] * bool(_personal(found))]


def notices_of(found: Findings, inspect: bool = True) -> list[str]:
    inspected = found.inspection.notices if inspect else []
    return privacy.notice_texts([*_shown(found).notices, *(e for e in inspected if e.code == "sampled_imputations")])


def _personal(found: Findings) -> list[str]:
    tabulated = found.request.variables if found.request.analysis in ("descriptives", "crosstab") else []
    return [each.name for each in found.dataset if each.name in tabulated and privacy.is_too_telling(each)]


def _shown(found: Findings) -> PooledResult:
    return privacy.without_variables(found.result, _personal(found))
