"""What is asked of a description, and of an inspection."""

from pydantic import Field

from hermes_stats.core import Record
from hermes_stats.core.records import optional


class DescriptionOptions(Record):
    pairs: int | None = Field(None, ge=0, description="The most candidate predictors to list for each variable.")
    followed_up: str | None = optional("A table in CSV: the identifier, and values that were recovered for some gaps.")


class InspectionOptions(Record):
    variables: list[str] = Field(default_factory=list, description="What to inspect. By default all that was imputed.")
    by: str | None = Field(None, description="The covariate that gaps may depend on. By default the likeliest.")
    reimpute: bool = Field(True, description="Hide some observed cells and impute them again, as a test.")
    points: bool = Field(True, description="Include single patients' values, for the plots that show them.")
    seed: int | None = Field(None, ge=0, lt=2**63, description="Picks the cells to hide. By default the imputation's.")
