"""The plots of `describe`: patterns, differences, survival, influx and outflux, and residuals."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hermes_stats.core.formatting import fixed, number, percent
from hermes_stats.reporting.description import largest_differences, most_incomplete
from hermes_stats.reporting.layout.colours import GREY, IMPUTED, OBSERVED, PALE, PALETTE
from hermes_stats.reporting.layout.figures import Figure, Plot, grid_size, label, panels
from hermes_stats.workflows.diagnosing.description import Description, Difference, Dropout, NumericModel, Survival

_MOST_VARIABLES, _MOST_PATTERNS, _MOST_PANELS = 30, 20, 12


def description_plots(description: Description) -> Iterator[Plot]:
    if dropout := description.dropout:
        yield Plot("dropout", "The share that has dropped out", partial(_dropout, dropout), (4.5 * len(dropout), 3.6))
    if not (names := [each.name for each in most_incomplete(description, _MOST_VARIABLES)]):
        return
    height = 2.6 + 0.22 * min(len(description.patterns), _MOST_PATTERNS)
    columns = _pattern_columns(description)
    size = max(6.0, 2.5 + 0.3 * len(columns)), height
    yield Plot("patterns", "The most common patterns of gaps", partial(_patterns, description, columns), size)
    if largest := [each for each in largest_differences(description, 20) if each.standardised is not None]:
        size = 6.5, 1.3 + 0.22 * len(largest)
        yield Plot("differences", "How incomplete rows differ from complete ones", partial(_differences, largest), size)
    followed = {each.variable: each.survival for each in description.comparisons if each.survival}
    if curves := [(name, followed[name]) for name in (None, *names) if name in followed][:_MOST_PANELS]:
        yield Plot("survival", "Survival with and without a gap", partial(_survival, curves), grid_size(len(curves)))
    yield Plot("flux", "Influx and outflux", partial(_flux, description), (5.5, 5.0))
    if models := [each for name in names for each in description.models if each.variable == name][:_MOST_PANELS]:
        title = "Residuals against predictions: median, 50% and 90%"
        yield Plot("residuals", title, partial(_residuals, models), grid_size(len(models)))


def _dropout(variables: Sequence[Dropout], figure: Figure) -> None:
    for axes, found in zip(panels(figure, len(variables), len(variables)), variables, strict=True):
        for arm, colour in zip(dict.fromkeys(each.arm for each in found.counts), PALETTE, strict=False):
            own = [each for each in found.counts if each.arm == arm]
            axes.plot([100 * each.share for each in own], "o-", color=colour, label=label(arm or "all"))
        axes.set_xticks(range(len(own)), [label(each.visit, 10) for each in own])
        axes.set(title=label(found.variable), xlabel=label(found.visit), ylabel="%")
        axes.legend()


def _pattern_columns(description: Description) -> list[str]:
    """The variables of the patterns on show come first, or a row whose gap had no column would look complete."""
    ranked = [each.name for each in most_incomplete(description, len(description.variables))]
    wanted = [name for each in description.patterns[:_MOST_PATTERNS] for name in each.missing]
    kept = list(dict.fromkeys([*wanted, *ranked]))[:_MOST_VARIABLES]
    return [name for name in ranked if name in kept]


def _patterns(description: Description, names: Sequence[str], figure: Figure) -> None:
    from matplotlib.colors import ListedColormap

    patterns, missing = description.patterns[:_MOST_PATTERNS], {e.name: e.missing for e in description.variables}
    (shares, key), (grid, counts) = figure.subplots(
        2, 2, sharex="col", sharey="row", width_ratios=[4, 1], height_ratios=[4, max(len(patterns), 4)]
    )
    across, down = np.arange(len(names)), np.arange(len(patterns))
    shares.bar(across, [100 * missing[name] / description.rows for name in names], color=IMPUTED)
    shares.set_ylabel("% missing")
    gaps = [[name in each.missing for name in names] for each in patterns]
    colours = ListedColormap([PALE, IMPUTED])
    edges = np.arange(len(names) + 1) - 0.5, np.arange(len(patterns) + 1) - 0.5
    grid.pcolormesh(*edges, gaps, cmap=colours, vmin=0, vmax=1, edgecolors="white", linewidth=1.5)
    grid.set_xticks(across, [label(name, 20) for name in names], rotation=45, ha="right", rotation_mode="anchor")
    grid.set(yticks=[], ylim=(len(patterns) - 0.5, -0.5))
    bars = counts.barh(down, [each.rows for each in patterns], color=GREY)
    counts.bar_label(bars, [f"{each.rows:,}" for each in patterns], padding=2)
    counts.set(xticks=[], xlabel="rows")
    counts.margins(x=0.5)
    for axes in (grid, counts):
        axes.spines[:].set_visible(False)
    key.set_axis_off()


def _differences(largest: Sequence[Difference], figure: Figure) -> None:
    axes, down = figure.subplots(), np.arange(len(largest))
    sizes = [each.standardised or 0.0 for each in largest]
    axes.axvspan(-0.1, 0.1, color=PALE, linewidth=0)
    axes.hlines(down, 0, sizes, color=GREY, linewidth=0.8)
    axes.plot(sizes, down, "o", color=IMPUTED)
    axes.set_yticks(down, [label(each.term) for each in largest])
    axes.set(xlabel="incomplete less complete, in standard deviations", ylim=(len(largest) - 0.5, -0.5))


def _survival(curves: Sequence[tuple[str | None, Survival]], figure: Figure) -> None:
    grid = panels(figure, len(curves), sharey=True)
    for axes, (name, found) in zip(grid, curves, strict=True):
        for shares, colour, group in ((found.complete, OBSERVED, "no gap"), (found.incomplete, IMPUTED, "gap")):
            axes.plot([0, *found.times], np.array([1, *shares], float), drawstyle="steps-post", c=colour, label=group)
        ratio = f", hazard ratio {number(found.hazard_ratio)}" if found.hazard_ratio else ""
        axes.set(title=f"{'any variable' if name is None else label(name, 16)}{ratio}", ylim=(0, 1.02))
    grid[0].legend(loc="lower left")
    figure.supxlabel("time")
    figure.supylabel("share surviving")


def _flux(description: Description, figure: Figure) -> None:
    axes, variables = figure.subplots(), description.variables
    axes.plot([0, 1], [1, 0], color=PALE)
    points = [(each.influx or 0.0, each.outflux or 0.0) for each in variables]
    colours = [IMPUTED if each.missing else OBSERVED for each in variables]
    axes.scatter([x for x, _ in points], [y for _, y in points], c=colours, zorder=3)
    named: list[tuple[float, float]] = []
    line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5)}
    for each in sorted(most_incomplete(description, _MOST_PANELS), key=lambda each: -(each.outflux or 0)):
        x, y = each.influx or 0.0, each.outflux or 0.0
        # A name stands clear of the points beside it, and of the names above it.
        left = max(across for across, up in points if abs(up - y) < 0.03 and across < x + 0.25) + 0.04
        low = min([y, *(up - 0.037 for across, up in named if abs(across - left) < 0.35)])
        if low > -0.02:
            named.append((left, low))
            text = f"{label(each.name, 18)} ({percent(each.missing / description.rows)})"
            axes.annotate(text, (x, y), (left, low), va="center", arrowprops=line)
    axes.set(xlabel="influx: how much is known beside its gaps", ylabel="outflux: how many gaps it can help to fill")
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))


def _residuals(models: Sequence[NumericModel], figure: Figure) -> None:
    for axes, model in zip(panels(figure, len(models)), models, strict=True):
        fitted, quantiles = [e.fitted for e in model.residuals], np.array([e.quantiles for e in model.residuals]).T
        axes.axhline(0, color=GREY, linewidth=0.8)
        for low, high in ((0, 4), (1, 3)):
            axes.fill_between(fitted, quantiles[low], quantiles[high], color=OBSERVED, alpha=0.2, linewidth=0)
        axes.plot(fitted, quantiles[2], ".-", color=OBSERVED)
        axes.set(title=f"{label(model.variable, 20)}, R² {fixed(model.r2)}")
    figure.supxlabel("predicted")
    figure.supylabel("residual")
