"""The flow of the rows: read, left out and why, analysed, and complete."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from textwrap import fill

from hermes_stats.analysing.rows import rows_of
from hermes_stats.core.wording import joined
from hermes_stats.formula import parse_expression
from hermes_stats.formula.prose import in_words
from hermes_stats.formula.syntax import Unary
from hermes_stats.pooling.suppression import is_small
from hermes_stats.reporting.layout import figures
from hermes_stats.reporting.layout.colours import INK
from hermes_stats.reporting.layout.text import printable
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.parts import Figure


@dataclass(frozen=True)
class Stage:
    name: str
    rows: float | None  # None where it is hidden
    reason: str = ""  # for the change from the stage before
    change: float | None = None

    @property
    def aside(self) -> str:
        return f"{self.reason}: {_count(self.change and abs(self.change))}"


def stages_of(found: Findings) -> list[Stage]:
    stages = [Stage("Rows read", float(read := found.rows_read))]
    for name, rows, reason in _counts(found):
        if round(change := rows - (stages[-1].rows or 0)) or name == "Analysed":
            stages.append(Stage(name, rows, reason if round(change) else "", change))
    if len(stages) > 2 and not stages[-1].reason:
        stages[-2:] = [Stage("Analysed", stages[-1].rows, stages[-2].reason, stages[-2].change)]
    if found.request.model and (cases := found.result.complete_case):
        change = cases.rows - (stages[-1].rows or read)
        stages.append(
            Stage("Complete cases, for comparison", cases.rows, "With an imputed value" * bool(change), change)
        )
    # A total that stands above a small count would give it away.
    last = max((at for at, each in enumerate(stages) if is_small(found.least, abs(each.change or 0))), default=0)
    return [
        Stage(
            each.name,
            None if at < last else each.rows,
            each.reason,
            None if is_small(found.least, abs(each.change or 0)) else each.change,
        )
        for at, each in enumerate(stages)
    ]


def _counts(found: Findings) -> Iterator[tuple[str, float, str]]:
    rows, spec, changes = float(found.rows_read), found.spec, found.row_changes
    reasons = {
        "footer": ("Patients' rows", "Totals or notes"),
        "include": ("Eligible", _because(found, spec.include) if spec.include else "Not eligible"),
        "undecided": ("Eligible", "Left out, since a gap left their eligibility open"),
        "duplicates": ("Without copies", "Copies of another row"),
        "visits": ("With every visit", "Added for missed visits"),
    }
    for key, (name, reason) in reasons.items():
        yield name, (rows := rows + changes.get(key, 0)), reason
    if where := found.request.where:
        picked = [rows_of(found.request, each).picked.sum() for each in found.completed()]
        yield (
            "Chosen for this analysis",
            (rows := float(sum(picked)) / len(picked)),
            _because(found, where),
        )
    blank = [
        found.label(e.name)
        for e in found.dataset.select(found.analysed)
        if len(e.idle) or (len(e.missing) and e.name not in found.filled)
    ]
    analysed = found.result.rows if found.request.model else None
    yield "Analysed", analysed or rows, f"No value for {joined(blank, 4, 'or') or 'a variable of the model'}"


def _because(found: Findings, condition: str) -> str:
    return f"Left out, as {in_words(Unary('not', parse_expression(condition)), found.dataset)}"


def flow(found: Findings) -> Figure:
    stages, legend = stages_of(found), found.result.legend
    events = f", with {_count(legend.events)} events" if legend and legend.events is not None else ""
    texts = [f"{each.name}: {_count(each.rows)}{events * (each.name == 'Analysed')}" for each in stages]
    plot = figures.Plot("flow", "The flow of the rows", partial(_draw, stages, texts), (6.5, 0.95 * len(stages) - 0.3))
    means = " Counts that differ between imputations are their mean." * any((each.rows or 0) % 1 for each in stages)
    return Figure(plot, f"The flow of the rows, from the file to the analysis.{means}")


def _count(rows: float | None) -> str:
    return "hidden" if rows is None else f"{rows:,.0f}"


def _draw(stages: list[Stage], texts: list[str], figure: figures.Figure) -> None:
    axes = figure.subplots()
    axes.set(xlim=(0, 1), ylim=(len(stages) - 0.7, -0.3))
    axes.axis("off")
    arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
    for place, (stage, text) in enumerate(zip(stages, texts, strict=True)):
        box = {
            "boxstyle": "square,pad=0.6",
            "facecolor": "#e4f0f8" if stage.name == "Analysed" else "white",
            "linewidth": 0.9,
        }
        axes.text(0.25, place, text, ha="center", va="center", bbox=box)
        if place:
            axes.annotate("", (0.25, place - 0.17), (0.25, place - 1), arrowprops=arrow, zorder=1)
        if stage.reason:
            axes.annotate("", (0.5, place - 0.5), (0.25, place - 0.5), arrowprops=arrow)
            aside = fill(figures.label(printable(stage.aside), 170), 48)
            axes.text(0.515, place - 0.5, aside, va="center", size=8.5, bbox=box | {"facecolor": "white"})
