"""A result's statistics as tables. A table's shape decides its layout, so any package's output can be shown."""

from collections.abc import Sequence

from hermes_stats.analysing.curves.estimates import QUANTILES
from hermes_stats.analysing.effects.splines import CURVE
from hermes_stats.core.formatting import degrees, denoised, number, p_value
from hermes_stats.pooling.results import PooledResult, PooledStatistic
from hermes_stats.reporting.layout.blocks import Block, Field, Paragraph, Table, field, table
from hermes_stats.reporting.layout.text import fits
from hermes_stats.reporting.pooled.descriptives import cross_tables, first_table
from hermes_stats.reporting.pooled.index import StatisticIndex, groups_of, names_of
from hermes_stats.reporting.pooled.inference import (
    COMPLETE,
    POOLED,
    cost_fields,
    estimate_fields,
    estimates_of,
    optional,
    p_field,
)
from hermes_stats.reporting.pooled.survival_tables import curve_tables, curve_tests

Rows = Sequence[PooledStatistic]
_CURVE_POINTS = 10

# Each lays out the tables that it knows, and takes those from the pooled cells.
_LAYOUTS = {
    "descriptives": first_table,
    "crosstab": cross_tables,
    "kaplan_meier": curve_tables,
    "cumulative_incidence": curve_tables,
    "life_table": curve_tables,
}


def statistic_blocks(result: PooledResult) -> list[Block]:
    pooled, complete_cases = (
        StatisticIndex(result.statistics),
        StatisticIndex(result.complete_case.statistics if result.complete_case else []),
    )
    layout = _LAYOUTS.get(result.analysis or "")
    tables: list[Table] = list(layout(pooled, complete_cases)) if layout else []
    said = [Paragraph(each) for each in curve_tests(result)]
    if said:
        del pooled.tables["Tests"]
    for title in sorted(pooled.tables, key=lambda title: title == "Tests"):
        rows = pooled.tables[title]
        if title.startswith(CURVE):  # the plot has every point
            shown = names_of(rows)[:: -(-len(names_of(rows)) // _CURVE_POINTS)]
            rows = sorted((each for each in rows if each.name in shown), key=lambda each: each.time or 0.0)
        if all(each.kind == "multivariate_test" for each in rows):
            tables.append(_tests(title, rows, complete_cases))
        elif _is_grid(rows):
            tables.append(_grid(title, rows, pooled))
            tables += (
                [_grid(f"{title}, in complete cases", rows, complete_cases)] if title in complete_cases.tables else []
            )
        else:
            tables.append(_listed(title, rows, complete_cases, one_sided=result.analysis == "risks"))
    # A group may be empty, or a test undefined. A notice says so, and a table with no figure adds nothing.
    kept = [each for each in tables if each.title == QUANTILES or not all(field.words for field in each.fields[1:])]
    return [*kept, *said]


def _labels(rows: Rows) -> list[Field]:
    """A name is given once for the rows that share it."""
    names = [each.name if not i or each.name != rows[i - 1].name else "" for i, each in enumerate(rows)]
    return [Field("", names), Field("", [each.group or "" for each in rows], words=True)]


def _tests(title: str, rows: Rows, complete_cases: StatisticIndex) -> Table:
    complete_p = p_field(complete_cases.like(rows), COMPLETE)
    group = POOLED if any(complete_p.cells) else ""
    return table(
        title,
        *_labels(rows),
        field("F", rows, lambda each: number(denoised(each.statistic, 1)), group),
        field("df1", rows, lambda each: "" if each.p is None else degrees(each.df1), group),
        field("df2", rows, lambda each: "" if each.p is None else degrees(each.df), group),
        p_field(rows, group),
        field("riv", rows, lambda each: number(denoised(each.riv, 1), 2), group),
        complete_p,
    )


def _listed(title: str, rows: Rows, complete_cases: StatisticIndex, one_sided: bool) -> Table:
    """A line for each statistic. Where there is no room for groups beside names, they go under them."""
    others = complete_cases.like(rows)
    group = POOLED if any(others) else ""
    figures = [
        *estimate_fields("estimate", estimates_of(rows), group),
        field("se", rows, lambda each: number(each.se) if each.kind == "standard_error" else "", group),
        p_field(rows, group),
        field("one-sided", rows, lambda each: p_value(each.p_one_sided) if one_sided else "", group),
        estimate_fields("estimate", estimates_of(others), COMPLETE)[0],
        p_field(others, COMPLETE),
        *cost_fields(rows),
    ]
    whole = table(title, *_labels(rows), *figures)
    if fits(whole) or groups_of(rows) == [None]:
        return whole
    lines: list[tuple[str, int | None]] = []
    for index, row in enumerate(rows):
        lines += [(row.name, None)] if row.group and (not index or row.name != rows[index - 1].name) else []
        lines.append((f"  {row.group}" if row.group else row.name, index))
    spread = (
        field(each.title, (at for _, at in lines), optional(each.cells.__getitem__), each.group) for each in figures
    )
    return table(title, Field("", [label for label, _ in lines]), *spread)


def _is_grid(rows: Rows) -> bool:
    """Whether the groups are columns: as with counts beside a risk, or unadjusted beside adjusted effects."""
    groups = groups_of(rows)
    inferred = {each.group for each in rows if each.se is not None or each.p is not None}
    plain = {each.group for each in rows if each.estimate is not None} - inferred
    if groups == ["unadjusted", "adjusted"]:
        return True
    return bool(plain) and None not in groups and len(groups) > 1 and len(names_of(rows)) > 1


def _grid(title: str, rows: Rows, cells: StatisticIndex) -> Table:
    names = names_of(rows)
    fields = []
    for group in map(str, groups_of(rows)):
        column = [cells.get(rows[0].table, name, group) for name in names]
        if any(each and each.kind == "multivariate_test" for each in column):
            fields += [
                field(group, column, optional(lambda each: number(denoised(each.statistic, 1)))),
                p_field(column),
            ]
        elif any(each and each.p is not None for each in column):
            fields += [*estimate_fields("estimate", estimates_of(column), group), p_field(column, group)]
        else:
            fields += [*estimate_fields(group, estimates_of(column)), *cost_fields(column)]
    return table(title, Field("", names), *fields)
