"""How a job moves: split, parts, combine, perhaps more parts, and an end.

Whoever calls these holds the lock on the job's row, so its tasks change one transaction at a time.
"""

import time
from collections.abc import Sequence
from typing import Any

from sqlalchemy import case, delete, func, insert, select, update
from sqlalchemy.orm import Session

from hermes_missing_data.models import AnalysisRow, ChainRow, DatasetRow, ImputationRow, JobRow, TaskRow
from hermes_protocol.errors import Problem
from hermes_protocol.resources import JobState
from hermes_protocol.tasks import Outcome, Step

_SPLIT_SHARE, _PARTS_SHARE = 0.05, 0.9  # of a job's progress


def add_tasks(session: Session, job: JobRow, step: Step, items: Sequence[Any] = (None,)) -> None:
    last = session.scalar(select(func.max(TaskRow.number)).filter_by(job_id=job.id)) or 0
    rows = [{"job_id": job.id, "number": n, "step": step, "item": item} for n, item in enumerate(items, last + 1)]
    session.execute(insert(TaskRow), rows)
    session.info["enqueued"] = True


def finish_task(session: Session, job: JobRow, task: TaskRow, outcome: Outcome) -> None:
    task.state, task.lease, task.progress = "done", None, 1
    if task.step == "part":
        task.output = outcome.output
    elif outcome.parts is None:
        job.result = outcome.output
        end_job(session, job, "done")
        return
    else:
        job.shared, job.round = outcome.parts.shared, job.round + 1
        if outcome.parts.items:
            job.progress = 0  # counted afresh below, since the job has grown
            add_tasks(session, job, "part", outcome.parts.items)
    if not _count_parts(session, job):
        add_tasks(session, job, "combine")


def record_progress(session: Session, job: JobRow, task: TaskRow, progress: float) -> None:
    task.progress = progress
    if task.step == "split":
        job.progress = max(job.progress, _SPLIT_SHARE * progress)
    else:
        _count_parts(session, job)


def _count_parts(session: Session, job: JobRow) -> int:
    """Bring the job's progress up to date, and return the number of parts that have yet to end."""
    tally = select(func.avg(TaskRow.progress), func.count(case((TaskRow.state != "done", 1))))
    share, left = session.execute(tally.where(TaskRow.job_id == job.id, TaskRow.step == "part")).one()
    if share is not None:
        job.progress = max(job.progress, _SPLIT_SHARE + _PARTS_SHARE * share)
    return left


def requeue(session: Session, task: TaskRow) -> None:
    task.state, task.lease, task.progress, task.since = "queued", None, 0, time.time()
    session.info["enqueued"] = True


def retry_or_fail(session: Session, job: JobRow, task: TaskRow, error: Problem, attempts: int) -> None:
    task.failures += 1
    if task.failures < attempts:
        requeue(session, task)
    else:
        end_job(session, job, "failed", error)


def end_job(session: Session, job: JobRow, state: JobState, error: Problem | None = None) -> None:
    """What the job made is shown, or removed, in the same transaction that ends it."""
    job.state, job.error = state, error.model_dump() if error else None
    job.shared = job.manifest = None
    session.execute(delete(TaskRow).filter_by(job_id=job.id))
    session.execute(update(AnalysisRow).filter_by(id=job.new_analysis_id).values(imputation_id=None))
    if state == "done":
        job.progress = 1
        m = select(func.count()).where(ChainRow.imputation_id == job.new_imputation_id).scalar_subquery()
        session.execute(update(DatasetRow).filter_by(id=job.new_dataset_id).values(ready=True))
        session.execute(update(ImputationRow).filter_by(id=job.new_imputation_id).values(ready=True, m=m))
    else:
        session.execute(delete(ImputationRow).filter_by(id=job.new_imputation_id))
        session.execute(delete(DatasetRow).filter_by(id=job.new_dataset_id))
    session.info.setdefault("ended", []).append(job)
