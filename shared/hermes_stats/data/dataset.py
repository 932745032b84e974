"""A dataset: typed columns that never change."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hermes_stats.core import Floats, InputError, Integers, Notice, Record, suggestion
from hermes_stats.core.records import optional

VariableType = Literal["numeric", "binary", "categorical", "ordered", "date", "id", "text"]
Code = bool | int | float | str


class Entry(Record):
    """What a user or a file says about a variable. Whatever is None is inferred from the cells."""

    type: VariableType | None = None
    levels: list[Code] | None = None
    missing: list[Code] | None = None
    idle: list[Code] | None = None
    label: str | None = None
    unit: str | None = optional("Its unit. Cells such as 72 kg must be in it.")
    recode: dict[str, Code] | None = optional("What to read in place of each of these cells.")
    blank: Code | None = optional('The answer that an empty cell stands for. With "", each is a gap.')
    applies: str | None = optional("The condition under which the variable has a value.")


@dataclass(frozen=True, eq=False)
class Column:
    """One variable. `values` is float64 and NaN wherever the cell is missing or idle.

    With `levels`, a value is the position of the cell's level. Without, it is the number itself (a binary column of
    numbers too), or days since 1970 for a date. An `id` or `text` column holds 0 for each cell that is present,
    except that an `id` made of numbers keeps them, and one of text that repeats has levels, so as to group rows.

    A censored cell, such as `<0.5`, is a missing cell with a limit. `limits` has two rows: the lowest and the highest
    value that each cell may take, both inclusive, and infinite where there is none.
    """

    name: str
    type: VariableType
    values: Floats
    levels: tuple[str, ...] = ()
    idle: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # sorted rows, from 0
    entry: Entry = field(default_factory=Entry)
    source: Any = None  # the cells as they were read, in Arrow form; None for a column made from `values`
    value_labels: Mapping[float | str, str] = field(default_factory=dict)  # what an SPSS or Stata file calls its codes
    limits: Floats | None = None  # None if no cell is censored

    @cached_property
    def missing(self) -> Integers:
        """The sorted rows, from 0, that imputed values are aligned with."""
        absent = np.isnan(self.values)
        absent[self.idle] = False
        return np.flatnonzero(absent)

    @cached_property
    def censored(self) -> Integers:
        """The sorted rows, from 0, that have a limit. They are among the missing ones."""
        return np.empty(0, np.int64) if self.limits is None else np.flatnonzero(np.isfinite(self.limits).any(axis=0))

    def label_of(self, code: float) -> str:
        return self.levels[int(code)] if self.levels else f"{code:g}"

    def shares_of(self, stated: Mapping[str, float], codes: Floats) -> Floats:
        """Those of these levels, from a spec. One that it leaves out has the rest."""
        shares = np.array([stated.get(self.label_of(each), 1 - sum(stated.values())) for each in codes])
        return shares / shares.sum()

    def filled(self, imputed: Floats) -> "Column":
        """This column with one imputation in its missing cells. An imputed NaN says that the cell is idle there."""
        values = self.values.copy()
        values[self.missing] = imputed
        return replace(self, values=values, idle=np.flatnonzero(np.isnan(values)), limits=None)


@dataclass(frozen=True, eq=False)
class Dataset:
    columns: tuple[Column, ...]
    notices: tuple[Notice, ...] = ()
    _unfilled: "Dataset | None" = field(default=None, repr=False)

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def observed(self) -> "Dataset":
        """As it was before any imputed value was filled in. Designs learn from this."""
        return self._unfilled or self

    @property
    def rows(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    @property
    def values(self) -> dict[str, Floats]:
        return {column.name: column.values for column in self.columns}

    def __iter__(self) -> Iterator[Column]:
        return iter(self.columns)

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Column:
        if name not in self._by_name:
            raise InputError(f"The data have no variable {name!r}. {suggestion(name, self._by_name)}")
        return self._by_name[name]

    def select(self, names: Iterable[str]) -> "Dataset":
        return replace(self, columns=tuple(self[name] for name in names))

    def with_columns(self, columns: Iterable[Column]) -> "Dataset":
        """Each column takes the place of its namesake, or else goes last."""
        merged = self._by_name | {column.name: column for column in columns}
        return replace(self, columns=tuple(merged.values()))

    def learning_from(self, other: "Dataset") -> "Dataset":
        """Designs on these rows take their knots and centres from the other's."""
        return replace(self, _unfilled=other.observed)

    def filled(self, imputed: Mapping[str, Floats]) -> "Dataset":
        columns = (column.filled(imputed[column.name]) for column in self if column.name in imputed)
        return replace(self.with_columns(columns), _unfilled=self.observed)


def observed_values(column: Column) -> Floats:
    return column.values.compress(~np.isnan(column.values))


def varies(column: Column) -> bool:
    return bool(len(column.values) and np.fmax.reduce(column.values) > np.fmin.reduce(column.values))


def observed_levels(column: Column) -> Floats:
    observed = observed_values(column)
    return np.flatnonzero(np.bincount(observed.astype(np.intp))) * 1.0 if column.levels else np.unique(observed)
