"""The Celery queue. Its messages are tickets, which say only "a task is waiting".

Which task that is, the database decides when a worker claims it. So a ticket holds no data, one delivered twice or
too many does nothing, and one that is lost is replaced by the next `top_up`.
"""

import ssl
import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from celery.worker import state
from kombu.exceptions import OperationalError
from kombu.utils.url import parse_url

from hermes_protocol import tls
from hermes_protocol.errors import Unavailable
from hermes_protocol.settings import Settings
from hermes_stats.core import InputError

QUEUE = "hermes"
TICKET = "hermes.run_next_task"
SOLITARY = {"without_mingle": True, "without_gossip": True, "without_heartbeat": True}  # the database keeps track
_MOST_TICKETS = 500
_REMEDY = "Check it, and HERMES_REDIS_URL."


class Queue:
    def __init__(self, broker: str, **options: Any) -> None:
        self.app = Celery("hermes", broker=broker)
        self.app.conf.update(
            task_default_queue=QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            accept_content=["json"],
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            worker_enable_remote_control=False,
            **options,
        )
        self.app.set_default()  # or the threads of a pool would use an app with no configuration
        self._lock = threading.Lock()

    @classmethod
    def in_memory(cls) -> "Queue":
        # This transport learns of a free thread only every two seconds, so the pool takes all tickets as they come.
        return cls(
            "memory://localhost/", broker_transport_options={"polling_interval": 0.01}, worker_prefetch_multiplier=0
        )

    @classmethod
    def on_redis(cls, settings: Settings) -> "Queue":
        url = settings.required("redis_url")
        if not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise InputError("HERMES_REDIS_URL is not a Redis URL. Write redis://:PASSWORD@HOST:6379/0.")
        options = {"visibility_timeout": settings.visibility_seconds, "socket_connect_timeout": 3, "max_retries": 0}
        url, checks = _with_checks(url, settings)
        return cls(
            url,
            broker_transport_options=options | {"socket_timeout": settings.redis_timeout_seconds},
            broker_use_ssl=checks,
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            worker_cancel_long_running_tasks_on_connection_loss=False,
        )

    def on_ticket(self, run: Callable[[], None]) -> None:
        def ticket() -> None:
            run()

        self.app.task(name=TICKET, shared=False, lazy=False)(ticket)

    def top_up(self, waiting: int) -> None:
        """See to it that there is a ticket for each waiting task."""
        with self._lock, self.app.pool.acquire(block=True) as connection:
            try:
                channel = connection.default_channel
                queued = self.app.amqp.queues[QUEUE](channel).queue_declare().message_count
                taken = len(state.reserved_requests) - len(state.active_requests)  # by a pool in this process
                for _ in range(min(waiting, _MOST_TICKETS) - queued - taken):
                    self.app.send_task(TICKET, connection=connection, ignore_result=True)
            except (OperationalError, *connection.connection_errors, *connection.channel_errors) as error:
                connection.collect()
                raise Unavailable(f"Redis cannot be reached. {tls.advice(error) or _REMEDY}") from error


def _with_checks(url: str, settings: Settings) -> tuple[str, dict[str, Any] | None]:
    """Left to itself, Celery takes any certificate. It also lets one ssl_ option in the URL replace all of ours."""
    if not url.startswith("rediss://"):
        return url, None
    parts = urlsplit(url)
    others = [(key, value) for key, value in parse_qsl(parts.query) if not key.startswith("ssl_")]
    checks: dict[str, Any] = {
        "ssl_cert_reqs": ssl.CERT_REQUIRED,
        "ssl_ca_certs": settings.ca_file and str(settings.ca_file),
    }
    checks |= parse_url(url).get("ssl") or {}
    checks.setdefault("ssl_check_hostname", checks["ssl_cert_reqs"] != ssl.CERT_NONE)
    return parts._replace(query=urlencode(others)).geturl(), checks
