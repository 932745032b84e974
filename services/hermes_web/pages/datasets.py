"""The home page, with one's datasets, uploading and the example; also sharing and deleting."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from starlette.datastructures import UploadFile
from starlette.responses import Response

from hermes_protocol.resources import DatasetSummary, DatasetView, ImputationView, Share
from hermes_stats.core import InputError, LimitError
from hermes_stats.core.files import utf8_text
from hermes_stats.io.options import ReadOptions
from hermes_web.api import segment
from hermes_web.forms import Form
from hermes_web.pages.administration import trail
from hermes_web.pages.paper import adopt, definition_in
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
READING = {name: (*each, ReadOptions.model_fields[name].description) for name, each in _OPTIONS.items()}
_BESIDE = {".sas7bcat": "catalogue", ".json": "plan"}
_MOST_STUDY_BYTES = 8 * 2**20


@router.page("/", "GET POST")
def home(visit: Visit) -> Response:
    form, earlier = visit.form, visit.query["study"]
    if visit.posted:
        with uploading(form):
            if (text := _study_file(visit)) is None:
                return go(f"/datasets/{uploaded(visit)}")
            with visit.undoing(uploaded(visit, read=definition_in(text)[1])) as dataset:
                adopt(Study(visit, dataset), text)
                return go(f"/datasets/{dataset}")
    datasets = visit.api.listed(DatasetSummary, "/v1/datasets", "datasets")
    pager, of = visit.pager(len(datasets), 25), next((each for each in datasets if each.id == earlier), None)
    return visit.page("home", datasets=pager.of(datasets), pager=pager, options=READING, earlier=of)


@contextmanager
def uploading(form: Form) -> Iterator[None]:
    """A refusal that names an option stands beside that."""
    with form.checking("file", _OPTIONS):
        yield
    if (asked := re.search(r"Set the option (\w+)", form.errors.get("file", ""))) and asked[1] in _OPTIONS:
        form.refuse(asked[1], form.errors.pop("file"))


def _file(form: Form, name: str) -> tuple[str, BinaryIO] | None:
    given = form.values.get(name)
    return (given.filename, given.file) if isinstance(given, UploadFile) and given.filename else None


def _study_file(visit: Visit) -> str | None:
    """The one that came with the upload, or that of an earlier dataset."""
    if (beside := _file(visit.form, "beside")) and beside[0].lower().endswith(".toml"):
        if len(content := beside[1].read(_MOST_STUDY_BYTES + 1)) > _MOST_STUDY_BYTES:
            raise LimitError(f"The study file is past the limit of {_MOST_STUDY_BYTES:,} bytes. Check that it is one.")
        return utf8_text(content, "The study file")
    earlier = visit.query["study"]
    return visit.api.send("GET", f"/v1/datasets/{segment(earlier)}/study/file").text if earlier else None


def uploaded(visit: Visit, *, are_imputations: bool = False, read: dict[str, Any] | None = None) -> str:
    """The id of the new dataset. What the form states goes before `read`."""
    form = visit.form
    if not (file := _file(form, "file")):
        raise InputError("Choose a file first.")
    options = {key: each for key, each in (read or {}).items() if key in _OPTIONS} | form.stated(
        *_OPTIONS, "imputation_column"
    )
    options |= {"fill_down": form.items("fill_down")} if form["fill_down"] else {}
    options |= {"fill_down": [""]} if options.get("fill_down") == [] else {}  # a form cannot send an empty list
    ReadOptions.model_validate(options)
    files = {"file": file}
    if (beside := _file(form, "beside")) and (ending := Path(beside[0]).suffix.lower()) != ".toml":
        files[_BESIDE.get(ending, "dictionary")] = beside
    if are_imputations or "plan" in files:
        return visit.api.ask(ImputationView, "/v1/imputations", "POST", files=files, data=options).dataset
    return visit.api.ask(DatasetView, "/v1/datasets", "POST", files=files, data=options).id


@router.page("/datasets/example", "POST")
def open_example(visit: Visit) -> Response:
    folder = next(each for each in _EXAMPLE_FOLDERS if each.is_dir())
    upload = {"file": ("cardiology.csv", (folder / "cardiology.csv").read_bytes())}
    study = Study(visit, visit.api.ask(DatasetView, "/v1/datasets", "POST", files=upload).id)
    adopt(study, (folder / "cardiology.toml").read_text("utf-8"))
    return study.go("types")


@router.page("/datasets/{dataset}")
def resume(visit: Visit) -> Response:
    """Where the work has got to."""
    study = Study(visit)
    if study.definition.analyses:
        return study.go("study")
    return study.go("run" if study.is_running else "results" if study.imputations else "types")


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
