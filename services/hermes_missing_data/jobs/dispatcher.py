"""The thread that keeps jobs moving. All that it needs is in the database, so it picks up after any failure."""

import logging
import time
from collections.abc import Callable

from sqlalchemy import delete, func, select

from hermes_missing_data.accounts.tokens import DAY
from hermes_missing_data.data.analyses import discard_pools
from hermes_missing_data.data.retention import enforce_retention
from hermes_missing_data.jobs import states
from hermes_missing_data.jobs.entitlement import withdraw_jobs
from hermes_missing_data.jobs.scheduling import make_room
from hermes_missing_data.models import DatasetRow, JobRow, SignInRow, TaskRow, TokenRow, UserRow
from hermes_missing_data.server import Server
from hermes_protocol.errors import Unavailable, problem
from hermes_protocol.logs import log, log_fault
from hermes_protocol.resources import ACTIVE
from hermes_protocol.tasks import RUN_TASKS, Waiting
from hermes_stats.core.scratch import sweep_scratch

_TIDY_SECONDS = 3600
_LONGEST_UPLOAD_SECONDS = 6 * 3600
_LOST = (
    "A worker died {times} times on the same part of this job, most likely because it ran out of memory. "
    "Use fewer variables or rows, or give the workers more memory."
)


class Dispatcher:
    def __init__(self, server: Server, check_ready: Callable[[], object]) -> None:
        self._server = server
        self._check_ready = check_ready
        self._listening_since = self._swept_at = self._tidied_at = 0.0
        self._outage: str | None = None

    def run(self) -> None:
        server = self._server
        while not server.stopping.is_set():
            server.enqueued.clear()
            try:
                self._round()
                self._outage = None
            except Unavailable as error:
                if self._outage != str(error):
                    log("dispatch held up", logging.WARNING, reason=str(error))
                self._outage = str(error)
            except Exception as error:
                log_fault("dispatch crashed", error)
            server.enqueued.wait(server.settings.heartbeat_seconds)

    def _round(self) -> None:
        due = time.time() - self._swept_at >= self._server.settings.heartbeat_seconds
        if due:
            self._sweep()
        with self._server.database.reading() as session:
            waiting = session.scalar(select(func.count()).where(TaskRow.state == "queued"))
        if waiting:
            self._server.transport.send(RUN_TASKS, Waiting(tasks=waiting))
        if due:
            discard_pools(self._server)

    def _sweep(self) -> None:
        settings, now = self._server.settings, time.time()
        # Silence counts against a worker only for the time that this server and its database were there to hear it.
        if now - self._swept_at > settings.heartbeat_seconds + settings.stale_seconds / 2:
            self._listening_since = now
        self._check_ready()
        if now - self._listening_since > settings.stale_seconds:
            recover_tasks(self._server, now - settings.stale_seconds)
        with self._server.changing_jobs() as session:
            make_room(session, settings.turn_seconds)
        self._server.refusals.sum_up()
        if now - self._tidied_at > min(_TIDY_SECONDS, (settings.retention_days or 1) * DAY / 24):
            _tidy(self._server, now)
            self._tidied_at = now
        self._swept_at = now


def recover_tasks(server: Server, silent_since: float) -> None:
    """Hand out again each task whose worker has not been heard from since then."""
    silent = select(TaskRow).where(TaskRow.state == "running", TaskRow.beat_at < silent_since)
    with server.database.reading() as session:
        lost = [(task.job_id, task.number) for task in session.scalars(silent)]
    attempts = server.settings.task_attempts
    error = problem("worker-lost", 500, _LOST.format(times=attempts))
    for job_id, number in lost:
        with server.changing_jobs() as session:
            job = session.get(JobRow, job_id, with_for_update=True)
            if job and (task := session.scalar(silent.filter_by(job_id=job_id, number=number))):
                log("task lost", logging.WARNING, job=job_id, step=task.step)
                states.retry_or_fail(session, job, task, error, attempts)


def _tidy(server: Server, now: float) -> None:
    """Remove what a crash left behind, what has expired, and jobs that an earlier release let outlive their access."""
    sweep_scratch()
    enforce_retention(server)
    being_made = select(JobRow.new_dataset_id).where(JobRow.state.in_(ACTIVE))
    abandoned = (
        ~DatasetRow.ready,
        DatasetRow.created_at < now - _LONGEST_UPLOAD_SECONDS,
        DatasetRow.id.not_in(being_made),
    )
    with server.database.writing() as session:
        session.execute(delete(DatasetRow).where(*abandoned))
        session.execute(delete(TokenRow).where(TokenRow.expires_at < now))
        session.execute(delete(SignInRow).where(SignInRow.last_at < now - DAY))
    with server.changing_jobs() as session:
        busy = select(JobRow.owner_id).where(JobRow.state.in_(ACTIVE))
        for user in session.scalars(select(UserRow).where(UserRow.id.in_(busy)).order_by(UserRow.id)).all():
            withdraw_jobs(session, None, user)
