"""The section on reproducibility: the seed, the checksums, the spec and the commands."""

import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hermes_stats import __version__
from hermes_stats.imputing.plan import Plan, VariableSpec
from hermes_stats.io.cells.levels import sort_levels
from hermes_stats.planning.printing import plan_as_toml
from hermes_stats.reporting.layout.blocks import Paragraph, Verbatim
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.parts import Facts, File, Part, Section
from hermes_stats.reporting.paper.privacy import hidden_levels
from hermes_stats.reporting.paper.sensitivity import is_of_these_imputations

_SPEC = "spec.toml"
# A command says first what is analysed, and then how.
_FIRST = (
    *("analysis", "model", "family", "against", "variables", "by", "reference", "exposure", "times"),
    *("where", "robust"),
)


def reproducibility(found: Findings, file_checksum: str | None) -> Section:
    plan = found.plan
    parts: list[Part] = [Facts(facts(found) | ({"File's SHA-256": file_checksum} if file_checksum else {}))]
    if plan and not plan.applied:
        lead = f"Save the spec below as {_SPEC}. With the same data as DATA, read in the same way, run:"
        parts += [Paragraph(lead), Verbatim("\n".join(_commands(found))), File(_SPEC, spec_of(found))]
    else:
        lead = "No spec gives these imputations again, so keep their file. With it as IMPUTED, run:"
        parts += [Paragraph(lead), Verbatim(_command("analyse IMPUTED", found, with_model=True))]
    return Section("Reproducing these numbers", parts, ["spec", "seed", "checksum"])


def facts(found: Findings) -> dict[str, str]:
    earlier = f" (imputed by {found.plan.version})" if found.plan and found.plan.version != __version__ else ""
    seed = str(found.plan.seed) if found.plan else "unknown"
    return {"Version": f"Hermes MI {__version__}{earlier}", "Seed": seed, "Data checksum": checksum(found)}


def checksum(found: Findings) -> str:
    """Of the incomplete data as the imputation saw them, so it is the same by every route and in every format."""
    digest = hashlib.sha256()
    for column in found.dataset:
        values = np.where(np.isnan(column.values), np.nan, column.values + 0.0)
        if column.type in ("id", "text"):
            values = np.isnan(values) * 1.0
        # The last bits of what was computed can differ between processors.
        with np.errstate(over="ignore"):
            cells = values.astype("<f4" if column.name in found.rules.derived else "<f8")
        digest.update(
            json.dumps(
                [column.name, () if column.type == "id" else column.levels, len(cells), len(column.idle)]
            ).encode()
        )
        digest.update(cells.tobytes() + column.idle.astype("<i8").tobytes())
    return digest.hexdigest()


def spec_of(found: Findings) -> str:
    """With the m that was reached. The comments stay out, since a notice may name rows."""
    plan = found.plan
    assert plan
    variables = {name: _without_private_levels(found, plan, name) for name in plan.spec.variables}
    spec = plan.spec.model_copy(update={"m": found.result.m, "variables": variables})
    text = plan_as_toml(plan.model_copy(update={"spec": spec, "reasons": {}, "notices": []}))
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith("#")).lstrip()


def _without_private_levels(found: Findings, plan: Plan, name: str) -> VariableSpec:
    """The data give them again, in the same order. An order that the analyst chose is no list of patients."""
    variable, column = plan.spec.variables[name], found.dataset[name]
    from_the_data = f"variables.{name}.levels" in plan.reasons or list(column.levels) == sort_levels(column.levels)
    return variable.model_copy(update={"levels": None}) if from_the_data and hidden_levels(column) else variable


def _commands(found: Findings) -> Iterator[str]:
    request, spec = found.request, found.spec
    if request.model is None or (request.model == spec.model and request.family in (None, spec.family)):
        yield _command(f"run DATA --spec {_SPEC}", found, with_model=False)
    else:  # `run` would plan for the model that it is given
        yield f"hermes-mi impute DATA --spec {_SPEC} --out imputed.parquet"
        yield _command("analyse imputed.parquet", found, with_model=True)
    if found.sensitivity and len(found.sensitivity.axes) == 1 and is_of_these_imputations(found):
        (axis,) = found.sensitivity.axes
        grid = {"variable": axis.variable, f"{axis.kind}s": ",".join(map(str, axis.values))}
        rows = {"where": axis.where, "reference": axis.reference, "robust": request.robust, "cluster": request.cluster}
        rows |= {"analysis": found.sensitivity.analysis, "correlation": request.correlation}
        yield f"hermes-mi sensitivity DATA --spec {_SPEC} {_flags(grid | rows)}"


def _command(start: str, found: Findings, with_model: bool) -> str:
    options = found.request.model_dump(exclude_defaults=True, exclude=set() if with_model else {"model", "family"})
    if options.get("package") == "builtin":
        del options["package"]
    return f"hermes-mi {start} {_flags(dict.fromkeys(_FIRST) | options)}".strip()


def _flags(options: Mapping[str, Any]) -> str:
    words = []
    for key, value in options.items():
        for each in value if isinstance(value, list) else [value] if value else []:
            flag = f"--{key.replace('_', '-')}"
            words += [flag] if each is True else [flag, str(each)]
    return shlex.join(words)
