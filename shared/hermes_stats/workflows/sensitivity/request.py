"""What is asked of a sensitivity analysis."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hermes_stats.analysing.request import Correlation, RegressionName
from hermes_stats.core import Record
from hermes_stats.core.records import optional

Kind = Literal["shift", "scale", "selection"]


class Departure(Record):
    """How one variable's missing values may depart from missing at random."""

    variable: str = Field(description="The variable whose missing values are shifted.")
    shifts: list[float] | None = Field(
        None, min_length=1, description="Added to the imputed values, or to a category's log odds. By default a grid."
    )
    scales: list[Annotated[float, Field(gt=0)]] | None = Field(
        None, min_length=1, description="Factors to multiply the imputed values by, in place of `shifts`."
    )
    selections: Annotated[list[float], Field(min_length=1)] | None = optional(
        "In their place too: how far the log odds of being missing rise for each unit of the value."
    )
    where: str | None = Field(None, description="A condition that picks the rows to shift, such as one trial arm.")
    reference: str | None = Field(None, description="A condition that picks the group whose model imputes all rows.")

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if self.shifts and self.scales:
            raise ValueError(f"Give {self.variable!r} either shifts or scales, not both.")
        if self.selections and (self.shifts or self.scales):
            raise ValueError(f"The selections of {self.variable!r} take the place of shifts and scales. Give one kind.")
        return self

    @property
    def kind(self) -> Kind:
        return "scale" if self.scales else "selection" if self.selections else "shift"

    @property
    def grid(self) -> list[float] | None:
        return self.scales or self.selections or self.shifts


class SensitivityOptions(Departure):
    second: Departure | None = Field(
        None, description="Another variable, or other rows of the same, whose grid is crossed with the first's."
    )
    terms: list[str] = Field(default_factory=list, description="The terms to find tipping points for. By default all.")
    robust: bool = Field(False, description="Use robust (sandwich) standard errors.")
    cluster: str | None = Field(None, description="Use standard errors that are robust to clusters of this variable.")
    analysis: RegressionName | None = optional("The kind of fit. By default a regression.")
    correlation: Correlation | None = optional("The working correlation of a GEE. By default exchangeable.")

    @property
    def departures(self) -> list[Departure]:
        return [self, self.second] if self.second else [self]
