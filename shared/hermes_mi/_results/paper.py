"""A study's results, as users see them."""

from collections.abc import Iterator
from dataclasses import replace

from hermes_mi._results.pooled import Result, Tabulated
from hermes_mi._results.sensitivity import Sensitivity
from hermes_stats.core import InputError, Notice, distinct, suggestion
from hermes_stats.reporting.layout.blocks import Block
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.study_results import result_plots, study_results_sheet, titled_blocks, without_repeats
from hermes_stats.workflows.studying.results import StudyResults


class Paper(Tabulated[StudyResults]):
    """The results of a study. `paper[title]` is one of them.

    >>> paper = hm.study({"m": 3, "analyses": [{"title": "Main model", "model": "sbp ~ age + chol"}]}, df)
    >>> paper["Main model"].m
    3
    """

    _title = "Study"

    @property
    def results(self) -> dict[str, Result]:
        """By title, in the study's order."""
        return {each.title: Result(each.result) for each in self._record.analyses}

    @property
    def sensitivities(self) -> dict[str, Sensitivity]:
        """By title, for the analyses that ask for one."""
        return {each.title: Sensitivity(each.sensitivity) for each in self._record.analyses if each.sensitivity}

    def __getitem__(self, title: str) -> Result:
        if title not in (results := self.results):
            raise InputError(f"The study has no analysis {title!r}. {suggestion(str(title), results)}")
        return results[title]

    def _notices(self) -> list[Notice]:
        return distinct([*self._record.notices, *(e for each in self._record.analyses for e in each.result.notices)])

    def _sheet(self, format: str) -> bytes:
        return study_results_sheet(self._record, format)

    def _blocks(self) -> list[Block]:
        return titled_blocks(self._record)

    def _plots(self) -> Iterator[Plot]:
        for each in without_repeats(self._record.analyses):
            yield from (replace(plot, name=f"{each.title}-{plot.name}") for plot in result_plots(each))
