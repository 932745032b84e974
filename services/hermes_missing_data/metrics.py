"""Prometheus metrics of the queue, of the jobs that this process has ended, and of what is stored."""

import time
from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from hermes_missing_data.data.quotas import stored_bytes
from hermes_missing_data.models import JobRow, TaskRow
from hermes_missing_data.server import Server
from hermes_protocol.resources import JobState


class WorkCollector(Collector):
    def __init__(self, server: Server) -> None:
        self._server = server

    def collect(self) -> Iterator[Metric]:
        yield from self._server.job_seconds.collect()
        yield from self._server.job_failures.collect()
        with self._server.database.reading() as session:
            for table, states in ((JobRow, get_args(JobState)), (TaskRow, ("queued", "running"))):
                counts = dict(session.execute(select(table.state, func.count()).group_by(table.state)).all())
                name, values = table.__tablename__, {state: counts.get(state, 0) for state in states}
                yield _gauge(f"hermes_{name}", f"The number of {name} in each state.", "state", values)
            since = session.scalar(select(func.min(TaskRow.since)).filter_by(state="queued"))
            waited = time.time() - since if since else 0
            yield GaugeMetricFamily("hermes_queue_wait_seconds", "How long the oldest queued task has waited.", waited)
            yield _gauge("hermes_storage_bytes", "What is stored.", "kind", stored_bytes(session))


def _gauge(name: str, meaning: str, label: str, values: dict[str, int]) -> Metric:
    gauge = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
