"""The design matrix of all the candidates in each completed dataset. A model is a subset of its columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from os import cpu_count
from typing import TypeVar

import numpy as np

from hermes_stats.analysing.frame import frame_of
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError, LimitError, Notice, Tick, in_parallel, stop_if_abandoned
from hermes_stats.data import Dataset
from hermes_stats.models.fit import fit, maximum_likelihood
from hermes_stats.models.problem import Fit, FitError, Problem

Outcome = TypeVar("Outcome")

_WORTH_THREADS = 100_000  # cells of one design
_CELLS_HELD = 30_000_000
_MOST_STACKED = 100_000_000


@dataclass(frozen=True, eq=False)
class Design:
    """Every model is fitted to the same rows: those in which all the candidates have a value."""

    problem: Problem
    columns: dict[str, list[str]]  # the coefficients of each term
    notices: tuple[Notice, ...]
    tick: Tick
    dispersion: float = 0.0  # of counts, if every fit is to take it as known

    @classmethod
    def of(cls, request: AnalysisRequest, dataset: Dataset, tick: Tick) -> "Design":
        frame, columns = frame_of(request, dataset), dict[str, list[str]]()
        for column in frame.model.columns:
            columns.setdefault(column.term, []).append(column.name)
        return cls(frame.problem(), columns, frame.notices, tick)

    def coefficients(self, terms: Iterable[str]) -> list[str]:
        return [name for term in terms for name in self.columns.get(term, ())]

    def fit(self, terms: Iterable[str]) -> Fit:
        self.tick()
        stop_if_abandoned()
        problem = self.problem.with_terms(["Intercept", *self.coefficients(terms)])
        with np.errstate(all="ignore"):
            fitted = maximum_likelihood(problem, self.dispersion) if self.dispersion else fit(problem)
        if any(each.code == "exact_fit" for each in fitted.notices):
            raise FitError("The candidates determine the outcome exactly. Take out those that it is computed from.")
        return fitted


class Designs:
    """Small designs are kept. Large ones are built afresh for each pass, so that memory does not grow with m."""

    def __init__(
        self, request: AnalysisRequest, dataset_of: Callable[[int], Dataset], m: int, workers: int | None, tick: Tick
    ) -> None:
        self.m, self._request, self._dataset_of, self._tick = m, request, dataset_of, tick
        self.first = Design.of(request, dataset_of(1), tick)
        cells = max(self.first.problem.design.size, 1)
        self._held = {1: self.first}
        self._room = max(_CELLS_HELD // cells, 1)
        self.workers = min(workers or cpu_count() or 1, self._room) if cells >= _WORTH_THREADS else 1

    def each(self, work: Callable[[Design], Outcome]) -> list[Outcome]:
        def one(index: int) -> Outcome:
            try:
                return work(self._design(index))
            except InputError as error:
                raise type(error)(f"In imputation {index}: {error}") if self.m > 1 else error from None

        return list(in_parallel(one, range(1, self.m + 1), self.workers))

    def stacked(self) -> Design:
        """The completed datasets, one under another."""
        if self.m * self.first.problem.design.size > _MOST_STACKED:
            raise LimitError(
                f"Stacked, the {self.m} completed datasets would have over {_MOST_STACKED:,} cells. "
                "Use a smaller m, or for a linear model the method wald_difference."
            )
        problems = self.each(lambda design: design.problem)
        require_alike([each.terms for each in problems])
        whole = replace(
            problems[0],
            design=np.hstack([each.design for each in problems]),
            response=tuple(map(np.concatenate, zip(*(each.response for each in problems), strict=True))),
            offset=np.hstack([each.offset for each in problems]) if np.ndim(problems[0].offset) else 0.0,
        )
        return replace(self.first, problem=whole)

    def _design(self, index: int) -> Design:
        design = self._held.get(index) or Design.of(self._request, self._dataset_of(index), self._tick)
        if index <= self._room:
            self._held[index] = design
        return design


def require_alike(coefficients: Sequence[tuple[str, ...]]) -> None:
    """Those of one model in each completed dataset."""
    for other in coefficients[1:]:
        if other != coefficients[0]:
            raise FitError(
                f"{min(set(other) ^ set(coefficients[0]))!r} can be estimated in only some of the imputations, so it "
                "cannot be pooled. If a rare level is the cause, merge it with another."
            )
