"""A finished job's result for a page: the tables and plots of the command and the report, with their help."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from hermes_protocol.resources import JobView
from hermes_protocol.verb import verbs
from hermes_stats.core import Notice
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.curve_plots import curve_plots
from hermes_stats.reporting.description import description_blocks
from hermes_stats.reporting.description_plots import description_plots
from hermes_stats.reporting.glossary import lookup
from hermes_stats.reporting.inspection import inspection_blocks
from hermes_stats.reporting.inspection_plots import inspection_plots
from hermes_stats.reporting.layout.blocks import Block, Heading, Paragraph, Table
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.performance import performance_blocks, performance_plots, risk_blocks, tripod_blocks
from hermes_stats.reporting.pooled.journal import journal_blocks
from hermes_stats.reporting.pooled.result import circumstances_of, pooled_plots, pooled_tables, title_of
from hermes_stats.reporting.selection import selection_blocks
from hermes_stats.reporting.sensitivity import sensitivity_blocks, sensitivity_plots
from hermes_stats.reporting.validation import validation_blocks, validation_plots
from hermes_stats.workflows.predicting.results import Performance, Risks
from hermes_stats.workflows.selecting.results import SelectionResult


@dataclass(frozen=True)
class Presented:
    lead: list[Block]  # the heading and the sentences before the first table
    plots: list[Plot]
    blocks: list[Block]
    more_tables: list[Block]
    more_plots: list[Plot]
    notices: list[Notice]
    terms: tuple[str, ...]  # of the glossary
    has_table: bool


@dataclass(frozen=True)
class _Layout:
    blocks: Callable[[Any], list[Block]]
    plots: Callable[[Any], Iterable[Plot]]
    leading: tuple[str, ...]  # the kinds of plot that stand before the tables
    terms: tuple[str, ...]
    verdict: str | None = None  # the field that sums it all up
    minor: Callable[[Table], bool] = lambda _: False  # the tables that are folded away
    further: Callable[[Any], list[Block]] = lambda _: []  # more of those


def _pooled_blocks(result: PooledResult) -> list[Block]:
    return [Heading(title_of(result)), Paragraph(circumstances_of(result)), *journal_blocks(result)]


def _further_tables(result: PooledResult) -> list[Block]:
    shown = journal_blocks(result)
    return [each for each in pooled_tables(result, wide=True) if each not in shown]


def _selection_plots(result: SelectionResult) -> list[Plot]:
    return [*curve_plots(result), *pooled_plots(result)]


_PERFORMANCE = _Layout(
    performance_blocks,
    performance_plots,
    ("calibration", "roc", "net_benefit"),
    ("performance", "optimism", "roc", "brier", "calibration", "net_benefit"),
    further=tripod_blocks,
)
_LAYOUTS = {
    "describe": _Layout(
        description_blocks,
        description_plots,
        ("patterns",),
        ("missing", "idle", "mcar", "mar", "little", "mechanism"),
        minor=lambda table: not table.title or any(each.title in ("predictor", "R^2") for each in table.fields),
    ),
    "inspect": _Layout(
        inspection_blocks,
        inspection_plots,
        ("distributions", "traces", "points"),
        ("status", "observed_imputed", "expected", "rhat"),
        "summary",
    ),
    "analyse": _Layout(
        _pooled_blocks,
        pooled_plots,
        ("subgroups", "forest", "survival", "incidence"),
        ("pooled", "complete_case", "interval", "fmi", "mar"),
        further=_further_tables,
    ),
    "validate": _Layout(
        validation_blocks,
        validation_plots,
        ("methods",),
        ("validation", "bias", "coverage", "properness", "simple_methods"),
        "verdict",
    ),
    "sensitivity": _Layout(
        sensitivity_blocks,
        sensitivity_plots,
        ("sensitivity",),
        ("sensitivity", "mnar", "shift", "tipping_point"),
        "conclusion",
    ),
    "performance": _PERFORMANCE,
    "external_performance": _PERFORMANCE,
    "predict": _Layout(risk_blocks, lambda _: (), (), ("predictions", "interval")),
    "select": _Layout(selection_blocks, _selection_plots, ("forest", "curve"), ("selection", "vote", "d3", "pooled")),
}
# By the kind of plot, where the glossary knows it by another name.
_PLOT_TERMS = {
    "flux": "influx",
    "residuals": "second_order",
    "boxes": "observed_imputed",
    "points": "observed_imputed",
    "reimputed": "reimputation",
    "methods": "validation",
    "term": "coverage",
    "curve": "fp",
}
_MOST_OF_A_KIND = 2  # the traces of sixty variables would bury the tables
_SELF_EVIDENT = {"variables", "terms", "rows", "label", "by", "times"}


def present(job: JobView) -> Presented | None:
    if job.state != "done" or not (layout := _LAYOUTS.get(job.verb)):
        return None
    result: Any = verbs()[job.verb].reply.model_validate(job.result)
    blocks = layout.blocks(result)
    first = next((at for at, each in enumerate(blocks) if not isinstance(each, Heading | Paragraph)), len(blocks))
    lead, blocks = blocks[:first], blocks[first:]
    if layout.verdict:  # a terminal is read from its end, and a page from its top
        verdict: list[Block] = [*map(Paragraph, getattr(result, layout.verdict).split("\n\n"))]
        blocks = [each for each in blocks if each not in (*verdict, Heading(layout.verdict.title()))]
        lead += [each for each in verdict if each not in lead]
    minor: list[Block] = [each for each in blocks if isinstance(each, Table) and layout.minor(each)]
    plots = list(layout.plots(result))
    leading = [
        plot for kind in layout.leading for plot in [each for each in plots if _kind(each) == kind][:_MOST_OF_A_KIND]
    ]
    return Presented(
        lead=lead,
        plots=leading,
        blocks=[each for each in blocks if each not in minor],
        more_tables=[*minor, *layout.further(result)],
        more_plots=[each for each in plots if each not in leading],
        notices=result.notices,
        terms=layout.terms,
        has_table=isinstance(result, PooledResult | Performance | Risks),
    )


def noteworthy(notices: Iterable[Notice]) -> list[Notice]:
    """The first step tells which columns are identifiers, and that bears on no later one."""
    return [each for each in notices if each.code != "identifier"]


def plot_term(plot: Plot) -> str | None:
    key = _PLOT_TERMS.get(_kind(plot), _kind(plot))
    return key if lookup(key) else None


def column_terms(table: Table) -> list[str]:
    keys = dict.fromkeys(entry.key for each in table.fields[1:] if (entry := lookup(each.title)))
    return [each for each in keys if each not in _SELF_EVIDENT]


def _kind(plot: Plot) -> str:
    return plot.name.partition("-")[0]
