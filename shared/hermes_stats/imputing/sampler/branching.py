"""A plan's chains. They share a burn-in: four trunks forget their random starts, and each chain branches off one."""

from collections.abc import Iterator
from itertools import count, islice

from hermes_stats.core import Tick, no_tick
from hermes_stats.data import Chain, Dataset
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.imputing.plan import Plan
from hermes_stats.imputing.sampler.chain import Checkpoint, Sampler
from hermes_stats.imputing.sampler.schedule import Schedule

# A trunk is put away at each of these iterations, wherever it runs, so that a pilot's rounding is that of a replay.
PAUSES = (6, 8, 11, 14, 21, 28, 42, 56, 70)


def run_chain(prepared: Dataset, plan: Plan, index: int, tick: Tick = no_tick) -> Chain:
    """Chain 1, 2, ... of the plan: the same whatever m, the worker or the order."""
    return chain_of(Schedule(prepared, plan), index, tick)


def chain_of(schedule: Schedule, index: int, tick: Tick) -> Chain:
    if schedule.plan.spec.single_chain:
        return next(islice(along_one_chain(schedule, tick), index - 1, None))
    return side_by_side(schedule, index, tick)


def side_by_side(schedule: Schedule, index: int, tick: Tick) -> Chain:
    shared = schedule.plan.shared_iterations
    start = trunk(schedule, (index - 1) % TRUNKS + 1, shared, tick) if shared else None
    return Sampler(schedule, index, start, is_branch=bool(shared)).run_to(schedule.plan.iterations, tick).finish()


def trunk(schedule: Schedule, index: int, iterations: int, tick: Tick) -> Checkpoint:
    """The schedule keeps it, for the other chains that branch off it."""
    with schedule.trunk_locks[index - 1]:
        reached = schedule.trunks.get(index)
        for pause in [*(each for each in PAUSES if each < iterations and iterations in PAUSES), iterations]:
            if not reached or reached.iterations < pause:
                sampler = Sampler(schedule, index, reached, is_trunk=True)
                reached = schedule.trunks[index] = sampler.run_to(pause, tick).checkpoint()
    assert reached and reached.iterations == iterations
    return reached


def along_one_chain(schedule: Schedule, tick: Tick) -> Iterator[Chain]:
    """Imputations 1, 2, ... from one long chain, each the plan's iterations after the last."""
    sampler, spacing = Sampler(schedule, 1), schedule.plan.iterations
    for iterations in count(spacing, spacing):
        yield sampler.run_to(iterations, tick).finish()
        sampler.forget_traces()
