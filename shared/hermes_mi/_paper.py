"""The report for a paper, as `run`, `analyse` and `study` write it."""

import hashlib
import json
import os
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hermes_mi._inputs import Data, FilePath, Source
from hermes_mi._results.base import Shown
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import HermesError, InputError, Notice
from hermes_stats.core.files import read_toml
from hermes_stats.io.writers.atomic import check_writable, replace_file
from hermes_stats.reporting.paper.options import ReportOptions, check_sensitivity
from hermes_stats.workflows.sensitivity.results import Sensitivity

if TYPE_CHECKING:
    from hermes_stats.workflows.studying.request import StudyDefinition

StudySource: TypeAlias = Mapping[str, Any] | FilePath
SensitivitySource: TypeAlias = Shown | Mapping[str, Any] | FilePath | None  # the result, its dict, or its JSON file

REPORT_FAILED = "report_failed"


@dataclass(frozen=True)
class ReportOrder:
    path: Path
    options: ReportOptions

    def write(self, html: str | None, docx: str | None) -> None:
        replace_file(self.path, [b64decode(docx) if docx else (html or "").encode(errors="backslashreplace")])


def report_format(path: Path) -> str:
    if (ending := path.suffix.lower()) not in ("", ".html", ".htm", ".docx"):
        raise InputError(f"A report cannot be written as {ending}. End the file's name with .docx or .html.")
    return "docx" if ending == ".docx" else "html"


def load_study(study: StudySource, data: Data | None) -> tuple["StudyDefinition", Source]:
    """Paths in a file are taken from its folder."""
    from hermes_stats.workflows.studying.files import parse_study

    folder = Path()
    if isinstance(study, str | PathLike):
        folder, study = Path(study).parent, read_toml(Path(study), "The study file")
    elif not isinstance(study, Mapping):
        raise InputError(f"A study is a dict or the path of a TOML file, not a {type(study).__name__}.")
    keys = dict(study)
    if not isinstance(keys.get("data"), str | None):
        data, keys["data"] = keys["data"] if data is None else data, None
    definition, named, read = parse_study(keys)
    if data is None and named is None:
        raise InputError('The study names no data. Write data = "FILE" in it, or give them beside it.')
    read |= {key: str(folder / read[key]) for key in ("catalogue", "dictionary") if read.get(key)}
    data = folder / (named or "") if data is None else data
    return definition, Source(data, read if isinstance(data, str | PathLike) else None)


def report_failed(error: Exception) -> Notice:
    cause = str(error) if isinstance(error, HermesError) else f"Making it failed with {error!r}."
    return Notice(code=REPORT_FAILED, message=f"The report was not written, but the result stands. {cause}")


def ordered_report(
    report: FilePath | None,
    sensitivity: SensitivitySource,
    request: AnalysisRequest,
    data: object = None,
    *,
    hashed: bool = True,
) -> ReportOrder | None:
    """Call it before the work, so that a slip costs none."""
    if report is None:
        if sensitivity is not None:
            raise InputError("A sensitivity analysis goes into a report. Name one with --report, or `report`.")
        return None
    if not isinstance(report, str | PathLike):
        raise InputError(
            f"`report` is the path of an HTML file or a Word file to write, not a {type(report).__name__}."
        )
    path = Path(report)
    check_writable(path)
    if path.is_file() and any(map(path.samefile, filter(None, map(_file_of, (data, sensitivity))))):
        raise InputError(f"Writing {path} would overwrite a file that this run reads. Choose another name.")
    word = report_format(path) == "docx" or None
    options = ReportOptions(
        word=word, sensitivity=_sensitivity(sensitivity), file_checksum=_checksum(data) if hashed else None
    )
    check_sensitivity(options.sensitivity, request)
    return ReportOrder(path, options)


def _file_of(given: Any) -> Path | None:
    """None also for a pipe, which can be read only once."""
    readable = isinstance(given, str | PathLike) and os.access(given, os.R_OK)
    return Path(given) if readable and Path(given).is_file() else None


def _checksum(data: object) -> str | None:
    if not (path := _file_of(data)):
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sensitivity(given: SensitivitySource) -> Sensitivity | None:
    remedy = "Give what `hm.sensitivity` returned, or the file that `hermes-mi sensitivity --json` printed."
    try:
        if isinstance(given, str | PathLike):
            return Sensitivity.model_validate(json.loads(Path(given).read_bytes()))
        document = given.to_dict() if isinstance(given, Shown) else given
        return None if document is None else Sensitivity.model_validate(document)
    except OSError as error:
        raise InputError(f"The sensitivity analysis {given} cannot be read: {error.strerror}. {remedy}") from None
    except (ValueError, RecursionError):
        raise InputError(f"That is not the result of a sensitivity analysis. {remedy}") from None
