"""A dataset at a glance: each variable's type, and how much of it is missing."""

import numpy as np

from hermes_stats.notices import Notice
from hermes_stats.records import Record
from hermes_stats.tables.dataset import Column, Dataset, VariableType


class VariableDescription(Record):
    name: str
    type: VariableType
    missing: int
    idle: int
    levels: list[str] | None = None
    label: str | None = None


class Description(Record):
    rows: int
    complete_rows: int  # an idle cell is no gap
    variables: list[VariableDescription]
    notices: list[Notice]


def describe(dataset: Dataset) -> Description:
    complete = np.ones(dataset.rows, bool)
    for column in dataset:
        complete[column.missing] = False
    return Description(
        rows=dataset.rows,
        complete_rows=int(complete.sum()),
        variables=[_variable(column) for column in dataset],
        notices=list(dataset.notices),
    )


def _variable(column: Column) -> VariableDescription:
    return VariableDescription(
        name=column.name,
        type=column.type,
        missing=len(column.missing),
        idle=len(column.idle),
        levels=list(column.levels) or None,
        label=column.entry.label,
    )
