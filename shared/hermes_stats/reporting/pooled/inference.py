"""The fields that tables of estimates share. A row that is None is blank."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hermes_stats.core.formatting import denoised, digits_to_resolve, fixed, interval, number, p_value, percent
from hermes_stats.pooling.results import Inference
from hermes_stats.reporting.layout.blocks import Field, Item, field

POOLED = "pooled"
COMPLETE = "complete cases"


@dataclass(frozen=True)
class Estimate:
    value: float | None
    low: float | None
    high: float | None

    @property
    def digits(self) -> int:
        return digits_to_resolve(self.value, self.low, self.high)

    @property
    def width(self) -> float | None:
        return None if self.low is None or self.high is None else self.high - self.low

    @property
    def text(self) -> str:
        is_count = self.low is None and self.value is not None and self.value.is_integer()
        return fixed(self.value, 0) if is_count else number(denoised(self.value, self.width), self.digits)

    @property
    def limits(self) -> str:
        return interval(self.low, self.high, self.digits)


def estimates_of(rows: Sequence[Inference | None]) -> list[Estimate | None]:
    return [Estimate(row.estimate, row.low, row.high) if row else None for row in rows]


def optional(cell: Callable[[Item], str]) -> Callable[[Item | None], str]:
    return lambda row: "" if row is None else cell(row)


def estimate_fields(title: str, estimates: Sequence[Estimate | None], group: str = "") -> tuple[Field, Field]:
    return (
        field(title, estimates, optional(lambda each: each.text), group),
        field("95% interval", estimates, optional(lambda each: each.limits), group),
    )


def p_field(rows: Sequence[Inference | None], group: str = "") -> Field:
    return field("p", rows, optional(lambda each: p_value(each.p)), group)


def gaps_matter(rows: Sequence[Inference | None]) -> bool:
    """Where they do not, fmi and gain hold only their small-sample corrections, and would mislead."""
    return any(row and (row.riv or row.between) for row in rows)


def cost_fields(rows: Sequence[Inference | None]) -> list[Field]:
    """None where no figure depends on an imputed value."""
    if not gaps_matter(rows):
        return []
    return [
        field("fmi", rows, optional(lambda each: fixed(each.fmi))),
        field("gain", rows, optional(lambda each: percent(each.gain))),
    ]
