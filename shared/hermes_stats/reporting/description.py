"""The report of `describe`."""

from hermes_stats.diagnosing.describe import Description, VariableDescription
from hermes_stats.reporting.blocks import Block, Field, Heading, field, table
from hermes_stats.reporting.numbers import counted, percent

_ROOM_FOR_LEVELS = 28


def description_blocks(description: Description) -> list[Block]:
    rows, variables = description.rows, description.variables
    fields = [
        field("variable", variables, lambda each: each.name),
        Field("type", [each.type for each in variables], words=True),
        field("missing", variables, lambda each: f"{each.missing:,}"),
        field("share", variables, lambda each: percent(each.missing / rows, 1) if each.missing else ""),
        field("idle", variables, lambda each: f"{each.idle:,}" if each.idle else ""),
        Field("levels", [_levels(each) for each in variables], words=True),
        Field("label", [each.label or "" for each in variables], words=True),
    ]
    size = f"{counted(rows, 'row')} of {counted(len(variables), 'variable')}"
    return [
        Heading(f"{size}; {counted(description.complete_rows, 'complete row')}"),
        table("", *fields),
    ]


def _levels(variable: VariableDescription) -> str:
    levels = variable.levels or []
    listed = (" < " if variable.type == "ordered" else ", ").join(levels)
    return listed if len(listed) <= _ROOM_FOR_LEVELS else counted(len(levels), "level")
