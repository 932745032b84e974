"""What `inspect` finds. Only `strips`, `scatter` and `courses` hold single patients' values."""

from typing import Literal

from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.data import VariableType


class Distribution(Record):
    """Of a number. The imputed values are those of all imputations together."""

    mean: float
    sd: float
    quantiles: list[float]  # 5%, 25%, 50%, 75% and 95%


class Distributions(Record):
    observed: Distribution
    imputed: Distribution
    completed: Distribution
    expected: Distribution | None  # of the missing values, if the gaps depend on the covariate alone


class Densities(Record):
    at: list[float]
    observed: list[float]
    imputed: list[list[float]]  # of the first few imputations
    expected: list[float] | None


class Frequency(Record):
    level: str
    observed: int
    imputed: float  # on average over the imputations
    completed: float
    expected: float | None  # among the missing values, if the gaps depend on the covariate alone


class Scatter(Record):
    """Pairs of the covariate and the variable, in the first imputation."""

    levels: list[str]  # of a covariate that is a category, by the position that stands for each
    observed: list[tuple[float, float]]
    imputed: list[tuple[float, float]]


class Course(Record):
    at: list[float]
    observed: list[float | None]
    completed: list[list[float | None]]  # in the first few imputations


class Courses(Record):
    visit: str
    labels: list[str]  # of visits that are no numbers, by the position that stands for each
    patients: list[Course]


class Traces(Record):
    mean: list[list[float | None]]  # by chain, then iteration
    variance: list[list[float | None]]


class Reimputation(Record):
    """Observed cells that were hidden and imputed again."""

    cells: int
    ranks: list[float]  # the shares of true values in each tenth of their draws: flat if all is well
    coverage: float  # by the 90% range of their draws
    bias: float | None  # drawn less true, in the variable's units
    agreement: float | None  # for a category, how often a draw is the true level


class Flag(Record):
    code: str
    message: str


class InspectedVariable(Record):
    name: str
    type: VariableType
    observed: int
    imputed: float  # cells, on average; fewer than are missing where some turn out not to apply
    status: Literal["fine", "explained", "suspect"]
    comment: str
    flags: list[Flag]
    covariate: str | None
    rhat: float | None
    traces: Traces | None
    distributions: Distributions | None = None
    densities: Densities | None = None
    frequencies: list[Frequency] | None = None
    reimputation: Reimputation | None = None
    strips: list[list[float]] | None = None  # some observed values, then some of each of the first few imputations
    scatter: Scatter | None = None
    courses: Courses | None = optional("Those of some patients with gaps, over their visits.")


class Inspection(Record):
    summary: str
    m: int
    seed: int
    variables: list[InspectedVariable]
    notices: list[Notice]
