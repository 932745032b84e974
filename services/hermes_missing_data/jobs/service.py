"""Jobs as their owners see them: start, follow and cancel."""

import asyncio
import time
from contextlib import suppress
from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import VISIBLE_JOB, absent, find_dataset, find_imputation, is_id
from hermes_missing_data.call import Call
from hermes_missing_data.data import blobs
from hermes_missing_data.data.disclosure import unquoted
from hermes_missing_data.jobs.entitlement import is_entitled, least_access, needs
from hermes_missing_data.jobs.states import add_tasks, end_job
from hermes_missing_data.models import DatasetRow, ImputationRow, JobRow, PackageRow, UserRow
from hermes_protocol.errors import Forbidden, Throttled
from hermes_protocol.logs import request_id
from hermes_protocol.resources import ACTIVE, JobView
from hermes_protocol.stored import Manifest, load_dataset
from hermes_protocol.verb import JobVerb
from hermes_stats.core import Record, limit
from hermes_stats.data import Dataset
from hermes_stats.imputing.imputation import Imputation

SUMMARIES = select(
    JobRow.id,
    JobRow.verb,
    JobRow.state,
    JobRow.progress,
    JobRow.error,
    JobRow.dataset_id.label("dataset"),
    JobRow.created_at,
).where(VISIBLE_JOB)
_LONGEST_ADVICE_SECONDS = 300
_ONE = SUMMARIES.add_columns(JobRow.result).where(JobRow.id == bindparam("id"))


class _Inputs:
    """What a request names, once the caller's access to it has been checked."""

    def __init__(self, call: Call, session: Session, verb: JobVerb[Any, Any], request: Record) -> None:
        self._database = call.server.database
        self.dataset_id: str | None = getattr(request, "dataset", None)
        self.imputation_id: str | None = getattr(request, "imputation", None)
        self.source_id: str | None = None  # the imputation's dataset
        self.manifest: dict[str, Any] | None = None
        for_dataset, for_imputation = needs(verb, dict(request))
        if self.imputation_id is not None:
            imputation = find_imputation(session, call.caller, self.imputation_id, for_imputation)
            self.source_id = imputation.dataset_id
            self.dataset_id = imputation.dataset_id if self.dataset_id is None else self.dataset_id
            if verb.writes and imputation.origin_id:
                _check_one_owner(session, imputation)
        if self.dataset_id is not None:
            self.manifest = find_dataset(session, call.caller, self.dataset_id, for_dataset).manifest

    def dataset(self) -> Dataset:
        assert self.dataset_id and self.manifest
        return load_dataset(Manifest.model_validate(self.manifest), blobs.BlobStore(self._database, self.dataset_id))

    def imputation(self) -> Imputation:
        assert self.imputation_id
        return blobs.read_imputation(self._database, self.imputation_id)

    def package_for(self, analysis: str) -> str:
        with self._database.reading() as session:
            return session.scalar(select(PackageRow.package).filter_by(analysis=analysis)) or "builtin"


def _check_one_owner(session: Session, imputation: ImputationRow) -> None:
    """What is learnt from it stays under its dataset, which must not be a way round the one that it was learnt from."""
    own, origin = (session.get_one(DatasetRow, each) for each in (imputation.dataset_id, imputation.origin_id))
    if own.owner_id != origin.owner_id:
        raise Forbidden("This imputation was learnt from another owner's dataset. Use that dataset's own imputation.")


def start_job(call: Call, verb: JobVerb[Any, Any], request: Record) -> str:
    content = verb.name + request.model_dump_json()
    with call.server.database.reading() as session:
        if earlier := call.made_before(session, JobRow, content):
            return earlier.id
        inputs = _Inputs(call, session, verb, request)
        _check_room(call, session)
    checked = verb.check(request, inputs)
    with call.server.changing_jobs() as session:
        call.lock_user(session)
        if earlier := call.made_before(session, JobRow, content):
            return earlier.id
        _check_room(call, session)
        if inputs.dataset_id and not session.get(DatasetRow, inputs.dataset_id, with_for_update={"read": True}):
            raise absent("dataset")
        job = JobRow(
            verb=verb.name,
            request=checked.model_dump(mode="json", exclude_unset=True),
            request_id=request_id.get(),
            dataset_id=inputs.dataset_id,
            imputation_id=inputs.imputation_id,
            manifest=inputs.manifest,
            **call.stamp(content),
        )
        session.add(job)
        session.flush()
        if session.get_one(UserRow, call.caller.id).disabled or not is_entitled(session, job):  # revoked meanwhile
            raise absent("dataset")
        add_tasks(session, job, "split")
        if inputs.source_id not in (None, job.dataset_id):
            audit.record(session, call.caller.name, verb.name, inputs.source_id, job=job.id, to=job.dataset_id)
        audit.record(session, call.caller.name, verb.name, job.dataset_id, job=job.id, imputation=job.imputation_id)
        return job.id


def _check_room(call: Call, session: Session) -> None:
    under_way = select(JobRow.created_at, JobRow.progress).filter_by(owner_id=call.caller.id)
    jobs = session.execute(under_way.where(JobRow.state.in_(ACTIVE))).all()
    if len(jobs) >= (most := limit("queued_jobs")):
        # At their pace so far. A job that has yet to move is taken to be half done.
        left = ((time.time() - began) * (1 / (progress or 0.5) - 1) for began, progress in jobs)
        raise Throttled(
            f"You have {most:,} jobs under way, which is the limit. "
            "Wait for one to end, cancel one, or raise HERMES_MAX_QUEUED_JOBS.",
            min([*left, _LONGEST_ADVICE_SECONDS]),
        )


def cancel_job(call: Call, job_id: str) -> None:
    """Its workers learn of it at their next heartbeat. A job that has ended stays as it is."""
    show_job(call, job_id)
    with call.server.changing_jobs() as session:
        job = session.get(JobRow, job_id, with_for_update=True)
        if job and job.state in ACTIVE:
            end_job(session, job, "cancelled")
            audit.record(session, call.caller.name, "cancel", job.dataset_id, job=job.id)


def show_job(call: Call, job_id: str) -> JobView:
    if is_id(job_id) and (row := call.server.database.first(_ONE, id=job_id, caller=call.caller.id)):
        job = JobView(**row._mapping)
        return job if job.result is None else _as_allowed(call, job)
    raise absent("job")


def _as_allowed(call: Call, view: JobView) -> JobView:
    """By the access that its user has now, which may be less than when the job ran."""
    with call.server.database.reading() as session:
        job = session.get(JobRow, view.id)
        if not job or least_access(session, job) != "analyse":
            return view
        if not is_entitled(session, job):
            raise absent("job", job.dataset_id)
    return view.model_copy(update={"result": unquoted(view.result)})


async def await_job(call: Call, job_id: str, seconds: float) -> JobView:
    """The job as soon as it has ended, or as it stands after that long. The wait holds no thread."""
    deadline = time.monotonic() + seconds
    with call.server.endings.watch(job_id) as ended:
        while True:
            job = await run_in_threadpool(show_job, call, job_id)
            left = deadline - time.monotonic()
            if job.state not in ACTIVE or left <= 0 or call.server.stopping.is_set():
                return job
            with suppress(TimeoutError):  # another copy of this server may be the one that ends it
                await asyncio.wait_for(ended.wait(), min(left, 1))
