"""The doubts about a dataset, each with the changes that would settle it, and the cells that they are about."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

from hermes_protocol.resources import Dictionary, JobView
from hermes_stats.core import InputError, Notice, distinct
from hermes_stats.io.cells.distinct import code_text
from hermes_web.study import Study

_ACTIONS = {
    "missing": "Take as missing",
    "idle": "Take as not applying",
    "recode": "Recode as suggested",
    "levels": "Use this order",
    "drop": "Leave the copies out",
    "keep": "Keep the copies",
}


@dataclass
class Doubt:
    notice: Notice

    @property
    def key(self) -> str:
        return sha256(self.notice.message.encode()).hexdigest()[:16]

    @cached_property
    def remedies(self) -> dict[str, dict[str, Any]]:
        """By what their button says."""
        found = [tomllib.loads(each.replace("\x7f", "\\u007f")) for each in self.notice.remedies or ()]
        return {_ACTIONS[each.get("duplicates") or [*each][-1]]: each for each in found}

    @cached_property
    def cells(self) -> set[str]:
        return {
            code_text(e) for each in self.remedies.values() for key in ("missing", "recode") for e in each.get(key, ())
        }

    def is_about(self, cell: str) -> bool:
        with suppress(ValueError):  # 7.0 is 7
            cell = cell if cell in self.cells else code_text(float(cell))
        return cell in self.cells


def describing_as_read(study: Study) -> JobView:
    """Its rows must be numbered as in the file, which they are not once some are chosen."""
    if study.spec.include or study.spec.duplicates == "drop" or study.spec.fill_visits:
        return study.obtain("describe", {"dataset": study.id, "pairs": 0}, "doubts")
    return study.describing()


def doubts_of(study: Study, job: JobView | None) -> list[Doubt]:
    described = map(Notice.model_validate, job.result["notices"] if job and job.result else ())
    found = [Doubt(each) for each in distinct([*study.dataset.notices, *described]) if each.remedies]
    columns, settled = {None, *(each.name for each in study.dataset.variables)}, study.recall("settled") or []
    return [
        each
        for each in found
        if each.key not in settled
        and each.notice.variable in columns
        and (each.notice.variable or not study.spec.duplicates)
    ]


def settle(study: Study, key: str, action: str) -> None:
    if not (doubt := next((each for each in doubts_of(study, describing_as_read(study)) if each.key == key), None)):
        raise InputError("That doubt has been settled already.")
    if not (keys := doubt.remedies.get(action)):
        study.keep(settled=[*(study.recall("settled") or []), key])
    elif not (name := doubt.notice.variable):
        study.save(study.spec.model_copy(update=keys))
    else:
        entry = study.api.ask(Dictionary, f"{study.resource}/dictionary").variables[name]
        for each in keys.keys() & {"missing", "idle"}:  # beside the codes that it has
            keys[each] = [*(getattr(entry, each) or []), *keys[each]]
        keys |= {"recode": (entry.recode or {}) | keys["recode"]} if "recode" in keys else {}
        study.api.send("PATCH", f"{study.resource}/dictionary", json={"variables": {name: keys}})
