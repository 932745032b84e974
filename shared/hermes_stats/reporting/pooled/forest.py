"""The forest plot: each term's pooled estimate and interval, beside those of the complete cases."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.core.formatting import with_interval
from hermes_stats.models.families import is_intercept, ratio_of
from hermes_stats.pooling.results import PooledResult, PooledTerm
from hermes_stats.reporting.layout.colours import GREY, INK, OBSERVED
from hermes_stats.reporting.layout.figures import Axes, Figure, Plot, label, plain_log_ticks
from hermes_stats.reporting.pooled.terms import SUBGROUPS, complete_case_terms, estimates_shown, sections, term_labels

Line = tuple[PooledTerm, PooledTerm | None]

_TERMS_A_PAGE = 24
_WIDEST_LOG_RATIO = 7.0  # beyond a ratio of 1,000, as under separation, an interval runs off the axis


def forest_plots(result: PooledResult) -> Iterator[Plot]:
    for title, part in sections(result).items():
        if title in ("", SUBGROUPS):
            yield from _pages(part, "subgroups" if title else "forest", " in subgroups," * bool(title))


def _pages(result: PooledResult, stem: str, within: str) -> Iterator[Plot]:
    both = zip(result.terms, complete_case_terms(result), strict=True)
    lines = [line for line in both if not is_intercept(line[0].term)]
    names = term_labels(result)
    ratio = ratio_of(result.family)
    step = ceil(len(lines) / ceil(len(lines) / _TERMS_A_PAGE)) if lines else 1  # so that the pages are alike
    for number, start in enumerate(range(0, len(lines), step), 1):
        page = lines[start : start + step]
        title = f"{(ratio or 'coefficient').capitalize()}s{within} with 95% intervals"
        name, size = stem if number == 1 else f"{stem}-{number}", (7.5, 1.1 + 0.34 * len(page))
        yield Plot(name, title, partial(_forest, page, names, ratio), size)


def _forest(lines: Sequence[Line], names: dict[str, str], ratio: str | None, figure: Figure) -> None:
    axes, edges = figure.subplots(), _edges(lines, ratio)
    pooled, complete_cases = zip(*lines, strict=True)
    offset = 0.19 if any(complete_cases) else 0.0
    axes.axvline(1 if ratio else 0, color=INK, linewidth=0.8)
    for place in range(1, len(lines), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="#f4f6f8", linewidth=0, zorder=0)
    _series(axes, pooled, -offset, edges, ratio, OBSERVED, "s", "multiple imputation")
    if offset:
        _series(axes, complete_cases, offset, edges, ratio, GREY, "o", "complete cases")
        figure.legend(loc="outside lower center", ncols=2)
    axes.set_yticks(range(len(lines)), [label(names.get(each.term, each.term), 40) for each in pooled])
    axes.set(ylim=(len(lines) - 0.5, -0.5), xlabel=ratio or "coefficient", xscale="log" if ratio else "linear")
    axes.set_xlim(*(np.exp(edges) if ratio else edges))
    axes.tick_params(axis="y", length=0, pad=7)
    axes.spines["left"].set_visible(False)
    if ratio:
        plain_log_ticks(axes.xaxis)


def _edges(lines: Sequence[Line], ratio: str | None) -> Floats:
    """Of the axis, on the linear scale. They take in no effect, and every limit that is not absurd."""
    limits = np.array([0.0, *(limit for line in lines for each in line if each for limit in (each.low, each.high))])
    if ratio:
        limits = limits[np.abs(limits) < _WIDEST_LOG_RATIO]
    margin = 0.06 * np.ptp(limits) or 1.0
    return np.array([limits.min() - margin, limits.max() + margin])


def _series(
    axes: Axes,
    terms: Sequence[PooledTerm | None],
    offset: float,
    edges: Floats,
    ratio: str | None,
    colour: str,
    marker: str,
    name: str,
) -> None:
    figures = np.array([(each.estimate, each.low, each.high) if each else (np.nan,) * 3 for each in terms])
    down, inside = np.arange(len(terms)) + offset, figures.clip(*edges)
    drawn, beyond = np.exp(inside) if ratio else inside, np.abs(figures - inside) > 0
    axes.hlines(down, drawn[:, 1], drawn[:, 2], color=colour)
    axes.plot(np.where(beyond[:, 0], np.nan, drawn[:, 0]), down, marker, color=colour, markersize=4.5, label=name)
    for side, arrow in ((1, "<"), (2, ">")):
        if (cut := beyond[:, side]).any():
            axes.plot(drawn[cut, side], down[cut], arrow, color=colour, markersize=5, clip_on=False)
    ink = colour if colour != GREY else "#555555"
    for place, each in zip(down, estimates_shown(terms, ratio), strict=True):
        if each:
            text = with_interval(each.value, each.low, each.high, is_ratio=bool(ratio))
            axes.text(1.02, place, text, transform=axes.get_yaxis_transform(), va="center", color=ink, size=8)
