"""A chain's completed data: the current values, one design matrix that is updated in place, and its Gram matrix."""

from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.imputing.design.features import Features
from hermes_stats.imputing.design.grams import Grams, aligned_zeros
from hermes_stats.imputing.kernels import loops
from hermes_stats.imputing.kernels.intrinsics import LANES
from hermes_stats.imputing.plan import Rules

_CHUNK = 512  # rows that are gathered at a time, to stay in cache


class View(dict[str, Floats]):
    """The values in some rows, fetched when first asked for. As columns, they broadcast against candidates."""

    def __init__(self, values: Mapping[str, Floats], rows: Integers, *, as_columns: bool = False) -> None:
        self._values, self._rows = values, rows[:, None] if as_columns else rows

    def __missing__(self, name: str) -> Floats:
        self[name] = fetched = self._values[name][self._rows]
        return fetched

    def rederive(self, rules: Rules, derived: list[str], *, afresh: bool = False) -> None:
        """Observed and idle cells of a derived variable stay as they are, unless `afresh`."""
        for name in derived:
            column, computed = rules.dataset[name], rules.derived[name].evaluate(self)
            if name in rules.applies:
                computed = np.where(rules.applies[name].evaluate(self) == 1, computed, np.nan)
            stored = column.values[self._rows]
            is_open = np.isnan(stored) & ~np.isin(self._rows, column.idle) if len(column.idle) else np.isnan(stored)
            self[name] = np.where(is_open | afresh, computed, stored)


class Scaling(Protocol):
    @property
    def centre(self) -> Floats: ...

    @property
    def spread(self) -> Floats: ...


class State:
    def __init__(
        self, rules: Rules, features: Features, values: dict[str, Floats], like: Scaling | None = None
    ) -> None:
        """`values` is the state's own from here on. With `like`, the columns are centred and scaled as there."""
        self.rules, self.features, self.values = rules, features, values
        self.rows, count = rules.dataset.rows, len(features.all)
        self.design = aligned_zeros((self.rows, -(-count // LANES) * LANES), np.float32)  # whole vector registers
        self.design[:, 0] = 1
        self.centre: Floats = like.centre if like else np.zeros(count)
        self.spread: Floats = like.spread if like else np.ones(count)
        self._affected: dict[str, tuple[list[str], list[int]]] = {}
        self._scores: dict[int, Floats] = {}  # the normal scores of the columns that a flexible model has asked for
        for start in range(1, count, LANES):
            block = range(start, min(start + LANES, count))
            self.design[:, block.start : block.stop] = np.array([self._first_column(j, like is None) for j in block]).T
        self.grams = Grams(self.design, self.gram_of(np.arange(self.rows)))
        self.gram = self.grams.whole

    def _first_column(self, j: int, measure: bool) -> Floats:
        """Centred and scaled, so that no decision depends on units."""
        feature, column = self.features.all[j], self._computed(j)
        if measure and len(known := column if np.isfinite(column.sum()) else column[np.isfinite(column)]):
            self.centre[j], width = known.mean(), np.ptp(known)
            self.spread[j] = (width if feature.indicator else known.std()) if width else abs(known[0]) or 1.0
        return self.standardised(j, column)

    def _computed(self, j: int) -> Floats:
        feature = self.features.all[j]
        return feature.compute(self.rules.dataset.values if feature.of_observed else self.values)

    def standardised(self, j: int, column: Floats) -> Floats:
        out = np.empty(len(column), np.float32)
        loops.standardise(np.require(column, float, ["C", "W"]), self.centre[j], self.spread[j], out)
        return out

    def trial(
        self, name: str, rows: Integers, options: Floats, *, as_columns: bool = True, afresh: bool = False
    ) -> View:
        """The rows as they would be with each option in the variable's place."""
        view = View(self.values, rows, as_columns=as_columns)
        view[name] = options
        view.rederive(self.rules, self._affected_by(name)[0], afresh=afresh)
        return view

    def assign(self, name: str, rows: Integers, values: Floats) -> None:
        (derived, columns), view = self._affected_by(name), self.trial(name, rows, values, as_columns=False)
        for each in (name, *derived):
            self.values[each][rows] = view[each]
        for j in columns:
            self.grams.replace(rows, j, self.standardised(j, column := self.features.all[j].compute(view)))
            if j in self._scores:
                self._scores[j][rows] = self._scored(j, column)

    def association(self, name: str) -> float:
        """The root of the summed squared correlations between the variable's columns and the others."""
        own = np.zeros(len(self.gram), bool)
        own[self._affected_by(name)[1]] = True
        return loops.association(self.gram, own)

    def _affected_by(self, name: str) -> tuple[list[str], list[int]]:
        if name not in self._affected:
            self._affected[name] = self.rules.derived_from(name), self.features.depending_on(name)
        return self._affected[name]

    def matrix(self, rows: Integers, columns: Integers, kind: type = np.float64) -> Floats:
        """One row for each column asked for, so that the long axis is the contiguous one."""
        out: Floats = np.empty((len(columns), len(rows)), kind)
        loops.gather(self.design, rows, columns, out)
        return out

    def scores(self, rows: Integers, columns: Integers, out: Floats | None = None) -> Floats:
        """As `matrix`, with each number as its normal score."""
        out = np.empty((len(columns), len(rows)), np.float32) if out is None else out
        for row, j in zip(out, columns.tolist(), strict=True):
            if j in self.features.spare:
                row[:] = self.design[rows, j]
                continue
            if j not in self._scores:
                self._scores[j] = self._scored(j, self._computed(j))
            self._scores[j].take(rows, out=row, mode="clip")
        return out

    def _scored(self, j: int, column: Floats) -> Floats:
        return (
            self.standardised(j, column) if self.features.all[j].indicator else self.features.normal_scores(j, column)
        )

    def gram_of(self, rows: Integers, columns: Integers | None = None) -> Floats:
        columns = np.arange(self.design.shape[1]) if columns is None else columns
        total = np.zeros((len(columns), len(columns)))
        for start in range(0, len(rows), _CHUNK):
            block = self.matrix(rows[start : start + _CHUNK], columns)
            # BLAS has a quicker routine for small products than for a matrix times its own transpose.
            total += np.dot(block, (block.copy() if 8 < len(columns) <= 44 else block).T)
        return total

    def predict(self, rows: Integers, columns: Integers, coefficients: Floats) -> Floats:
        whole, out = np.zeros(self.design.shape[1], np.float32), np.empty(len(rows), np.float32)
        whole[columns] = coefficients
        loops.predict(self.design, rows, whole, out)
        return out


class Rows:
    """The rows that a model is fitted on."""

    def __init__(self, chosen: Flags, name: str | None = None) -> None:
        """Rows with a name serve at every visit, so it pays to keep their Gram matrix current."""
        self.chosen, self._name = chosen, name
        self.inside = np.flatnonzero(chosen)

    def __len__(self) -> int:
        return len(self.inside)

    @cached_property
    def places(self) -> Integers:
        """Of each row that is inside, among those."""
        return np.cumsum(self.chosen, dtype=np.int32) - 1

    @cached_property
    def _outside(self) -> Integers:
        return np.flatnonzero(~self.chosen)

    def gram(self, state: State, columns: Integers) -> Floats:
        """Costs the smaller of the rows inside and the rows outside."""
        square, is_few = (columns[:, None], columns), 2 * len(self) < state.rows
        if len(self) == state.rows:
            return state.gram[square]
        rows = self.inside if is_few else self._outside
        kept = None if self._name is None else state.grams.kept(self._name, rows, lambda: state.gram_of(rows))
        part = state.gram_of(rows, columns) if kept is None else kept[square]
        return part if is_few else state.gram[square] - part
