"""A job in this process: its parts run on threads, and its steps pass objects to each other."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hermes_stats.core import in_parallel, one_blas_thread, stop_if_abandoned
from hermes_stats.data import Chain, Dataset
from hermes_stats.data.compressed import compressed
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan
from hermes_stats.imputing.processes import ProcessPool, processes_worth
from hermes_stats.pooling import pool as pooling
from hermes_stats.pooling.results import PackageResult, PooledResult
from hermes_stats.workflows.jobs.job import Job, Parts, Request, Steps

Progress = Callable[[int, int], None] | None  # told the work done and the work in all, from one thread at a time
LOCAL_ID = "local"  # a job has at most one thing of each kind, so nothing here needs a name


class LocalJob(Job[Request]):
    def __init__(
        self,
        request: Request,
        workers: int | None = None,
        progress: Progress = None,
        dataset: Dataset | None = None,
        imputation: Imputation | None = None,
    ) -> None:
        super().__init__(request, workers)
        self._dataset, self._imputation = dataset, imputation
        self._progress, self._progress_lock, self._expected = progress, threading.Lock(), 0
        self._draft: Imputation | None = None
        self._chains: dict[int, Chain] = {}
        self._results: dict[int, PackageResult] = {}

    def run(self, steps: Steps) -> Any:
        try:
            with one_blas_thread():
                made, outputs = steps.split(self), list[Any]()
                while isinstance(made, Parts):
                    outputs += self._outputs(partial(steps.run_part, self), made)
                    made = steps.combine(self, outputs)
                return made
        finally:
            while self._cache:
                if isinstance(built := self._cache.popitem()[1], ProcessPool):
                    built.close()

    def _outputs(self, run_part: Callable[[Any], Any], parts: Parts) -> Iterator[Any]:
        items, workers = parts.items, parts.workers or self.workers
        self.workers_of_part = self.workers if workers == 1 else 1
        if parts.in_processes:
            started = time.thread_time()
            yield run_part(items[0])
            items = items[1:]
            workers = processes_worth((time.thread_time() - started) * len(items), workers)
        yield from in_parallel(run_part, items, workers)

    def batches(self, items: Sequence[int], size: int) -> list[list[int]]:
        return [[each] for each in items]

    def tick(self) -> None:
        stop_if_abandoned()

    def expect(self, units: int) -> None:
        self._expected = units

    def advance(self, of: int | None = None) -> None:
        self.tick()
        if self._progress:
            with self._progress_lock:
                self.done += 1
                self._progress(self.done, max(self._expected, self.done))

    def dataset(self) -> Dataset:
        assert self._dataset is not None
        return self._dataset

    def imputation(self, names: Iterable[str] | None = None) -> Imputation:
        whole = self._imputation
        assert whole is not None
        return whole if names is None else replace(whole, dataset=whole.dataset.select(names))

    def package_for(self, analysis: str) -> str:
        return "builtin"

    def store_dataset(self, dataset: Dataset, name: str) -> None:
        return None

    def open_imputation(self, dataset: Dataset, plan: Plan | None) -> str:
        self._draft = Imputation(dataset, [], plan)
        return LOCAL_ID

    def store_chain(self, index: int, chain: Chain) -> None:
        self._chains[index] = replace(chain, values=compressed(chain.values))

    def draft(self) -> Imputation:
        assert self._draft is not None
        return replace(self._draft, chains=[self._chains[index] for index in sorted(self._chains)])

    def imputed(self, id: str) -> Imputation:
        return self.draft()

    def open_pool(self) -> str:
        return LOCAL_ID

    def post_result(self, pool: str, index: int, result: PackageResult) -> None:
        self._results[index] = result

    def pooled(self, pool: str) -> PooledResult:
        return pooling.pool(self._results[index] for index in sorted(self._results))
