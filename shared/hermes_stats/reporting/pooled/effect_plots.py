"""A spline's curve with its band, and the balance that propensity weights give."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from hermes_stats.analysing.effects.splines import CURVE
from hermes_stats.analysing.weighting.propensity import BALANCE, UNBALANCED
from hermes_stats.models.families import ratio_of
from hermes_stats.pooling.results import PooledResult, PooledStatistic
from hermes_stats.reporting.layout.colours import GREY, INK, OBSERVED, PALETTE
from hermes_stats.reporting.layout.figures import Figure, Plot, label, plain_log_ticks
from hermes_stats.reporting.pooled.index import StatisticIndex, groups_of

_MOST_TERMS = 40


def effect_plots(result: PooledResult) -> Iterator[Plot]:
    tables = StatisticIndex(result.statistics).tables
    for number, title in enumerate((each for each in tables if each.startswith(CURVE)), 1):
        name = "spline" if number == 1 else f"spline-{number}"
        yield Plot(name, f"{title}, with its 95% band", partial(_curve, tables[title], ratio_of(result.family)))
    if rows := tables.get(BALANCE):
        pairs = sorted(zip(rows[::2], rows[1::2], strict=True), key=lambda pair: -abs(pair[0].estimate or 0))
        size = 6.5, 1.3 + 0.3 * len(pairs := pairs[:_MOST_TERMS])
        yield Plot("balance", "Balance before and after weighting", partial(_balance, pairs), size)


def _curve(rows: Sequence[PooledStatistic], ratio: str | None, figure: Figure) -> None:
    axes = figure.subplots()
    for group, colour in zip(groups_of(rows), cycle(PALETTE)):
        x, value, *band = np.array([(e.time, e.estimate, e.low, e.high) for e in rows if e.group == group], float).T
        low, high = np.where(np.isnan(band), value, band)  # the reference has no error
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.plot(x, value, color=colour, label=group and label(group))
    axes.axhline(1 if ratio else 0, color=INK, linewidth=0.8)
    axes.set(xlabel=label(rows[0].table.removeprefix(CURVE).rpartition(", against")[0]), ylabel=ratio or "difference")
    if ratio:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    if rows[0].group:
        figure.legend(loc="outside lower center", ncols=3)


def _balance(pairs: Sequence[tuple[PooledStatistic, PooledStatistic]], figure: Figure) -> None:
    axes, down = figure.subplots(), range(len(pairs))
    axes.axvspan(-UNBALANCED, UNBALANCED, color="#eef2f5", linewidth=0)
    axes.axvline(0, color=INK, linewidth=0.8)
    for rows, marker, colour in zip(zip(*pairs, strict=True), "os", (GREY, OBSERVED), strict=True):
        axes.plot(np.array([each.estimate for each in rows], float), down, marker, color=colour, label=rows[0].group)
    axes.set_yticks(down, [label(before.name, 34) for before, _ in pairs])
    axes.set(ylim=(len(pairs) - 0.5, -0.5), xlabel="standardised difference")
    figure.legend(loc="outside lower center", ncols=2)
