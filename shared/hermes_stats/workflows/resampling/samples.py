"""Drawing rows, or whole clusters, and imputing them by a settled plan."""

from dataclasses import replace

import numpy as np

from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.analysing.rows import groups_by
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import InputError, Integers, Notice, Tick
from hermes_stats.data import Column, Dataset, take_rows
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan
from hermes_stats.imputing.sampler.branching import side_by_side
from hermes_stats.imputing.sampler.schedule import Schedule

_STREAM = 2**31 + 1  # keeps these random numbers apart from those of any chain or validation
MOST_FAILED = 0.1  # without more of them, the rest would no longer stand for all resamples


def own_plan(imputation: Imputation, needed_by: str) -> Plan:
    if not imputation.plan or imputation.plan.applied:
        raise InputError(
            f"{needed_by} imputes the data again, but these imputations have no plan of their own. "
            "Impute the incomplete data here."
        )
    return imputation.plan


def relabelled(dataset: Dataset, name: str, copies: Integers) -> Dataset:
    """A cluster that was drawn twice is two clusters."""
    return dataset.with_columns([Column(name, "id", Clusters.of(name, copies, dataset[name].values).codes + 1.0)])


class Resampler:
    """The plan's choices of methods and predictors stand. All its models are fitted anew."""

    def __init__(self, dataset: Dataset, plan: Plan, statement: Statement) -> None:
        self._dataset, self._plan, self._statement = dataset, plan, statement
        found = (
            Structure.of(each, dataset, each.bound(dataset) if each.model else None) for each in (statement, plan.spec)
        )
        structures = [each for each in found if each]
        keys = (key for each in structures for key in each.keys if key not in (statement.strata, plan.spec.strata))
        self._keys = [key for key in dict.fromkeys(keys) if key in dataset]
        levels = [level for each in structures for level in each.levels]
        self.units = min(levels, key=len, default=Clusters("", np.arange(dataset.rows)))
        self._strata = np.zeros(len(self.units), np.int64)
        if statement.strata:
            if statement.weights not in dataset.names:
                raise InputError("To resample within strata, `weights` must be a variable. Derive it in the spec.")
            codes = groups_by(statement.strata, dataset).codes
            self.units = Clusters.of("", codes, self.units.codes)
            self._strata = np.unique(codes[self.units.firsts], return_inverse=True)[1]

    @property
    def inflation(self) -> float:
        """A plain bootstrap's variance is too small by this."""
        return 1.0 if self._statement.strata else len(self.units) / max(len(self.units) - 1, 1)

    def rng(self, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._plan.seed, spawn_key=(_STREAM, index)))

    def resample(self, rng: np.random.Generator) -> Dataset:
        """Each stratum of a survey gives one unit less, with heavier weights (Rao and Wu 1988)."""
        sizes, name = np.bincount(self._strata), self._statement.weights or ""
        counts = np.maximum(sizes - bool(self._statement.strata), 1)
        chosen = np.concatenate(
            [rng.choice(np.flatnonzero(self._strata == at), each) for at, each in enumerate(counts)]
        )
        rows, copies = self.units.members(chosen)
        sample = self.of_rows(rows)
        for key in self._keys:
            sample = relabelled(sample, key, copies)
        if self._statement.strata:
            heavier = sample[name].values * (sizes / counts)[self._strata[chosen]][copies]
            sample = sample.with_columns([replace(sample[name], values=heavier)])
        return sample

    def of_rows(self, rows: Integers) -> Dataset:
        """Knots and centres stay those of all rows, so that each coefficient keeps its meaning."""
        return take_rows(self._dataset, rows).learning_from(self._dataset)

    def imputed(self, sample: Dataset, m: int, rng: np.random.Generator, tick: Tick) -> Imputation:
        variables = {
            name: each.model_copy(
                update={"predictors": each.predictors and [e for e in each.predictors if e not in self._keys]}
            )
            for name, each in self._plan.spec.variables.items()
        }
        spec = self._plan.spec.model_copy(update={"variables": variables, "shared_burn_in": False})
        schedule = Schedule(
            sample, plan := self._plan.model_copy(update={"spec": spec, "seed": int(rng.integers(2**63))})
        )
        if lacking := [each.name for each in schedule.steps if not len(each.donors)]:
            raise InputError(f"No row has an observed {lacking[0]!r}.")
        return Imputation(sample, [side_by_side(schedule, index, tick) for index in range(1, m + 1)], plan)


def failure_notices(failures: list[str | None]) -> list[Notice]:
    """`failures` has the cause, if any, for each resample."""
    causes, count = [each for each in failures if each], len(failures)
    if len(causes) > MOST_FAILED * count:
        raise InputError(
            f"{len(causes):,} of {count:,} resamples gave no answer, which is too many to leave out. Simplify the "
            f"model, or merge rare levels. The first said: {causes[0]}"
        )
    message = f"{len(causes):,} of {count:,} resamples gave no answer, and were left out. Most often a level is rare."
    return [Notice(code="failed_resamples", message=message)] if causes else []
