"""The sections on missing values, and on complete against incomplete cases."""

from collections.abc import Iterator
from dataclasses import replace

from hermes_stats.core.formatting import counted, digits_to_resolve, fixed, number, p_is, p_value, percent
from hermes_stats.core.wording import joined
from hermes_stats.data import Column
from hermes_stats.pooling.suppression import is_small
from hermes_stats.reporting.description_plots import description_plots
from hermes_stats.reporting.layout.blocks import Field, Paragraph, Table, field, table
from hermes_stats.reporting.paper.findings import Contrast, Findings
from hermes_stats.reporting.paper.parts import Figure, Part, Section, share
from hermes_stats.reporting.paper.privacy import FEWEST
from hermes_stats.reporting.pooled.journal import HIDDEN

_MOST_OTHERS, _MOST_PATTERNS, _MOST_DRAWN = 12, 10, 30


def missing_values(found: Findings) -> Section:
    title = "Missing values"
    if not found.incomplete:
        rows = "rows" if found.least else counted(found.dataset.rows, "row")
        return Section(title, [Paragraph(f"No value is missing in the {rows}.")])
    parts: list[Part] = [Paragraph(extent(found)), _missing_table(found)]
    if complete := [each.name for each in found.dataset if not len(each.missing)]:
        parts.append(Paragraph(f"Nothing is missing in {joined(complete, 60, 'or')}."))
    description = found.description.model_copy(update={"patterns": found.description.patterns[:_MOST_PATTERNS]})
    if len(found.incomplete) > 1 and not found.least and (plot := next(description_plots(description), None)):
        caption = (
            f"The most common of {counted(description.pattern_count, 'pattern')} of gaps, over all variables but "
            "identifiers and free text. Each line is a pattern, with its missing variables in colour."
        )
        caption += " Only the variables with the most gaps are drawn." * (len(found.incomplete) > _MOST_DRAWN)
        parts.append(Figure(replace(plot, size=(min(plot.size[0] + 1, 9.0), 0.7 * plot.size[1])), caption))
    idle = ["idle"] if any(len(each.idle) for each in found.incomplete) else []
    return Section(title, parts, ["missing", *idle, "pattern"])


def extent(found: Findings) -> str:
    rows, lacking = found.dataset.rows, found.rows(incomplete=True)
    eligible = lacking + found.rows(incomplete=False)
    whole = f"the {counted(rows, 'record')}"
    if is_withheld(found):
        return f"{'Some records' if lacking else 'No record'} lacked a variable of the analysis."
    if eligible < rows:
        whole = f"the {counted(eligible, 'record')} to which the model may apply ({rows:,} in all)"
    if not lacking:
        return f"No variable of the analysis was missing in any of {whole}."
    return f"Of {whole}, {lacking:,} ({share(lacking, eligible)}) lacked at least one variable of the analysis."


def is_withheld(found: Findings) -> bool:
    """Whether the number of rows, or of incomplete ones, is small or would give a small count away."""
    rows, lacking, whole = found.dataset.rows, found.rows(True), found.rows(False)
    analysed = (found.result.rows or rows) if found.request.model else rows
    return is_small(found.least, lacking, whole, rows - lacking - whole, rows - analysed)


def _counts(column: Column) -> tuple[int, int, int]:
    return len(column.values) - len(column.missing) - len(column.idle), len(column.idle), len(column.missing)


def missing_share(column: Column, least: int | None) -> str:
    """Of the rows to which the variable applies."""
    observed, _, missing = counts = _counts(column)
    return HIDDEN if is_small(least, *counts) else share(missing, observed + missing)


def _missing_table(found: Findings) -> Table:
    columns = found.incomplete

    def count(at: int, blank: str = "0") -> list[str]:
        hidden = (is_small(found.least, *_counts(each)) or (not at and is_withheld(found)) for each in columns)
        return [
            HIDDEN if hide else f"{n:,}" if (n := _counts(each)[at]) else blank
            for each, hide in zip(columns, hidden, strict=True)
        ]

    return table(
        "Missing values by variable" + "; shares are of the rows where it applies" * any(len(e.idle) for e in columns),
        field("variable", columns, lambda each: each.name),
        Field("label", [each.entry.label or "" for each in columns], words=True),
        Field("type", [each.type for each in columns], words=True),
        Field("in the analysis", [found.part_in_analysis(each.name) for each in columns], words=True),
        Field("observed", count(0)),
        Field("idle", count(1, "") if any(len(each.idle) for each in columns) else []),
        Field("missing", count(2)),
        field("share", columns, lambda each: "" if is_withheld(found) else missing_share(each, found.least)),
    )


def complete_and_incomplete(found: Findings) -> Section:
    title, complete, incomplete = "Complete and incomplete cases", found.rows(False), found.rows(True)
    if not incomplete:
        return Section(title, [Paragraph("Every case is complete in the variables of the analysis.")])
    if is_withheld(found):
        return Section(title, [Paragraph("They are not compared, since that would give a small count away.")])
    lead = f"A complete case has every variable of the analysis: {complete:,} do, and {incomplete:,} do not."
    lead += " These counts are of all rows, whatever the analysis's condition." * bool(found.request.where)
    if not found.contrasts:
        return Section(title, [Paragraph(f"{lead} With under {FEWEST} values on one side, they are not compared.")])
    sentences = " ".join([lead, *differing(found, "They differ"), *_survival(found)])
    return Section(title, [Paragraph(sentences), _contrast_table(found)], ["complete_case", "standardised"])


def _size(contrast: Contrast) -> float:
    return abs(contrast.difference.standardised or 0.0)


def differing(found: Findings, lead: str) -> Iterator[str]:
    clear = [each for each in found.contrasts if _size(each) >= 0.2 and (each.difference.p or 0.0) < 0.05]
    if names := list(dict.fromkeys(each.variable for each in sorted(clear, key=_size, reverse=True))):
        yield f"{lead} by 0.2 standard deviations or more, with p < 0.05, in {found.labels(names)}."
    else:
        yield f"{lead} in no variable by 0.2 standard deviations or more with p < 0.05."


def _survival(found: Findings) -> Iterator[str]:
    if (survival := found.survival) and survival.hazard_ratio and survival.p is not None:
        ratio = number(survival.hazard_ratio)
        yield f"Incomplete cases have {ratio} times the hazard of complete ones (log-rank {p_is(survival.p)})."


def _contrast_table(found: Findings) -> Table:
    others = [each for each in found.contrasts if each.variable not in found.analysed]
    largest = sorted(others, key=_size, reverse=True)[:_MOST_OTHERS]
    rows = [each for each in found.contrasts if each.variable in found.analysed]
    rows += [each for each in others if each in largest]

    def shown(row: Contrast, value: float) -> str:
        ends = sorted([row.difference.complete, row.difference.incomplete])
        return percent(value, 1) if row.is_share else number(value, min(digits_to_resolve(value, *ends), 4))

    cut = f"; outside the analysis, the {len(largest)} largest differences" * (len(largest) < len(others))
    return table(
        f"Means and shares of the observed values, in complete and in incomplete cases{cut}",
        field("variable", rows, lambda each: each.difference.term),
        Field("in the analysis", [found.part_in_analysis(each.variable) for each in rows], words=True),
        field("complete", rows, lambda each: shown(each, each.difference.complete)),
        field("incomplete", rows, lambda each: shown(each, each.difference.incomplete)),
        field("difference in sd", rows, lambda each: fixed(each.difference.standardised)),
        field("p", rows, lambda each: p_value(each.difference.p)),
    )
