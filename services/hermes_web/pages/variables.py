"""Steps 1 and 2: the variables' types and codes, and what is missing from them."""

import re
from contextlib import suppress
from typing import Any, get_args

from starlette.responses import Response

from hermes_protocol.resources import Dictionary, RowPage
from hermes_stats.core import InputError
from hermes_stats.data import Entry, VariableType
from hermes_web.doubts import describing_as_read, doubts_of, settle
from hermes_web.forms import Form, joined, problems_in, whole_if_so
from hermes_web.study import Study, succeeded
from hermes_web.visit import Pages, Visit

router = Pages(prefix="/datasets/{dataset}")
_LISTS = ("levels", "missing", "idle")
_ROWS, _COLUMNS = 10, 30


@router.page("/types", "GET POST")
def types(visit: Visit) -> Response:
    study = Study(visit)
    pager = visit.pager(len(study.dataset.variables), 100)
    variables = dict(pager.of(list(enumerate(study.dataset.variables))))
    entries = visit.api.ask(Dictionary, f"{study.resource}/dictionary").variables
    shown = Form.showing({k: v for at, each in variables.items() for k, v in _fields(at, entries[each.name]).items()})
    if visit.form["doubt"]:
        with visit.form.checking():
            settle(study, *visit.form["doubt"].partition(" ")[::2])
            return study.go("types", saved=1)
        shown.errors = visit.form.errors
    elif visit.posted:
        _correct(study, {at: each.name for at, each in variables.items()}, shown)
        if not visit.form.errors:
            return study.go("missing") if visit.form["do"] == "next" else study.go("types", page=pager.page, saved=1)
    form, job = visit.form if visit.posted and not visit.form["doubt"] else shown, None
    with suppress(InputError):  # a spec that no longer fits is reported where it is used
        job = describing_as_read(study) if study.shows_rows else None
    values = _window(study) | {"variables": variables, "pager": pager, "types": get_args(VariableType), "checking": job}
    return study.page("study/types", None, doubts=doubts_of(study, job), form=form, **values)


def _window(study: Study) -> dict[str, Any]:
    visit, first = study.visit, study.visit.number("row", study.dataset.rows)
    columns = visit.pager(len(study.dataset.variables), _COLUMNS, "columns")
    names = [each.name for each in columns.of(study.dataset.variables)]
    asked = {"offset": first - 1, "limit": _ROWS, "variable": names}
    rows = study.api.ask(RowPage, f"{study.resource}/rows", params=asked).rows if study.shows_rows else []
    pages = {each.name: at // _COLUMNS + 1 for at, each in enumerate(study.dataset.variables)}
    return {"rows": rows, "names": names, "columns": columns, "first": first, "size": _ROWS, "pages": pages}


def _fields(at: int, entry: Entry) -> dict[str, str | None]:
    # A one-line field drops line breaks, which must not then look like an edit.
    lists = {f"{key}-{at}": " ".join(joined(getattr(entry, key)).splitlines()) for key in _LISTS}
    recode = " ".join(joined(f"{cell} = {answer}" for cell, answer in (entry.recode or {}).items()).splitlines())
    blank = '""' if entry.blank == "" else None if entry.blank is None else str(entry.blank)
    return {
        f"type-{at}": entry.type,
        **lists,
        f"recode-{at}": recode,
        f"blank-{at}": blank,
        f"unit-{at}": entry.unit,
        f"label-{at}": " ".join((entry.label or "").splitlines()),
    }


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
        if key == "label":
            return form[field]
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

    sent = (key for key in ("type", *_LISTS, "recode", "blank", "unit", "label") if f"{key}-{at}" in form.values)
    return {key: read(key) for key in sent if form[f"{key}-{at}"] != shown[f"{key}-{at}"]}


@router.page("/missing", "GET POST")
def missing(visit: Visit) -> Response:
    study, form, job = Study(visit), visit.form, None
    if form["followed_up"]:
        with form.checking("followed_up"):
            asked = study.request_for(study.spec) | {"followed_up": form.raw("followed_up")}
            job = succeeded(study.obtain("describe", asked, "follow-up"))
    with form.checking():
        job = job or (study.job("follow-up") if visit.query["tested"] else None) or study.describing()
    return (
        study.go("missing", tested=1) if form["followed_up"] and not form.errors else study.page("study/missing", job)
    )
