"""The steps of an imputation: plan, run the chains, and run more while an automatic m asks (von Hippel 2020)."""

from collections.abc import Iterable
from functools import partial
from math import ceil
from typing import Any

from pydantic import Field

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, check, variables_of
from hermes_stats.core import InputError, Record, one_blas_thread
from hermes_stats.data import Dataset
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan, Spec
from hermes_stats.imputing.sampler.branching import along_one_chain
from hermes_stats.imputing.sampler.parallel import Chains
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.planning.planner import draft_plan, with_iterations
from hermes_stats.planning.thresholds import SE_VARIATION, most_automatic_m
from hermes_stats.pooling.pool import pool
from hermes_stats.pooling.results import PooledTerm
from hermes_stats.workflows.jobs.job import Job, Parts, Steps
from hermes_stats.workflows.jobs.local import LocalJob, Progress

# Below this many cells a visit is mostly Python, and threads would only take turns.
_CELLS_WORTH_A_THREAD = 15_000


class ImputationRequest(Record):
    spec: Spec = Field(default_factory=Spec)


def impute(dataset: Dataset, spec: Spec, workers: int | None = None, progress: Progress = None) -> Imputation:
    """In this process. `progress` counts iterations."""
    return LocalJob(ImputationRequest(spec=spec), workers, progress, dataset).run(STEPS)


def split(job: Job[ImputationRequest]) -> Parts:
    prepared, plan = draft_plan(job.dataset(), job.request.spec)
    schedule = Schedule(prepared, plan)
    job.expect(_sweeps(plan, plan.m))
    schedule.plan = with_iterations(schedule, workers_for(prepared, job.workers), job.advance)
    job.shared = job.open_imputation(prepared, schedule.plan)
    return _more_chains(job, job.cached("chains", lambda: Chains(schedule, job.workers)), range(1, plan.m + 1))


def _sweeps(plan: Plan, m: int) -> int:
    return m * plan.iterations - max(m - TRUNKS, 0) * plan.shared_iterations


def run_part(job: Job[ImputationRequest], index: int) -> None:
    """Chain `index`, or of a single chain all the imputations up to that one."""
    schedule = (chains := _chains(job)).schedule
    if not schedule.plan.spec.single_chain:
        job.store_chain(index, chains.chain(index, partial(job.advance, schedule.plan.iterations)))
        return
    advance = partial(job.advance, index * schedule.plan.iterations)
    for reached, chain in job.cached("single chain", lambda: enumerate(along_one_chain(schedule, advance), 1)):
        job.store_chain(reached, chain)
        if reached == index:
            break


def combine(job: Job[ImputationRequest], _: list[None]) -> Any:
    draft = job.draft()
    if (m := required_m(draft)) > draft.m:
        return _more_chains(job, _chains(job), range(draft.m + 1, m + 1))
    return job.imputed(job.shared)


STEPS = Steps(split, run_part, combine)


def _chains(job: Job[ImputationRequest]) -> Chains:
    def build() -> Chains:
        draft = job.draft()
        assert draft.plan is not None
        return Chains(Schedule(draft.dataset, draft.plan), job.workers)

    return job.cached("chains", build, across_tasks=True)


def _more_chains(job: Job[ImputationRequest], chains: Chains, indices: range) -> Parts:
    schedule, m = chains.schedule, indices.stop - 1
    job.expect(_sweeps(schedule.plan, m))
    if schedule.plan.spec.single_chain:
        return Parts([m], workers=1)
    chains.expect(len(indices) if m == schedule.plan.m else m)  # a later round may find its helpers running
    threads = workers_for(schedule.rules.dataset, job.workers)
    return Parts(indices, chains.processes if chains.processes > 1 else threads)


def workers_for(dataset: Dataset, asked: int | None) -> int | None:
    return 1 if dataset.rows * len(dataset.columns) < _CELLS_WORTH_A_THREAD else asked


def required_m(imputation: Imputation) -> int:
    """Enough chains that the standard errors would vary by about 5% on a rerun (von Hippel's rule), up to the cap."""
    plan = imputation.plan
    if not plan or plan.spec.m != "auto" or not plan.spec.model or imputation.m < plan.m:
        return max(imputation.m, plan.m if plan else 0)
    try:
        with one_blas_thread():
            request = check(AnalysisRequest(**plan.spec.stated), imputation.dataset)
            completed = imputation.all_completed(variables_of(request, imputation.dataset))
            terms = pool([analyse_completed(request, each) for each in completed]).terms
    except InputError:
        return imputation.m  # the imputations stand; the analysis reports its own failure when it is run
    return max(imputation.m, m_for(terms))


def m_for(terms: Iterable[PooledTerm]) -> int:
    # The share of variance due to the gaps, without the small-sample part of fmi, which no number of chains lowers.
    missing = max((term.lambda_ or 0.0 for term in terms), default=0.0)
    return min(ceil(1 + (missing / SE_VARIATION) ** 2 / 2), most_automatic_m())
