"""The tables, plots and report of a prediction model. The report follows TRIPOD (Collins and others 2015)."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hermes_stats import __version__
from hermes_stats.core.formatting import amount, counted, denoised, digits_to_resolve, interval, number
from hermes_stats.core.wording import joined
from hermes_stats.io.writers.sheets import write_sheet
from hermes_stats.models.families import FAMILIES
from hermes_stats.reporting.layout.blocks import Block, Field, Heading, Paragraph, Table, field, table
from hermes_stats.reporting.layout.colours import BLUE, GREY, INK, ORANGE
from hermes_stats.reporting.layout.figures import Axes, Figure, Plot
from hermes_stats.reporting.pooled.journal import journal_blocks
from hermes_stats.reporting.selection import METHODS
from hermes_stats.workflows.predicting.results import Curve, Measure, Performance, Risks, Sample

_NAMES = {
    "auc": "Area under the ROC curve",
    "c_index": "Harrell's c",
    "brier": "Brier score",
    "r_squared": "R squared",
    "mse": "Mean squared error",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
    "calibration_in_the_large": "Calibration in the large",
}
_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.5)
_MOST_SHOWN = 50
_TRIPOD = {
    "Participants, outcome and predictors (4 to 7)": "For you to add: the source, the dates, and how each was measured",
    "Sample size (8) and flow (13, 14)": "The table of rows",
    "Missing data (9) and analysis (10)": "The methods paragraph",
    "The full model, and how to use it (15)": "The table of coefficients. `predict` gives a new patient's risk",
    "Performance, with intervals (16)": "The table of measures, and the plots",
    "Limitations and interpretation (18 to 20)": "For you to add. Start from the notices",
}


def performance_blocks(found: Performance) -> list[Block]:
    at = f", at the time {found.horizon:g}" if found.horizon else ""
    how = {
        "bootstrap": f"Corrected for optimism by {counted(found.repeats or 0, 'bootstrap resample')}",
        "cross_validation": f"Corrected by {counted(found.repeats or 0, f'{found.folds}-fold cross-validation')}",
        "external": "Judged on the external rows",
    }[found.validation]
    chosen = [Paragraph(f"Selected from {found.candidates}.")] if found.candidates else []
    return [
        Heading(f"{FAMILIES[found.family].label} prediction model: {found.model}"),
        *chosen,
        Paragraph(f"{how}{at}; m = {found.m}, seed {found.seed}."),
        _measures(found),
        *_net_benefit(found),
        _samples(found),
    ]


def _new(found: Performance) -> str:
    return "external" if found.external else "corrected"


def _measures(found: Performance) -> Table:
    def digits(each: Measure) -> int:
        return digits_to_resolve(each.corrected, each.low, each.high)

    def cell(value: float | None, each: Measure) -> str:
        return number(denoised(value, 1e3 * ((each.high or 0) - (each.low or 0)) or 1), digits(each))

    return table(
        "Performance",
        field("measure", found.measures, lambda each: _NAMES[each.name]),
        field("apparent", found.measures, lambda each: cell(each.apparent, each)),
        field(_new(found), found.measures, lambda each: cell(each.corrected, each)),
        field("95% interval", found.measures, lambda each: interval(each.low, each.high, digits(each))),
    )


def _treating_all(found: Performance, thresholds: list[float]) -> list[float]:
    return [(found.prevalence or 0) - (1 - (found.prevalence or 0)) * each / (1 - each) for each in thresholds]


def _net_benefit(found: Performance) -> Iterator[Table]:
    if curve := found.net_benefit:
        places = [curve.x.index(each) for each in _THRESHOLDS]
        lines: dict[str, Sequence[float | None]] = {
            "apparent": curve.apparent,
            _new(found): curve.corrected,
            "treating all": _treating_all(found, curve.x),
        }
        fields = (Field(title, [f"{100 * (line[at] or 0):.1f}" for at in places]) for title, line in lines.items())
        yield table(
            "Net benefit, in events found for each 100 patients",
            Field("treat from a risk of", [f"{e:.0%}" for e in _THRESHOLDS]),
            *fields,
        )


def _samples(found: Performance) -> Table:
    samples: dict[str, Sample] = {"development": found.development} | (
        {"external": found.external} if found.external else {}
    )
    return table(
        "Rows with an observed outcome",
        Field("data", list(samples)),
        field("rows", samples.values(), lambda each: amount(each.rows)),
        field("events", samples.values(), lambda each: amount(each.events)),
        field("lacking a predictor", samples.values(), lambda each: amount(each.incomplete)),
    )


def tripod_blocks(found: Performance) -> list[Block]:
    """What a paper needs beside `performance_blocks`."""
    equation = table(
        "The model's equation",
        field("term", found.fit.terms, lambda each: each.term),
        field("coefficient", found.fit.terms, lambda each: f"{each.estimate:.6g}"),
    )
    baseline = (
        f"Survival at {found.horizon:g} is {found.baseline_survival:.10g} to the power of exp(the sum of the terms)."
        if found.baseline_survival and found.horizon
        else ""
    )
    return [
        *([*journal_blocks(found.fit), equation] if found.fit.terms else []),
        *([Paragraph(baseline)] if baseline else []),
        Heading("Methods paragraph"),
        Paragraph(" ".join(_methods(found))),
        table("TRIPOD", Field("item", list(_TRIPOD)), Field("where", list(_TRIPOD.values()), words=True)),
    ]


def _methods(found: Performance) -> Iterator[str]:
    own, family = found.development, FAMILIES[found.family]
    events = f", with {own.events:,} events" if own.events is not None else ""
    yield f"A {family.title} model was developed on {own.rows:,} records{events}."
    yield f"Of these records, {own.incomplete:,} lacked a predictor."
    yield (
        f"Missing values were imputed {found.m} times by chained equations, with the outcome among the predictors, and "
        "the coefficients were pooled by Rubin's rules."
    )
    if found.select:
        yield f"Terms were selected on the imputed datasets ({METHODS[found.select].partition(':')[0]})."
    steps = joined(["the imputation", *["the selection"] * bool(found.select), "the fit"])
    if found.external:
        yield f"The model was judged on {found.external.rows:,} external records."
    elif found.folds:
        runs = counted(found.repeats or 0, f"{found.folds}-fold cross-validation")
        yield f"The model was judged by {runs}, with {steps} repeated in each fold."
    else:
        yield f"Optimism was found from {found.repeats} bootstrap resamples, with {steps} repeated in each."
    yield (
        "The records that it was judged on were imputed as new patients would be: from the development records, and "
        "without their outcome. Each one's prediction was the mean over its imputations."
    )
    if found.horizon:
        yield f"Risks were judged at the time {found.horizon:g}, with weights for censoring."
    yield f"The software was Hermes MI {__version__}, with the random seed {found.seed}."


def performance_plots(found: Performance) -> Iterator[Plot]:
    if found.roc:
        yield Plot("roc", "ROC curve", partial(_roc, found, found.roc), (4.6, 4.6))
    yield Plot("calibration", "Calibration", partial(_calibration, found), (4.6, 4.6))
    if found.net_benefit:
        yield Plot("net_benefit", "Net benefit", partial(_decision_curve, found, found.net_benefit), (6.0, 4.0))


def _draw(found: Performance, curve: Curve, figure: Figure) -> Axes:
    axes, (seen, new, low, high) = (
        figure.subplots(),
        np.array([curve.apparent, curve.corrected, curve.low, curve.high], float),
    )
    axes.fill_between(curve.x, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(curve.x, new, color=BLUE, label=f"{_new(found)}, with its 95% band")
    axes.plot(curve.x, seen, color=ORANGE, linestyle="--", label="apparent")
    return axes


def _roc(found: Performance, curve: Curve, figure: Figure) -> None:
    axes = _draw(found, curve, figure)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, linestyle=":")
    axes.set(xlabel="1 - specificity", ylabel="sensitivity", xlim=(0, 1), ylim=(0, 1.01))
    axes.legend(loc="lower right")


def _calibration(found: Performance, figure: Figure) -> None:
    axes, ends = _draw(found, found.calibration, figure), [found.calibration.x[0], found.calibration.x[-1]]
    axes.plot(ends, ends, color=GREY, linewidth=0.8, linestyle=":", label="ideal")
    kind = "risk" if found.roc else "mean"
    axes.set(xlabel=f"predicted {kind}", ylabel=f"observed {kind}")
    axes.legend(loc="upper left")


def _decision_curve(found: Performance, curve: Curve, figure: Figure) -> None:
    axes, top = _draw(found, curve, figure), found.prevalence or 1
    axes.plot(curve.x, _treating_all(found, curve.x), color=GREY, label="treating all")
    axes.axhline(0, color=INK, linewidth=0.8, label="treating none")
    reach = min(max(1.2 * found.calibration.x[-1], 0.1), 1)
    axes.set(xlabel="treat from this risk", ylabel="net benefit", xlim=(0, reach), ylim=(-0.15 * top, 1.1 * top))
    axes.legend(loc="upper right")


def risk_blocks(found: Risks) -> list[Block]:
    shown = found.predictions[:_MOST_SHOWN]
    fields = [
        field("row", shown, lambda each: f"{each.row:,}"),
        Field("prediction", [each.name for each in shown], words=True),
        field(
            "estimate", shown, lambda each: number(each.estimate, digits_to_resolve(each.estimate, each.low, each.high))
        ),
        field("95% interval", shown, lambda e: interval(e.low, e.high, digits_to_resolve(e.estimate, e.low, e.high))),
        Field("imputed", [joined(each.imputed, 4) for each in shown], words=True),
    ]
    rest = f"These are the first {len(shown)} of {len(found.predictions):,}. Save them all as a file."
    return [
        Heading(f"Predictions from {found.model}"),
        table("", *fields),
        *[Paragraph(rest)] * (len(shown) < len(found.predictions)),
    ]


def prediction_sheet(found: Performance | Risks, format: str) -> bytes:
    """With every digit."""
    lines = [each.model_dump() for each in (found.measures if isinstance(found, Performance) else found.predictions)]
    rows = ([", ".join(cell) if isinstance(cell, list) else cell for cell in each.values()] for each in lines)
    return write_sheet(list(lines[0]), rows, format)
