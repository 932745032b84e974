"""Reading and writing a file of imputations, with the plan that made them in its sidecar."""

from os import PathLike

from hermes_stats.core import Notice
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan
from hermes_stats.io.options import ReadOptions
from hermes_stats.io.readers.imputations import read_imputed
from hermes_stats.io.writers.exporting import write_imputed


def read_imputation(
    path: str | PathLike[str], options: ReadOptions | None = None, *, filename: str | None = None
) -> Imputation:
    """With the plan, types and traces of FILE.plan.json, if that is beside the file and belongs to it."""
    imputed, plan = read_imputed(path, Plan, options, filename)
    return Imputation(imputed.dataset, imputed.chains, plan)


def write_imputation(
    imputation: Imputation, path: str | PathLike[str], layout: str = "mice", format: str | None = None
) -> list[Notice]:
    return write_imputed(imputation, imputation.plan, path, layout, format)
