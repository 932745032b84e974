"""Steps 1 and 2: the variables' types and codes, and what is missing from them."""

import re
from typing import Any, get_args

from starlette.responses import Response

from hermes_protocol.resources import Dictionary
from hermes_stats.core import InputError
from hermes_stats.data import Entry, VariableType
from hermes_web.forms import Form, joined, problems_in, whole_if_so
from hermes_web.study import Study
from hermes_web.visit import Pages, Visit

router = Pages(prefix="/datasets/{dataset}")
_LISTS = ("levels", "missing", "idle")


@router.page("/types", "GET POST")
def types(visit: Visit) -> Response:
    study = Study(visit)
    pager = visit.pager(len(study.dataset.variables), 100)
    variables = dict(pager.of(list(enumerate(study.dataset.variables))))
    entries = visit.api.ask(Dictionary, f"{study.resource}/dictionary").variables
    shown = Form.showing({k: v for at, each in variables.items() for k, v in _fields(at, entries[each.name]).items()})
    if visit.posted:
        _correct(study, {at: each.name for at, each in variables.items()}, shown)
        if not visit.form.errors:
            return study.go("missing") if visit.form["do"] == "next" else study.go("types", page=pager.page, saved=1)
    form = visit.form if visit.posted else shown
    return study.page("study/types", form=form, variables=variables, pager=pager, types=get_args(VariableType))


def _fields(at: int, entry: Entry) -> dict[str, str | None]:
    # A one-line field drops line breaks, which must not then look like an edit.
    lists = {f"{key}-{at}": " ".join(joined(getattr(entry, key)).splitlines()) for key in _LISTS}
    recode = " ".join(joined(f"{cell} = {answer}" for cell, answer in (entry.recode or {}).items()).splitlines())
    blank = '""' if entry.blank == "" else None if entry.blank is None else str(entry.blank)
    return {f"type-{at}": entry.type, **lists, f"recode-{at}": recode, f"blank-{at}": blank, f"unit-{at}": entry.unit}


def _correct(study: Study, names: dict[int, str], shown: Form) -> None:
    form = study.visit.form
    changes = {at: change for at in names if (change := _change(form, shown, at))}
    if not changes or form.errors:
        return
    try:
        correction = {"variables": {names[at]: change for at, change in changes.items()}}
        study.api.send("PATCH", f"{study.resource}/dictionary", json=correction)
    except InputError as error:
        for problem in problems_in(error):
            about = [at for at in changes if repr(names[at]) in problem or len(changes) == 1]
            form.refuse(f"{next(iter(changes[about[0]]))}-{about[0]}" if about else "", problem)


def _change(form: Form, shown: Form, at: int) -> dict[str, Any]:
    def read(key: str) -> Any:
        field = f"{key}-{at}"
        if key in ("type", "unit", "blank"):
            return form[field].strip('"')
        if key == "recode":
            pairs = [re.split(" = " if " = " in each else "=", each, maxsplit=1) for each in form.items(field)]
            if any(len(pair) < 2 for pair in pairs):
                form.refuse(
                    field, "Write each cell, an equals sign and what to read for it, as in M = male, F = female."
                )
            return {pair[0].strip(): pair[-1].strip() for pair in pairs}
        return form.items(field) if key == "levels" else [*map(whole_if_so, form.items(field))]

    sent = (key for key in ("type", *_LISTS, "recode", "blank", "unit") if f"{key}-{at}" in form.values)
    return {key: read(key) for key in sent if form[f"{key}-{at}"] != shown[f"{key}-{at}"]}


@router.page("/missing")
def missing(visit: Visit) -> Response:
    study, job = Study(visit), None
    with visit.form.checking():
        job = study.describing()
    return study.page("study/missing", job)
