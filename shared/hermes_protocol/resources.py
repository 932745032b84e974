"""The things that the API shows."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field, JsonValue

from hermes_protocol.errors import Problem
from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.data import Entry, VariableType
from hermes_stats.imputing.plan import Plan

Shared = Literal["analyse", "read", "write"]
Access = Literal[Shared, "own"]
ExportFormat = Literal["csv", "tsv", "parquet", "xlsx", "sav", "dta", "xpt"]
JobState = Literal["queued", "running", "done", "failed", "cancelled"]
ACTIVE: tuple[JobState, ...] = ("queued", "running")
WORD = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"


class ImputeReply(Record):
    imputation: str
    m: int
    seed: int
    notices: list[Notice]


class Page(Record):
    next: str | None  # the path and query of the next page


class VariableView(Record):
    name: str
    type: VariableType
    missing: int
    idle: int
    levels: list[str]
    label: str | None


class DatasetSummary(Record):
    id: str
    name: str
    owner: str
    access: Access
    rows: int
    created_at: datetime
    origin: str | None = optional("The dataset that this is a copy of.")
    expires_at: datetime | None = optional("When it will be deleted, if the server has a retention period.")
    expiring: bool | None = optional("True once that is near.")


class DatasetView(DatasetSummary):
    variables: list[VariableView]
    notices: list[Notice]


class Dictionary(Record):
    variables: dict[str, Entry]
    notices: list[Notice] = Field(default_factory=list, description="Ignored in a correction.")


class Workspace(Record):
    entries: dict[str, JsonValue]


class Grant(Record):
    access: Shared


class Share(Grant):
    user: str


class ImputationSummary(Record):
    id: str
    dataset: str
    owner: str
    m: int
    created_at: datetime


class ImputationView(ImputationSummary):
    rows: int
    variables: list[VariableView]
    plan: Plan | None
    notices: list[Notice]


class ExportNotices(Record):
    notices: list[Notice]


class Cell(Record):
    row: int  # from 1
    variable: str
    values: list[bool | float | str | None]  # None: the cell is idle in that imputation


class Row(Record):
    """A variable that is in none of the three is missing, and was not imputed."""

    row: int  # from 1
    observed: dict[str, str]
    imputed: dict[str, list[bool | float | str | None]]  # as in `Cell`
    idle: list[str]


class RowPage(Page):
    rows: list[Row]


class JobSummary(Record):
    id: str
    verb: str
    state: JobState
    progress: float  # from 0 to 1
    error: Problem | None
    dataset: str | None
    created_at: datetime


class JobView(JobSummary):
    result: Any


class UserView(Record):
    name: str
    admin: bool
    disabled: bool
    created_at: datetime
    password: bool = Field(description="Whether they have one.")
    totp: bool = Field(description="Whether they have a second factor.")
    linked: bool = Field(description="Whether they are tied to a provider of single sign-on.")
    quota_bytes: int | None = Field(description="Their own quota, in place of the server's.")


class Storage(Record):
    used_bytes: int
    quota_bytes: int | None


class TotpSecret(Record):
    secret: str
    uri: str  # for a QR code


class TokenView(Record):
    id: str
    name: str
    pool: str | None  # set for a token that is limited to one analysis
    created_at: datetime
    expires_at: datetime


class NewToken(TokenView):
    token: str  # shown this once


class AuditEntry(Record):
    at: datetime
    user: str | None = Field(description="Null for the server itself, its command line, or someone unknown.")
    action: str
    dataset: str | None
    detail: dict[str, Any]
    request_id: str | None
    address: str | None


class AuditPage(Page):
    entries: list[AuditEntry]
