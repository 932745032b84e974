"""An analysis is the one that was planned, unless it states a model of its own."""

from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from hermes_stats.analysing.analyses import ANALYSES, check_keys
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_by
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import InputError, Notice
from hermes_stats.data import Dataset
from hermes_stats.imputing.plan import Spec
from hermes_stats.planning.thresholds import MOST_GROUPS

Stated = TypeVar("Stated", bound=Statement)
Analysed = TypeVar("Analysed", bound=AnalysisRequest)


def as_planned(request: Stated, planned: Statement | None, takes: Collection[str] = Statement.model_fields) -> Stated:
    """With no model, or the planned one, each part that it takes and leaves out comes from the plan."""
    if planned is None or (request.model is not None and _bare(request.model) != _bare(planned.model or "")):
        return request
    left_out = {key: part for key, part in planned.stated.items() if key in takes and getattr(request, key) is None}
    return request.model_copy(update=left_out)


def inherited(name: str, planned: Statement | None) -> list[str]:
    """The keys that an analysis takes from a plan. Descriptives and curves take only a survey's clusters unasked."""
    analysis = next(each for key, each in ANALYSES.items() if key == name)
    has_clusters = "family" in analysis.allowed or bool(planned and planned.weights)
    return [key for key in analysis.allowed if key != "cluster" or has_clusters]


def planned_analysis(request: Analysed, planned: Statement | None) -> Analysed:
    """Refuses keys that do not suit the kind of analysis, which takes no data."""
    analysis = ANALYSES[request.analysis]
    # A formula that is written out, with no family, gets the one that suits its outcome.
    takes = [key for key in inherited(request.analysis, planned) if key != "family" or request.model is None]
    request = as_planned(request, planned, takes)
    if request.model is None and "model" in analysis.needs:
        raise InputError("There is no model to fit. Give its formula with --model, or as `model` in Python.")
    check_keys(request)
    return request


def for_groups(spec: Spec, request: AnalysisRequest, dataset: Dataset) -> Spec:
    """The groups that an analysis compares are imputed apart, so that none is made to look like the others."""
    if request.by is None or spec.impute_by is not None or spec.scheme == "joint":
        return spec
    is_few = len(groups_by(request.by, dataset).levels) <= MOST_GROUPS
    return spec.model_copy(update={"impute_by": request.by}) if is_few else spec


def beside_model(statement: Statement) -> dict[str, Any]:
    """The stated parts that another model could share."""
    return {key: part for key, part in statement.stated.items() if key not in ("model", "family")}


def left_out(request: AnalysisRequest, planned: Statement | None) -> Iterator[Notice]:
    for key, part in beside_model(planned).items() if planned else ():
        if key == "weights" and key not in ANALYSES[request.analysis].allowed:
            message = f"The analysis {request.analysis} takes no weights, so it describes the sample alone."
            yield Notice(code="unweighted", message=message)
        elif key in inherited(request.analysis, planned) and getattr(request, key) is None:
            message = (
                f"The plan's `{key}` ({part}) goes with the planned model, so it was not used. State it to use it."
            )
            yield Notice(code="planned_part_unused", message=message)


def _bare(model: str) -> str:
    return "".join(model.split())
