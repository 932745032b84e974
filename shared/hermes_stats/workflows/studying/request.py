"""What a study states."""

from hashlib import sha256
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, model_validator
from pydantic_core import to_json

from hermes_stats.analysing.request import REGRESSIONS, AnalysisRequest, SmallCounts
from hermes_stats.core import Record
from hermes_stats.core.records import optional
from hermes_stats.imputing.plan import Spec
from hermes_stats.workflows.sensitivity.request import Departure

MOST_ANALYSES = 100
Title = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


def seeded(spec: Spec) -> Spec:
    """A study that states no seed must still give the same numbers on each run."""
    return spec.model_copy(update={"seed": 1}) if spec.seed is None else spec


class Tipping(Departure):
    second: Departure | None = optional("Another variable, or other rows of the same, to cross with the first.")
    terms: list[str] = Field(default_factory=list, description="The terms to find tipping points for.")


class TitledAnalysis(AnalysisRequest):
    title: Title
    sensitivity: Tipping | None = optional("Also shift a variable's missing values, and find the tipping point.")

    @property
    def keys(self) -> dict[str, Any]:
        """All that it states but its title."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude={"title"})


class StudyDefinition(Record):
    title: Title = "Study"
    spec: Spec = Field(default_factory=Spec)
    analyses: list[TitledAnalysis] = Field(default_factory=list, max_length=MOST_ANALYSES)
    small_counts: SmallCounts | None = optional("Hide counts below this in every result.")

    @model_validator(mode="after")
    def _check_titles(self) -> Self:
        titles = [each.title for each in self.analyses]
        if twice := [each for each in titles if titles.count(each) > 1]:
            raise ValueError(f"Two analyses have the title {twice[0]!r}. Give each its own.")
        return self

    @property
    def main(self) -> TitledAnalysis | None:
        """Where the spec has no model, the first regression stands in as the one that the others share."""
        return None if self.spec.model else next((e for e in self.analyses if e.analysis in REGRESSIONS), None)

    def basis(self, data: object) -> str:
        """A digest of all that an analysis's numbers rest on, beside its own keys."""
        stated = self.spec.model_dump(mode="json", exclude_defaults=True)
        return sha256(to_json([data, stated, self.small_counts, self.main and self.main.keys])).hexdigest()
