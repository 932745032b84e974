"""Celery workers, which do the work of the imputation server and of the statistical packages.

Where a child process starts by spawn, it inherits only the environment. So it finds all that it needs there, and by
importing this module.
"""

import os
from functools import cache
from pathlib import Path

from celery import shared_task, signals

from hermes_protocol.logs import log, start_logging
from hermes_protocol.queue import SOLITARY, TICKET, Queue
from hermes_protocol.settings import Settings, load_settings
from hermes_protocol.transport import HttpTransport
from hermes_protocol.workers.worker import Worker
from hermes_stats.core.scratch import scratch_folder, sweep_scratch

_PROCESSES, _STOP_FILE = "WORKER_PROCESSES", "WORKER_STOP_FILE"  # a file has no lock for a killed child to take along


@cache
def _worker() -> Worker:
    settings = load_settings()
    start_logging("worker", settings.log_level)
    return Worker(settings, HttpTransport(settings), int(os.environ[_PROCESSES]), Path(os.environ[_STOP_FILE]).exists)


def _ticket() -> None:
    _worker().run_next_task()


def _raise_flag(stop: Path) -> None:
    stop.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # the system may have tidied it away by now
    stop.touch()


def _begin_child(**_: object) -> None:
    sweep_scratch()  # it may be replacing one that was killed


shared_task(name=TICKET)(_ticket)
signals.setup_logging.connect(lambda **_: None, weak=False)  # any listener keeps Celery from setting up its own
signals.worker_process_init.connect(_begin_child)


def run_worker(settings: Settings, processes: int) -> int:
    """Each task runs in a child process, so one that is killed for its memory takes nothing else with it."""
    queue = Queue.on_redis(settings)
    queue.app.conf.update(imports=[__name__], worker_proc_alive_timeout=120)  # a spawned child has to import first
    with scratch_folder() as folder:
        os.environ.update({_PROCESSES: str(processes), _STOP_FILE: str(stop := folder / "stop")})
        _worker()
        signals.worker_ready.connect(lambda **_: log("worker ready", pid=os.getpid()), weak=False)
        signals.worker_shutting_down.connect(lambda **_: _raise_flag(stop), weak=False)
        celery = queue.app.Worker(concurrency=processes, quiet=True, redirect_stdouts=False, **SOLITARY)
        celery.start()
    return celery.exitcode or 0
