"""The imputation server: it keeps one Celery task on the queue for each chain, or other part of a job, that waits."""

from hermes_protocol.messages import Handlers, Nothing
from hermes_protocol.queue import Queue
from hermes_protocol.tasks import RUN_TASKS, Waiting


class ImputationServer:
    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self.handlers: Handlers = {RUN_TASKS: self.run_tasks}

    def run_tasks(self, waiting: Waiting) -> Nothing:
        self._queue.top_up(waiting.tasks)
        return Nothing()

    def check_ready(self) -> None:
        self._queue.top_up(0)
