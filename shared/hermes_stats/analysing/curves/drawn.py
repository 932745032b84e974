"""Whole curves, pooled at each step on the scale of their table, with the numbers at risk."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import expit, logit

from hermes_stats.analysing.curves.groups import CurveGroups
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import rows_of
from hermes_stats.analysing.summaries import round_steps
from hermes_stats.core import Floats
from hermes_stats.data import Dataset
from hermes_stats.models.families import FINE_GRAY
from hermes_stats.models.model import Model, bind_model
from hermes_stats.pooling.legend import StepCurve

_STEPS, _TIMES = 500, 9


class Drawing:
    def __init__(self, request: AnalysisRequest, model: Model, dataset: Dataset) -> None:
        self._request, self._is_incidence = request, request.analysis == "cumulative_incidence"
        self._model = bind_model(model.text, dataset, FINE_GRAY.name if self._is_incidence else None, request.censoring)
        exits, picked = model.response(dataset.values)[0], rows_of(request, dataset).picked
        last = float(np.nanmax(exits[picked] if (exits[picked] > 0).any() else exits))
        self._grid = np.union1d(round_steps(0, last, _STEPS, beyond=True), request.times)
        self.times: list[float] = round_steps(0, last, _TIMES).tolist()

    def pooled(self, completed: Iterable[Dataset]) -> list[StepCurve]:
        found: dict[str, list[tuple[Floats, ...]]] = {}
        for dataset in completed:
            for group, parts in self._of_one(dataset):
                found.setdefault(group, []).append(parts)
        return [self._curve(group, *map(np.array, zip(*each, strict=True))) for group, each in found.items()]

    def _of_one(self, dataset: Dataset) -> Iterator[tuple[str, tuple[Floats, ...]]]:
        groups, grid = CurveGroups(self._request, dataset, model=self._model), self._grid
        for group, rows in groups.members.items():
            steps, (exits, events, *beside) = groups.steps(rows), (each[rows] for each in groups.response)
            if len(exits):
                values = (steps.incidence if self._is_incidence else steps.survival)[
                    np.searchsorted(steps.times, grid, "right")
                ]
                lost = exits[(events == 0) & (beside[2] == 0 if beside[2:] else True)]
                marks = np.bincount(np.searchsorted(grid, lost), minlength=len(grid) + 1)[:-1] > 0
                at_risk = [np.count_nonzero(steps.rows_at(each)) for each in self.times]
                yield group, (values, marks * 1.0, np.array([exits.max(), len(exits), events.sum(), *at_risk]))

    def _curve(self, group: str, values: Floats, marks: Floats, counts: Floats) -> StepCurve:
        with np.errstate(all="ignore"):
            scaled = logit(values) if self._is_incidence else np.log(-np.log(values))
            mean = expit(scaled.mean(0)) if self._is_incidence else np.exp(-np.exp(scaled.mean(0)))
        mean = np.where(np.isfinite(scaled).all(axis=0), mean, values.mean(axis=0))
        end = min(int(np.searchsorted(self._grid, counts[:, 0].min())), len(self._grid) - 1)
        kept = np.union1d(np.flatnonzero(np.diff(mean[: end + 1], prepend=np.inf)), end)
        _, rows, events, *at_risk = counts.mean(axis=0).tolist()
        return StepCurve(
            group=group,
            times=self._grid[kept].tolist(),
            values=mean[kept].tolist(),
            censored=self._grid[: end + 1][marks.mean(axis=0)[: end + 1] >= 0.5].tolist(),
            at_risk=at_risk,
            rows=rows,
            events=events,
        )
