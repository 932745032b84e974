"""The cycle of an analysis: check, analyse each completed dataset, pool, conclude."""

from collections.abc import Iterator
from os import cpu_count

import numpy as np
from pydantic import ValidationError

from hermes_stats.analysing.analyses import ANALYSES, check_keys
from hermes_stats.analysing.design import frame_of
from hermes_stats.analysing.fitting.problem import Problem
from hermes_stats.analysing.nested import likelihood_ratio_test, tested_terms
from hermes_stats.analysing.packages.table import check_package
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import expression_of, rows_of
from hermes_stats.errors import InputError, LimitError
from hermes_stats.imputing.convergence import convergence
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.language.model import Model, bind_model, unfit_for_dot
from hermes_stats.language.parser import parse_expression
from hermes_stats.language.syntax import names
from hermes_stats.limits import enforce
from hermes_stats.notices import Notice, distinct
from hermes_stats.planning.suitability import imputation_notices
from hermes_stats.pooling.comments import beside_complete_cases
from hermes_stats.pooling.pool import combine, pool
from hermes_stats.pooling.results import CompleteCase, PackageResult, PooledResult, PooledTest
from hermes_stats.records import problems_of
from hermes_stats.tables.dataset import Dataset
from hermes_stats.threads import in_parallel, one_blas_thread

_WORTH_THREADS = 50_000  # cells; on fewer, threads only wait for each other
_CELLS_AT_ONCE = 45_000_000  # about 1 GiB, with the copies that a fit makes


def analyse(imputation: Imputation, request: AnalysisRequest, workers: int | None = None) -> PooledResult:
    with one_blas_thread():
        request = check(request, imputation.dataset)
        variables = variables_of(request, imputation.dataset)
        workers = _workers(workers, request, cells=imputation.dataset.rows * len(variables))

        def one(index: int) -> PackageResult:
            try:
                return analyse_completed(request, imputation.completed(index, variables))
            except InputError as error:
                raise type(error)(f"In imputation {index}: {error}") from None

        pooled = pool(list(in_parallel(one, range(1, imputation.m + 1), workers)))
        return conclude(request, imputation, pooled, workers)


def check(request: AnalysisRequest, dataset: Dataset) -> AnalysisRequest:
    """Refuses what the incomplete data already show to be wrong, and fills in the defaults."""
    check_keys(request)
    for key in ("variables", "times", "contrasts", "predict"):
        enforce("terms", len(getattr(request, key)), f"The number of `{key}`")
    analysis, model = ANALYSES[request.analysis], _model(request, dataset)
    check_package(request, model)
    rows_of(request, dataset)
    request = request.model_copy(update={"package": request.package or "builtin", "times": sorted(set(request.times))})
    if model and analysis.check_model:
        return analysis.check_model(request, dataset, model)
    usual = (each.name for each in dataset if each.type in analysis.default_types and not unfit_for_dot(each))
    variables = list(dict.fromkeys(request.variables or (name for name in usual if name != request.by)))
    if not variables:
        raise InputError(f"The data have no variable that suits the analysis {request.analysis}. Name `variables`.")
    request = request.model_copy(update={"variables": variables})
    # A run on no rows is quick, and meets every fault in a name, a type or a level.
    _run(request.model_copy(update={"package": "builtin", "where": "0 == 1"}), dataset)
    return request


def variables_of(request: AnalysisRequest, dataset: Dataset) -> list[str]:
    """The variables that a checked request needs, in the order of the dataset."""
    texts = [*request.variables, request.by, request.exposure, request.cluster]
    used = set(names(*(expression_of(each, dataset) for each in texts if each is not None)))
    if request.where is not None:
        used.update(names(parse_expression(request.where)))
    for text in (request.model, request.against):
        if text is not None:
            used.update(bind_model(text, dataset, request.family).mentioned)
    return [name for name in dataset.names if name in used]


def analyse_completed(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    """A checked request on one completed dataset, by the package that it names."""
    if request.where is not None and not rows_of(request, dataset).picked.any():
        raise InputError(f"No row meets the condition {request.where!r}. Widen it.")
    return _run(request, dataset)


def _run(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    try:
        with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
            return ANALYSES[request.analysis].run(request, dataset)
    except (ValidationError, OverflowError) as error:
        cause = problems_of(error)[0] if isinstance(error, ValidationError) else "A figure overflows"
        raise InputError(
            f"The analysis has no valid result ({cause}). Give very large or very small variables other units, "
            "and name each variable once."
        ) from None


def conclude(
    request: AnalysisRequest, imputation: Imputation, pooled: PooledResult, workers: int | None = None
) -> PooledResult:
    """Adds what pooling cannot know, because it takes the data or the chains."""
    with one_blas_thread():
        model = _model(request, imputation.dataset)
        notices = [*imputation_notices(imputation, model), *(model.notices if model else ()), *pooled.notices]
        twin = _complete_case(request, imputation.dataset, notices)
        tests = pooled.tests
        if request.against is not None:
            tests = (tests or {}) | dict(_d3(request, imputation, workers, notices))
    plan = imputation.plan
    stated = {key: getattr(request, key) for key in ("analysis", "model", "family", "against", "where", "package")}
    found = {"seed": plan and plan.seed, "iterations": plan and plan.iterations, "convergence": convergence(imputation)}
    concluded = pooled.model_copy(update={**stated, **found, "tests": tests, "notices": distinct(notices)})
    return beside_complete_cases(concluded, twin)


def _workers(asked: int | None, request: AnalysisRequest, cells: int) -> int:
    if request.package == "builtin" and cells < _WORTH_THREADS:
        return 1
    return min(asked or cpu_count() or 1, max(_CELLS_AT_ONCE // max(cells, 1), 1))


def _model(request: AnalysisRequest, dataset: Dataset) -> Model | None:
    return None if request.model is None else bind_model(request.model, dataset, request.family)


def _complete_case(request: AnalysisRequest, dataset: Dataset, notices: list[Notice]) -> CompleteCase:
    """Always by the built-in package, which is there wherever the cycle runs."""
    try:
        result = analyse_completed(request.model_copy(update={"package": "builtin", "against": None}), dataset)
    except LimitError:
        raise
    except InputError as error:
        rows = frame_of(request, dataset).problem().rows if request.model else 0
        message = f"There is no complete-case answer from the {rows} complete rows. {error}"
        notices.append(Notice(code="no_complete_case", message=message))
        return CompleteCase(rows=rows)
    notices += [
        Notice(code=f"complete_case_{each.code}", variable=each.variable, message=f"In complete cases: {each.message}")
        for each in result.notices
        if each.code in ("separation", "exact_fit") and each not in notices
    ]
    if result.family != "linear" and request.cluster is None:
        result = result.model_copy(update={"df_complete": None})  # as in R, these models use z and not t
    single = combine([result])
    return CompleteCase(rows=result.rows or 0, terms=single.terms, statistics=single.statistics)


def _d3(
    request: AnalysisRequest, imputation: Imputation, workers: int | None, notices: list[Notice]
) -> Iterator[tuple[str, PooledTest]]:
    variables = variables_of(request, imputation.dataset)

    def problem_of(index: int) -> Problem:
        return frame_of(request, imputation.completed(index, variables)).problem()

    if request.package not in (None, "builtin"):
        reason = "only the built-in package can go over the data again"
    elif request.robust or request.cluster is not None:
        reason = "a likelihood ratio takes no account of robust errors"
    else:
        frame = frame_of(request, imputation.completed(1, variables))
        tested = tested_terms(frame.model, frame.rebound(request.against or ""))
        if test := likelihood_ratio_test(problem_of, imputation.m, tested, workers):
            yield "D3", test
            return
        reason = "an estimate is infinite or the fit is exact"
    notices.append(Notice(code="no_likelihood_ratio", message=f"There is no D3 test, because {reason}."))
