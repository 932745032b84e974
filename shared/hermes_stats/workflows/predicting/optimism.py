"""Internal validation. Each resample or fold is imputed, selected on and fitted anew (Harrell and others 1996).

Its held-out rows are imputed as new patients are, so neither their outcomes nor their values reach the model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field

from hermes_stats.core import Floats, HermesError, Integers, Record, Tick, finite, one_blas_thread
from hermes_stats.data import Dataset, observed_levels, take_rows, without_cells
from hermes_stats.imputing.plan import Plan
from hermes_stats.imputing.processes import Repeats, serve
from hermes_stats.workflows.predicting.development import Developed
from hermes_stats.workflows.predicting.fitted import usable
from hermes_stats.workflows.predicting.measures import Figures, Judged
from hermes_stats.workflows.predicting.request import PerformanceOptions
from hermes_stats.workflows.resampling.samples import Resampler

Listed = dict[str, list[float | None]]
_DRAWS = 10  # of a held-out row's gaps. Their mean keeps a tenth of the noise of one
_M, _M_TO_SELECT = 2, 5
_ITERATIONS = 6  # a new row's gaps depend only on each other, under models that stand still
_SPREADS = 200


class Setup(Record):
    options: PerformanceOptions
    plan: Plan
    for_new_rows: Plan
    horizon: float | None
    grid: list[float]

    @property
    def repeats(self) -> int:
        return self.options.repeats or (100 if self.options.resampling == "bootstrap" else 5)


class Repeat(Record):
    """Of a resample: its optimism. Of a cross-validation: the figures of all held-out rows, and their variances."""

    figures: Listed = Field(default_factory=dict)
    variances: Listed = Field(default_factory=dict)
    failure: str | None = None


def listed(figures: Figures) -> Listed:
    return {name: list(map(finite, each)) for name, each in figures.items()}


def variances_of(
    judged: Judged, units: Integers, grid: Floats, count: int, rng: np.random.Generator, tick: Tick
) -> Figures:
    """Over resamples of the rows, with the predictions held as they are. `units` numbers each row's cluster from 0."""
    found = []
    for _ in range(count):
        tick()
        times = np.bincount(rng.integers(units.max() + 1, size=units.max() + 1), minlength=units.max() + 1)
        found.append(usable(judged[np.arange(len(units)).repeat(times[units])]).figures(grid))
    return {name: moments([each[name] for each in found])[1] for name in found[0]}


def moments(lines: list[Floats] | list[list[float | None]]) -> tuple[Floats, Floats]:
    """The mean and the variance at each place, over the lines that have a figure there."""
    held = np.array(lines, float)
    known = np.isfinite(held)
    mean = np.where(known, held, 0).sum(axis=0) / known.sum(axis=0)
    return mean, (np.where(known, held - mean, 0) ** 2).sum(axis=0) / (known.sum(axis=0) - 1).clip(0)


class _Validation:
    def __init__(self, dataset: Dataset, setup: Setup, tick: Tick) -> None:
        self._dataset, self._setup, self._tick, self._grid = dataset, setup, tick, np.array(setup.grid)
        self._resampler = Resampler(dataset, setup.plan, setup.options)
        self._m = _M_TO_SELECT if setup.options.select or setup.options.fp else _M

    def repeat(self, index: int) -> Repeat:
        rng = self._resampler.rng(index)
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                return (self._bootstrap if self._setup.options.resampling == "bootstrap" else self._cross_validation)(
                    rng
                )
        except HermesError as error:
            self._tick()  # a job that was cancelled must not pass for a resample that failed
            return Repeat(failure=str(error))

    def _bootstrap(self, rng: np.random.Generator) -> Repeat:
        developed = self._developed(self._resampler.resample(rng), rng)
        tested = usable(self._held_out(developed, np.arange(self._dataset.rows), rng)).figures(self._grid)
        return Repeat(
            figures=listed({name: each - tested[name] for name, each in developed.apparent(self._grid).items()})
        )

    def _cross_validation(self, rng: np.random.Generator) -> Repeat:
        """Folds are alike in their outcomes. Else each is predicted from rows that lean the other way."""
        units, options = self._resampler.units, self._setup.options
        response = [
            units.means(np.nan_to_num(each)) for each in options.bound(self._dataset).response(self._dataset.values)
        ]
        count, order = min(options.folds, len(units)), np.lexsort((rng.random(len(units)), *response))
        folds = np.empty(len(units), np.int64)
        folds[order] = np.concatenate([rng.permutation(count) for _ in range(0, len(units), count)])[: len(units)]
        parts = [np.flatnonzero(folds[units.codes] == each) for each in range(count)]
        found = []
        for rows in parts:
            training = self._resampler.of_rows(np.delete(np.arange(self._dataset.rows), rows))
            found.append(self._held_out(self._developed(training, rng), rows, rng))
        whole = replace(
            found[0],
            response=tuple(map(np.concatenate, zip(*(each.response for each in found), strict=True))),
            predicted=np.concatenate([each.predicted for each in found]),
            expected=None if found[0].expected is None else np.concatenate([np.asarray(e.expected) for e in found]),
        )
        spreads = max(_SPREADS // self._setup.repeats, 10)
        variances = variances_of(whole, units.codes[np.concatenate(parts)], self._grid, spreads, rng, self._tick)
        return Repeat(figures=listed(usable(whole).figures(self._grid)), variances=listed(variances))

    def _developed(self, sample: Dataset, rng: np.random.Generator) -> Developed:
        imputation = self._resampler.imputed(sample, self._m, rng, self._tick)
        return Developed.on(imputation, self._setup.options, self._setup.horizon, self._tick)

    def _held_out(self, developed: Developed, rows: Integers, rng: np.random.Generator) -> Judged:
        """A level that the training rows happen to lack counts as unknown."""
        training, copies = developed.imputation.dataset, _DRAWS // self._m
        held = take_rows(self._dataset, np.tile(rows, copies))
        categories = (each for each in held if each.type in ("binary", "categorical", "ordered"))
        unseen = {
            e.name: ~np.isin(e.values, observed_levels(training[e.name])) & ~np.isnan(e.values) for e in categories
        }
        held = without_cells(held, {name: each for name, each in unseen.items() if each.any()})
        plan = self._setup.for_new_rows.model_copy(update={"seed": int(rng.integers(2**63)), "iterations": _ITERATIONS})
        return developed.judged(developed.new_patients(plan, held), self._tick, copies)


def repeats(dataset: Dataset, setup: Setup, tick: Tick) -> Repeats[Repeat]:
    return Repeats(__name__, dataset, setup, _prepare(dataset, setup, tick), Repeat, tick)


def _prepare(dataset: Dataset, setup: object, tick: Tick) -> Callable[[int], Repeat]:
    return _Validation(dataset, Setup.model_validate(setup), tick).repeat


if __name__ == "__main__":
    serve(_prepare)
