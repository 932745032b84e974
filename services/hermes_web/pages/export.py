"""What the analyst leaves with: the report, the pooled table, the imputed data and the spec."""

from typing import get_args

from pydantic_core import to_json
from starlette.responses import Response

from hermes_protocol.errors import NotFound
from hermes_protocol.resources import ExportFormat, ExportNotices, ImputationView, JobView
from hermes_stats.planning.printing import plan_as_toml
from hermes_web.forms import Form
from hermes_web.study import Study, imputed
from hermes_web.visit import Pages, Visit

router = Pages()
_LAYOUTS = {"mice": "R's mice", "stata": "Stata", "spss": "SPSS", "sas": "SAS"}


@router.page("/datasets/{dataset}/export")
@imputed
def export(study: Study, imputation: ImputationView) -> Response:
    form, notices = Form.showing(_file(study.visit.query)), None
    if study.visit.query["format"]:
        with form.checking("format", ["layout"]):
            path = f"/v1/imputations/{imputation.id}/export-notices"
            notices = study.api.ask(ExportNotices, path, params=_file(form)).notices
    return study.page("export", form=form, notices=notices, layouts=_LAYOUTS, formats=get_args(ExportFormat))


@router.page("/imputations/{imputation}/data")
def data(visit: Visit) -> Response:
    return visit.api.download(f"/v1/imputations/{visit.id('imputation')}/data", **_file(visit.query))


@router.page("/imputations/{imputation}/spec")
def spec(visit: Visit) -> Response:
    imputation = visit.api.ask(ImputationView, f"/v1/imputations/{visit.id('imputation')}")
    if not (plan := imputation.plan):
        raise NotFound("These imputations were made elsewhere, so they have no spec.")
    settled = plan.model_copy(update={"spec": plan.spec.model_copy(update={"m": imputation.m})})
    return _attachment(plan_as_toml(settled), "spec.toml", "application/toml")


@router.page("/jobs/{job}/table")
def table(visit: Visit) -> Response:
    return visit.api.download(f"/v1/jobs/{visit.id('job')}/table", **visit.query.stated("format"))


@router.page("/jobs/{job}/result")
def result(visit: Visit) -> Response:
    job = visit.api.ask(JobView, f"/v1/jobs/{visit.id('job')}")
    return _attachment(to_json(job.result, indent=1).decode(), f"{job.verb}.json", "application/json")


def _file(form: Form) -> dict[str, str]:
    return {"layout": "mice", "format": "csv"} | form.stated("layout", "format")


def _attachment(text: str, name: str, media_type: str) -> Response:
    return Response(text, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type=media_type)
