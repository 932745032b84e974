"""One analysis of one dataset: what it needs, what is wrong with it, and its result."""

import numpy as np
from pydantic import ValidationError

from hermes_stats.analysing.analyses import ANALYSES, check_keys
from hermes_stats.analysing.effects.checking import check_statement
from hermes_stats.analysing.packages.added import added_packages
from hermes_stats.analysing.packages.table import PACKAGES, check_package
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import expression_of, rows_of
from hermes_stats.analysing.weighting.propensity import score_model
from hermes_stats.core import InputError, enforce, one_blas_thread, problems_of
from hermes_stats.data import Dataset
from hermes_stats.formula import names, parse_expression
from hermes_stats.formula.design import unfit_for_dot
from hermes_stats.models.model import Model, bind_model
from hermes_stats.pooling.results import PackageResult


def check(request: AnalysisRequest, dataset: Dataset) -> AnalysisRequest:
    """Refuses what the incomplete data already show to be wrong, and fills in the defaults."""
    check_keys(request)
    for key in ("variables", "times", "contrasts", "predict", "quantiles"):
        enforce("terms", len(getattr(request, key) or ()), f"The number of `{key}`")
    analysis, model = ANALYSES[request.analysis], model_of(request, dataset)
    check_package(request, model)
    rows_of(request, dataset)
    check_statement(request, model, dataset)
    request = request.model_copy(update={"package": request.package or "builtin", "times": sorted(set(request.times))})
    if model and analysis.check_model:
        return analysis.check_model(request, dataset, model)
    usual = (each.name for each in dataset if each.type in analysis.default_types and not unfit_for_dot(each))
    variables = list(
        dict.fromkeys(
            request.variables
            or (name for name in usual if name not in (request.by, request.weights, request.strata, request.cluster))
        )
    )
    if not variables:
        raise InputError(f"The data have no variable that suits the analysis {request.analysis}. Name `variables`.")
    request = request.model_copy(update={"variables": variables})
    # A run on no rows is quick, and meets every fault in a name, a type or a level.
    _run(request.model_copy(update={"package": "builtin", "where": "0 == 1"}), dataset)
    return request


def variables_of(request: AnalysisRequest, dataset: Dataset) -> list[str]:
    """The variables that a checked request needs, in the order of the dataset."""
    texts = [*request.variables, request.by, request.exposure, request.cluster, request.visit]
    texts += [request.weights, request.strata, *(request.subgroups or ())]
    used = set(names(*(expression_of(each, dataset) for each in texts if each is not None)))
    if request.where is not None:
        used.update(names(parse_expression(request.where)))
    if request.propensity:
        used.update(score_model(request, dataset).mentioned)
    for text in (request.model, request.against):
        if text is not None:
            used.update(bind_model(text, dataset, request.family, request.censoring).mentioned)
    return [name for name in dataset.names if name in used]


def analyse_completed(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    """A checked request on one completed dataset, by the package that it names."""
    if request.where is not None and not rows_of(request, dataset).picked.any():
        raise InputError(f"No row meets the condition {request.where!r}. Widen it.")
    if (request.package or "builtin") not in PACKAGES:
        check_package(request, None)  # a worker has settings of its own
        return added_packages()[request.package or ""].run(request, dataset)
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


def model_of(request: AnalysisRequest, dataset: Dataset) -> Model | None:
    return None if request.model is None else request.bound(dataset)
