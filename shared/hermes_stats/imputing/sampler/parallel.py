"""A plan's chains, side by side: in helper processes where the run is long enough to pay for starting them."""

from collections.abc import Callable
from functools import partial

from hermes_stats.core import Tick
from hermes_stats.data import Chain, Dataset
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.data.parcels import StoredChain, decode
from hermes_stats.imputing.plan import Plan
from hermes_stats.imputing.processes import ProcessPool, processes_worth, serve
from hermes_stats.imputing.sampler.branching import chain_of
from hermes_stats.imputing.sampler.schedule import Schedule

_MOST_CELLS = 5_000_000  # past this, threads seldom wait for each other, and a copy of the data is dear
_SECONDS_A_VISIT, _SECONDS_A_CELL = 5e-4, 5e-9  # rough, and they change no number


class Chains(ProcessPool):
    """`chain` may be called from several threads at once."""

    def __init__(self, schedule: Schedule, workers: int | None) -> None:
        super().__init__(__name__, schedule.rules.dataset, schedule.plan)
        self.schedule, self._workers = schedule, workers
        self.expect(schedule.plan.m)

    def expect(self, chains: int) -> None:
        """Settles how many processes, counting this one, so many chains are worth."""
        schedule = self.schedule
        cells = schedule.rules.dataset.rows * len(schedule.features.all)
        shared, each = (
            schedule.plan.shared_iterations,
            len(schedule.steps) * (_SECONDS_A_VISIT + cells * _SECONDS_A_CELL),
        )
        sweeps = chains * (schedule.plan.iterations - shared) - TRUNKS * shared  # a helper runs the trunks again
        self.processes = processes_worth(sweeps * each, self._workers) if cells <= _MOST_CELLS else 1

    def chain(self, index: int, tick: Tick) -> Chain:
        here = partial(chain_of, self.schedule, index, tick)
        return self.run(index, tick, here, self._decoded) if self.processes > 1 else here()

    def _decoded(self, answer: bytes) -> Chain:
        return decode(StoredChain, answer).chain(self.schedule.rules.dataset.names)


def _prepare(dataset: Dataset, plan: object, tick: Tick) -> Callable[[int], StoredChain]:
    schedule = Schedule(dataset, Plan.model_validate(plan))
    return lambda index: StoredChain.of(chain_of(schedule, index, tick), dataset.names)


if __name__ == "__main__":
    serve(_prepare)
