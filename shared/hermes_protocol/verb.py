"""A verb: its request, checks, steps and reply. Python, the commands and POST /v1/messages/NAME are faces of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, Protocol

from pydantic import Field

from hermes_protocol.discovery import modules_of
from hermes_protocol.messages import Reply, Request
from hermes_stats.core import Record
from hermes_stats.data import Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Spec
from hermes_stats.workflows.jobs.job import Steps

EXAMPLE_ID = "0f8fad5bd9cb469fa16570867728950e"


class SpecRequest(Record):
    dataset: str
    spec: Spec = Field(default_factory=Spec)


class Inputs(Protocol):
    """What a request names in its fields `dataset` and `imputation`, once the caller's access has been checked."""

    def dataset(self) -> Dataset: ...

    def imputation(self) -> Imputation: ...

    def package_for(self, analysis: str) -> str:
        """The statistical package that does this kind of analysis, unless the request names one."""


@dataclass(frozen=True, kw_only=True)
class Verb(Generic[Request, Reply]):
    """Answered at once: by `answer`, or, if it takes a server, by its function in `hermes_missing_data.answers`."""

    name: str
    summary: str
    service: Literal["missing-data", "imputation", "pooling", "packages"]
    request: type[Request]
    reply: type[Reply]
    example: dict[str, Any]
    answer: Callable[[Request], Reply] | None = None


@dataclass(frozen=True, kw_only=True)
class JobVerb(Verb[Request, Reply]):
    steps: Steps
    # Runs before any work, so it must be quick. It raises to refuse, and returns the request that the job is to run.
    check: Callable[[Request, Inputs], Request] = lambda request, inputs: request
    writes: bool = False  # whether the job adds an imputation to the dataset, which a reader may not
    shows_rows: Callable[[dict[str, Any]], bool] = lambda request: False  # whether the result has patients' values


@cache
def verbs() -> dict[str, Verb[Any, Any]]:
    """Every verb that a module of `hermes_protocol.verbs` defines, by name."""
    found = (each for module in modules_of("hermes_protocol.verbs") for each in vars(module).values())
    return dict(sorted({each.name: each for each in found if isinstance(each, Verb)}.items()))
