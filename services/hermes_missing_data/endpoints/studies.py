"""Routes that read, change and run a dataset's study, and give its results, its report and its file."""

from base64 import b64decode
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Response
from starlette.concurrency import run_in_threadpool

from hermes_missing_data.data import studies
from hermes_missing_data.jobs.service import await_job
from hermes_missing_data.routing import RETRYABLE, UserCall, Wait, attachment, file_route, json_response
from hermes_protocol.resources import WORD, JobSummary
from hermes_protocol.verbs.study import StoredStudy, StudyView

router = APIRouter(prefix="/v1/datasets/{dataset_id}/study", tags=["Studies"])
_EXAMPLE = {"spec": {"model": "chol ~ age"}, "analyses": [{"title": "Main model"}]}


@router.get("")
def get_study(call: UserCall, dataset_id: str) -> StoredStudy:
    """The spec and the titled analyses that all who share the dataset see. It is empty at first."""
    return studies.read_study(call, dataset_id)


@router.put("")
def put_study(call: UserCall, dataset_id: str, study: Annotated[StoredStudy, Body(examples=[_EXAMPLE])]) -> StoredStudy:
    """Replace it. Results are kept for the analyses that state the same as before, whatever their titles and order."""
    return studies.change_study(call, dataset_id, study)


@router.post("/run", status_code=202, dependencies=[RETRYABLE])
async def run_study(call: UserCall, dataset_id: str, wait: Wait) -> JobSummary:
    """Run all of it, and write its report. An earlier run that is still under way is cancelled."""
    job = await await_job(call, await run_in_threadpool(studies.run_study, call, dataset_id), wait)
    return JobSummary(**{key: getattr(job, key) for key in JobSummary.model_fields})


@router.get("/results", response_model=StudyView)
def get_results(call: UserCall, dataset_id: str) -> Response:
    """Each analysis's kept result, and whether it is out of date."""
    return json_response(studies.study_results(call, dataset_id))


@router.get("/report", **file_route(WORD, "text/html"))
def get_report(call: UserCall, dataset_id: str, format: Literal["docx", "html"] = "docx") -> Response:
    """That of the last run that ended well."""
    report = studies.study_report(call, dataset_id, format)
    content, kind = (b64decode(report), WORD) if format == "docx" else (report, "text/html")
    return Response(content, headers=attachment(f"study.{format}"), media_type=kind)


@router.get("/file", **file_route("application/toml"))
def get_file(call: UserCall, dataset_id: str) -> Response:
    """The study for `hermes-mi study`, with the dictionary's corrections and the file's read options."""
    return Response(
        studies.study_file(call, dataset_id), headers=attachment("study.toml"), media_type="application/toml"
    )
