"""A dataset, its variables and their types."""

from hermes_stats.data.dataset import Column, Dataset, Entry, VariableType, observed_levels, observed_values, varies
from hermes_stats.data.imputed import Chain, ImputedData, Trace
from hermes_stats.data.subsets import (
    any_gap,
    at_most,
    idle_flags,
    missing_flags,
    sampled_rows,
    take_rows,
    without_cells,
)
from hermes_stats.data.support import Support

__all__ = ["Chain", "Column", "Dataset", "Entry", "ImputedData", "Support", "Trace", "VariableType", "any_gap"]
__all__ += ["at_most", "idle_flags", "missing_flags", "observed_levels", "observed_values", "sampled_rows"]
__all__ += ["take_rows", "varies", "without_cells"]
