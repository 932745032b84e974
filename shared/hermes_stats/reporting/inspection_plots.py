"""Density, trace and box plots for `inspect`. Only those named `points-...` show single patients' values."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.core.formatting import fixed, percent
from hermes_stats.reporting.layout.colours import GREY, IMPUTED, INK, OBSERVED, PALETTE
from hermes_stats.reporting.layout.figures import Axes, Figure, Plot, grid_size, label, panels
from hermes_stats.workflows.diagnosing.inspection import Courses, InspectedVariable, Inspection

Panel = Callable[[Axes, InspectedVariable], None]

_PANELS_A_PAGE, _MOST_LEVELS, _MOST_CHAINS = 12, 10, 12


def inspection_plots(inspection: Inspection) -> Iterator[Plot]:
    variables = sorted(inspection.variables, key=lambda each: each.status != "suspect")
    numbers = [each for each in variables if each.distributions]
    traced = [each for each in variables if each.traces and len(each.traces.mean[0]) > 1]
    comparable = [each for each in variables if each.densities or each.frequencies]
    yield from _pages("distributions", "Observed, imputed and expected values", comparable, [_density, _shares])
    yield from _pages("traces", "Each chain's imputed values, by iteration", traced, [_means], [_deviations])
    yield from _pages("boxes", "Quartiles, with whiskers at 5% and 95%", numbers, [_boxes])
    checked = [each for each in variables if each.reimputation]
    yield from _pages("reimputed", "Where hidden values fell among their draws: flat is right", checked, [_ranks])
    for each in numbers:
        if each.strips:
            title = f"{each.name}: observed and imputed values"
            yield Plot(f"points-{each.name}", title, partial(_points, each), (8.0, 3.6))
        if courses := each.courses:
            title, size = (
                f"{each.name}: some patients' observed and imputed courses",
                grid_size(len(courses.patients), 4),
            )
            yield Plot(f"points-courses-{each.name}", title, partial(_courses, courses), size)


def _courses(courses: Courses, figure: Figure) -> None:
    cells = list(panels(figure, len(courses.patients), 4))
    for axes, patient in zip(cells, courses.patients, strict=True):
        for imputed in patient.completed:
            (drawn,) = axes.plot(patient.at, np.array(imputed, float), ".-", color=IMPUTED, linewidth=0.8)
        (seen,) = axes.plot(patient.at, np.array(patient.observed, float), "o-", color=OBSERVED)
        axes.set_xlabel(label(courses.visit))
        if courses.labels:
            axes.set_xticks(range(len(courses.labels)), [label(each, 8) for each in courses.labels])
        if axes is not cells[0]:
            axes.sharey(cells[0])
    cells[0].autoscale()
    figure.legend([seen, drawn], ["observed", "imputed"], loc="outside lower center", ncols=2)


def _pages(name: str, title: str, variables: Sequence[InspectedVariable], *kinds: Sequence[Panel]) -> Iterator[Plot]:
    """Each variable gets a panel of each kind, on which all that kind's functions draw."""
    step, columns = _PANELS_A_PAGE // len(kinds), 3 if len(kinds) == 1 else 4
    for number, start in enumerate(range(0, len(variables), step), 1):
        cells = [(each, kind) for each in variables[start : start + step] for kind in kinds]
        page = name if number == 1 else f"{name}-{number}"
        yield Plot(page, title, partial(_page, cells, columns), grid_size(len(cells), columns))


def _page(cells: Sequence[tuple[InspectedVariable, Sequence[Panel]]], columns: int, figure: Figure) -> None:
    legend: dict[str, Any] = {}
    for axes, (variable, kind) in zip(panels(figure, len(cells), columns), cells, strict=True):
        axes.set_title(label(variable.name))
        for draw in kind:
            draw(axes, variable)
        handles, names = axes.get_legend_handles_labels()
        legend |= dict(zip(names, handles, strict=True))
    if legend:
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3)


def _given(axes: Axes, variable: InspectedVariable) -> None:
    axes.set_title(
        label(variable.name, 16) + (f", given {label(variable.covariate, 14)}" if variable.covariate else "")
    )


def _density(axes: Axes, variable: InspectedVariable) -> None:
    if not (found := variable.densities):
        return
    axes.plot(found.at, found.observed, color=OBSERVED, linewidth=2, label="observed", zorder=3)
    for curve in found.imputed:
        axes.plot(found.at, curve, color=IMPUTED, linewidth=0.7, alpha=0.6, label="imputed")
    if found.expected:
        axes.plot(found.at, found.expected, "--", color=INK, label="expected under MAR", zorder=4)
    axes.set_yticks([])
    _given(axes, variable)


def _shares(axes: Axes, variable: InspectedVariable) -> None:
    if not variable.frequencies:
        return
    fewest = sorted(each.completed for each in variable.frequencies)[-_MOST_LEVELS:][0]
    levels = [each for each in variable.frequencies if each.completed >= fewest][:_MOST_LEVELS]
    across = np.arange(len(levels))
    axes.bar(
        across - 0.2, [100 * e.observed / variable.observed for e in levels], 0.4, color=OBSERVED, label="observed"
    )
    axes.bar(across + 0.2, [100 * e.imputed / variable.imputed for e in levels], 0.4, color=IMPUTED, label="imputed")
    expected = 100 * np.array([each.expected for each in levels], float) / variable.imputed
    axes.hlines(expected, across - 0.05, across + 0.45, INK, "dashed", label="expected under MAR")
    _name_levels(axes, [each.level for each in levels])
    axes.set_ylabel("%")
    _given(axes, variable)


def _name_levels(axes: Axes, levels: Sequence[str]) -> None:
    names = [label(each, 14) for each in levels]
    axes.set_xticks(range(len(names)), names)
    if len(names) * max(map(len, names)) > 32:
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")


def _chains(axes: Axes, traces: Floats, title: str) -> None:
    for number, trace in enumerate(traces[:_MOST_CHAINS]):
        axes.plot(np.arange(1, len(trace) + 1), trace, color=PALETTE[number % len(PALETTE)], linewidth=0.8)
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.set_title(title)


def _means(axes: Axes, variable: InspectedVariable) -> None:
    assert variable.traces
    rhat = f", R-hat {fixed(variable.rhat)}" if variable.rhat else ""
    _chains(axes, np.array(variable.traces.mean, float), f"{label(variable.name, 16)}: mean{rhat}")


def _deviations(axes: Axes, variable: InspectedVariable) -> None:
    assert variable.traces
    _chains(axes, np.sqrt(np.array(variable.traces.variance, float)), f"{label(variable.name, 16)}: sd")


def _boxes(axes: Axes, variable: InspectedVariable) -> None:
    colours = {"observed": OBSERVED, "imputed": IMPUTED, "expected": INK, "completed": GREY}
    shown = {name: found for name in colours if (found := getattr(variable.distributions, name))}
    for place, (name, found) in enumerate(shown.items()):
        figures = dict(zip(("whislo", "q1", "med", "q3", "whishi"), found.quantiles, strict=True))
        for lines in axes.bxp([figures], [place], widths=0.55, showfliers=False, manage_ticks=False).values():
            for line in lines:
                line.set_color(colours[name])
    axes.set_xticks(range(len(shown)), list(shown), fontsize="small")


def _ranks(axes: Axes, variable: InspectedVariable) -> None:
    assert variable.reimputation
    ranks, margin = variable.reimputation.ranks, 196 * (0.09 / variable.reimputation.cells) ** 0.5
    axes.axhspan(max(10 - margin, 0), 10 + margin, color=GREY, alpha=0.2, linewidth=0, label="what chance allows")
    axes.bar(np.arange(len(ranks)), [100 * each for each in ranks], 0.9, color=OBSERVED)
    axes.set_xticks([0, len(ranks) - 1], ["lowest", "highest"])
    axes.set(title=f"{label(variable.name, 16)}: {percent(variable.reimputation.coverage)} in range", ylabel="%")


def _points(variable: InspectedVariable, figure: Figure) -> None:
    rng, scatter = np.random.default_rng(0), variable.scatter
    strips, *rest = panels(figure, 2 if scatter else 1, sharey=True)
    for place, values in enumerate(variable.strips or []):
        colour = IMPUTED if place else OBSERVED
        strips.plot(place + rng.uniform(-0.25, 0.25, len(values)), values, ".", color=colour, alpha=0.5, markersize=4)
    count = len(variable.strips or [])
    strips.set_xticks(range(count), ["observed", *map(str, range(1, count))])
    strips.set(xlabel="imputation", ylabel=label(variable.name))
    if scatter:
        for points, colour, name in ((scatter.observed, OBSERVED, "observed"), (scatter.imputed, IMPUTED, "imputed")):
            x, y = np.reshape(points, (-1, 2)).T
            jitter = rng.uniform(-0.25, 0.25, len(x)) * bool(scatter.levels)
            rest[0].plot(x + jitter, y, ".", color=colour, alpha=0.5, markersize=4, label=name)
        if scatter.levels:
            _name_levels(rest[0], scatter.levels)
        rest[0].set_xlabel(label(variable.covariate or ""))
        figure.legend(loc="outside lower center", ncols=2)
