"""The statement of an analysis. The spec and every request extend it, so that none can leave a part out."""

from pydantic import Field

from hermes_stats.core import InputError, Record
from hermes_stats.core.records import optional
from hermes_stats.models.registry import FamilyName


class Statement(Record):
    model: str | None = Field(
        None, description="The formula of a regression; Surv(time, event) ~ group for kaplan_meier and life_table."
    )
    family: FamilyName | None = Field(None, description="The kind of regression. By default the outcome decides.")
    where: str | None = optional("A condition that picks the rows, afresh in each imputation.")
    cluster: str | None = optional("The variable whose rows belong together, such as the patient or the centre.")
    visit: str | None = optional("The variable that orders a patient's rows, such as the week.")

    @property
    def stated(self) -> dict[str, str]:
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
