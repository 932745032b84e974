"""What a report takes beside the imputation and its analysis."""

from pydantic import Field

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError, Record
from hermes_stats.core.records import optional
from hermes_stats.data import Dataset
from hermes_stats.workflows.sensitivity.results import Sensitivity

_AGAIN = "Run the sensitivity analysis again on these data, with this model."


class ReportOptions(Record):
    word: bool | None = optional("Also write the report for Word.")
    sensitivity: Sensitivity | None = Field(None, description="The result of `sensitivity`, for the same model.")
    file_checksum: str | None = Field(
        None, pattern="^[0-9a-f]{64}$", description="The SHA-256 of the file that was read, to print in the report."
    )


def check_sensitivity(found: Sensitivity | None, request: AnalysisRequest, dataset: Dataset | None = None) -> None:
    """A report must not vouch for one model with the sensitivity analysis of another."""
    if found is None:
        return
    kind = found.analysis or "regression"
    same = request.analysis == kind and "".join(found.model.split()) == "".join((request.model or "").split())
    if not same or request.family not in (None, found.family):
        raise InputError(f"The sensitivity analysis is of the {found.family} {kind} {found.model}. {_AGAIN}")
    if (request.where or "").split() != (found.where or "").split():
        theirs = f"the rows where {found.where}" if found.where else "all rows"
        ours = "those that `where` picks" if request.where else "all rows"
        raise InputError(f"The sensitivity analysis is of {theirs}, so it says nothing of {ours}.")
    places = [found.ordinary, *found.grid, *found.tipping_points]
    whole = all(each.values for each in found.axes) and all(map(found.ordinary.term, found.terms))
    if not whole or any(len(each.settings) != len(found.axes) for each in places):
        raise InputError(f"The parts of the sensitivity analysis do not fit together. {_AGAIN}")
    for axis in found.axes if dataset is not None else ():
        gaps = len(dataset[axis.variable].missing) if dataset and axis.variable in dataset else 0
        if axis.cells > gaps:
            raise InputError(
                f"The sensitivity analysis shifted {axis.cells:,} missing values of {axis.variable!r}, "
                f"but these data have {gaps:,}. {_AGAIN}"
            )
