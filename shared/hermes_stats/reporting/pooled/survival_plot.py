"""Pooled survival by group, beside that of the complete cases."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from hermes_stats.analysing.curves.estimates import INCIDENCE, SURVIVAL
from hermes_stats.core import Floats
from hermes_stats.pooling.results import PooledResult, PooledStatistic
from hermes_stats.reporting.layout.colours import GREY, PALETTE
from hermes_stats.reporting.layout.figures import Figure, Plot, label
from hermes_stats.reporting.pooled.index import groups_of

_MOST_GROUPS = 12


def survival_plots(result: PooledResult) -> Iterator[Plot]:
    groups = groups_of(_points(result.statistics))
    if result.analysis in ("kaplan_meier", "life_table", "cumulative_incidence") and 0 < len(groups) <= _MOST_GROUPS:
        name, kind = ("incidence", INCIDENCE) if result.analysis == "cumulative_incidence" else ("survival", SURVIVAL)
        yield Plot(name, f"{kind} with 95% intervals, at the times of the table", partial(_curves, result))


def _points(statistics: Sequence[PooledStatistic]) -> list[PooledStatistic]:
    timed = (each for each in statistics if each.table in (SURVIVAL, INCIDENCE) and each.time is not None)
    return sorted(timed, key=lambda each: each.time or 0.0)


def _curve(points: Sequence[PooledStatistic], group: str | None) -> Floats:
    own = [(each.time, each.estimate, each.low, each.high) for each in points if each.group == group]
    start = float(not points or points[0].table == SURVIVAL)
    return np.array([(0, start, start, start), *own], float).T


def _curves(result: PooledResult, figure: Figure) -> None:
    """Points are joined by lines: where survival drops between two of the times is not known here."""
    axes, pooled = figure.subplots(), _points(result.statistics)
    complete_cases = _points(result.complete_case.statistics) if result.complete_case else []
    for group, colour, marker in zip(groups_of(pooled), cycle(PALETTE), cycle("osD^v")):
        times, survival, low, high = _curve(pooled, group)
        axes.fill_between(times, low, high, color=colour, alpha=0.12, linewidth=0)
        axes.plot(times, survival, marker=marker, markersize=3, color=colour, label=label(group or "all"))
        axes.plot(*_curve(complete_cases, group)[:2], "--", color=colour, linewidth=0.9)
    if complete_cases:
        axes.plot([], [], "--", color=GREY, linewidth=0.9, label="complete cases")
    is_survival = pooled[0].table == SURVIVAL
    axes.set(xlabel="time", ylabel="share surviving" if is_survival else "share with the event")
    axes.set_ylim(0, 1.02 if is_survival else None)
    figure.legend(loc="outside lower center", ncols=3)
