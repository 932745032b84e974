"""What a package posts for one imputation, and what pooling makes of m of those."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.models.families import FamilyName
from hermes_stats.pooling.convergence import Convergence
from hermes_stats.pooling.legend import Legend

StatisticClass = Literal[
    "estimate", "standard_error", "confidence_interval", "p_value", "univariate_test", "multivariate_test", "auxiliary"
]
ScaleName = Literal["identity", "log", "logit", "fisher_z", "fisher_z_root", "cloglog"]


class Labelled(Record):
    table: str = Field("Statistics", description="The title of the table that the row belongs to.")
    name: str = Field(description="The row. Table, name and group together are unique.")
    group: str | None = Field(None, description="The group of patients, or the column of the table.")
    time: float | None = Field(None, description="The time, for a point on a curve.")
    kind: StatisticClass = Field(alias="class", description="The class in the pooling table.")
    scale: ScaleName = Field("identity", description="The scale on which an estimate is pooled.")

    @property
    def key(self) -> tuple[str, str, str | None]:
        return self.table, self.name, self.group


class Statistic(Labelled):
    """One figure from one completed dataset."""

    value: float | None = Field(None, description="In its own units, such as an odds ratio. Null if undefined.")
    se: float | None = Field(None, ge=0, description="An estimate's standard error on `scale`.")
    low: float | None = Field(None, description="The lower limit of a 95% confidence interval.")
    high: float | None = Field(None, description="The upper limit of a 95% confidence interval.")
    df: float | None = Field(None, gt=0, description="The degrees of freedom of a test, or of an estimate's t.")
    df2: float | None = Field(None, gt=0, description="Makes a multivariate test an F instead of a chi-square.")
    of: str | None = Field(None, description="The estimate or term that an error, interval, test or p belongs to.")
    tested: bool = Field(True, description="Whether to test an estimate against 0 on `scale`.")
    open_ended: bool | None = optional("A time whose value or limit is null where follow-up does not reach it.")


class PackageResult(Record):
    """The analysis of one completed dataset."""

    terms: list[str] = Field(default_factory=list)
    estimates: list[float] = Field(default_factory=list)
    covariance: list[list[float]] | None = None
    se: list[float] | None = Field(None, description="In place of `covariance`, which joint tests need.")
    statistics: list[Statistic] = Field(default_factory=list)
    df_complete: float | None = Field(None, gt=0, description="The complete-data degrees of freedom.")
    df: list[float] | None = optional("In its place, those of each term, as a mixed model has.")
    family: FamilyName | None = Field(None, description="Adds odds, rate or hazard ratios.")
    rows: int | None = Field(None, ge=0, description="The number of rows analysed.")
    tested: list[str] = Field(default_factory=list, description="The terms that the smaller of two models lacks.")
    joint: dict[str, list[str]] = Field(default_factory=dict, description="More sets of terms to test, by name.")
    hypotheses: dict[str, list[dict[str, float]]] | None = optional("By name, sums of weighted terms to test together.")
    notices: list[Notice] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        count, known = len(self.terms), set(self.terms)
        if not count and not self.statistics:
            raise ValueError("A result needs terms with their estimates, or statistics.")
        if len(known) < count or len({each.key for each in self.statistics}) < len(self.statistics):
            raise ValueError("A term or a statistic occurs twice. Give each its own name.")
        if len(self.estimates) != count:
            raise ValueError(f"There are {count} terms but {len(self.estimates)} estimates. Give one for each term.")
        if count and self.covariance is None and self.se is None:
            raise ValueError("Give the covariance matrix of the estimates, or else their se.")
        if self.se is not None and (len(self.se) != count or any(each < 0 for each in self.se)):
            raise ValueError(f"Give one se for each of the {count} terms, and none below 0.")
        if self.df is not None and (len(self.df) != count or any(each <= 0 for each in self.df)):
            raise ValueError(f"Give one df for each of the {count} terms, and all above 0.")
        if self.covariance is not None:
            _check_covariance(self.covariance, self.terms)
        sums = [list(each) for rows in (self.hypotheses or {}).values() for each in rows]
        if unknown := [
            each for terms in (self.tested, *self.joint.values(), *sums) for each in terms if each not in known
        ]:
            raise ValueError(f"{unknown[0]!r} is to be tested, but is not among the terms.")
        return self


def _check_covariance(matrix: list[list[float]], terms: list[str]) -> None:
    if len(matrix) != len(terms) or any(len(row) != len(terms) for row in matrix):
        raise ValueError(f"The covariance matrix needs {len(terms)} rows of {len(terms)} numbers, one for each term.")
    for i, row in enumerate(matrix):
        if row[i] < 0:
            raise ValueError(f"The variance of {terms[i]!r} is negative. Check the fit that it came from.")
        for j in range(i):
            bound = row[i] ** 0.5 * matrix[j][j] ** 0.5
            # The slack allows for matrices that were printed with few digits.
            if abs(row[j] - matrix[j][i]) > 1e-3 * bound or abs(row[j]) > 1.01 * bound:
                raise ValueError(
                    f"The covariance of {terms[i]!r} and {terms[j]!r} is not symmetric, or is larger than their "
                    "variances allow. Post the whole matrix, with all its digits."
                )


class Inference(Record):
    """An estimate, what the gaps cost it and what imputation won. Whatever does not apply is None."""

    estimate: float | None = None
    se: float | None = None
    df: float | None = Field(None, description="Null when infinite.")
    p: float | None = None
    low: float | None = None
    high: float | None = None
    within: float | None = None
    between: float | None = None
    riv: float | None = None
    lambda_: float | None = Field(None, alias="lambda")
    fmi: float | None = None
    mc_error: float | None = None
    root_riv: float | None = None
    root_between: float | None = None
    gain: float | None = Field(None, description="The fraction of information gained over complete cases.")
    variance_saved: float | None = Field(None, description="The complete-case variance less the pooled one.")
    share_saved: float | None = Field(None, description="`variance_saved` as a share of the complete-case variance.")


class _Named(Record):
    term: str


class PooledTerm(Inference, _Named):
    """A coefficient, on the model's linear scale."""

    estimate: float
    se: float
    low: float
    high: float
    ratio: float | None = Field(None, description="The odds, rate or hazard ratio.")
    ratio_low: float | None = None
    ratio_high: float | None = None


class PooledStatistic(Inference, Labelled):
    """`estimate`, `low` and `high` are in the statistic's own units; errors and variances are on `scale`."""

    statistic: float | None = Field(None, description="t on `df`, or F on `df1` and `df`.")
    df1: float | None = None
    p_one_sided: float | None = Field(None, description="In the direction of the estimate.")


class PooledTest(Record):
    """`statistic` is referred to F(df1, df2)."""

    statistic: float
    df1: float
    df2: float | None = Field(description="Null when infinite.")
    p: float
    riv: float


class CompleteCase(Record):
    """The same analysis without imputation."""

    rows: int
    terms: list[PooledTerm] = Field(default_factory=list)
    statistics: list[PooledStatistic] = Field(default_factory=list)


class PooledResult(Record):
    m: int
    seed: int | None = None
    iterations: int | None = None
    analysis: str | None = None
    model: str | None = None
    family: FamilyName | None = None
    against: str | None = None
    where: str | None = None
    package: str | None = None
    rows: float | None = Field(None, description="The number of rows analysed, on average over the imputations.")
    df_complete: float | None = None
    terms: list[PooledTerm] = Field(default_factory=list)
    covariance: list[list[float]] | None = Field(None, description="The total covariance of the terms.")
    statistics: list[PooledStatistic] = Field(default_factory=list)
    tests: dict[str, PooledTest] | None = Field(None, exclude_if=lambda tests: tests is None)
    complete_case: CompleteCase | None = None
    legend: Legend | None = optional("The labels, reference levels, counts and whole curves of a paper's tables.")
    bootstrap: int | None = optional("The resamples that the estimates and errors come from.")
    small_counts: int | None = optional("Counts below this are hidden.")
    convergence: list[Convergence] = Field(default_factory=list)
    notices: list[Notice] = Field(default_factory=list)
