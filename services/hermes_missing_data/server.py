"""The server's shared state: its settings, database and transport, and the events that wake its threads."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from prometheus_client import Counter, Histogram
from sqlalchemy.orm import Session

from hermes_missing_data.accounts.refusals import Refusals
from hermes_protocol.database import Database
from hermes_protocol.settings import Settings
from hermes_protocol.transport import Transport


class JobWaiters:
    """Wakes the requests that wait for a job the moment that it ends."""

    def __init__(self) -> None:
        self._waiting: dict[Callable[[], object], str] = {}

    @contextmanager
    def watch(self, job: str) -> Iterator[asyncio.Event]:
        loop, ended = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(ended.set)

        self._waiting[wake] = job
        try:
            yield ended
        finally:
            del self._waiting[wake]

    def announce(self, job: str) -> None:
        for wake, watched in self._waiting.copy().items():
            if watched == job:
                wake()


def _job_seconds() -> Histogram:
    meaning, bounds = "From the request for a job to its end.", (0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
    return Histogram("hermes_job_seconds", meaning, ["verb", "state"], registry=None, buckets=bounds)


def _job_failures() -> Counter:
    return Counter("hermes_job_failures", "Jobs that failed.", ["verb", "problem"], registry=None)


@dataclass(frozen=True)
class Server:
    settings: Settings
    database: Database
    transport: Transport
    endings: JobWaiters = field(default_factory=JobWaiters)
    enqueued: threading.Event = field(default_factory=threading.Event)  # wakes the dispatcher
    stopping: threading.Event = field(default_factory=threading.Event)
    job_seconds: Histogram = field(default_factory=_job_seconds)
    job_failures: Counter = field(default_factory=_job_failures)

    @cached_property
    def refusals(self) -> Refusals:
        return Refusals(self.database)

    @contextmanager
    def changing_jobs(self) -> Iterator[Session]:
        """A transaction that may queue tasks or end jobs. Nobody is told of either until it has been committed."""
        with self.database.writing() as session:
            yield session
        if session.info.get("enqueued"):
            self.enqueued.set()
        for job in session.info.get("ended", ()):
            self.job_seconds.labels(job.verb, job.state).observe(time.time() - job.created_at)
            if job.state == "failed":
                self.job_failures.labels(job.verb, job.error["type"].rpartition(":")[2]).inc()
            self.endings.announce(job.id)
