"""The rows of each curve, in the order of their times."""

from collections.abc import Sequence

import numpy as np

from hermes_stats.analysing.curves.differences import log_rank
from hermes_stats.analysing.curves.estimates import Curve
from hermes_stats.analysing.curves.steps import Steps
from hermes_stats.analysing.frame import frame_of
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_of
from hermes_stats.core import Flags, Floats, InputError, Notice
from hermes_stats.data import Dataset
from hermes_stats.formula.outcome import NO_ENTRY
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.partial_likelihood import merged
from hermes_stats.pooling.results import PackageResult, Statistic


class CurveGroups:
    def __init__(
        self, request: AnalysisRequest, dataset: Dataset, family: str | None = None, model: Model | None = None
    ) -> None:
        """`model` is the request's in that family, where it has been bound already."""
        self._frame = frame = frame_of(
            request.model_copy(update={"family": family}), dataset, is_curve=True, model=model
        )
        self.response, self.survey = frame.model.response(frame.values), frame.survey
        if not len(frame.rows) or self.response[0].min() < 0:
            raise InputError("No row has a time, an event and a group, or some times are negative. Check the data.")
        self.is_late = len(self.response) > 2 and bool((self.response[2] != NO_ENTRY).any())
        order = np.argsort(self.response[0])  # each later search is then much quicker
        self.response = merged(tuple(each[order] for each in self.response))
        self.survey = self.survey and self.survey.of_rows(order)
        # The groups are those of all rows, so that each imputation has the same ones.
        whole = frame.model if len(order) == dataset.rows else bind_model(request.model or "", dataset)
        groups = groups_of(list(whole.predictors.values()), dataset)
        codes = groups.codes[frame.rows[order]]
        self.members = {label: codes == code for code, label in enumerate(groups.labels)}
        self._weights = self.survey.weights if self.survey else np.ones(len(frame.rows))

    def steps(self, rows: Flags, at: Floats | None = None) -> Steps:
        if self.survey:  # its errors need every row's influence
            return Steps(self.response, self._weights * rows, at)
        return Steps(tuple(each[rows] for each in self.response), None, at)

    def curves(self) -> list[Curve]:
        return [Curve(self.steps(rows), group, self.survey) for group, rows in self.members.items()]

    def aligned(self) -> tuple[Steps, list[Steps]]:
        everyone, present = Steps(self.response, self._weights), filter(np.any, self.members.values())
        return everyone, [self.steps(rows, everyone.times) for rows in present]

    def log_rank(self) -> list[Statistic]:
        return [log_rank(*self.aligned(), self.survey)] if len(self.members) > 1 else []

    def result(self, statistics: list[Statistic], notices: Sequence[Notice] = ()) -> PackageResult:
        frame, df = self._frame, self.survey.df if self.survey else None
        return PackageResult(
            statistics=[*statistics, *frame.statistics],
            rows=len(frame.rows),
            notices=[*frame.notices, *notices],
            df_complete=df,
        )
