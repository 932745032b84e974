"""The keys of a spec that are also keywords in Python and flags of the commands."""

import secrets
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from hermes_stats.analysing.statement import Statement
from hermes_stats.core.records import optional


def _auto_or_count(value: Any) -> Any:
    if hasattr(value, "__index__") and not isinstance(value, bool) and value >= 1:
        return int(value)
    if isinstance(value, str) and value == "auto":
        return value
    raise ValueError('Write a whole number from 1, or "auto".')


Count = Annotated[
    int | Literal["auto"],
    BeforeValidator(_auto_or_count),
    WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 1}, {"const": "auto"}]}),
]


class SpecKeywords(Statement):
    include: str | None = optional("A condition that picks the study's rows. The others are not even learnt from.")
    impute_by: str | None = optional("A variable or condition whose groups each get imputation models of their own.")
    fill_visits: bool | None = optional("Add a row for each visit that a patient missed.")
    m: Count = Field("auto", description="The number of imputations. By default as many as are needed.")
    iterations: Count = Field("auto", description="The length of each chain. By default until the chains agree.")
    seed: int | None = Field(None, ge=0, lt=2**63, description="Makes the run repeatable. By default one is drawn.")


def first_seed(*given: int | None) -> int:
    """The first that is given, or else a new one."""
    return next((each for each in given if each is not None), secrets.randbelow(2**31))
