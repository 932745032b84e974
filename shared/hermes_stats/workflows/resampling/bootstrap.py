"""Bootstrap, then impute (von Hippel and Bartlett 2021). It holds where imputation and analysis disagree."""

import json
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, variables_of
from hermes_stats.core import Floats, HermesError, InputError, Notice, Record, Tick, finite, one_blas_thread
from hermes_stats.data import Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan
from hermes_stats.imputing.processes import Repeats, serve
from hermes_stats.pooling import pool as pooling
from hermes_stats.pooling.results import Inference, PooledResult, PooledStatistic, PooledTerm, Statistic
from hermes_stats.pooling.scales import SCALES
from hermes_stats.workflows.resampling.samples import MOST_FAILED, Resampler, failure_notices, own_plan

_OF_THE_GAPS = ("within", "between", "riv", "lambda_", "fmi", "root_riv", "root_between")


class Setup(Record):
    plan: Plan
    request: AnalysisRequest


class Resample(Record):
    """For each of its two imputations, the terms' estimates; and by key, the other estimates on their scales."""

    terms: list[dict[str, float]] = Field(default_factory=list)
    statistics: list[dict[str, float]] = Field(default_factory=list)
    failure: str | None = None


def resamples(dataset: Dataset, setup: Setup, tick: Tick) -> Repeats[Resample]:
    return Repeats(__name__, dataset, setup, _prepare(dataset, setup, tick), Resample, tick)


def _prepare(dataset: Dataset, setup: object, tick: Tick) -> Callable[[int], Resample]:
    own = Setup.model_validate(setup)
    return partial(
        _resample, Resampler(dataset, own.plan, own.request), own.request, variables_of(own.request, dataset), tick
    )


def _resample(resampler: Resampler, request: AnalysisRequest, names: list[str], tick: Tick, index: int) -> Resample:
    rng = resampler.rng(index)
    try:
        with one_blas_thread():
            imputation = resampler.imputed(resampler.resample(rng), 2, rng, tick)
            results = [analyse_completed(request, each) for each in imputation.all_completed(names)]
    except HermesError as error:
        tick()  # a job that was cancelled must not pass for a resample that failed
        return Resample(failure=str(error))
    if infinite := [e.message for each in results for e in each.notices if e.code == "separation"]:
        return Resample(failure=infinite[0])
    return Resample(
        terms=[dict(zip(each.terms, each.estimates, strict=True)) for each in results],
        statistics=[{_key(e): value for e in each.statistics if (value := _scaled(e)) is not None} for each in results],
    )


def _key(row: Statistic | PooledStatistic) -> str:
    return json.dumps(row.key)


def _scaled(row: Statistic) -> float | None:
    scale = SCALES[row.scale]
    is_inside = row.kind == "estimate" and row.value is not None and scale.lowest < row.value < scale.highest
    return scale.forward(row.value or 0.0) if is_inside and not row.open_ended else None


def one_way(estimates: Floats) -> tuple[Floats, Floats, Floats]:
    """The means, their covariance and the degrees of freedom. `estimates` is by resample, imputation and figure."""
    count, means = len(estimates), estimates.mean(axis=1)
    apart = estimates[:, 0] - estimates[:, 1]
    between, within = 2 * np.atleast_2d(np.cov(means.T)), apart.T @ apart / (2 * count)
    covariance = (1 + 1 / count) * (between - within) / 2 + within / (2 * count)
    # By chance a difference of mean squares can fall below 0. Each direction keeps at least the noise of the mean.
    unit = np.sqrt(between.diagonal() + within.diagonal()) + 1e-300
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    floor = np.einsum("ji,jk,ki->i", vectors, within / np.outer(unit, unit), vectors) / (2 * count)
    covariance = (vectors * np.maximum(values, floor)) @ vectors.T * np.outer(unit, unit)
    noise = ((1 + 1 / count) * between.diagonal() / 2) ** 2 / (count - 1) + (within.diagonal() / 2) ** 2 / count
    return means.mean(axis=0), covariance, np.maximum(covariance.diagonal() ** 2 / (noise + 1e-300), 1)


def bootstrapped(
    pooled: PooledResult, imputation: Imputation, request: AnalysisRequest, resamples: list[Any]
) -> PooledResult:
    """`pooled` is by Rubin's rules. One of its results lends its form."""
    first = analyse_completed(request, imputation.completed(1, variables_of(request, imputation.dataset)))
    found = [Resample.model_validate(each) for each in resamples]
    inflation = Resampler(imputation.dataset, own_plan(imputation, "The bootstrap"), request).inflation
    lost = "A level or a term has no estimate."
    failures = [e.failure or (lost if any(own.keys() != set(first.terms) for own in e.terms) else None) for e in found]
    notices = failure_notices(failures)
    kept = [each for each, failure in zip(found, failures, strict=True) if not failure]

    def summary(estimates: list[list[list[float]]], complete: Sequence[float]) -> tuple[Floats, Floats, list[float]]:
        means, covariance, df = one_way(np.array(estimates))
        return means, covariance * inflation, (1 / (1 / df + 1 / np.array(complete))).tolist()

    single, usual = first.model_copy(update={"notices": []}), first.df_complete or math.inf
    if first.terms:
        estimates = [[[own[term] for term in first.terms] for own in each.terms] for each in kept]
        means, covariance, dfs = summary(estimates, first.df or [usual] * len(first.terms))
        single = single.model_copy(update={"estimates": means.tolist(), "covariance": covariance.tolist(), "df": dfs})
    rows, has_errors = dict[str, Statistic](), {_key(each) for each in pooled.statistics if each.se}
    for row in (each for each in first.statistics if _key(each) in has_errors):
        pairs = [
            [[own[_key(row)]] for own in e.statistics] for e in kept if all(_key(row) in own for own in e.statistics)
        ]
        if len(pairs) >= (1 - MOST_FAILED) * len(found):
            mean, variance, (df,) = summary(pairs, [row.df or usual])
            figures = {"value": SCALES[row.scale].back(mean.item()), "se": variance.item() ** 0.5, "df": df}
            rows[_key(row)] = row.model_copy(update=figures)
    if not first.terms and not rows:
        raise InputError("This analysis has no estimate with a standard error to bootstrap. Leave `bootstrap` out.")
    owners = {(each.table, each.name, each.group) for each in rows.values()}
    parts = [e for e in first.statistics if e.of and (e.of in first.terms or (e.table, e.of, e.group) in owners)]
    new = pooling.combine([single.model_copy(update={"statistics": [*rows.values(), *parts]})])
    return _merged(pooled, new, len(kept), notices)


def _merged(pooled: PooledResult, new: PooledResult, count: int, notices: list[Notice]) -> PooledResult:
    """What the gaps cost is still told by the ordinary imputations."""

    def figures(row: Inference, old: Inference) -> dict[str, float | None]:
        noise = finite((row.se or math.nan) / count**0.5)
        return {key: getattr(old, key) for key in _OF_THE_GAPS} | {"mc_error": noise}

    terms: list[PooledTerm] = [
        e.model_copy(update=figures(e, old)) for e, old in zip(new.terms, pooled.terms, strict=True)
    ]
    own = {each.key: each for each in new.statistics}
    statistics = [
        own[e.key].model_copy(update=figures(own[e.key], e)) if e.key in own else e for e in pooled.statistics
    ]
    message = f"Estimates and errors come from {count:,} bootstrap resamples, each imputed twice."
    if any(each.key not in own and (each.p is not None or each.low is not None) for each in pooled.statistics):
        message += (
            " Chi-square and F tests of tables, quantiles, and figures at the edge of their scale keep Rubin's rules."
        )
    notices = [
        *(e for e in pooled.notices if e.code != "m_too_small"),
        *notices,
        Notice(code="bootstrapped", message=message),
    ]
    tests = {"D1": test} if (test := (new.tests or {}).get("D1_small_sample") or (new.tests or {}).get("D1")) else None
    changed = {"terms": terms, "statistics": statistics, "covariance": new.covariance, "tests": tests}
    return pooled.model_copy(update=changed | {"bootstrap": count, "notices": notices})


if __name__ == "__main__":
    serve(_prepare)
