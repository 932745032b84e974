"""What the incomplete data already show to be wrong with a selection."""

from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.analysing import running
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError, enforce, suggestion
from hermes_stats.data import Dataset, observed_values
from hermes_stats.formula import Name
from hermes_stats.formula.design import has_random_effects
from hermes_stats.models.model import bind_model
from hermes_stats.workflows.selecting.candidates import Candidates
from hermes_stats.workflows.selecting.request import (
    FP_METHODS,
    VOTING,
    Method,
    Procedure,
    SelectionRequest,
    StudyRequest,
)

_FEWEST_VALUES = 6  # on fewer, different powers give the same fit


def check(request: SelectionRequest, dataset: Dataset) -> SelectionRequest:
    """The request with its defaults filled in."""
    return _checked(request, [request.model], dataset)[0]


def check_study(request: StudyRequest, dataset: Dataset) -> list[SelectionRequest]:
    """A request for each model. A name under `force` or `fp` holds in the models that have it."""
    enforce("terms", len(request.models), "The number of models")
    return _checked(request, request.models, dataset)


def candidates_of(request: SelectionRequest, dataset: Dataset) -> Candidates:
    return Candidates.of(bind_model(request.model, dataset, request.family)).forcing(request.force)


def analysis_of(request: Procedure, model: str) -> AnalysisRequest:
    return AnalysisRequest.model_validate(request.stated | {"model": model})


def _checked(procedure: Procedure, models: Sequence[str], dataset: Dataset) -> list[SelectionRequest]:
    procedure.refuse_all_but("where", by="selection")
    shared = {key: getattr(procedure, key) for key in Procedure.model_fields}
    for key in ("force", "fp"):
        enforce("terms", len(shared[key]), f"The number of names under `{key}`")
    bound = list(_bound(procedure, models, dataset))
    method = _method(procedure, is_linear=all(each.model.family.is_least_squares for each in bound))
    for key in ("force", "fp"):
        for text in shared[key]:
            if not any(each.named(text) for each in bound):
                known = dict.fromkeys(label for each in bound for label in each.terms)
                raise InputError(f"{key}: {text!r} is not among the candidates. {suggestion(text, known)}")
    requests = []
    for each in bound:
        own = {key: [text for text in dict.fromkeys(shared[key]) if each.named(text)] for key in ("force", "fp")}
        for name in own["fp"]:
            _check_polynomial(name, each, dataset)
        filled = {"model": each.model.text, "family": each.model.family.name, "method": method}
        requests.append(SelectionRequest(**shared | own | filled))
    return requests


def _bound(procedure: Procedure, models: Sequence[str], dataset: Dataset) -> Iterator[Candidates]:
    for number, model in enumerate(models, 1):
        try:
            if has_random_effects(model):
                raise InputError(
                    "A selection cannot allow for random effects. Test a mixed model's terms by `against`."
                )
            bound = bind_model(model, dataset, procedure.family)
            if not (bound.family.has_one_predictor and bound.family.has_likelihood) or bound.beside:
                what = "an entry time or strata" if bound.beside else f"a {bound.family.title} model"
                raise InputError(f"A selection cannot allow for {what}. Test its terms by `against`.")
            candidates = Candidates.of(bound)
            running.check(analysis_of(procedure, model), dataset)
        except InputError as error:
            raise type(error)(f"Model {number}: {error}") if len(models) > 1 else error from None
        yield candidates


def _method(procedure: Procedure, is_linear: bool) -> Method:
    for_powers: Method = "wald_difference" if is_linear else "stacked"
    method = procedure.method or (for_powers if procedure.fp else "brand")
    if procedure.fp and method not in FP_METHODS:
        raise InputError(f"The method {method} chooses no powers. With `fp`, use {' or '.join(FP_METHODS)}.")
    if not procedure.fp and (method in FP_METHODS or procedure.degree != 2):
        what = f"The method {method}" if method in FP_METHODS else "`degree`"
        raise InputError(f"{what} is for fractional polynomials. Name their variables under `fp`.")
    if procedure.start and method not in VOTING:
        raise InputError(f"The method {method} has no stepwise part, so it takes no `start`. Leave that out.")
    return method


def _check_polynomial(name: str, candidates: Candidates, dataset: Dataset) -> None:
    using = [term.parts for term in candidates.terms.values() if name in term.variables]
    if using != [{Name(name)}]:
        raise InputError(
            f"fp: {name!r} must be a variable that stands in the model once and as it is, with no function around it "
            "and in no interaction."
        )
    column = dataset[name]
    if column.type != "numeric" or len(np.unique(observed_values(column))) < _FEWEST_VALUES:
        raise InputError(
            f"fp: A curve needs a number with at least {_FEWEST_VALUES} distinct values, which {name!r} is not. "
            "Take it out of `fp`."
        )
