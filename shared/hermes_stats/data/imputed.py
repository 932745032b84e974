"""An incomplete dataset, and m values for each of its missing cells."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from hermes_stats.core import Floats, InputError, Notice, Record
from hermes_stats.data.dataset import Dataset

TRUNKS = 4  # that chains branch off, in turn, where they share a burn-in. The agreement of fewer would show little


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
class ImputedData:
    dataset: Dataset
    chains: Sequence[Chain]

    @property
    def m(self) -> int:
        return len(self.chains)

    def completed(self, index: int, names: Iterable[str] | None = None) -> Dataset:
        """Completed dataset 1..m, or only the named variables of it."""
        if not 1 <= index <= self.m:
            raise InputError(f"There is no imputation {index}: they are numbered from 1 to {self.m}.")
        dataset = self.dataset if names is None else self.dataset.select(names)
        return dataset.filled(self.chains[index - 1].values)

    def all_completed(self, names: Sequence[str] | None = None) -> Iterator[Dataset]:
        return (self.completed(index, names) for index in range(1, self.m + 1))
