"""What a sensitivity analysis finds."""

from typing import Literal

from pydantic import Field

from hermes_stats.analysing.request import RegressionName
from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.imputing.plan.spec import AfterDropout
from hermes_stats.models.families import FamilyName, ratio_of
from hermes_stats.pooling.results import PooledTerm
from hermes_stats.workflows.sensitivity.request import Kind

Finding = Literal["negative", "unclear", "positive"]  # where the 95% interval lies, seen from no effect


class Axis(Record):
    """One variable of the grid."""

    variable: str
    kind: Kind
    values: list[float]
    where: str | None = None
    reference: str | None = None
    after_dropout: AfterDropout | None = optional("The assumption that the shifts are added to.")
    cells: int = Field(description="The missing cells that may be shifted.")
    levels: list[str] = Field(
        default_factory=list, description="For a category: the levels whose share is reported. Empty for a number."
    )
    observed: float = Field(description="The mean of the observed values, or the share of `levels` among them.")
    sd: float | None = Field(None, description="The standard deviation of a number's observed values.")

    @property
    def neutral(self) -> float:
        return 1.0 if self.kind == "scale" else 0.0


class Setting(Record):
    """What was asked of one variable, and what came of it."""

    shift: float = 0.0
    scale: float = 1.0
    selection: float | None = optional("On the axis of a selection model, which achieves a shift.")
    achieved: float | None = Field(
        None, description="The shift or scale that resulted: `imputed` against that of the ordinary imputations."
    )
    imputed: float | None = Field(
        None, description="The mean of the imputed values, or the share of the axis's levels."
    )

    def asked(self, axis: Axis) -> float:
        return float(getattr(self, axis.kind) or 0.0)


class Place(Setting):
    """The first variable's setting, with any second variable's."""

    second: Setting | None = None

    @property
    def settings(self) -> list[Setting]:
        return [self, self.second] if self.second else [self]


class GridPoint(Place):
    terms: list[PooledTerm] = Field(description="Empty where the analysis failed; a notice then says why.")

    def term(self, name: str) -> PooledTerm | None:
        return next((each for each in self.terms if each.term == name), None)


class TippingPoint(Place):
    """Where a limit of a term's 95% interval meets no effect."""

    term: str
    variable: str = Field(
        description="The variable that was moved to find it. Any other stayed at a value of its grid."
    )
    before: Finding = Field(description="Where the interval lies on the side nearer to no shift.")
    after: Finding
    estimate: float = Field(description="On the model's linear scale.")
    mc_error: float | None = Field(None, description="The standard deviation of the tipping point between seeds.")


class Sensitivity(Record):
    model: str
    family: FamilyName
    analysis: RegressionName | None = optional("The kind of fit, unless it is a regression.")
    where: str | None = optional("The rows that the model is fitted to.")
    m: int
    iterations: int
    seed: int
    axes: list[Axis]
    ordinary: GridPoint = Field(description="With no shift.")
    grid: list[GridPoint]
    tipping_points: list[TippingPoint]
    terms: list[str] = Field(description="The terms to show: those most at stake, and any other that tips.")
    conclusion: str
    notices: list[Notice] = Field(default_factory=list)

    def ratio(self, term: str, *, short: bool = False) -> str | None:
        return ratio_of(self.family, short=short, term=term, among=[each.term for each in self.ordinary.terms])


def finding_of(term: PooledTerm) -> Finding:
    return "positive" if term.low > 0 else "negative" if term.high < 0 else "unclear"
