"""The one request that reaches every analysis."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, ValidationError

from hermes_stats.analysing.statement import Statement
from hermes_stats.core import InputError, problems_of
from hermes_stats.core.records import optional

AnalysisName = Literal[
    "regression",
    "descriptives",
    "correlations",
    "comparison",
    "crosstab",
    "risks",
    "kaplan_meier",
    "life_table",
    "gee",
    "mmrm",
    "cumulative_incidence",
]
Correlation = Literal["independence", "exchangeable", "ar1"]
RegressionName = Literal["regression", "gee", "mmrm"]
REGRESSIONS = get_args(RegressionName)
SmallCounts = Annotated[int, Field(ge=2, le=100)]
PackageName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_-]{0,39}$")]


class AnalysisRequest(Statement):
    """Each analysis takes only some of the keys, and refuses the others."""

    analysis: AnalysisName = Field("regression", description="The analysis to run on each completed dataset.")
    against: str | None = Field(None, description="A smaller model to test the regression against.")
    variables: list[str] = Field(
        default_factory=list,
        description="The variables or expressions to describe, correlate, compare or tabulate.",
    )
    by: str | None = Field(None, description="The variable or condition that forms the groups.")
    reference: str | None = Field(None, description="The group that others are compared with. By default the first.")
    exposure: str | None = Field(None, description="The person-time of each row, which makes risks into rates.")
    times: list[float] = Field(
        default_factory=list, description="The times at which to give survival, or at which a life table's rows end."
    )
    robust: bool = Field(False, description="Give robust (sandwich) standard errors.")
    correlation: Correlation | None = optional("The working correlation of a GEE. By default exchangeable.")
    anova: bool = Field(False, description="Add the analysis of variance, or of deviance.")
    unadjusted: bool = Field(False, description="Add each term's unadjusted effect beside its adjusted one.")
    contrasts: list[str] = Field(
        default_factory=list, description="Sums of coefficients to estimate, such as 'stage[III] - stage[II]'."
    )
    predict: list[str] = Field(default_factory=list, description="Patients to predict for, such as 'age=60, sex=f'.")
    ph_test: bool | None = optional("Test whether a Cox model's hazards are proportional.")
    quantiles: list[Annotated[float, Field(gt=0, lt=1)]] | None = optional(
        "Shares, such as 0.25, to give the time until so many have had the event."
    )
    horizon: Annotated[float, Field(gt=0)] | None = optional(
        "The end of the restricted mean survival time. By default as far as all groups are followed."
    )
    bootstrap: Annotated[int, Field(ge=20, le=10_000)] | None = optional(
        "Take estimates and errors from so many resamples, each imputed twice, such as 200."
    )
    small_counts: SmallCounts | None = optional("Hide counts from 1 to below this, and any that would give them away.")
    package: PackageName | None = Field(
        None, description="The statistical package that does the analysis: builtin, r, pspp, or one that was added."
    )


def load_request(**options: Any) -> AnalysisRequest:
    """A request from the options that are not None."""
    try:
        return AnalysisRequest.model_validate({key: value for key, value in options.items() if value is not None})
    except ValidationError as error:
        raise InputError(" ".join(problems_of(error))) from None
