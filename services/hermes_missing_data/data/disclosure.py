"""What is held back from those who may analyse a dataset but not see its rows: notices that may quote a cell."""

from typing import Any, TypeVar

from hermes_protocol.resources import Access
from hermes_stats.core import Notice, Record
from hermes_stats.reporting.paper.privacy import notice_texts

Shown = TypeVar("Shown", bound=Record)


def fit_for(access: Access | None, shown: Shown) -> Shown:
    return shown.model_validate(unquoted(shown.model_dump(mode="json"))) if access == "analyse" else shown


def unquoted(value: Any) -> Any:
    """Any JSON, with its notices worded as in the report."""
    if isinstance(value, list):
        return [unquoted(each) for each in value]
    if not isinstance(value, dict):
        return value
    if {"code", "variable", "message"} <= value.keys() <= Notice.model_fields.keys() and isinstance(
        value["message"], str
    ):
        return {"code": value["code"], "variable": value["variable"], "message": notice_texts([Notice(**value)])[0]}
    return {key: unquoted(each) for key, each in value.items()}
