"""The steps of an analysis: analyse each completed dataset, pool, and conclude."""

from collections.abc import Iterator
from os import cpu_count
from typing import Any

from hermes_stats.analysing.frame import frame_of
from hermes_stats.analysing.legend import legend_of
from hermes_stats.analysing.nested import likelihood_ratio_test, tested_terms
from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, check, model_of, variables_of
from hermes_stats.core import InputError, LimitError, Notice, distinct, one_blas_thread
from hermes_stats.data import Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan.widening import widened_model
from hermes_stats.imputing.processes import Repeats
from hermes_stats.models.families import FAMILIES
from hermes_stats.models.problem import Problem
from hermes_stats.planning.congeniality import imputation_notices, unplanned_clusters, unplanned_rows, unplanned_weights
from hermes_stats.planning.intake.doubts import repeated_rows, variable_doubts
from hermes_stats.pooling import pool as pooling
from hermes_stats.pooling.comments import beside_complete_cases
from hermes_stats.pooling.convergence import convergence
from hermes_stats.pooling.results import CompleteCase, PooledResult, PooledTest
from hermes_stats.workflows.cycle.planned import left_out
from hermes_stats.workflows.cycle.small_counts import without_small_counts
from hermes_stats.workflows.jobs.job import Job, Parts, Steps, options_of
from hermes_stats.workflows.jobs.local import LocalJob

_WORTH_THREADS = 50_000  # cells; on fewer, threads only wait for each other
_CELLS_AT_ONCE = 45_000_000  # about 1 GiB, with the copies that a fit makes


def analyse(imputation: Imputation, request: AnalysisRequest, workers: int | None = None) -> PooledResult:
    """In this process, and just as the request states it."""
    return LocalJob(check(request, imputation.dataset), workers, imputation=imputation).run(STEPS)


def check_m(m: object) -> None:
    if m == 1:
        raise InputError("One imputation cannot show how uncertain the missing values are. Use m = 20 or more.")


def split(job: Job[AnalysisRequest]) -> Parts:
    imputation = job.imputation()
    variables = variables_of(job.request, imputation.dataset)
    job.shared = {"pool": job.open_pool(), "variables": variables}
    return Parts(range(1, imputation.m + 1), _workers(job, imputation.dataset))


def run_part(job: Job[AnalysisRequest], index: int | list[int]) -> list[Any] | None:
    """As an outside package does: fetch a completed dataset, analyse it, and post the result. Or some resamples."""
    if isinstance(index, list):
        return _resamples(job).batch(index, job.advance)
    completed = job.imputation(job.shared["variables"]).completed(index)
    try:
        result = analyse_completed(options_of(AnalysisRequest, job.request), completed)
    except InputError as error:
        raise type(error)(f"In imputation {index}: {error}") from None
    job.post_result(job.shared["pool"], index, result)
    return None


def _resamples(job: Job[AnalysisRequest]) -> Repeats[Any]:
    from hermes_stats.workflows.resampling import bootstrap, samples  # only this needs the sampler

    def build() -> Repeats[Any]:
        imputation, request = job.imputation(), options_of(AnalysisRequest, job.request)
        setup = bootstrap.Setup(plan=samples.own_plan(imputation, "The bootstrap"), request=request)
        return bootstrap.resamples(imputation.dataset, setup, job.tick)

    return job.cached("resamples", build)


def combine(job: Job[AnalysisRequest], outputs: list[list[Any] | None]) -> PooledResult | Parts:
    request, imputation = options_of(AnalysisRequest, job.request), job.imputation()
    resamples, count = [each for batch in outputs for each in batch or ()], request.bootstrap
    if count and not resamples:
        job.expect(count)
        return Parts(job.batches(range(1, count + 1), count // 20), in_processes=_resamples(job).in_processes)
    pooled = job.pooled(job.shared["pool"])
    if count:
        from hermes_stats.workflows.resampling.bootstrap import bootstrapped

        pooled = bootstrapped(pooled, imputation, request, resamples)
    result = conclude(request, imputation, pooled, _workers(job, imputation.dataset))
    completed = imputation.all_completed(job.shared["variables"])
    legend = legend_of(request, imputation.dataset, completed, [each.term for each in result.terms])
    result = result.model_copy(update={"legend": legend})
    return without_small_counts(result, request, imputation) if request.small_counts else result


STEPS = Steps(split, run_part, combine)


def conclude(
    request: AnalysisRequest, imputation: Imputation, pooled: PooledResult, workers: int | None = None
) -> PooledResult:
    """Adds what pooling cannot know, because it takes the data or the chains."""
    with one_blas_thread():
        model = model_of(request, imputation.dataset)
        notices = [*suitability(request, imputation), *(model.notices if model else ()), *pooled.notices]
        notices += variable_doubts(imputation.dataset, variables_of(request, imputation.dataset))
        notices = [each for each in notices if each.code != "repeated_rows"]  # the plan's was of its own analysis
        notices += repeated_rows(imputation.dataset, Structure.of(request, imputation.dataset, model))
        complete_case = _complete_case(request, imputation.dataset, notices)
        tests = pooled.tests
        if request.against is not None:
            tests = (tests or {}) | dict(_d3(request, imputation, workers, notices))
    plan = imputation.plan
    notices += left_out(request, plan.spec if plan else None)
    stated = {key: getattr(request, key) for key in ("analysis", "model", "family", "against", "where", "package")}
    found = {"seed": plan and plan.seed, "iterations": plan and plan.iterations, "convergence": convergence(imputation)}
    concluded = pooled.model_copy(update={**stated, **found, "tests": tests, "notices": distinct(notices)})
    return beside_complete_cases(concluded, complete_case)


def suitability(request: AnalysisRequest, imputation: Imputation) -> Iterator[Notice]:
    """The imputation's own notices, and what this analysis has that it was not made for."""
    dataset = imputation.dataset
    model, used = model_of(request, dataset), variables_of(request, dataset)
    yield from imputation_notices(imputation, widened_model(request, dataset) if model else None)
    yield from unplanned_rows(imputation, request, used)
    yield from unplanned_weights(imputation, request, used)
    yield from unplanned_clusters(imputation, Structure.of(request, dataset, model), used)


def _workers(job: Job[AnalysisRequest], dataset: Dataset) -> int:
    cells = dataset.rows * len(job.shared["variables"])
    if job.request.package == "builtin" and cells < _WORTH_THREADS:
        return 1
    return min(job.workers or cpu_count() or 1, max(_CELLS_AT_ONCE // max(cells, 1), 1))


def _complete_case(request: AnalysisRequest, dataset: Dataset, notices: list[Notice]) -> CompleteCase:
    """Always by the built-in package, which is there wherever the cycle runs."""
    try:
        result = analyse_completed(request.model_copy(update={"package": "builtin", "against": None}), dataset)
    except LimitError:
        raise
    except InputError as error:
        rows = len(frame_of(request, dataset, balanced=False).rows) if request.model else 0
        message = f"There is no complete-case answer from the {rows} complete rows. {error}"
        notices.append(Notice(code="no_complete_case", message=message))
        return CompleteCase(rows=rows)
    notices += [
        Notice(code=f"complete_case_{each.code}", variable=each.variable, message=f"In complete cases: {each.message}")
        for each in result.notices
        if each.code in ("separation", "exact_fit") and each not in notices
    ]
    if (
        not (result.family and FAMILIES[result.family].is_least_squares)
        and request.cluster is None
        and not (result.df or request.weights)
    ):
        result = result.model_copy(update={"df_complete": None})  # as in R, these models use z and not t
    single = pooling.combine([result])
    return CompleteCase(rows=result.rows or 0, terms=single.terms, statistics=single.statistics)


def _d3(
    request: AnalysisRequest, imputation: Imputation, workers: int | None, notices: list[Notice]
) -> Iterator[tuple[str, PooledTest]]:
    variables = variables_of(request, imputation.dataset)

    def problem_of(index: int) -> Problem:
        return frame_of(request, imputation.completed(index, variables)).problem()

    model = model_of(request, imputation.dataset)
    if request.package not in (None, "builtin"):
        reason = "only the built-in package can go over the data again"
    elif request.analysis == "mmrm" or (model and model.random):
        reason = "it is not defined here for rows that belong together"
    elif (
        request.robust
        or request.bootstrap
        or request.cluster
        or request.is_weighted
        or (model and not model.family.has_likelihood)
    ):
        reason = "a likelihood ratio takes no account of robust errors"
    else:
        frame = frame_of(request, imputation.completed(1, variables))
        tested = tested_terms(frame.model, frame.rebound(request.against or ""))
        if test := likelihood_ratio_test(problem_of, imputation.m, tested, workers):
            yield "D3", test
            return
        reason = "an estimate is infinite or the fit is exact"
    notices.append(Notice(code="no_likelihood_ratio", message=f"There is no D3 test, because {reason}."))
