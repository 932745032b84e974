"""Helper processes, for work that runs too much Python to share one interpreter between threads.

A helper is sent the columns and a setup through a pipe. It then answers each number with a blank line for each step
that it takes, and with the outcome's bytes. Unlike `multiprocessing`, that pickles nothing and does not run the
caller's script again.
"""

import json
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from os import cpu_count
from typing import Generic, TypeVar

from hermes_stats.core import Record, Tick, one_blas_thread, stop_if_abandoned
from hermes_stats.data import Dataset
from hermes_stats.data.parcels import encode
from hermes_stats.data.storage import dump_column, load_column

Outcome = TypeVar("Outcome")
Repeat = TypeVar("Repeat", bound=Record)
_SECONDS_WORTH_A_PROCESS = 2.5  # starting one takes more than half of that
_MOST_UNASKED = 8
_CELLS_FOR_THREADS = 500_000  # on so many, threads wait less for each other, and they share one copy of the data


def processes_worth(seconds: float, workers: int | None) -> int:
    """For work that would take so long in one, counting this one."""
    return max(min(workers or min(cpu_count() or 1, _MOST_UNASKED), int(seconds / _SECONDS_WORTH_A_PROCESS)), 1)


class ProcessPool:
    """One thread at a time works in this process, and each further one through a helper that is started for it.

    `module` calls `serve` when it is run. The helpers end when this is closed or forgotten.
    """

    def __init__(self, module: str, dataset: Dataset, setup: Record) -> None:
        self._task, self._here = (module, dataset, setup), threading.Lock()
        self._idle: list[_Helper] = []
        self._usable = not getattr(sys, "frozen", False)  # a frozen program's executable is no interpreter
        self.close = weakref.finalize(self, _close_all, self._idle)

    def run(self, index: int, tick: Tick, here: Callable[[], Outcome], decode: Callable[[bytes], Outcome]) -> Outcome:
        if self._here.acquire(blocking=False):
            try:
                return here()
            finally:
                self._here.release()
        # What a helper could not do is done here, where a fault shows as it would without helpers.
        return decode(answer) if (answer := self._elsewhere(index, tick)) else here()

    def _elsewhere(self, index: int, tick: Tick) -> bytes | None:
        helper = None
        try:
            with suppress(IndexError):
                helper = self._idle.pop()
            if helper or self._usable:
                helper = helper or _Helper(*self._task)
                answer = helper.ask(index, tick)
                self._idle.append(helper)
                helper = None
                return answer
        except (OSError, ValueError):
            self._usable = False
        finally:
            if helper:
                helper.close()
        return None


class Repeats(ProcessPool, Generic[Repeat]):
    """Of a simulation or a resampling. On a small table each is mostly Python, so it takes processes."""

    def __init__(
        self,
        module: str,
        dataset: Dataset,
        setup: Record,
        work: Callable[[int], Repeat],
        kind: type[Repeat],
        tick: Tick,
        rows: int = 0,
    ) -> None:
        """`rows` are those of a repeat, if it has more than the dataset."""
        super().__init__(module, dataset, setup)
        self._work, self._kind, self._tick = work, kind, tick
        self.in_processes = max(rows, dataset.rows) * len(dataset.columns) < _CELLS_FOR_THREADS

    def batch(self, indices: Sequence[int], advance: Callable[[int], None]) -> list[Repeat]:
        found = []
        for index in indices:
            here = partial(self._work, index)
            found.append(
                self.run(index, self._tick, here, self._kind.model_validate_json) if self.in_processes else here()
            )
            advance(len(indices))
        return found


class _Helper:
    def __init__(self, module: str, dataset: Dataset, setup: Record) -> None:
        self._unsent: tuple[Dataset, Record] | None = dataset, setup
        command, pipe = [sys.executable, "-P", "-m", module], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def ask(self, index: int, tick: Tick) -> bytes:
        assert self._process.stdin and self._process.stdout
        introduction, self._unsent = _introduction(*self._unsent) if self._unsent else b"", None
        self._process.stdin.write(b"%b%d\n" % (introduction, index))
        self._process.stdin.flush()
        while (line := self._process.stdout.readline()) == b"\n":
            stop_if_abandoned()
            tick()
        if len(answer := self._process.stdout.read(int(line))) < int(line):
            raise ValueError("The answer was cut short.")
        return answer

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def _close_all(helpers: list[_Helper]) -> None:
    while helpers:
        helpers.pop().close()


def _introduction(dataset: Dataset, setup: Record) -> bytes:
    columns = [dump_column(column) for column in dataset]
    header = {"setup": setup.model_dump(mode="json"), "sizes": [len(each) for each in columns]}
    return b"".join([json.dumps(header).encode(), b"\n", *columns])


def serve(prepare: Callable[[Dataset, object, Tick], Callable[[int], Record]]) -> None:
    """A helper's side. It ends with its pipes, so it does not outlive a caller that was killed."""
    asked, answers = sys.stdin.buffer, sys.stdout.buffer

    def send(message: bytes = b"\n") -> None:
        answers.write(message)
        answers.flush()

    header = json.loads(asked.readline())
    dataset = Dataset(tuple(load_column(asked.read(size)) for size in header["sizes"]))
    with one_blas_thread():
        work = prepare(dataset, header["setup"], send)
        for line in asked:
            answer = encode(work(int(line)))
            send(b"%d\n%b" % (len(answer), answer))
