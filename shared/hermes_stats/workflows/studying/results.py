"""What a study finds."""

from pydantic import Field

from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.pooling.results import PooledResult
from hermes_stats.workflows.sensitivity.results import Sensitivity


class TitledResult(Record):
    title: str
    imputations: int = Field(description="The set of imputations that it used, from 1.")
    result: PooledResult
    sensitivity: Sensitivity | None = optional("If the analysis asks for one.")


class StudyResults(Record):
    title: str
    seed: int
    analyses: list[TitledResult]
    notices: list[Notice] = Field(description="On the study as a whole. Each result has its own.")
