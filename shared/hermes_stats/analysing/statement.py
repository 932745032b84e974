"""The statement of an analysis. The spec and every request extend it, so that none can leave a part out."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, field_validator

from hermes_stats.core import InputError, Record
from hermes_stats.core.records import optional
from hermes_stats.models.registry import FamilyName

if TYPE_CHECKING:
    from hermes_stats.data import Dataset
    from hermes_stats.models.model import Model

Estimand = Literal["ate", "att", "overlap"]


class Statement(Record):
    model: str | None = Field(
        None, description="The formula of a regression; Surv(time, event) ~ group for kaplan_meier and life_table."
    )
    family: FamilyName | None = Field(None, description="The kind of regression. By default the outcome decides.")
    where: str | None = optional("A condition that picks the rows, afresh in each imputation.")
    cluster: str | None = optional("The variable whose rows belong together, such as the patient or the centre.")
    visit: str | None = optional("The variable that orders a patient's rows, such as the week.")
    censoring: str | None = optional("With competing risks, the status of those still followed. By default the first.")
    weights: str | None = optional("The sampling weight of each row, which makes the errors design-based.")
    strata: str | None = optional("The variable that gives the strata of a survey.")
    marginal: str | None = optional("A category to give the mean or risk for, had all rows each of its levels.")
    propensity: str | None = optional("A treatment and its confounders, such as 'arm ~ age + sex', to weight rows by.")
    estimand: Estimand | None = optional(
        "Whom propensity weights stand for: all (the default), the treated, or the overlap."
    )
    subgroups: list[str] | None = optional("Variables or conditions, in whose groups to give the `effect`.")
    effect: str | None = optional("The variable whose effect is given in each of the `subgroups`.")

    @field_validator("censoring", mode="before")
    @classmethod
    def _as_level(cls, value: Any) -> Any:
        return f"{value:g}" if isinstance(value, int | float) else value

    @field_validator("subgroups", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) and value else value or None

    @property
    def is_weighted(self) -> bool:
        return bool(self.weights or self.propensity)

    def bound(self, dataset: "Dataset") -> "Model":
        from hermes_stats.models.model import bind_model  # the command line reads these fields before it needs numpy

        return bind_model(self.model or "", dataset, self.family, self.censoring)

    @property
    def stated(self) -> dict[str, Any]:
        """The parts that are stated, to pass on to another record."""
        return {key: value for key in Statement.model_fields if (value := getattr(self, key)) is not None}

    def refuse_all_but(self, *honoured: str, by: str) -> None:
        """For a workflow that cannot allow for every part. A part that is added later is refused until it can."""
        for key in self.stated:
            if key not in ("model", "family", *honoured):
                raise InputError(
                    f"A {by} cannot allow for `{key}`, so its answer would not be that of this analysis. "
                    f"Leave `{key}` out, also of the spec or the plan."
                )
