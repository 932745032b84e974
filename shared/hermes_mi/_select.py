"""Choosing a model's terms, and the shapes of its curves."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from hermes_mi._imputation import Imputation
from hermes_mi._inputs import Data, Progress, Read, load_dataset, validated, worker_count
from hermes_mi._run import read_imputation
from hermes_mi._selection import Selection, Study
from hermes_mi._stored import StoredImputation
from hermes_mi._uploading import dataset_on
from hermes_stats.errors import InputError, suggestion
from hermes_stats.imputing import imputation as imputing
from hermes_stats.planning.spec import Count, Family, Spec, SpecSource, load_spec
from hermes_stats.selecting.request import Procedure, SelectionRequest, StudyRequest
from hermes_stats.selecting.results import SelectionResult, StudyResult

if TYPE_CHECKING:
    from hermes_mi._connection import Connection

Models = str | Iterable[str] | None
Request = SelectionRequest | StudyRequest

_IMPUTING = ("m", "iterations", "seed", "spec")


def select(
    data: "Data | Imputation",
    model: Models = None,
    *,
    family: Family | None = None,
    m: Count | None = None,
    iterations: Count | None = None,
    seed: int | None = None,
    spec: SpecSource = None,
    read: Read = None,
    workers: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Any:
    """Choose among the terms of a model, and give a `Selection`. A list of models gives a `Study`.

    `data` is incomplete, and is then imputed as by `run`; or it is an imputation, or a file that holds one.
    `options` are `method`, `alpha`, `force`, `start`, `fp`, `degree` and `where`.
    """
    from hermes_stats.selecting.incomplete import holds_imputations, impute_for

    stated, workers = load_spec(spec, m=m, iterations=iterations, seed=seed), worker_count(workers)
    if not isinstance(data, Imputation):
        dataset = load_dataset(data, read)
        if not (holds_imputations(dataset) and isinstance(data, str | PathLike)):
            request = _request(model, family, options, stated)
            return _select(impute_for(dataset, stated, request, workers, progress), request, workers, progress)
        data = read_imputation(data, read=read)
    if stated.model_fields_set:
        raise InputError(f"These data are imputed already, so they take no {', '.join(_IMPUTING)}. Leave those out.")
    request = _request(model, family, options, data._plan.spec if data._plan else stated)
    if isinstance(data, StoredImputation):
        return _select_on(data._connection, {"imputation": data.id}, request, progress)
    return _select(data._imputation, request, workers, progress)


class SelectingClient:
    _connection: "Connection"

    def select(
        self,
        data: "Data | StoredImputation",
        model: Models = None,
        *,
        family: Family | None = None,
        read: Read = None,
        workers: int | None = None,
        progress: Progress = None,
        **options: Any,
    ) -> Any:
        """As `hm.select`. Data that are uploaded for this are deleted afterwards."""
        if isinstance(data, StoredImputation):
            return select(data, model, family=family, progress=progress, **options)
        imputing = {key: options.pop(key, None) for key in _IMPUTING}
        stated = load_spec(imputing.pop("spec"), **imputing)
        request = _request(model, family, options, stated)
        with dataset_on(self._connection, data, read) as dataset:
            source = {"dataset": dataset, "spec": stated.model_dump(exclude_unset=True)}
            return _select_on(self._connection, source, request, progress)


def _request(model: Models, family: Family | None, options: Mapping[str, Any], spec: Spec) -> Request:
    for key in options:
        if key not in Procedure.model_fields:
            known = [*Procedure.model_fields, *_IMPUTING, "read", "workers", "progress"]
            raise InputError(f"There is no option {key!r}. {suggestion(key, known)}")
    given = {key: value for key, value in options.items() if value is not None}
    given |= {key: [given[key]] for key in ("force", "fp") if isinstance(given.get(key), str)}
    if model is None and spec.model is None:
        raise InputError('There is no model to select from. List the candidates in a formula such as "y ~ a + b + c".')
    if isinstance(model, Iterable) and not isinstance(model, str):
        return validated(StudyRequest, given | {"models": list(model), "family": family})
    if model is None or model == spec.model:
        model, family = spec.model, family or spec.family
    return validated(SelectionRequest, given | {"model": model, "family": family})


def _select(imputation: imputing.Imputation, request: Request, workers: int | None, progress: Progress) -> Any:
    from hermes_stats.selecting import cycle, study

    if isinstance(request, StudyRequest):
        return Study(study.select_many(imputation, request, workers, progress=progress))
    return Selection(cycle.select(imputation, request, workers))


def _select_on(connection: "Connection", source: dict[str, Any], request: Request, progress: Progress) -> Any:
    body = source | request.model_dump(exclude_defaults=True)
    if isinstance(request, StudyRequest):
        return Study(StudyResult.model_validate(connection.send("select_many", body, progress), extra="ignore"))
    return Selection(SelectionResult.model_validate(connection.send("select", body, progress), extra="ignore"))
