"""The home page, with one's datasets, uploading and the example; also sharing and deleting."""

import re
import tomllib
from pathlib import Path

from starlette.datastructures import UploadFile
from starlette.responses import Response

from hermes_protocol.resources import DatasetSummary, DatasetView, ImputationView, Share
from hermes_stats.imputing.plan.spec import DESCRIBING
from hermes_stats.io.options import ReadOptions
from hermes_web.api import segment
from hermes_web.pages.administration import trail
from hermes_web.study import Study
from hermes_web.visit import Pages, Visit, go

router = Pages()
_PACKAGE = Path(__file__).parents[1]
_EXAMPLE_FOLDERS = (_PACKAGE / "example", _PACKAGE.parents[1] / "examples")  # in a wheel, and in a checkout
_OPTIONS = {  # each with its label, and its choices if it has only a few
    "sheet": ("Sheet", None),
    "header_row": ("Row of names", None),
    "footer_rows": ("Rows to leave out at the end", None),
    "fill_down": ("Columns to fill down", None),
    "separator": ("Separator", None),
    "decimal": ("Decimal mark", {".": "Point", ",": "Comma"}),
    "date_order": ("Dates", {"dmy": "Day first", "mdy": "Month first", "ymd": "As they are"}),
    "encoding": ("Encoding", None),
    "empty_rows": ("Empty rows", {"keep": "Keep them", "drop": "Drop them"}),
}
_BESIDE = {".sas7bcat": "catalogue", ".json": "plan"}
_HINTS = {name: field.description for name, field in ReadOptions.model_fields.items()}


@router.page("/", "GET POST")
def home(visit: Visit) -> Response:
    form = visit.form
    if isinstance(file := form.values.get("file"), UploadFile) and file.filename:
        with form.checking("file", _OPTIONS):
            options = form.stated(*_OPTIONS) | (
                {"fill_down": form.items("fill_down") or [""]} if form["fill_down"] else {}
            )
            ReadOptions.model_validate(options)
            upload = {"file": (file.filename, file.file)}
            if isinstance(beside := form.values.get("beside"), UploadFile) and beside.filename:
                upload[_BESIDE.get(Path(beside.filename).suffix.lower(), "dictionary")] = beside.filename, beside.file
            if "plan" in upload:
                dataset = visit.api.ask(ImputationView, "/v1/imputations", "POST", files=upload, data=options).dataset
            else:
                dataset = visit.api.ask(DatasetView, "/v1/datasets", "POST", files=upload, data=options).id
            return go(f"/datasets/{dataset}")
        if (asked := re.search(r"Set the option (\w+)", form.errors.get("file", ""))) and asked[1] in _OPTIONS:
            form.refuse(asked[1], form.errors.pop("file"))
    elif visit.posted:
        form.refuse("file", "Choose a file first.")
    datasets = visit.api.listed(DatasetSummary, "/v1/datasets", "datasets")
    pager = visit.pager(len(datasets), 25)
    return visit.page("home", datasets=pager.of(datasets), pager=pager, options=_OPTIONS, hints=_HINTS)


@router.page("/datasets/example", "POST")
def open_example(visit: Visit) -> Response:
    folder = next(each for each in _EXAMPLE_FOLDERS if each.is_dir())
    upload = {"file": ("cardiology.csv", (folder / "cardiology.csv").read_bytes())}
    dataset = visit.api.ask(DatasetView, "/v1/datasets", "POST", files=upload)
    spec = tomllib.loads((folder / "cardiology.toml").read_text("utf-8"))
    entries = {
        name: {key: keys.pop(key) for key in DESCRIBING if key in keys} for name, keys in spec["variables"].items()
    }
    visit.api.send("PATCH", f"/v1/datasets/{dataset.id}/dictionary", json={"variables": entries})
    study = Study(visit, dataset.id)
    study.keep(spec=spec)
    return study.go("types")


@router.page("/datasets/{dataset}")
def resume(visit: Visit) -> Response:
    study = Study(visit)
    return study.go("run" if study.run or study.imputations else "types")


@router.page("/datasets/{dataset}/sharing", "GET POST")
def sharing(visit: Visit) -> Response:
    study, form = Study(visit), visit.form
    shares = f"{study.resource}/shares"
    if form["do"] == "delete":
        if form["sure"]:
            visit.api.send("DELETE", study.resource)
            return go("/")
        form.refuse("sure", "Tick the box to confirm. Nothing has been deleted.")
    elif form["do"] == "renew":
        visit.api.send("POST", f"{study.resource}/renew")
    elif form["remove"]:
        with form.checking():
            visit.api.send("DELETE", f"{shares}/{segment(form['remove'])}")
    elif form["user"]:
        with form.checking("user"):
            visit.api.send("PUT", f"{shares}/{segment(form['user'])}", json={"access": form["access"]})
    elif visit.posted:
        form.refuse("user", "Type the name with which your colleague signs in.")
    if visit.posted and not form.errors:
        return study.go("sharing")
    found = visit.api.listed(Share, shares, "shares")
    return study.page("study/sharing", shares=found, trail=trail(visit, f"{study.resource}/audit", {}))
