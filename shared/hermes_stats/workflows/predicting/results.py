"""How well a prediction model does, and what it says of new patients."""

from typing import Literal

from pydantic import Field

from hermes_stats.core import Notice, Record
from hermes_stats.models.families import FamilyName
from hermes_stats.pooling.results import PooledResult

Line = list[float | None]


class Measure(Record):
    name: str
    apparent: float | None = Field(description="On the rows that the model was fitted to.")
    corrected: float | None = Field(description="To be expected in new patients; or found in the external ones.")
    low: float | None = Field(description="Of the 95% interval of `corrected`.")
    high: float | None


class Curve(Record):
    x: list[float]
    apparent: Line
    corrected: Line
    low: Line
    high: Line


class Sample(Record):
    rows: int = Field(description="Those with an observed outcome.")
    events: int | None
    incomplete: int = Field(description="Those that lack a predictor.")


class Performance(Record):
    model: str = Field(description="After any selection.")
    candidates: str | None = Field(description="The formula that it was selected from.")
    select: str | None
    family: FamilyName
    validation: Literal["bootstrap", "cross_validation", "external"]
    repeats: int | None
    folds: int | None
    horizon: float | None
    baseline_survival: float | None = Field(description="At the horizon, where all of a Cox model's terms are 0.")
    development: Sample
    external: Sample | None
    measures: list[Measure]
    roc: Curve | None = Field(description="Sensitivity, by 1 - specificity.")
    calibration: Curve = Field(description="The smoothed outcome, by the prediction.")
    net_benefit: Curve | None = Field(description="By the risk from which one would treat.")
    prevalence: float | None = Field(
        description="The share with the event, by the horizon. It gives the benefit of treating all."
    )
    fit: PooledResult = Field(description="The model's pooled coefficients.")
    m: int
    seed: int
    notices: list[Notice]


class Risk(Record):
    row: int = Field(description="Of the new rows, from 1.")
    name: str = Field(description="What is predicted, such as `probability` or `risk at 365`.")
    estimate: float | None
    low: float | None
    high: float | None
    imputed: list[str] = Field(description="The predictors that this row lacks.")


class Risks(Record):
    model: str
    family: FamilyName
    m: int
    predictions: list[Risk]
    notices: list[Notice]
