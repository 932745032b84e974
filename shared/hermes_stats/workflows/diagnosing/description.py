"""What `describe` finds. It holds counts and summaries, and no patient rows."""

from pydantic import Field

from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.data import VariableType


class VariableDescription(Record):
    name: str
    type: VariableType
    missing: int
    idle: int
    censored: int | None = optional("How many of the missing cells are known to lie beyond a limit.")
    levels: list[str] | None = None
    label: str | None = None
    unit: str | None = optional("That of its numbers.")
    influx: float | None = None  # how much of what is observed stands beside its gaps
    outflux: float | None = None  # how many of all the gaps its values stand beside


class Pattern(Record):
    missing: list[str]
    rows: int


class Little(Record):
    """Little's test that the data are missing completely at random."""

    statistic: float | None = None
    df: int = 0
    p: float | None = None
    rows: int = 0
    variables: list[str] = Field(default_factory=list)
    reason: str | None = None  # why there is no test


class Pair(Record):
    variable: str
    predictor: str
    measure: str
    association: float | None
    nonresponse: float | None  # the predictor's correlation with the variable's being missing
    nonresponse_p: float | None
    jointly_observed: float  # of all rows
    usable: float  # of the rows where the variable is missing, the share with the predictor observed


class Cause(Record):
    variable: str
    term: str
    odds_ratio: float | None  # of being missing: for a level against the rest, or for a standard deviation more
    p: float


class Mechanism(Record):
    variable: str
    predictors: list[Cause]
    auc: float | None  # how well they tell the rows with a gap from the others; 0.5 is not at all


class Difference(Record):
    term: str
    complete: float  # a mean, or a level's share
    incomplete: float
    standardised: float | None
    p: float | None


class Survival(Record):
    times: list[float]
    complete: list[float | None]  # Kaplan-Meier; None past the last follow-up
    incomplete: list[float | None]
    hazard_ratio: float | None  # of the incomplete
    p: float | None  # log-rank


class Comparison(Record):
    variable: str | None  # rows are incomplete when they lack this; None stands for any variable
    complete_rows: int
    incomplete_rows: int
    differences: list[Difference]
    survival: Survival | None = None


class ResidualBand(Record):
    fitted: float  # the mean within a group of neighbouring predictions
    quantiles: list[float]  # of its residuals: 5%, 25%, 50%, 75% and 95%


class NumericModel(Record):
    variable: str
    predictors: list[str]
    rows: int
    r2: float
    r2_second_order: float | None  # with the squares and products of the numbers among the predictors
    second_order_p: float | None
    skewness: float | None
    kurtosis: float | None  # beyond a normal's
    residuals: list[ResidualBand]


class Attendance(Record):
    arm: str | None
    visit: str
    observed: int
    missed: int  # but observed again later
    dropped_out: int  # by this visit

    @property
    def share(self) -> float:
        return self.dropped_out / (self.observed + self.missed + self.dropped_out)


class Dropout(Record):
    variable: str
    cluster: str
    visit: str
    arm: str | None
    counts: list[Attendance]


class MarTest(Record):
    """How far a variable's missing values lie from those that are imputed at random."""

    variable: str
    source: str = Field(description="follow_up, known_mean, known_shares, symmetric or normal.")
    cells: int = Field(description="The gaps that it rests on.")
    shift: float | None = Field(description="In its own units, or in log odds. Null where none fits.")
    low: float | None = Field(description="Null where the interval has no end.")
    high: float | None
    p: float | None
    remedy: str | None = Field(description="Keys of the variable's in the spec, which impute under that shift.")

    @classmethod
    def of(cls, variable: str, source: str, cells: int, *figures: float | None) -> "MarTest":
        shift, low, high, p = figures
        remedy = None
        if shift is not None and low is not None and high is not None and not source.startswith("known"):
            remedy = f"shift = {shift:.3g}\nshift_se = {(high - low) / 3.92:.3g}"
        return cls(variable=variable, source=source, cells=cells, shift=shift, low=low, high=high, p=p, remedy=remedy)


class Description(Record):
    rows: int
    complete_rows: int  # an idle cell is no gap
    variables: list[VariableDescription]
    patterns: list[Pattern] = Field(default_factory=list)  # the most common first
    pattern_count: int = 0
    monotone: bool | None = None
    little: Little = Field(default_factory=Little)
    mechanisms: list[Mechanism] = Field(default_factory=list)
    comparisons: list[Comparison] = Field(default_factory=list)
    pairs: list[Pair] = Field(default_factory=list)
    models: list[NumericModel] = Field(default_factory=list)
    mar_tests: list[MarTest] | None = optional("Where there is outside information.")
    dropout: list[Dropout] | None = optional("Where patients share their visits: how many came to each.")
    notices: list[Notice]
