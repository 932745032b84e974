"""What is asked about a prediction model."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hermes_stats.analysing.statement import Statement
from hermes_stats.workflows.selecting.request import Method

Resampling = Literal["bootstrap", "cross_validation"]
Time = Annotated[float, Field(gt=0)]


class PerformanceOptions(Statement):
    resampling: Resampling = Field("bootstrap", description="How optimism is found.")
    repeats: int | None = Field(
        None, ge=1, le=2_000, description="The resamples, by default 100; or the cross-validations, by default 5."
    )
    folds: int = Field(10, ge=2, le=100, description="The parts of a cross-validation.")
    horizon: Time | None = Field(None, description="The time of a Cox model's risks. By default the median follow-up.")
    select: Method | None = Field(None, description="Choose among the terms by this method, in each resample too.")
    alpha: float | None = Field(None, gt=0, lt=1, description="With `select`, the level. By default 0.05.")
    force: list[str] = Field(default_factory=list, description="With `select`, the terms that always stay.")
    fp: list[str] = Field(default_factory=list, description="The numbers whose curve is selected too.")

    @field_validator("select", mode="before")
    @classmethod
    def _by_default_method(cls, value: Any) -> Any:
        return ("brand" if value else None) if isinstance(value, bool) else value


class RiskOptions(Statement):
    times: list[Time] = Field(
        default_factory=list, max_length=100, description="For a Cox model, the times of the risks."
    )
