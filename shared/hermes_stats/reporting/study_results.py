"""The tables and plots of a study's results, which need no imputations."""

from collections.abc import Iterator, Mapping, Sequence

from hermes_stats.core.formatting import amount, with_interval
from hermes_stats.models.families import is_intercept, ratio_of
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.layout.blocks import Block, Field, Heading, Table
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.pooled.journal import journal_blocks
from hermes_stats.reporting.pooled.result import pooled_plots
from hermes_stats.reporting.pooled.sheet import sheet_lines, sheet_of
from hermes_stats.reporting.pooled.terms import SUBGROUPS, estimate_shown, sections, term_labels
from hermes_stats.reporting.sensitivity import sensitivity_blocks, sensitivity_plots
from hermes_stats.workflows.studying.results import StudyResults, TitledResult


def without_repeats(results: Sequence[TitledResult]) -> Iterator[TitledResult]:
    """Subgroups and a sensitivity analysis leave out their model's own table, if another analysis shows that."""
    plain = {_model(each.result) for each in results if not each.sensitivity and SUBGROUPS not in sections(each.result)}
    for each in results:
        result, legend = each.result, each.result.legend
        if legend and _model(result) in plain and (each.sensitivity or SUBGROUPS in sections(result)):
            terms = sections(result)[SUBGROUPS].terms if SUBGROUPS in sections(result) else []
            lines = [line for line in legend.lines if line.term in {term.term for term in terms}]
            joint = [row for row in result.statistics if row.name in {line.joint for line in lines}]
            result = result.model_copy(
                update={"terms": terms, "statistics": joint, "legend": legend.model_copy(update={"lines": lines})}
            )
        yield each.model_copy(update={"result": result})


def _model(result: PooledResult) -> tuple[str | None, ...]:
    return result.analysis, result.model, result.family, result.where


def result_blocks(found: TitledResult) -> list[Block]:
    shifted = sensitivity_blocks(found.sensitivity) if found.sensitivity else []
    return [*journal_blocks(found.result), *(each for each in shifted if not isinstance(each, Heading))]


def titled_blocks(study: StudyResults) -> list[Block]:
    return [block for each in without_repeats(study.analyses) for block in (Heading(each.title), *result_blocks(each))]


def result_plots(found: TitledResult) -> list[Plot]:
    return [*pooled_plots(found.result), *(sensitivity_plots(found.sensitivity) if found.sensitivity else ())]


def compared(results: Mapping[str, PooledResult]) -> Table:
    """Regressions side by side, term by term."""
    labels = {
        e.term: term_labels(each).get(e.term, e.term)
        for each in results.values()
        for e in each.terms
        if not is_intercept(e.term)
    }
    fields = [Field("", [*labels.values(), "N"])]
    for title, result in results.items():
        own, cells = {each.term: each for each in result.terms}, []
        for name in labels:
            ratio = ratio_of(result.family, term=name, among=own)
            shown = estimate_shown(own[name], ratio) if name in own else None
            cells.append(with_interval(shown.value, shown.low, shown.high, is_ratio=bool(ratio)) if shown else "")
        fields.append(
            Field(f"{ratio_of(result.family, short=True) or 'Estimate'} (95% CI)", [*cells, amount(result.rows)], title)
        )
    return Table(fields, "Side by side")


def study_results_sheet(study: StudyResults, format: str) -> bytes:
    lines = [{"analysis": each.title} | line for each in study.analyses for line in sheet_lines(each.result)]
    return sheet_of(lines, format, titled_blocks(study))
