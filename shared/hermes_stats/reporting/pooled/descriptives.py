"""Tables of descriptive statistics (a paper's Table 1), and cross-tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from hermes_stats.core.formatting import amount, denoised, digits_to_resolve, number, percent
from hermes_stats.pooling.results import PooledStatistic
from hermes_stats.reporting.layout.blocks import Field, Table, field, table
from hermes_stats.reporting.pooled.index import StatisticIndex, groups_of, names_of
from hermes_stats.reporting.pooled.inference import COMPLETE, POOLED, cost_fields, estimate_fields, estimates_of

Figures = Callable[[str], float | None]  # those of one variable or level in one group, by name
_DESCRIPTIVES = "Descriptives"
_COUNTS, _PROPORTIONS = "Counts of ", "Row proportions of "


def first_table(pooled: StatisticIndex, complete_cases: StatisticIndex) -> Iterator[Table]:
    rows = pooled.tables.pop(_DESCRIPTIVES)
    yield _described("After imputation", rows, pooled, with_missing=True)
    if complete_cases:
        yield _described("Observed values only", rows, complete_cases, with_missing=False)
    if moved := [each for each in rows if each.group == "all" and each.riv]:
        yield table(
            "What the gaps cost, over all rows",
            field("", moved, lambda each: each.name.removesuffix(": proportion")),
            *estimate_fields("estimate", estimates_of(moved), POOLED),
            estimate_fields("estimate", estimates_of(complete_cases.like(moved)), COMPLETE)[0],
            *cost_fields(moved),
        )


def _described(title: str, rows: Sequence[PooledStatistic], cells: StatisticIndex, with_missing: bool) -> Table:
    groups = groups_of(rows)
    lines = [("rows", [amount(cells.value(_DESCRIPTIVES, "rows", group)) for group in groups])]
    for name in names_of(rows):
        stem, _, figure = name.rpartition(": ")
        for label, cell in _LINES.get(figure, []):
            shown = [cell(partial(_figure, cells, stem, group)) for group in groups]
            if figure != "missing" or (with_missing and any(each != "0" for each in shown)):
                lines.append((label.format(stem), shown))
    columns = (Field(group or "", [shown[index] for _, shown in lines]) for index, group in enumerate(groups))
    return Table([Field("", [label for label, _ in lines]), *columns], title)


def _figure(cells: StatisticIndex, stem: str, group: str | None, figure: str) -> float | None:
    return cells.value(_DESCRIPTIVES, f"{stem}: {figure}", group)


def mean_and_sd(of: Figures) -> str:
    mean, sd = denoised(of("mean"), of("sd")), of("sd")
    return "" if mean is None else f"{number(mean, digits_to_resolve(mean, 0, sd))} ({number(sd) or '-'})"


def median_and_quartiles(of: Figures) -> str:
    median, low, high = (denoised(of(each), of("sd")) for each in ("median", "lower quartile", "upper quartile"))
    digits = digits_to_resolve(median, low, high)
    return "" if median is None else f"{number(median, digits)} [{number(low, digits)}, {number(high, digits)}]"


_LINES: dict[str, list[tuple[str, Callable[[Figures], str]]]] = {
    "mean": [("{}, mean (sd)", mean_and_sd), ("  median [quartiles]", median_and_quartiles)],
    "count": [("{}", lambda of: _with_share(of("count"), of("proportion")))],
    "missing": [("  missing before", lambda of: amount(of("missing")))],
}


def cross_tables(pooled: StatisticIndex, complete_cases: StatisticIndex) -> Iterator[Table]:
    for variable in [title.removeprefix(_COUNTS) for title in pooled.tables if title.startswith(_COUNTS)]:
        rows = pooled.tables.pop(_COUNTS + variable)
        del pooled.tables[_PROPORTIONS + variable]
        yield _crossed(f"{variable}: counts, and shares of each row", variable, rows, pooled)
        if complete_cases:
            yield _crossed(f"{variable}, in complete cases", variable, rows, complete_cases)


def _crossed(title: str, variable: str, rows: Sequence[PooledStatistic], cells: StatisticIndex) -> Table:
    def cell(name: str, group: str | None) -> str:
        return _with_share(*(cells.value(lead + variable, name, group) for lead in (_COUNTS, _PROPORTIONS)))

    names = names_of(rows)
    columns = (Field(group or "", [cell(name, group) for name in names]) for group in groups_of(rows))
    return Table([Field("", names), *columns], title)


def _with_share(count: float | None, share: float | None) -> str:
    return amount(count) + ("" if share is None else f" ({percent(share, 1)})")
