"""Pooled curves as steps, with censoring marks, and the numbers at risk beneath."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from hermes_stats.analysing.curves.estimates import INCIDENCE, SURVIVAL
from hermes_stats.core.formatting import fixed, p_is
from hermes_stats.pooling.legend import Legend, StepCurve
from hermes_stats.pooling.results import PooledResult, PooledStatistic
from hermes_stats.reporting.layout.colours import PALETTE
from hermes_stats.reporting.layout.figures import Axes, Figure, Plot, label
from hermes_stats.reporting.pooled.index import group_label, groups_of

_MOST_GROUPS, _MOST_BARS = 12, 6


def survival_plots(result: PooledResult) -> Iterator[Plot]:
    count = len(groups_of(_points(result)))
    if result.analysis in ("kaplan_meier", "life_table", "cumulative_incidence") and 0 < count <= _MOST_GROUPS:
        name, kind = ("incidence", INCIDENCE) if result.analysis == "cumulative_incidence" else ("survival", SURVIVAL)
        yield Plot(name, f"{kind}, with 95% intervals as bars", partial(_draw, result), (7.0, 4.2 + 0.2 * count))


def _points(result: PooledResult) -> list[PooledStatistic]:
    rows = (each for each in result.statistics if each.table in (SURVIVAL, INCIDENCE) and each.estimate is not None)
    return sorted((each for each in rows if each.time is not None), key=lambda each: each.time or 0.0)


def _of_table(points: Sequence[PooledStatistic], group: str | None) -> StepCurve:
    """For a life table, and a result that has no legend."""
    own = [(0.0, float(points[0].table == SURVIVAL)), *((e.time, e.estimate) for e in points if e.group == group)]
    times, values = np.array(own, float).T.tolist()
    return StepCurve(group=group or "all", times=times, values=values, at_risk=[], rows=None, events=None)


def _draw(result: PooledResult, figure: Figure) -> None:
    points, legend = _points(result), result.legend or Legend()
    is_survival, is_whole = points[0].table == SURVIVAL, bool(legend.curves) and result.analysis != "life_table"
    curves = legend.curves if is_whole else [_of_table(points, each) for each in groups_of(points)]
    heights = [3.4, 0.2 * len(legend.curves)] if legend.curves else [1]
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    axes, end = grid[0, 0], max(each.times[-1] for each in curves)
    for place, (curve, colour, style) in enumerate(zip(curves, cycle(PALETTE), cycle(["-"] * 6 + ["--"] * 6))):
        name = label(group_label(result, curve.group), 36)
        axes.step(curve.times, curve.values, style, where="post", color=colour, label=name)
        marks = np.array(curve.values)[np.searchsorted(curve.times, curve.censored, "right") - 1]
        axes.plot(curve.censored, marks, "|", color=colour, markersize=5, markeredgewidth=0.7)
        own = [each for each in points if each.group == curve.group and each.low is not None]
        for each in own[::-1][:: -(-len(own) // _MOST_BARS) or 1]:
            at = (each.time or 0) + 0.005 * end * (place - (len(curves) - 1) / 2)  # apart, so that none hides another
            axes.plot([at, at], [each.low, each.high], "_-", color=colour, linewidth=0.8, markersize=4)
    axes.set(xlabel=label(legend.outcome or "time", 60), ylabel="Share free of the event" if is_survival else INCIDENCE)
    axes.set_ylim(0, 1.02 if is_survival else None)
    axes.tick_params(labelbottom=True)
    test = next((each for each in result.statistics if each.table == "Tests" and each.p is not None), None)
    if len(curves) > 1:
        title = f"{test.name[0].upper()}{test.name[1:]} {p_is(test.p or 0)}" if test else None
        axes.legend(loc="best" if is_survival else "upper left", title=title, alignment="left")
    if legend.curves:
        _at_risk(result, legend, grid[1, 0])


def _at_risk(result: PooledResult, legend: Legend, axes: Axes) -> None:
    for place, (curve, colour) in enumerate(zip(legend.curves, cycle(PALETTE))):
        for time, count in zip(legend.times, curve.at_risk, strict=True):
            axes.text(time, place, fixed(count, 0) or "–", ha="center", va="center", color=colour)
    names = [label(group_label(result, each.group), 24) for each in legend.curves]
    axes.set_yticks(range(len(names)), names)
    axes.set(xticks=legend.times, ylim=(len(names) - 0.5, -0.5))
    axes.set_title("Number at risk", loc="left", fontsize=9, pad=3)
    axes.tick_params(length=0, labelbottom=False)
    axes.spines[:].set_visible(False)
