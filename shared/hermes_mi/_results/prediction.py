"""A prediction model's performance, and its predictions for new patients."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from hermes_mi._results.pooled import Result, Tabulated
from hermes_stats.reporting.layout.blocks import Block
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.performance import (
    performance_blocks,
    performance_plots,
    prediction_sheet,
    risk_blocks,
    tripod_blocks,
)
from hermes_stats.workflows.predicting import results

if TYPE_CHECKING:
    import pandas as pd


class Performance(Tabulated[results.Performance]):
    """Discrimination, calibration and net benefit: as they appear, and as they are for new patients.

    >>> hm.performance(df, "sbp ~ age + chol", m=2, repeats=10).table.columns.tolist()
    ['apparent', 'corrected', 'low', 'high']
    """

    _title = "Prediction model"

    @property
    def measures(self) -> list[dict[str, str | float | None]]:
        """Each with its `name`, its `apparent` and `corrected` value, and the `low` and `high` of the latter."""
        return [each.model_dump() for each in self._record.measures]

    @property
    def table(self) -> "pd.DataFrame":
        """The measures, indexed by name."""
        return self._frame("measures", results.Measure).set_index("name").astype(float)

    @property
    def model(self) -> str:
        """The formula, after any selection."""
        return self._record.model

    @property
    def fit(self) -> Result:
        """The model's pooled coefficients."""
        return Result(self._record.fit)

    def _sheet(self, format: str) -> bytes:
        return prediction_sheet(self._record, format)

    def _blocks(self) -> list[Block]:
        return performance_blocks(self._record)

    def _for_page(self) -> list[Block]:
        return [*self._blocks(), *tripod_blocks(self._record)]

    def _plots(self) -> Iterable[Plot]:
        return performance_plots(self._record)


class Predictions(Tabulated[results.Risks]):
    """What a model says of each new patient, with a 95% interval.

    >>> imputation.predict(df.head(2)).table.columns.tolist()
    ['estimate', 'low', 'high', 'imputed']
    """

    _title = "Predictions"

    @property
    def table(self) -> "pd.DataFrame":
        """Indexed by the row, from 1, and by what is predicted. `imputed` lists the predictors that the row lacks."""
        return self._frame("predictions", results.Risk).set_index(["row", "name"])

    def _sheet(self, format: str) -> bytes:
        return prediction_sheet(self._record, format)

    def _blocks(self) -> list[Block]:
        return risk_blocks(self._record)

    def _plots(self) -> Iterable[Plot]:
        return ()
