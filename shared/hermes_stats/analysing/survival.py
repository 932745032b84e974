"""Survival curves (Kaplan and Meier 1958), life tables (Cutler and Ederer 1958) and the log-rank test (Mantel 1966)."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hermes_stats.analysing.frame import operands_of
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_of, rows_of
from hermes_stats.analysing.summaries import estimate_row
from hermes_stats.core import Floats, InputError, Integers
from hermes_stats.data import Dataset
from hermes_stats.formula.operands import number_label
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.partial_likelihood import merged_times
from hermes_stats.models.problem import Estimate
from hermes_stats.pooling.results import PackageResult, Statistic

Curve = Callable[[Floats, Floats, Sequence[float], str], Iterator[Statistic]]
_MOST_STEPS = 30


def check_survival(request: AnalysisRequest, dataset: Dataset, model: Model) -> AnalysisRequest:
    """The times are settled here, from the incomplete data, so that every imputation reports on the same ones."""
    if not model.family.is_survival or model.offsets or model.random:
        raise InputError(f"{request.analysis} needs a model such as Surv(time, event) ~ group, or ~ 1 for one curve.")
    groups_of(list(model.predictors.values()), dataset)
    picked = rows_of(request, dataset).picked
    times, events = (each[picked] if picked.any() else each for each in model.response(dataset.values))
    if np.isnan(times).all() or np.nanmin(times) < 0 or np.nanmax(times) == 0:
        raise InputError(f"The times in {model.text!r} are negative, or none is above 0. Correct them, or filter.")
    if request.times:
        if request.analysis == "life_table" and request.times[0] <= 0:
            raise InputError("The first row of a life table starts at 0, so its `times` must be above 0.")
        return request
    known = ~np.isnan(times)
    steps = np.unique(merged_times(times[known])[events[known] == 1])
    if request.analysis == "life_table" or not 0 < len(steps) <= _MOST_STEPS:
        steps = _round_times(float(np.nanmax(times)), 10 if request.analysis == "life_table" else 20)
    return request.model_copy(update={"times": steps.tolist()})


def _round_times(last: float, most: int) -> Floats:
    unit = 10.0 ** math.floor(math.log10(last / most))
    step = next(each * unit for each in (1, 2, 5, 10) if last / (each * unit) <= most)
    return np.array([float(f"{step * count:.12g}") for count in range(1, int(last / step) + 2)])


def kaplan_meier(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    return _by_group(request, dataset, _product_limit)


def life_table(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    return _by_group(request, dataset, _actuarial)


def _by_group(request: AnalysisRequest, dataset: Dataset, curve: Curve) -> PackageResult:
    model, rows = bind_model(request.model or "", dataset), rows_of(request, dataset)
    groups = groups_of(list(model.predictors.values()), dataset)
    usable = rows.usable(operands_of(model, dataset))
    times, events = (each[usable] for each in model.response(dataset.values))
    if not len(times) or times.min() < 0:
        raise InputError("No row has a time, an event and a group, or some times are negative. Check the data.")
    times, codes = merged_times(times), groups.codes[usable]
    statistics = [
        row
        for code, group in enumerate(groups.labels)
        for row in curve(times[codes == code], events[codes == code], request.times, group)
    ]
    if len(groups.labels) > 1:
        statistics.append(_log_rank(times, events, codes))
    return PackageResult(statistics=statistics, rows=len(times), notices=[*model.notices, *rows.notices])


def _survival_row(name: str, group: str, time: float, hazard: float, variance: float) -> Statistic:
    return estimate_row("Survival", name, group, Estimate.of_survival(name, time, hazard, variance))


def _greenwood(at_risk: Floats, deaths: Floats) -> tuple[Floats, Floats]:
    """Minus log survival and its variance, before the first step and after each."""
    with np.errstate(all="ignore"):
        steps = -np.log1p(-deaths / at_risk), deaths / (at_risk * (at_risk - deaths))
    hazards, variances = (np.concatenate([[0.0], np.cumsum(np.where(deaths > 0, each, 0))]) for each in steps)
    return hazards, variances


def _counts(name: str, group: str, time: float, counts: dict[str, float]) -> Iterator[Statistic]:
    for table, count in counts.items():
        yield Statistic(table=table, name=name, group=group, time=time, kind="auxiliary", value=float(count))


def _product_limit(times: Floats, events: Floats, wanted: Sequence[float], group: str) -> Iterator[Statistic]:
    ordered = np.sort(times)
    steps, deaths = np.unique(times[events == 1], return_counts=True)
    hazards, variances = _greenwood((len(times) - np.searchsorted(ordered, steps)) * 1.0, deaths * 1.0)
    for time in wanted:
        passed, name = np.searchsorted(steps, time, "right"), number_label(time)
        at_risk = len(times) - int(np.searchsorted(ordered, time))
        if at_risk or math.isinf(hazards[passed]):  # past the last follow-up, survival is unknown
            yield _survival_row(name, group, time, hazards[passed], variances[passed])
        yield from _counts(name, group, time, {"At risk": at_risk, "Events so far": deaths[:passed].sum()})
    if len(half := np.flatnonzero(hazards[1:] >= math.log(2) - 1e-9)):
        # Where the curve lies exactly at a half, the median is the middle of that stretch.
        flat = hazards[half[0] + 1] < math.log(2) + 1e-9 and len(half) > 1
        median = float(steps[half[: 1 + flat]].mean())
        yield Statistic(table="Median survival", name="median", group=group, kind="estimate", value=median)


def _actuarial(times: Floats, events: Floats, ends: Sequence[float], group: str) -> Iterator[Statistic]:
    """An interval includes its start. Whoever withdraws during it counts as at risk for half of it."""
    interval = np.searchsorted(ends, times, "right")
    leaving = np.bincount(interval, minlength=len(ends) + 1)
    deaths = np.bincount(interval, events, len(ends) + 1)
    entering = np.cumsum(leaving[::-1])[::-1]
    hazards, variances = _greenwood(entering - 0.5 * (leaving - deaths).astype(float), deaths.astype(float))
    for i, end in enumerate(ends):
        name = f"{number_label(ends[i - 1] if i else 0)} to {number_label(end)}"
        if entering[i] or math.isinf(hazards[i + 1]):
            yield _survival_row(name, group, end, hazards[i + 1], variances[i + 1])
        counts = {"Entering": entering[i], "Events": deaths[i], "Withdrawn": leaving[i] - deaths[i]}
        yield from _counts(name, group, end, counts)


def _log_rank(times: Floats, events: Floats, codes: Integers) -> Statistic:
    steps, deaths = np.unique(times[events == 1], return_counts=True)
    members = [codes == code for code in np.unique(codes)]
    at_risk = np.array([each.sum() - np.searchsorted(np.sort(times[each]), steps) for each in members], float)
    total = at_risk.sum(axis=0)
    shares = at_risk / total
    excess = np.array([events[each].sum() for each in members]) - shares @ deaths
    weighted = shares * (deaths * (total - deaths) / np.maximum(total - 1, 1))
    covariance = np.diag(weighted.sum(axis=1)) - weighted @ shares.T
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-10 * max(values[-1], 1.0)
    chi_square = float(((excess @ vectors[:, kept]) ** 2 / values[kept]).sum()) if kept.any() else None
    return Statistic(table="Tests", name="log-rank", kind="multivariate_test", value=chi_square, df=kept.sum() or 1)
