"""Survival curves (Kaplan and Meier 1958), life tables (Cutler and Ederer 1958) and cumulative incidence, by group."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.analysing.curves.differences import gray
from hermes_stats.analysing.curves.estimates import SURVIVAL, Curve, counts, restricted_means
from hermes_stats.analysing.curves.groups import CurveGroups
from hermes_stats.analysing.packages.table import PACKAGES
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_of, rows_of
from hermes_stats.analysing.summaries import estimate_row, round_steps
from hermes_stats.core import Floats, InputError, Notice
from hermes_stats.data import Dataset
from hermes_stats.formula.operands import number_label
from hermes_stats.models.families import FINE_GRAY
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.partial_likelihood import merged_times
from hermes_stats.models.problem import Estimate
from hermes_stats.pooling.results import PackageResult, Statistic

_MOST_STEPS = 30


def check_survival(request: AnalysisRequest, dataset: Dataset, model: Model) -> AnalysisRequest:
    """The times are settled here, from the incomplete data, so that every imputation reports on the same ones."""
    if not model.family.is_survival or model.offsets or model.random or model.strata:
        raise InputError(f"{request.analysis} needs a model such as Surv(time, event) ~ group, or ~ 1 for one curve.")
    if model.beside and request.analysis == "life_table":
        raise InputError("A life table takes no time of entry. Use kaplan_meier.")
    if request.analysis == "cumulative_incidence":
        bind_model(model.text, dataset, FINE_GRAY.name, request.censoring)
    groups, picked = groups_of(list(model.predictors.values()), dataset), rows_of(request, dataset).picked
    times, events, codes = (
        e[picked] if picked.any() else e for e in (*model.response(dataset.values)[:2], groups.codes)
    )
    if np.isnan(times).all() or np.nanmin(times) < 0 or np.nanmax(times) == 0:
        raise InputError(f"The times in {model.text!r} are negative, or none is above 0. Correct them, or filter.")
    known, last = ~np.isnan(times), float(np.nanmax(times))
    if request.analysis == "kaplan_meier":
        reach = min(
            (times[known & (codes == each)].max() for each in np.unique(codes[known & (codes >= 0)])), default=0
        )
        if request.horizon and request.horizon > last:
            raise InputError(
                f"Follow-up ends before the `horizon` of {number_label(request.horizon)}. Take an earlier one."
            )
        if not request.horizon and reach > 0:
            request = request.model_copy(update={"horizon": float(round_steps(0, reach, 20)[-1])})
    if request.times:
        if request.analysis == "life_table" and request.times[0] <= 0:
            raise InputError("The first row of a life table starts at 0, so its `times` must be above 0.")
        return request
    steps = np.unique(merged_times(times[known])[events[known] == 1])
    if request.analysis == "life_table" or not 0 < len(steps) <= _MOST_STEPS:
        steps = round_steps(0, last, 10 if request.analysis == "life_table" else 20, beyond=True)[1:]
    return request.model_copy(update={"times": steps.tolist()})


def kaplan_meier(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    groups, statistics = CurveGroups(request, dataset), list[Statistic]()
    curves, outside = groups.curves(), PACKAGES[request.package or "builtin"].curve
    for curve, rows in zip(curves, groups.members.values(), strict=True):
        if outside and len(curve.steps.times):
            curve.hazards[1:], curve.greenwood[1:] = outside(tuple(each[rows] for each in groups.response))
        statistics += curve.survival(request.times)
        statistics += map(curve.quantile, sorted({0.5, *(request.quantiles or ())})) if rows.any() else []
    statistics += restricted_means(curves, request.horizon, groups.survey) if request.horizon else []
    notices = list(_emptied(curves)) if groups.is_late else []
    return groups.result([*statistics, *groups.log_rank()], notices)


def cumulative_incidence(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    groups = CurveGroups(request, dataset, FINE_GRAY.name)
    curves = groups.curves()
    statistics = [row for curve in curves for row in curve.incidence(request.times)]
    notices = list(_emptied(curves)) if groups.is_late else []
    if len(curves) > 1 and (groups.survey or groups.is_late):
        message = "Gray's test is left out: it allows for no weights, clusters or late entry. Fit a regression."
        notices.append(Notice(code="no_gray_test", message=message))
    elif len(curves) > 1:
        statistics.append(gray(groups.aligned()[1]))
    return groups.result(statistics, notices)


def _emptied(curves: Sequence[Curve]) -> Iterator[Notice]:
    for curve in curves:
        if (steps := curve.steps).hazards.sum(axis=0)[: len(steps.times) // 2].max(initial=0) >= 0.25:
            message = (
                f"So few of {curve.group} had entered at an early event that it decides the whole curve. "
                "Start the time scale later, with an entry such as pmax(entry, 50)."
            )
            yield Notice(code="few_at_risk", message=message)


def life_table(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    groups = CurveGroups(request, dataset)
    times, events = groups.response
    rows = [
        e for group, own in groups.members.items() for e in _actuarial(times[own], events[own], request.times, group)
    ]
    return groups.result([*rows, *groups.log_rank()])


def _actuarial(times: Floats, events: Floats, ends: Sequence[float], group: str) -> Iterator[Statistic]:
    """An interval includes its start. Whoever withdraws during it counts as at risk for half of it."""
    interval = np.searchsorted(ends, times, "right")
    leaving = np.bincount(interval, minlength=len(ends) + 1)
    deaths = np.bincount(interval, events, len(ends) + 1)
    entering = np.cumsum(leaving[::-1])[::-1]
    at_risk = entering - 0.5 * (leaving - deaths)
    with np.errstate(all="ignore"):
        steps = -np.log1p(-deaths / at_risk), deaths / (at_risk * (at_risk - deaths))
    hazards, variances = (np.cumsum(np.where(deaths > 0, each, 0)) for each in steps)
    for i, end in enumerate(ends):
        name = f"{number_label(ends[i - 1] if i else 0)} to {number_label(end)}"
        if entering[i] or math.isinf(hazards[i]):
            yield estimate_row(SURVIVAL, name, group, Estimate.of_survival(name, end, hazards[i], variances[i]))
        counted = {"Entering": entering[i], "Events": deaths[i], "Withdrawn": leaving[i] - deaths[i]}
        yield from counts(name, group, end, counted)
