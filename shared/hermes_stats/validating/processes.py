"""Repeats on several cores. On a small table a repeat is mostly Python, so it takes processes and not threads.

A helper is sent the setup and the columns through a pipe, and then answers each repeat's number with a line of JSON.
Unlike `multiprocessing`, that pickles nothing and does not run the caller's script again.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, suppress
from os import cpu_count
from queue import SimpleQueue

from hermes_stats.tables.dataset import Dataset
from hermes_stats.tables.storage import dump_column, load_column
from hermes_stats.threads import in_parallel
from hermes_stats.validating.repeat import Experiment, Repeat, Setup

_CELLS_FOR_THREADS = 500_000  # on so many, threads seldom wait for each other, and they share one copy of the data
_SECONDS_WORTH_A_PROCESS = 8.0
_MOST_UNASKED = 8


def all_repeats(experiment: Experiment, dataset: Dataset, workers: int | None) -> Generator[Repeat, None, None]:
    """In order. The first is timed, to see how many processes the others are worth."""
    started = time.thread_time()
    first = experiment.repeat(1)
    others = range(2, experiment.setup.options.repeats + 1)
    worth = int((time.thread_time() - started) * len(others) / _SECONDS_WORTH_A_PROCESS)
    yield first
    if max(experiment.stand_in.rows, dataset.rows) * len(dataset.columns) >= _CELLS_FOR_THREADS:
        yield from in_parallel(experiment.repeat, others, workers)
    else:
        most = workers or min(cpu_count() or 1, _MOST_UNASKED)
        yield from in_processes(experiment, dataset, others, max(min(most, worth, len(others)), 1))


def in_processes(experiment: Experiment, dataset: Dataset, indices: range, count: int) -> Iterator[Repeat]:
    """This process is one of the `count`."""
    free: SimpleQueue[Callable[[int], Repeat | None]] = SimpleQueue()
    free.put(experiment.repeat)

    def repeat(index: int) -> Repeat:
        hand = free.get()
        try:
            # What a helper could not do is done here, where a fault shows as it would without helpers.
            return hand(index) or experiment.repeat(index)
        finally:
            free.put(hand)

    with ExitStack() as stack:
        for _ in range(count - 1):
            with suppress(OSError):
                helper = Helper(dataset, experiment.setup)
                stack.callback(helper.close)
                free.put(helper.repeat)
        yield from in_parallel(repeat, indices, free.qsize())


class Helper:
    def __init__(self, dataset: Dataset, setup: Setup) -> None:
        self._unsent: tuple[Dataset, Setup] | None = dataset, setup
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def repeat(self, index: int) -> Repeat | None:
        """None once the process has ended."""
        assert self._process.stdin and self._process.stdout
        introduction, self._unsent = _introduction(*self._unsent) if self._unsent else b"", None
        try:
            self._process.stdin.write(b"%b%d\n" % (introduction, index))
            self._process.stdin.flush()
            return Repeat.model_validate_json(self._process.stdout.readline())
        except (OSError, ValueError):
            self._process.kill()
            return None

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def _introduction(dataset: Dataset, setup: Setup) -> bytes:
    columns = [dump_column(column) for column in dataset]
    header = {"setup": setup.model_dump(mode="json"), "sizes": [len(each) for each in columns]}
    return b"".join([json.dumps(header).encode(), b"\n", *columns])


def _serve() -> None:
    asked = sys.stdin.buffer
    header = json.loads(asked.readline())
    dataset = Dataset(tuple(load_column(asked.read(size)) for size in header["sizes"]))
    experiment = Experiment(dataset, Setup.model_validate(header["setup"]), lambda: None)
    for line in asked:
        print(json.dumps(experiment.repeat(int(line)).model_dump()), flush=True)


if __name__ == "__main__":
    _serve()
