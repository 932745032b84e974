"""The tables and plots of `sensitivity`: estimates across the grid, and tipping points."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hermes_stats.core.formatting import counted, denoised, digits_to_resolve, number, percent
from hermes_stats.core.wording import model_title
from hermes_stats.reporting.layout.blocks import Block, Field, Heading, Paragraph, field, table
from hermes_stats.reporting.layout.colours import BLUE, GREY, INK, ORANGE, PALE, RED, SKY
from hermes_stats.reporting.layout.figures import Figure, Plot, label, plain_log_ticks
from hermes_stats.reporting.pooled.inference import estimate_fields, p_field
from hermes_stats.reporting.pooled.terms import estimate_shown, estimates_shown
from hermes_stats.workflows.sensitivity.results import Axis, GridPoint, Place, Sensitivity, TippingPoint, finding_of

_MOST_TABLES, _MOST_PLOTS, _MOST_LABELLED = 6, 40, 121
_COLOURS = {"positive": SKY, "unclear": PALE, "negative": ORANGE}


def sensitivity_blocks(found: Sensitivity) -> list[Block]:
    settings = f"m = {found.m}, {counted(found.iterations, 'iteration')}, seed {found.seed}."
    rest = found.terms[_MOST_TABLES:]
    left_out = f"No table is shown for {counted(len(rest), 'more term')}: ask for one by name."
    return [
        Heading(f"Sensitivity to data missing not at random: {model_title(found.model, found.where)}"),
        Paragraph(" ".join([*map(_about, found.axes), settings])),
        *(_term_table(found, term) for term in found.terms[:_MOST_TABLES]),
        *([Paragraph(left_out)] if rest else []),
        *([_tipping_table(found)] if found.tipping_points else []),
        Paragraph(_key(found)),
        Heading("Conclusion"),
        *map(Paragraph, found.conclusion.split("\n\n")),
    ]


def _about(axis: Axis) -> str:
    rows = f" where {axis.where}" if axis.where else ""
    model = f", imputed like the rows where {axis.reference}" if axis.reference else ""
    model = f", by {axis.after_dropout.replace('_', ' ')} after dropout" if axis.after_dropout else model
    if axis.levels:
        observed = f"{percent(axis.observed)} of the observed are {' or '.join(axis.levels)}; shifts are in log odds"
    else:
        observed = f"the observed have mean {number(axis.observed)} and sd {number(axis.sd)}"
    return f"{axis.variable}: {counted(axis.cells, 'missing value')}{rows}{model}; {observed}."


def _key(found: Sensitivity) -> str:
    key = "achieved: the change in the imputed values that resulted, once the other variables had followed."
    if found.tipping_points:
        key += " MC error: how far a tipping point may move with another seed."
    return key


def _in_order(found: Sensitivity) -> list[GridPoint]:
    places = {_coordinates(found, each): each for each in (found.ordinary, *found.grid)}
    return [places[point] for point in sorted(places)]


def _coordinates(found: Sensitivity, place: Place) -> tuple[float, ...]:
    return tuple(setting.asked(axis) for axis, setting in zip(found.axes, place.settings, strict=True))


def _setting_fields(found: Sensitivity, places: Sequence[Place], digits: int) -> Iterator[Field]:
    for j, axis in enumerate(found.axes):
        settings = [each.settings[j] for each in places]
        title = f"{_short_name(axis, found)} {axis.kind}" if found.axes[1:] else axis.kind
        yield Field(title, [f"{float(f'{each.asked(axis):.{digits}g}'):g}" for each in settings])
        yield Field("achieved", [number(denoised(each.achieved, axis.sd or 1)) for each in settings])
        if axis.levels and len(found.axes) == 1:
            yield Field("share", [percent(each.imputed) for each in settings])
        elif len(found.axes) == 1:
            resolved = digits_to_resolve(axis.observed, 0, axis.sd)
            yield Field("mean", [number(each.imputed, resolved) for each in settings])


def _short_name(axis: Axis, found: Sensitivity) -> str:
    """Two axes of one variable are told apart by their rows: of `arm == 'placebo'`, by the level."""
    if found.axes[0].variable != found.axes[-1].variable:
        return label(axis.variable, 12)
    levels = [(each.where or "").partition("==")[2].strip(" '\"") for each in found.axes]
    return label(levels[found.axes.index(axis)] if all(levels) and len(set(levels)) == 2 else axis.where or "", 16)


def _term_table(found: Sensitivity, name: str) -> Block:
    places, ordinary = _in_order(found), found.ordinary.term(name)
    terms = [each.term(name) for each in places]
    usual, ratio = ordinary and finding_of(ordinary), found.ratio(name, short=True)
    return table(
        name,
        *_setting_fields(found, places, 6),
        *estimate_fields(ratio or "estimate", estimates_shown(terms, ratio)),
        p_field(terms),
        Field("", ["changed" * (finding_of(each) != usual) if each else "failed" for each in terms], words=True),
    )


def _findings_in_words(found: Sensitivity, term: str) -> dict[str, str]:
    null = 1 if found.ratio(term) else 0
    return {"positive": f"above {null}", "negative": f"below {null}", "unclear": "not significant"}


def _tipping_table(found: Sensitivity) -> Block:
    points = found.tipping_points
    return table(
        "Tipping points",
        field("term", points, lambda each: each.term),
        *_setting_fields(found, points, 3),
        field("MC error", points, lambda each: number(each.mc_error, 1)),
        Field("then", [_findings_in_words(found, each.term)[each.after] for each in points], words=True),
    )


def sensitivity_plots(found: Sensitivity) -> Iterator[Plot]:
    draw = _curve if len(found.axes) == 1 else _map
    variables = " and ".join(dict.fromkeys(label(each.variable) for each in found.axes))
    for term in found.terms[:_MOST_PLOTS]:
        title = f"{label(term)}, as the missing values of {variables} move"
        yield Plot(f"sensitivity-{term}", title, partial(draw, found, term), (6.5, 4.2 if draw is _curve else 5.0))


def _axis_label(axis: Axis) -> str:
    rows = f", where {label(axis.where, 30)}" if axis.where else ""
    return (
        f"{axis.kind} of {label(axis.variable)}{' in log odds' * bool(axis.levels or axis.kind == 'selection')}{rows}"
    )


def _tipping_points(found: Sensitivity, name: str) -> list[TippingPoint]:
    return [each for each in found.tipping_points if each.term == name]


def _curve(found: Sensitivity, name: str, figure: Figure) -> None:
    axes, (axis,), ratio = figure.subplots(), found.axes, found.ratio(name)
    points = [(each.asked(axis), term) for each in _in_order(found) if (term := each.term(name))]
    across, lines = [value for value, _ in points], np.array([[e.estimate, e.low, e.high] for _, e in points]).T
    estimate, low, high = np.exp(lines.clip(-50, 50)) if ratio else lines
    axes.fill_between(across, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(across, estimate, "o-", color=BLUE, markersize=4)
    axes.axhline(1 if ratio else 0, color=INK, linewidth=0.8)
    axes.axvline(axis.neutral, color=GREY, linewidth=0.8, linestyle=":")
    for each in _tipping_points(found, name):
        axes.axvline(each.asked(axis), color=RED, linestyle="--", label=f"tipping point, {number(each.asked(axis))}")
    axes.set(xlabel=_axis_label(axis), ylabel=ratio or "estimate")
    if ratio and max(high.max(), 1) > 4 * min(low.min(), 1):
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3)


def _map(found: Sensitivity, name: str, figure: Figure) -> None:
    axes, ratio, legends = figure.subplots(), found.ratio(name), _findings_in_words(found, name)
    points = [(_coordinates(found, each), term) for each in found.grid if (term := each.term(name))]
    size = min(34, 200 / max(len(each.values) for each in found.axes))
    for finding, colour in _COLOURS.items():
        if own := [point for point, term in points if finding_of(term) == finding]:
            axes.plot(*zip(*own, strict=True), "s", color=colour, markersize=size, label=legends[finding])
    for (x, y), term in points if len(points) <= _MOST_LABELLED else ():
        axes.text(x, y, number(estimate_shown(term, ratio).value), ha="center", va="center", fontsize=min(8, size / 4))
    if tipping := [_coordinates(found, each) for each in _tipping_points(found, name)]:
        axes.plot(*zip(*tipping, strict=True), "x", color=RED, markersize=8, markeredgewidth=2, label="tipping point")
    axes.set(xlabel=_axis_label(found.axes[0]), ylabel=_axis_label(found.axes[1]))
    axes.set_title(f"Each square holds the {ratio or 'estimate'}")
    axes.margins(0.12)
    for handle in figure.legend(loc="outside lower center", ncols=4).get_lines():
        handle.set_markersize(8)
