"""Refused attempts, for the audit trail. It can never be pruned, so a flood of them is counted and not listed."""

import threading
import time
from collections import Counter
from contextlib import suppress

from hermes_missing_data.accounts import audit
from hermes_protocol.addresses import client_address
from hermes_protocol.database import Database
from hermes_protocol.errors import Unavailable, problem_of
from hermes_stats.core import HermesError

_SECONDS, _MOST_LISTED = 60, 60  # for each user at each address


class Refusals:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._counts, self._since = Counter[tuple[str | None, str | None]](), time.monotonic()

    def record(self, by: str | None, error: HermesError, **detail: object) -> None:
        with self._lock:
            self._counts[key := (by, client_address.get())] += 1
            if self._counts[key] > _MOST_LISTED:
                return
        with suppress(Unavailable), self._database.writing() as session:
            status = problem_of(error).status
            audit.record(session, by, "refused", getattr(error, "dataset", None), status=status, **detail)

    def sum_up(self) -> None:
        """Once a minute, say how many were not listed."""
        with self._lock:
            if time.monotonic() - self._since < _SECONDS:
                return
            counts, self._counts, self._since = self._counts, Counter(), time.monotonic()
        for (by, address), count in counts.items():
            if count > _MOST_LISTED:
                with self._database.writing() as session:
                    audit.record(session, by, "refused", more=count - _MOST_LISTED, client=address)
