"""An imputation: the incomplete dataset, and m values for each of its missing cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from hermes_stats.arrays import Floats
from hermes_stats.errors import InputError
from hermes_stats.notices import Notice, distinct
from hermes_stats.planning.plan import Plan
from hermes_stats.records import Record
from hermes_stats.tables.dataset import Dataset


class Trace(Record):
    """One variable after each iteration: the mean and variance of its imputed values, None when all were idle."""

    mean: list[float | None]
    variance: list[float | None]
    # The root of its summed squared correlations with all else. That can still be drifting when the other two are not.
    association: list[float | None] = Field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Chain:
    # Aligned with each column's `missing`, and coded like its `values`. NaN: the cell is idle in this imputation.
    values: Mapping[str, Floats]
    traces: Mapping[str, Trace] = field(default_factory=dict)
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, eq=False)
class Imputation:
    dataset: Dataset  # as `prepare` typed it for the plan
    chains: Sequence[Chain]
    plan: Plan | None = None  # None for imputations that were made elsewhere

    @property
    def m(self) -> int:
        return len(self.chains)

    @property
    def notices(self) -> list[Notice]:
        planned = self.plan.notices if self.plan else []
        return distinct([*self.dataset.notices, *planned, *(each for chain in self.chains for each in chain.notices)])

    def completed(self, index: int, names: Iterable[str] | None = None) -> Dataset:
        """Completed dataset 1..m, or only the named variables of it."""
        if not 1 <= index <= self.m:
            raise InputError(f"There is no imputation {index}: they are numbered from 1 to {self.m}.")
        dataset = self.dataset if names is None else self.dataset.select(names)
        return dataset.filled(self.chains[index - 1].values)
