"""Cross-tables, and the ratios and differences of risks and rates that come from them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import Groups, Rows, expression_of, groups_by, number_of, rows_of
from hermes_stats.analysing.summaries import chi_square, cramer, cross_counts, figure, proportion_row
from hermes_stats.core import Flags, InputError, Notice, finite
from hermes_stats.data import Dataset
from hermes_stats.formula import bind_expression
from hermes_stats.models.families import LOGISTIC, POISSON
from hermes_stats.pooling.results import PackageResult, ScaleName, Statistic

Arm = tuple[float, float]  # a group's events, and its rows or its person-time
Effects = dict[str, tuple[float, float] | None]  # each estimate, with its variance on its scale
ASSOCIATION = "Association"
_RISK_EFFECTS = ("odds ratio", "risk ratio", "risk difference")
_RATE_EFFECTS = ("rate ratio", "rate difference")


def crosstab(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    """One table for each variable: the groups are its rows, and the variable's levels its columns."""
    rows, groups = rows_of(request, dataset), groups_by(request.by, dataset)
    statistics, operands = [], list(groups.operands)
    for text in request.variables:
        levels = groups_by(text, dataset)
        operands += levels.operands
        usable = rows.usable([*groups.operands, *levels.operands])
        counts = cross_counts(groups.codes[usable], levels.codes[usable], (len(groups.labels), len(levels.labels)))
        for name, line in zip(groups.labels, counts.tolist(), strict=True):
            for level, count in zip(levels.labels, line, strict=True):
                statistics.append(figure(f"Counts of {text}", name, level, count))
                statistics.append(proportion_row(f"Row proportions of {text}", name, level, count, sum(line)))
        statistics += [
            chi_square(text, counts, rows.notices),
            figure(ASSOCIATION, text, "Cramér's V", finite(cramer(counts)[0])),
        ]
    return PackageResult(statistics=statistics, rows=int(rows.usable(operands).sum()), notices=list(rows.notices))


def risks(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    """Each group against the reference, for each outcome."""
    rows, groups = rows_of(request, dataset), groups_by(request.by, dataset)
    reference = groups.reference(request.reference)
    statistics, complete = [], rows.picked
    for text in request.variables:
        arms, usable = _arms(text, request.exposure, groups, rows)
        complete = complete & usable
        for label, (events, base) in zip(groups.labels, arms, strict=True):
            statistics.append(figure(text, label, "events", events))
            statistics.append(figure(text, label, "person-time" if request.exposure else "rows", base))
            if request.exposure:
                statistics.append(_rate(text, label, events, base))
            else:
                statistics.append(proportion_row(text, label, "risk", events, base))
        for code, label in enumerate(groups.labels):
            if code != reference:
                name = f"{label} against {groups.levels[reference]}"
                statistics += _effects(text, name, arms[code], arms[reference], bool(request.exposure), rows)
        if not request.exposure:
            statistics.append(chi_square(text, np.array([(each, base - each) for each, base in arms]), rows.notices))
    return PackageResult(statistics=statistics, rows=int(complete.sum()), notices=list(rows.notices))


def _arms(text: str, exposure: str | None, groups: Groups, rows: Rows) -> tuple[list[Arm], Flags]:
    dataset = rows.dataset
    expression = expression_of(text, dataset)
    counted = exposure is not None and text in dataset and dataset[text].type == "numeric"
    outcome = (POISSON if counted else LOGISTIC).read(expression, dataset)
    rows.notices.update(dict.fromkeys(outcome.notices))
    operands = [replace(bind_expression(expression, dataset), run=outcome.evaluators[0])]
    operands += [] if exposure is None else [number_of(exposure, dataset)]
    usable = rows.usable([*operands, *groups.operands])
    held = [each.evaluate(dataset.values)[usable] for each in operands]
    if any((each < 0).any() for each in held):
        raise InputError(f"{text!r} or {exposure!r} has negative values, which no count or person-time can have.")
    events, bases = (np.bincount(groups.codes[usable], each, len(groups.labels)) for each in [*held, None][:2])
    return list(zip(events.tolist(), bases.tolist(), strict=True)), usable


def _rate(table: str, name: str, events: float, time: float) -> Statistic:
    value, se = events / time if time else None, 1 / math.sqrt(events) if events else None
    return Statistic(
        table=table, name=name, group="rate", kind="estimate", scale="log", value=value, se=se, tested=False
    )


def _effects(outcome: str, name: str, arm: Arm, reference: Arm, rates: bool, rows: Rows) -> Iterator[Statistic]:
    (a, n1), (c, n0) = arm, reference
    effects: Effects = dict.fromkeys(_RATE_EFFECTS if rates else _RISK_EFFECTS)
    if n1 and n0 and a + c:
        half = 0.5 if 0 in ((a, c) if rates else (a, c, n1 - a, n0 - c)) else 0.0
        if half:
            message = f"{outcome!r} has an empty cell for {name}, so half a row is added to each cell for the ratios."
            rows.notices[Notice(code="empty_cell", variable=outcome, message=message)] = None
        effects = dict(zip(effects, (_of_rates if rates else _of_risks)(arm, reference, half), strict=True))
    for group, effect in effects.items():
        value, se = (effect[0], math.sqrt(effect[1])) if effect else (None, None)
        scale: ScaleName = "log" if group.endswith("ratio") else "identity"
        table = f"Effects on {outcome}"
        yield Statistic(table=table, name=name, group=group, kind="estimate", scale=scale, value=value, se=se)


def _of_risks(arm: Arm, reference: Arm, half: float) -> list[tuple[float, float]]:
    (a, n1), (c, n0) = arm, reference
    difference = a / n1 - c / n0, a * (n1 - a) / n1**3 + c * (n0 - c) / n0**3
    a, b, c, d = a + half, n1 - a + half, c + half, n0 - c + half
    odds_ratio = a * d / (b * c), 1 / a + 1 / b + 1 / c + 1 / d
    risk_ratio = a / (a + b) / (c / (c + d)), b / (a * (a + b)) + d / (c * (c + d))
    return [odds_ratio, risk_ratio, difference]


def _of_rates(arm: Arm, reference: Arm, half: float) -> list[tuple[float, float]]:
    (a, t1), (c, t0) = arm, reference
    ratio = (a + half) / t1 / ((c + half) / t0), 1 / (a + half) + 1 / (c + half)
    return [ratio, (a / t1 - c / t0, a / t1**2 + c / t0**2)]
