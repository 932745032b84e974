"""Packages that an administrator adds in the file that HERMES_PACKAGES names: any program that prints a result."""

import os
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from hermes_stats.analysing.packages.running import PackageError, run_program
from hermes_stats.analysing.request import AnalysisName, AnalysisRequest, PackageName
from hermes_stats.analysing.rows import rows_of
from hermes_stats.core import InputError, Record, problems_of
from hermes_stats.core.files import read_toml
from hermes_stats.data import Chain, Dataset, ImputedData, take_rows
from hermes_stats.pooling.results import PackageResult

_ALWAYS = ("analysis", "where", "small_counts", "bootstrap", "package")  # these are seen to here


class AddedPackage(Record):
    command: Annotated[list[str], Field(min_length=1)]
    analyses: tuple[AnalysisName, ...] = Field(("regression",), min_length=1)
    options: tuple[str, ...] = ("model", "family", "variables")  # the keys of a request that it honours

    def lacks(self, request: AnalysisRequest) -> str | None:
        if request.analysis not in self.analyses:
            return f"the analysis {request.analysis}, only {' and '.join(self.analyses)}"
        given = (key for key, value in request if value not in (None, False, []))
        return next((f"an analysis with `{key}`" for key in given if key not in (*self.options, *_ALWAYS)), None)

    def run(self, request: AnalysisRequest, dataset: Dataset) -> PackageResult:
        from hermes_stats.io.writers.exporting import stream_imputation

        rows = ImputedData(take_rows(dataset, np.flatnonzero(rows_of(request, dataset).picked)), [Chain({})])
        asked = request.model_dump_json(include={"analysis", *self.options}, exclude_none=True)
        files = {"data.csv": b"".join(stream_imputation(rows, "mice", "csv", index=1)), "request.json": asked.encode()}
        printed = run_program(title := f"The package {request.package}", self.command, files)
        try:
            return PackageResult.model_validate_json(printed)
        except ValidationError as error:
            raise PackageError(f"{title} printed no result that can be pooled. {problems_of(error)[0]}") from None


class _File(Record):
    packages: dict[PackageName, AddedPackage]


def added_packages() -> dict[str, AddedPackage]:
    if not (path := os.environ.get("HERMES_PACKAGES")):
        return {}
    try:
        return _File.model_validate(read_toml(Path(path), "The file of packages")).packages
    except ValidationError as error:
        raise InputError(f"The file that HERMES_PACKAGES names has a fault. {problems_of(error)[0]}") from None
