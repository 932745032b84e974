"""Downloads: the report, the pooled table, the imputed data and the spec."""

from base64 import b64decode
from typing import Any, get_args

from pydantic_core import to_json
from starlette.responses import Response

from hermes_protocol.errors import NotFound
from hermes_protocol.resources import WORD, AuditPage, ExportFormat, ExportNotices, ImputationView
from hermes_stats.analysing.request import load_request
from hermes_stats.core import InputError
from hermes_stats.planning.printing import plan_as_toml
from hermes_stats.reporting.paper.options import check_sensitivity
from hermes_stats.workflows.sensitivity.results import Sensitivity
from hermes_web.forms import Form
from hermes_web.pages.follow_up import job_about
from hermes_web.pages.results import analysis_of
from hermes_web.study import Study, imputed
from hermes_web.visit import SELF_CONTAINED, Pages, Visit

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
    job, request = None, {"imputation": imputation.id, **analysis_of(study, imputation)}
    sensitivity, left_out = _sensitivity(study, imputation)
    with form.checking():
        job = study.obtain(
            "report", request | {"sensitivity": sensitivity, "file_checksum": _checksum(study), "word": True}
        )
    return study.page(
        "study/export",
        job,
        form=form,
        request=request,
        sensitivity=sensitivity,
        left_out=left_out,
        notices=notices,
        layouts=_LAYOUTS,
        formats=get_args(ExportFormat),
    )


def _sensitivity(study: Study, imputation: ImputationView) -> tuple[Any, str | None]:
    """The sensitivity analysis that belongs in the report, or else why the one that was asked for does not."""
    if not (job := job_about(study, imputation, "sensitivity")) or job.state in ("failed", "cancelled"):
        return None, None
    if job.state != "done":
        return None, "Yours is still under way: come back here when it has ended."
    try:
        check_sensitivity(Sensitivity.model_validate(job.result), load_request(**analysis_of(study, imputation)))
    except InputError:
        return None, "Yours is of the planned analysis, and this report is of another."
    return job.result, None


def _checksum(study: Study) -> str | None:
    """That of the uploaded file. It stands in the audit trail, which only the owner reads."""
    if study.dataset.access != "own":
        return None
    first = study.api.ask(AuditPage, f"{study.resource}/audit", params={"limit": 1}).entries
    return next((each.detail.get("sha256") for each in first), None)


@router.page("/jobs/{job}/report")
def report(visit: Visit) -> Response:
    job = visit.job()
    if (job.verb, job.state) != ("report", "done"):
        raise NotFound("This job has written no report.")
    if visit.query["format"] == "docx" and job.result.get("docx"):
        return _attachment(b64decode(job.result["docx"]), "report.docx", WORD)
    if visit.query["view"]:
        return Response(job.result["html"], headers=SELF_CONTAINED, media_type="text/html")
    return _attachment(job.result["html"], "report.html", "text/html")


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
    job = visit.job()
    return _attachment(to_json(job.result, indent=1).decode(), f"{job.verb}.json", "application/json")


def _file(form: Form) -> dict[str, str]:
    return {"layout": "mice", "format": "csv"} | form.stated("layout", "format")


def _attachment(text: str | bytes, name: str, media_type: str) -> Response:
    return Response(text, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type=media_type)
