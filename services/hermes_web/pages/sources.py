"""Other ways in: tables of the hospital's databases, imputations made elsewhere, and new rows for an imputation."""

from typing import Any

from starlette.responses import Response

from hermes_protocol.resources import DatasetView, ImputationView
from hermes_protocol.verbs.extract import ExtractRequest
from hermes_stats.core import InputError
from hermes_web.api import segment
from hermes_web.pages.datasets import READING, uploaded, uploading
from hermes_web.study import Study, imputed
from hermes_web.visit import Pages, Visit, go

router = Pages()
_TABLES = ("first", "second", "third")


@router.page("/extract", "GET POST")
def extract(visit: Visit) -> Response:
    """The tables are chosen first, and then their columns."""
    form, tables = visit.form if visit.posted else visit.query, dict[str, Any]()
    for source in visit.api.pages("/v1/sources", "sources"):
        with form.checking():
            listed = visit.api.pages(f"/v1/sources/{segment(source)}/tables", "tables")
            tables |= {f"{source}: {each['name']}": each | {"source": source} for each in listed}
    chosen = {place: tables[form.raw(place)] for place in _TABLES if form.raw(place) in tables}
    if visit.posted:
        with form.checking("", ["where", "key"]):
            if not chosen:
                raise InputError("Choose a table first.")
            picked = [
                {"source": each["source"], "table": each["name"], "columns": form.all(f"{place}-columns") or None}
                | {"key": form.raw(f"{place}-key") or None}
                for place, each in chosen.items()
            ]
            keys = form.stated("join", "where", "name") | {"tables": picked, "key": picked[0].pop("key")}
            request = ExtractRequest.model_validate(keys).model_dump(exclude_none=True)
            return go(f"/datasets/{visit.api.ask(DatasetView, '/v1/messages/extract', 'POST', json=request).id}")
    return visit.page("sources/extract", form=form, tables=list(tables), chosen=chosen, places=_TABLES)


@router.page("/imported", "GET POST")
def imported(visit: Visit) -> Response:
    if visit.posted:
        with uploading(visit.form):
            return go(f"/datasets/{uploaded(visit, are_imputations=True)}")
    return visit.page("sources/imported", options=READING)


@router.page("/datasets/{dataset}/new-rows", "GET POST")
@imputed
def new_rows(study: Study, imputation: ImputationView) -> Response:
    visit = study.visit
    if visit.posted:
        with uploading(visit.form), visit.undoing(uploaded(visit)) as dataset:
            asked = {"imputation": imputation.id, "dataset": dataset, "use_outcome": bool(visit.form["use_outcome"])}
            (new := Study(visit, dataset)).start("apply", asked)
            return new.go("run")
    return study.page("study/new_rows", options=READING)
