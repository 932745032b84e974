"""Every service in one process: SQLite, Celery in memory, and messages by plain calls."""

import math
import os
import sqlite3
import sys
import threading
import time
from functools import partial
from secrets import token_hex

from celery.worker import WorkController, state
from pydantic import SecretStr

from hermes_console.assembly.listening import listen, serve, url_of
from hermes_imputation.service import ImputationServer
from hermes_migrations.schema import check_current, migrate
from hermes_missing_data.app import front_door, handlers
from hermes_missing_data.jobs.dispatcher import Dispatcher, recover_tasks
from hermes_missing_data.server import Server
from hermes_pooling.service import PoolingServer
from hermes_protocol.database import Database
from hermes_protocol.logs import start_logging
from hermes_protocol.queue import SOLITARY, Queue
from hermes_protocol.settings import Settings
from hermes_protocol.tls import pinned
from hermes_protocol.transport import LocalTransport
from hermes_protocol.workers.worker import Worker
from hermes_stats.core import InputError
from hermes_stats.core.scratch import hold_lock, sweep_scratch
from hermes_web.app import beside, web_app
from hermes_web.site import Site

_HAND_BACK_SECONDS = 3
_SWITCH_SECONDS = 0.001  # a request waits up to this long for a chain's thread, each time that it needs the interpreter


def serve_all(settings: Settings, host: str, port: int, threads: int) -> None:
    start_logging("embedded", settings.log_level)
    database, transport, queue = Database(settings), LocalTransport(), Queue.in_memory()
    lock = _lock_home(settings)
    sweep_scratch()
    settings = settings.model_copy(update={"secret": SecretStr(secret := _secret(settings))})
    migrate(database)
    server = Server(settings, database, transport)
    transport.handlers |= handlers(server) | ImputationServer(queue).handlers | PoolingServer(database).handlers
    check_ready = partial(check_current, database)
    queue.on_ticket(Worker(settings, transport, threads, server.stopping.is_set).run_next_task)
    listener = listen(host, port)
    url = url_of(listener, settings)
    site = Site(settings, url, transport, secret, pinned(settings.tls_cert) if settings.tls_cert else None)
    app = beside(front_door(server, check_ready), web_app(site))

    recover_tasks(server, math.inf)  # whatever was running died with this server's last process
    celery = WorkController(app=queue.app, pool="threads", concurrency=threads, **SOLITARY)
    for target in (celery.start, Dispatcher(server, check_ready).run):
        threading.Thread(target=target, daemon=True).start()
    sys.setswitchinterval(_SWITCH_SECONDS)
    serve(app, settings, listener, _banner(url, site), server.stopping)
    _stop(database, lock)


def _banner(url: str, site: Site) -> str:
    banner = f"Hermes MI is at {url} and its API is described at {url}/docs. Ctrl-C stops it."
    return f"{banner}\n{site.invitation(url)}" if site.is_vacant() else banner


def _secret(settings: Settings) -> str:
    """It seals the browsers' sessions, and is kept so that they outlast a restart."""
    if settings.secret:
        return settings.secret.get_secret_value()
    path = settings.home.expanduser() / "secret"
    path.touch(mode=0o600)
    if not path.read_text():
        path.write_text(token_hex(32))
    return path.read_text()


def _lock_home(settings: Settings) -> sqlite3.Connection:
    home = settings.home.expanduser()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        return hold_lock(home / "server.lock", seconds=2)
    except (OSError, sqlite3.OperationalError):
        raise InputError(
            f"{home} is in use by another server, or cannot be written. Stop that one, or set HERMES_HOME."
        ) from None


def _stop(database: Database, lock: sqlite3.Connection) -> None:
    """Tasks are handed back at their next iteration. Any that is not, the next start finds in the database."""
    deadline = time.monotonic() + _HAND_BACK_SECONDS
    while state.active_requests and time.monotonic() < deadline:
        time.sleep(0.02)
    database.engine.dispose()
    lock.close()
    if state.active_requests:  # a thread cannot be interrupted, and Python would wait for it
        sys.stdout.flush()
        os._exit(0)
