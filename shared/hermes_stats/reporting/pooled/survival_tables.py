"""Survival curves and life tables: a table for each group, with a line for each time."""

from collections.abc import Iterator

from hermes_stats.analysing.curves.estimates import INCIDENCE, QUANTILES, SURVIVAL
from hermes_stats.core.formatting import amount, degrees, denoised, fixed, number, p_is
from hermes_stats.pooling.results import PooledResult, PooledStatistic
from hermes_stats.reporting.layout.blocks import Field, Table, field, table
from hermes_stats.reporting.pooled.index import StatisticIndex, groups_of, names_of
from hermes_stats.reporting.pooled.inference import COMPLETE, POOLED, cost_fields

_SHORTER = {"Events so far": "events", "Withdrawn": "lost"}
_TESTS = {"log-rank": "Log-rank test", "Gray": "Gray's test"}


def curve_tables(pooled: StatisticIndex, complete_cases: StatisticIndex) -> Iterator[Table]:
    timed = {title: pooled.tables.pop(title) for title, rows in list(pooled.tables.items()) if rows[0].time is not None}
    kind, short = (INCIDENCE, "incidence") if INCIDENCE in timed else (SURVIVAL, "survival")
    points = sorted((each for rows in timed.values() for each in rows), key=lambda each: each.time or 0.0)
    for group in groups_of(points):
        times = [name for name in names_of(points) if pooled.get(kind, name, group)]
        curve = [pooled.get(kind, name, group) for name in times]
        counts = (
            Field(
                _SHORTER.get(title, title.lower()), [amount(pooled.value(title, at, group)) for at in times], COMPLETE
            )
            for title in timed
            if title != kind
        )
        yield table(
            f"{kind}, {group}",
            Field("time", times),
            Field(short, [*map(_survival, curve)], POOLED),
            Field("95% interval", [*map(_limits, curve)], POOLED),
            Field(short, [_survival(complete_cases.get(kind, name, group)) for name in times], COMPLETE),
            *counts,
            *cost_fields(curve),
        )
    if rows := pooled.tables.pop(QUANTILES, None):
        yield table(
            QUANTILES,
            field("", rows, lambda each: f"{each.group}, {each.name}"),
            field("time", rows, lambda each: _time(each.estimate), POOLED),
            field(
                "95% interval",
                rows,
                lambda each: f"{_time(each.low)} to {_time(each.high)}" * (each.low is not None),
                POOLED,
            ),
            field("time", complete_cases.like(rows), lambda each: _time(each.estimate) if each else "", COMPLETE),
        )


def curve_tests(result: PooledResult) -> Iterator[str]:
    complete_cases = StatisticIndex(result.complete_case.statistics if result.complete_case else [])
    for test in (each for each in result.statistics if each.table == "Tests" and each.name in _TESTS):
        if test.p is not None:
            said = f"{_TESTS[test.name]} that the curves are the same: {p_is(test.p)}"
            figures = f"F = {number(denoised(test.statistic, 1))} on {degrees(test.df1)} and {degrees(test.df)} df"
            if test.df is None:
                chi_square = denoised((test.statistic or 0) * (test.df1 or 1), 1)
                said += f" (chi-square {number(chi_square)} on {degrees(test.df1)} df)"
            else:
                said += (
                    f" (its chi-squares, pooled over the imputations, give {figures})" if test.riv else f" ({figures})"
                )
            other = complete_cases.get(*test.key)
            yield said + (
                f"; in complete cases, {p_is(other.p)}." if other and other.p is not None and test.riv else "."
            )


def _time(value: float | None) -> str:
    return "not reached" if value is None else number(value, 4)


def _survival(point: PooledStatistic | None) -> str:
    return fixed(point.estimate, 3) if point else ""


def _limits(point: PooledStatistic | None) -> str:
    return f"{fixed(point.low, 3)} to {fixed(point.high, 3)}" if point and point.low is not None else ""
