"""What a paper prints beside the estimates: labels, reference levels, counts, and whole survival curves.

A count is the mean over the imputations. It is null where `small_counts` hides it.
"""

from pydantic import Field

from hermes_stats.core import Record


class Line(Record):
    """One line of a regression's table."""

    table: str = Field("", description="Empty for the model's own effects.")
    variable: str
    level: str | None = None
    term: str | None = Field(description="Null for a reference level.")
    joint: str | None = Field(None, description="The name of the test of all the variable's lines together.")
    rows: float | None = None
    events: float | None = None


class StepCurve(Record):
    """Its times are rounded up to a grid of some hundreds of steps."""

    group: str
    times: list[float] = Field(description="Where it steps, and last where follow-up ends.")
    values: list[float]
    censored: list[float] = Field(default_factory=list, description="The times at which someone is censored.")
    at_risk: list[float | None] = Field(description="At each of the legend's `times`.")
    rows: float | None
    events: float | None


class Legend(Record):
    labels: dict[str, str] = Field(default_factory=dict, description="For variables and groups, as results name them.")
    outcome: str | None = None
    event: str | None = Field(None, description="In words, the condition that is the event.")
    events: float | None = None
    clusters: float | None = None
    lines: list[Line] = Field(default_factory=list)
    times: list[float] = Field(default_factory=list)
    curves: list[StepCurve] = Field(default_factory=list)
