"""Routes that download a pooled result for a spreadsheet or for Word."""

from typing import Literal

from fastapi import APIRouter, Response

from hermes_missing_data.data.analyses import read_pool
from hermes_missing_data.jobs.service import show_job
from hermes_missing_data.routing import UserCall, attachment, file_route
from hermes_protocol.errors import Conflict
from hermes_protocol.resources import WORD
from hermes_protocol.verb import verbs
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.performance import (
    performance_blocks,
    performance_plots,
    prediction_sheet,
    risk_blocks,
    tripod_blocks,
)
from hermes_stats.reporting.pooled.journal import journal_blocks
from hermes_stats.reporting.pooled.result import pooled_plots, title_of
from hermes_stats.reporting.pooled.sheet import pooled_sheet
from hermes_stats.reporting.study import study_blocks, study_sheet
from hermes_stats.workflows.predicting.results import Performance, Risks
from hermes_stats.workflows.selecting.results import StudyResult

router = APIRouter(prefix="/v1")
Format = Literal["csv", "xlsx", "docx"]
Tabulated = PooledResult | StudyResult | Performance | Risks
_TYPES = {"docx": WORD, "csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_FILE = file_route(*_TYPES.values())


@router.get("/jobs/{job_id}/table", tags=["Jobs"], **_FILE)
def get_job_table(call: UserCall, job_id: str, format: Format = "csv") -> Response:
    """The pooled result of a job that is done, or its many models, performance or predictions, as a file."""
    job = show_job(call, job_id)
    if not issubclass(reply := verbs()[job.verb].reply, Tabulated):
        raise Conflict(f"`{job.verb}` gives no pooled table. Its result is at /v1/jobs/{job.id}.")
    if job.state != "done":
        raise Conflict(f"The job is {job.state}, and only one that is done has a table.")
    return _sheet(reply.model_validate(job.result), format)


@router.get("/pools/{pool_id}/table", tags=["Pools"], **_FILE)
def get_pool_table(call: UserCall, pool_id: str, format: Format = "csv") -> Response:
    """The result of a complete pool, for a spreadsheet."""
    pool = read_pool(call, pool_id)
    if pool.result is None:
        raise Conflict(f"The pool has {pool.received} of its {pool.m} results. Post the others first.")
    return _sheet(pool.result, format)


def _sheet(result: Tabulated, format: Format) -> Response:
    from hermes_stats.reporting.paper.word import word_of_blocks  # python-docx would slow every start

    if format != "docx" and isinstance(result, Performance | Risks):
        content = prediction_sheet(result, format)
    elif isinstance(result, Performance):
        blocks = [*performance_blocks(result), *tripod_blocks(result)]
        content = word_of_blocks("Prediction model", blocks, performance_plots(result), result.notices)
    elif isinstance(result, Risks):
        content = word_of_blocks("Predictions", risk_blocks(result), [], result.notices)
    elif format != "docx":
        content = study_sheet(result, format) if isinstance(result, StudyResult) else pooled_sheet(result, format)
    elif isinstance(result, StudyResult):
        content = word_of_blocks("Models", study_blocks(result), [], [])
    else:
        content = word_of_blocks(title_of(result), journal_blocks(result), pooled_plots(result), result.notices)
    return Response(content, headers=attachment(f"pooled.{format}"), media_type=_TYPES[format])
