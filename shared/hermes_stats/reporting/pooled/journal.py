"""Tables in a journal's form: labels and units, reference levels, counts, and an estimate with its interval."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from hermes_stats.analysing.curves.estimates import INCIDENCE, QUANTILES, SURVIVAL
from hermes_stats.analysing.descriptives import TABLE as DESCRIPTIVES
from hermes_stats.core.formatting import number, p_value, percent, with_interval
from hermes_stats.formula.operands import number_label
from hermes_stats.models.families import is_intercept, ratio_of
from hermes_stats.pooling.legend import Legend, Line, StepCurve
from hermes_stats.pooling.pool import JOINT_TESTS
from hermes_stats.pooling.results import PooledResult, PooledStatistic, PooledTerm
from hermes_stats.reporting.layout.blocks import Block, Field, Paragraph, Table, table
from hermes_stats.reporting.pooled.descriptives import mean_and_sd, median_and_quartiles
from hermes_stats.reporting.pooled.index import StatisticIndex, group_label, groups_of
from hermes_stats.reporting.pooled.inference import gaps_matter
from hermes_stats.reporting.pooled.statistics import statistic_blocks
from hermes_stats.reporting.pooled.survival_tables import curve_tests
from hermes_stats.reporting.pooled.terms import estimate_shown, sections

HIDDEN = "–"
_MOST_TIMES = 5


def journal_blocks(result: PooledResult) -> list[Block]:
    """Each kind of table is followed by its footnote."""
    cells, legend = StatisticIndex(result.statistics), result.legend or Legend()
    if result.terms:
        blocks: list[Block] = [*_effects(result, legend, cells), Paragraph(_note_on_effects(result, legend))]
        rest = [each for each in result.statistics if not each.table.startswith((JOINT_TESTS, "Unadjusted and "))]
        blocks += statistic_blocks(result.model_copy(update={"statistics": rest, "complete_case": None}))
    elif DESCRIPTIVES in cells.tables:
        blocks = [*_characteristics(result, legend, cells)]
    elif legend.curves and result.analysis != "life_table":
        blocks = [_curves(result, legend, cells), *map(Paragraph, curve_tests(result))]
    else:
        blocks = statistic_blocks(result)
    if blocks and (least := result.small_counts):
        blocks.append(Paragraph(f"Counts from 1 to {least - 1}, and figures that would give them away, are hidden."))
    return blocks


def _count(count: float | None) -> str:
    return HIDDEN if count is None else f"{count:,.0f}" if count >= 1 or not count else "<1"


def _of_rows(title: str, heads: Sequence[tuple[str, str]], rows: Sequence[Sequence[str]]) -> Table:
    """`heads` are each column's title and group."""
    fields = (Field(name, [row[at] for row in rows], group) for at, (name, group) in enumerate(heads))
    return table(title, *fields)


def _effects(result: PooledResult, legend: Legend, cells: StatisticIndex) -> Iterator[Table]:
    for title, own in groupby(legend.lines, lambda each: each.table):
        yield _effect_table(result, title, list(own), ratio_of(result.family, short=True), cells)
    listed = {each.term for each in legend.lines}
    for title, part in sections(result).items():  # what is read off the model, such as contrasts
        names = [each.term for each in part.terms if each.term not in listed]
        names = [each for each in names if not is_intercept(each) or len(result.terms) == 1]
        if names:
            ratio = ratio_of(result.family, short=True, term=names[0] if title else "")
            lines = [
                Line(variable=each.rpartition(":")[0] if title.startswith("Marginal") else each, term=each)
                for each in names
            ]
            yield _effect_table(result, title or ("Further estimates" if listed else ""), lines, ratio, cells)


def _effect_table(
    result: PooledResult, title: str, lines: list[Line], ratio: str | None, cells: StatisticIndex
) -> Table:
    terms = {each.term: each for each in result.terms}
    complete = result.complete_case.terms if result.complete_case and gaps_matter(result.terms) else []
    cases = {each.term: each for each in complete}
    crude = {each.name: each for each in result.statistics if each.group == "unadjusted"}
    has_crude, has_events = any(each.term in crude for each in lines), bool(result.legend and result.legend.event)

    def shown(term: PooledTerm | None) -> str:
        found = term and estimate_shown(term, ratio)
        return with_interval(found.value, found.low, found.high, is_ratio=bool(ratio)) if found else ""

    def row(line: Line, label: str) -> list[str]:
        is_counted = line.rows is not None or (result.small_counts and any(e.term is None for e in own))
        counts = [_count(line.rows), _count(line.events) * has_events] if is_counted else ["", ""]
        if line.term is None:
            return [label, *counts, "Reference" * has_crude, "", "Reference", "", "Reference" * bool(cases)]
        alone, term = crude.get(line.term), terms[line.term]
        first = with_interval(alone.estimate, alone.low, alone.high, is_ratio=bool(ratio)) if alone else ""
        return [
            label,
            *counts,
            first,
            p_value(alone.p if alone else None),
            shown(term),
            p_value(term.p),
            shown(cases.get(line.term)),
        ]

    rows = []
    for (variable, joint), members in groupby(lines, lambda each: (each.variable, each.joint)):
        if (own := list(members))[0].level is None:
            rows += [row(each, variable) for each in own]
        else:
            test = cells.get(JOINT_TESTS, joint or "", None)
            rows += [
                [variable, *[""] * 5, p_value(test.p if test else None), ""],
                *(row(e, f"  {e.level}") for e in own),
            ]
    head, cases_of = f"{ratio or 'Estimate'} (95% CI)", result.complete_case.rows if result.complete_case else 0
    main = "Adjusted" if has_crude else "After imputation" if cases else ""
    heads = [("Characteristic", ""), ("N", ""), ("Events", ""), (head, "Unadjusted"), ("p", "Unadjusted")]
    heads += [(head, main), ("p", main), (head, f"{cases_of:,} complete cases")]
    subject = f" for {_subject(result.legend)}" if result.legend else ""
    return _of_rows(title or f"{(ratio_of(result.family) or 'coefficient').capitalize()}s{subject}", heads, rows)


def _subject(legend: Legend) -> str:
    """An event that is a yes or a 1 is called by its variable."""
    if not legend.event:
        return legend.outcome or ""
    variable = re.fullmatch("(.*) was (?:1|yes)", legend.event)
    return variable[1] if variable and " was " not in variable[1] else legend.event.replace(" was ", " being ")


def _note_on_effects(result: PooledResult, legend: Legend) -> str:
    counts = [f"N = {_count(result.rows)}"] if result.rows else []
    counts += [f" in {_count(legend.clusters)} clusters"] if legend.clusters else []
    counts += [f", with {_count(legend.events)} events"] if legend.events is not None else []
    ratio = ratio_of(result.family)
    said = ["".join(counts) + "."] if result.rows else []
    said += [f"{ratio_of(result.family, short=True)}: {ratio}."] if ratio else []
    said.append("CI: confidence interval. A p beside a heading tests its lines together")
    said[-1] += (
        ", or in subgroups their difference." if any("subgroups" in each.table for each in legend.lines) else "."
    )
    return " ".join(
        said + [f"Counts are means over {result.m} imputations."] * any((e.rows or 0) % 1 for e in legend.lines)
    )


def _characteristics(result: PooledResult, legend: Legend, cells: StatisticIndex) -> Iterator[Block]:
    groups, stems = groups_of(cells.tables[DESCRIPTIVES]), list[str]()
    tests = {each.name: each.p for each in cells.tables.get("Tests", [])}

    def figure(stem: str, group: str | None, name: str) -> float | None:
        return cells.value(DESCRIPTIVES, f"{stem}: {name}", group)

    def share(stem: str, group: str | None) -> str:
        count, part = figure(stem, group, "count"), figure(stem, group, "proportion")
        return _count(count) + (f" ({percent(part, 1)})" if count is not None and part is not None else "")

    rows = []
    for name in dict.fromkeys(each.name for each in cells.tables[DESCRIPTIVES]):
        stem, _, kind = name.rpartition(": ")
        if kind == "count":
            stems.append(stem)
        elif kind == "missing":  # the last of a variable's figures
            rows.append([legend.labels.get(stem, stem), *[""] * len(groups), p_value(tests.get(stem))])
            for each in stems:
                level = group_label(result, each).removeprefix(f"{rows[-1 - stems.index(each)][0]}: ")
                rows.append([f"  {level}", *(share(each, group) for group in groups), ""])
            for label, cell in (
                (("Mean (SD)", mean_and_sd), ("Median [IQR]", median_and_quartiles)) if not stems else ()
            ):
                rows.append([f"  {label}", *(cell(partial(figure, stem, group)) or HIDDEN for group in groups), ""])
            if any(
                (gaps := [figure(stem, group, "missing") for group in groups])[at] != 0 for at in range(len(groups))
            ):
                rows.append(["  Missing before imputation", *map(_count, gaps), ""])
            stems = []
    sizes = (f"N = {_count(cells.value(DESCRIPTIVES, 'rows', each))}" for each in groups)
    heads = [
        ("Characteristic", ""),
        *zip(sizes, (group_label(result, each) for each in groups), strict=True),
        ("p", ""),
    ]
    yield _of_rows("Characteristics", heads, rows)
    note = "Categories are given as n (%). SD: standard deviation. IQR: the lower and the upper quartile."
    note += " p is from the F test for a number, and the chi-square test for a category." * bool(tests)
    yield Paragraph(note + f" Figures are pooled over {result.m} imputations." * gaps_matter(result.statistics))


def _curves(result: PooledResult, legend: Legend, cells: StatisticIndex) -> Table:
    kind = INCIDENCE if INCIDENCE in cells.tables else SURVIVAL
    times = sorted({each.time or 0.0 for each in cells.tables.get(kind, []) if each.estimate is not None})
    times = times[::-1][:: -(-len(times) // _MOST_TIMES) or 1][::-1]

    def at(point: PooledStatistic | None) -> str:
        if not point or point.estimate is None:
            return HIDDEN
        limits = f" ({percent(point.low, 1)[:-1]} to {percent(point.high, 1)[:-1]})" if point.low is not None else ""
        return percent(point.estimate, 1) + limits

    def median(point: PooledStatistic | None) -> str:
        if not point or (point.low is None and point.estimate is None):
            return "Not reached" if point else HIDDEN
        value, low, high = (number(each) or "not reached" for each in (point.estimate, point.low, point.high))
        return f"{value.capitalize()} ({low} to {high})"

    def row(label: str, cell: Callable[[StepCurve], str]) -> list[str]:
        return [label, *map(cell, legend.curves)]

    rows = [row("N", lambda each: _count(each.rows)), row("Events", lambda each: _count(each.events))]
    rows += [row("Median (95% CI)", lambda e: median(cells.get(QUANTILES, "median", e.group)))] * (kind == SURVIVAL)
    for title in (each for each in cells.tables if each.startswith("Restricted mean")):
        means = (cells.get(title, "mean", each.group) for each in legend.curves)
        rows.append([f"{title} (95% CI)", *(with_interval(e.estimate, e.low, e.high) if e else HIDDEN for e in means)])
    rows.append([f"{kind} (95% CI), by {legend.outcome}", *[""] * len(legend.curves)])
    for name in map(number_label, times):
        rows.append([f"  {name}", *(at(cells.get(kind, name, each.group)) for each in legend.curves)])
    heads = [("", ""), *((group_label(result, each.group), "") for each in legend.curves)]
    return _of_rows(f"{kind} (event: {_subject(legend)})", heads, rows)
