"""The sidecar FILE.plan.json: what a file of imputations cannot say for itself. It holds no observed values."""

import hashlib
from pathlib import Path
from typing import Generic, Literal, TypeVar

from pydantic import Field, ValidationError

from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.data import Entry, Trace

# Notices that quote cells stay out. Those that still matter are made again from the data.
QUOTING_NOTICES = ("stray_text", "ambiguous_date", "error_cells", "decimal_mark", "list_or_decimal", "negative_numbers")

PlanRecord = TypeVar("PlanRecord")  # the caller's: it is stored and validated here, and never looked into


class SavedVariable(Record):
    name: str
    entry: Entry
    imputed: bool
    codes: dict[str, int] = Field(default_factory=dict)  # the number that stands for each level in the file
    # Rows, from 0, only where the file leaves it open. `unfilled` is None if no blank cell is idle; otherwise a cell
    # that is blank throughout is idle unless it is listed. `unanimous` were imputed, in a file with no block 0.
    unfilled: list[int] | None = None
    unanimous: list[int] = Field(default_factory=list)
    censored: dict[str, list[int]] | None = optional("The rows of each limit, such as <0.5, that the file leaves out.")


class SavedChain(Record):
    traces: dict[str, Trace]
    notices: list[Notice]


class Sidecar(Record, Generic[PlanRecord]):
    version: Literal[1] = 1
    sha256: str  # of the data file
    separator: str | None
    keys: int  # how many columns precede the variables
    variables: list[SavedVariable]
    notices: list[Notice]
    chains: list[SavedChain]
    plan: PlanRecord | None


def sidecar_path(path: Path) -> Path:
    return path.with_name(path.name + ".plan.json")


def find_sidecar(path: Path, plan_type: type[PlanRecord], name: str) -> tuple[Sidecar[PlanRecord] | None, list[Notice]]:
    """The sidecar of a data file if it has one that belongs to it, and a notice if it has one that does not.

    `name` is what the user calls the file.
    """
    beside = sidecar_path(path) if path.is_file() else None
    if beside is None or not beside.is_file():
        return None, []
    try:
        sidecar = Sidecar[plan_type].model_validate_json(beside.read_bytes())  # type: ignore[valid-type]
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() == sidecar.sha256:
                return sidecar, []
        cause = f"{name} has changed since the two were written"
    except (OSError, ValidationError):
        cause = "it is damaged, or from a later version of Hermes MI"
    message = (
        f"{name}.plan.json was not used, because {cause}. The plan is unknown, and types, the order of levels and idle "
        "codes are only what the data file shows. Impute again to restore them."
    )
    return None, [Notice(code="stale_plan", message=message)]
