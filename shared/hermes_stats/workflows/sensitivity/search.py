"""The rounds of a sensitivity analysis. Each follows from the runs so far, so any process can work out the next."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from statistics import fmean

from hermes_stats.analysing.repeated.adjusted_means import AT
from hermes_stats.core import InputError, Notice, distinct
from hermes_stats.data import Chain
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.formula import names
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import bound
from hermes_stats.pooling.pool import pool
from hermes_stats.pooling.results import PooledResult
from hermes_stats.workflows.cycle.analysing import conclude
from hermes_stats.workflows.cycle.imputing import m_for
from hermes_stats.workflows.sensitivity.axes import achieved, further_shifts
from hermes_stats.workflows.sensitivity.checking import differences_of, followed_terms
from hermes_stats.workflows.sensitivity.results import GridPoint, Sensitivity, Setting
from hermes_stats.workflows.sensitivity.tipping import Crossing, crossings
from hermes_stats.workflows.sensitivity.trial import Batch, Point, Run, Trial
from hermes_stats.workflows.sensitivity.wording import conclusion, shortfalls

_CHAINS_IN_A_BATCH, _MOST_BATCHES = 5, 200
_REFINED, _REFINEMENTS = 3, 3  # so many tipping points are closed in on, in so many rounds at most


class Search:
    """First the ordinary imputations, until m is enough; then the grid; then points nearer to the tipping points."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._setup, self._origin = trial, trial.setup, trial.setup.origin
        self._runs: dict[Point, dict[int, Run]] = defaultdict(dict)
        self._places: dict[Point, GridPoint] = {}
        self._failures: dict[Point, str] = {}
        self._m = self._setup.plan.m
        self._grid: list[Point] = list(product(*(each.values for each in self._setup.axes)))
        self._model = trial.setup.request.bound(trial.rules.dataset)
        self._differences = differences_of(self._setup.request, trial.dataset)
        self._followed = followed_terms(self._setup.options.terms, self._model, self._differences)
        self._at_stake = self._terms_at_stake()
        self._rounds = self._plan_rounds()
        self._wanted: list[Point] | None = next(self._rounds)

    @property
    def expected_runs(self) -> int:
        return self._m * len({self._origin, *self._grid})

    def add(self, runs: Iterable[Run]) -> None:
        for run in runs:
            self._runs[run.point][run.index] = run

    def next_round(self) -> list[Batch]:
        """Empty once all is done."""
        while self._wanted is not None:
            by_trunk = sorted(range(1, self._m + 1), key=lambda index: (index - 1) % TRUNKS)  # a batch runs its own
            left = {point: [index for index in by_trunk if index not in self._runs[point]] for point in self._wanted}
            if count := sum(map(len, left.values())):
                size = max(_CHAINS_IN_A_BATCH, count // _MOST_BATCHES)
                return [
                    Batch(point=point, indices=indices[start : start + size])
                    for point, indices in left.items()
                    for start in range(0, len(indices), size)
                ]
            self._wanted = next(self._rounds, None)
        return []

    def _plan_rounds(self) -> Iterator[list[Point]]:
        """It goes on once the points that it gave have all their runs."""
        yield [self._origin]
        while self._setup.plan.spec.m == "auto" and (m := m_for(self._pooled(self._origin).terms)) > self._m:
            self._m = m
            yield [self._origin]
        yield from self._visit([self._origin, *self._grid])
        options, (axis, *others) = self._setup.options, self._setup.axes
        if others:
            return
        if not options.grid:
            for shifts in further_shifts(axis, self._trial.dataset[axis.variable]):
                if not self._crossings(self._at_stake):
                    self._grid = sorted([*self._grid, *((each,) for each in shifts)])
                    yield from self._visit(self._grid)
        for _ in range(_REFINEMENTS):
            nearest = sorted(
                self._crossings(self._followed),
                key=lambda each: (each.term not in self._at_stake, abs(each.point[0] - axis.neutral)),
            )
            yield from self._visit([each.point for each in nearest[:_REFINED] if not each.is_close])

    def _visit(self, points: list[Point]) -> Iterator[list[Point]]:
        yield points
        for point in points:
            if point not in self._places:
                self._places[point] = self._place(point)

    def _in_order(self, point: Point) -> list[Run]:
        return [self._runs[point][index] for index in range(1, self._m + 1)]

    def _pooled(self, point: Point) -> PooledResult:
        runs = self._in_order(point)
        if failure := next((each.failure for each in runs if each.failure), None):
            raise InputError(failure)
        return pool([each.result(self._setup.request) for each in runs])

    def _place(self, point: Point) -> GridPoint:
        try:
            terms = self._pooled(point).terms
        except InputError as error:
            if point == self._origin:
                raise
            terms, self._failures[point] = [], str(error).partition("\n")[0]
        settings = []
        for j, axis in enumerate(self._setup.axes):
            imputed = self._imputed(point, j) if terms else None
            change = achieved(axis, imputed, self._imputed(self._origin, j))
            settings.append(Setting(**{axis.kind: point[j]}, achieved=change, imputed=imputed))
        return GridPoint(**dict(settings[0]), second=settings[1] if settings[1:] else None, terms=terms)

    def _imputed(self, point: Point, axis: int) -> float | None:
        means = [mean for run in self._in_order(point) if (mean := run.imputed[axis]) is not None]
        return fmean(means) if means else None

    def _crossings(self, terms: Iterable[str]) -> list[Crossing]:
        return [each for term in terms for each in crossings(self._places, self._origin, term)]

    def _terms_at_stake(self) -> list[str]:
        """Those of the shifted variables, and of the variables that pick the shifted rows; or else all."""
        if self._differences and self._setup.request.analysis != "mmrm":
            return self._followed
        if self._differences and not self._setup.options.terms:  # a trial is judged at its last visit
            return [each for each in self._differences if each.split(AT)[-1] == self._differences[0].split(AT)[-1]]
        rules, moved = self._trial.rules, {each.variable for each in self._setup.axes}
        for text in filter(None, (text for each in self._setup.axes for text in (each.where, each.reference))):
            moved.update(names(bound(text, rules.dataset).expression))
        columns = [each.name for each in self._model.columns if moved.intersection(rules.inputs(each.variables))]
        own = [name for name, column in self._model.parameters.items() if column in columns]
        return own if own and not self._setup.options.terms else self._followed

    def result(self) -> Sensitivity:
        setup, ordinary = self._setup, self._ordinary()
        places = self._places | {self._origin: self._places[self._origin].model_copy(update={"terms": ordinary.terms})}
        followed = list(dict.fromkeys([*self._at_stake, *self._followed]))
        tipping = [each.tipping_point(setup.axes, self._m) for each in self._crossings(followed)]
        shown = dict.fromkeys([*self._at_stake, *(each.term for each in tipping)])
        first, *others = setup.axes
        found = Sensitivity(
            model=self._model.text,
            family=self._model.family.name,
            analysis=None if setup.request.analysis == "regression" else setup.options.analysis,
            where=setup.request.where,
            m=self._m,
            iterations=setup.plan.iterations,
            seed=setup.plan.seed,
            axes=[first.model_copy(update={"values": list(dict.fromkeys(each[0] for each in self._grid))}), *others],
            ordinary=places[self._origin],
            grid=[places[point] for point in self._grid],
            tipping_points=tipping,
            terms=[each for each in shown if places[self._origin].term(each)],
            conclusion="",
            notices=distinct([*ordinary.notices, *setup.notices, *self._notices()]),
        )
        notices = distinct([*found.notices, *shortfalls(found)])
        return found.model_copy(update={"conclusion": conclusion(found, followed), "notices": notices})

    def _ordinary(self) -> PooledResult:
        """As `run` would conclude it, which takes the chains' traces but not their values."""
        chains = [Chain({}, run.traces, run.notices) for run in self._in_order(self._origin)]
        imputation = Imputation(self._trial.dataset, chains, self._setup.plan)
        return conclude(self._setup.request, imputation, self._pooled(self._origin))

    def _notices(self) -> Iterator[Notice]:
        for point in self._grid:
            if point in self._failures:
                axes = zip(self._setup.axes, point, strict=True)
                place = " and ".join(f"a {axis.kind} of {value:g} for {axis.variable!r}" for axis, value in axes)
                yield Notice(code="no_result", message=f"There is no result at {place}. {self._failures[point]}")
            else:
                yield from (notice for run in self._in_order(point) for notice in run.notices)
