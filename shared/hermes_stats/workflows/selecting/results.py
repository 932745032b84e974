"""What a selection gives."""

from typing import Literal

from pydantic import Field

from hermes_stats.core import Notice, Record
from hermes_stats.models.families import FamilyName
from hermes_stats.pooling.convergence import Convergence
from hermes_stats.pooling.results import PooledResult
from hermes_stats.workflows.selecting.request import Method, Start

TestName = Literal["likelihood_ratio", "wald", "stacked", "wald_difference", "F", "D1", "D2", "D3", "aliased"]


class TermTest(Record):
    """The test of one term, with all its coefficients."""

    term: str
    test: TestName
    statistic: float = Field(description="An F for the tests F, D1, D2 and D3; otherwise a chi-square.")
    df1: float
    df2: float | None = Field(None, description="Null when infinite. With it, a chi-square over df1 is taken as an F.")
    p: float


class Step(TermTest):
    stage: Literal["stepwise", "backward", "closed_test"]
    action: Literal["add", "drop", "keep", "simplify"]
    imputation: int | None = Field(None, description="The completed dataset, for a step that was taken in one alone.")
    cycle: int | None = Field(None, description="The pass over the terms, in a closed test.")
    powers: list[float] | None = Field(None, description="The best fractional polynomial of the highest degree.")
    against: list[float] | None = Field(None, description="The simpler powers that it is tested against.")
    others: list[TermTest] = Field(default_factory=list, description="The other terms that could have been dropped.")


class Curve(Record):
    """A variable's effect on the model's linear scale, against its median, with a pointwise 95% band."""

    variable: str
    powers: list[float] = Field(description="0 is the logarithm, and a repeated power is multiplied by it.")
    shift: float = Field(description="What was added to the variable to make it positive.")
    reference: float
    x: list[float]
    estimate: list[float]
    low: list[float]
    high: list[float]


class SelectionResult(PooledResult):
    """The pooled result of the final model, and the way to it."""

    candidates: str = Field(description="The formula that was given; `model` is the final one.")
    outcome: str
    method: Method
    alpha: float
    start: Start | None = None
    selected: list[str] = Field(description="The variables in the final model's terms.")
    kept: list[str] = Field(description="The candidate terms that it has.")
    dropped: list[str]
    forced: list[str]
    steps: list[Step]
    counts: dict[str, int] = Field(default_factory=dict, description="In how many datasets each term was chosen.")
    curves: list[Curve] = Field(default_factory=list)
    complete_case_selected: list[str] | None = Field(None, description="What the same steps choose in complete cases.")


class Effect(Record):
    """An odds, rate or hazard ratio, or a linear model's coefficient."""

    estimate: float | None
    low: float | None
    high: float | None
    p: float | None


class StudyRow(Record):
    model: int = Field(description="The place in the list of models, from 1.")
    outcome: str
    family: FamilyName | None
    term: str | None = Field(None, description="Null for a model that keeps no term.")
    adjusted: Effect | None = None
    unadjusted: Effect | None = None
    complete_case_adjusted: Effect | None = None
    complete_case_unadjusted: Effect | None = None


class StudyResult(Record):
    """Many selections on one set of imputations."""

    m: int
    seed: int | None = None
    iterations: int | None = None
    table: list[StudyRow]
    models: list[SelectionResult | None] = Field(description="Null where a model could not be fitted; see `notices`.")
    convergence: list[Convergence] = Field(default_factory=list)
    notices: list[Notice] = Field(default_factory=list)
