"""Step 8: the study, whose results are kept and shared, and its report."""

import tomllib
from typing import Any

from starlette.responses import Response

from hermes_protocol.errors import NotFound
from hermes_protocol.resources import ACTIVE, ImputationView
from hermes_protocol.verbs.study import StudyView
from hermes_stats.core import InputError
from hermes_stats.imputing.plan import Spec
from hermes_stats.imputing.plan.spec import DESCRIBING
from hermes_stats.reporting.study_results import compared, result_blocks, result_plots, without_repeats
from hermes_stats.workflows.studying.files import parse_study
from hermes_stats.workflows.studying.request import StudyDefinition, Tipping
from hermes_stats.workflows.studying.results import TitledResult
from hermes_web.forms import Form, whole_if_so
from hermes_web.pages.follow_up import job_about
from hermes_web.pages.jobs import plot_file
from hermes_web.pages.results import analysis_of
from hermes_web.study import Study, stated
from hermes_web.visit import Pages, Visit

router = Pages(prefix="/datasets/{dataset}/study")


@router.page("", "GET POST")
def paper(visit: Visit) -> Response:
    study, form = Study(visit), visit.form
    if visit.posted:
        with form.checking("", ["small_counts"]):
            _act(study, form)
            return study.go("study")
    view, kept = study.api.ask(StudyView, f"{study.resource}/study/results"), study.definition
    found = _found(view)
    chosen = [each for each in view.analyses if each.found and each.title in visit.query.all("compare")]
    return study.page(
        "study/paper",
        form=form if visit.posted else Form.showing({"name": kept.title, "small_counts": kept.small_counts}),
        view=view,
        is_running=bool(view.run and view.run.state in ACTIVE),
        contents={title: (result_blocks(each), result_plots(each)) for title, each in found.items()},
        comparison=compared({each.title: each.found.result for each in chosen if each.found}) if chosen else None,
    )


def _found(view: StudyView) -> dict[str, TitledResult]:
    own = {each.title: each.found for each in view.analyses if each.found}
    return dict(zip(own, without_repeats([*own.values()]), strict=True))


def _act(study: Study, form: Form) -> None:
    do, analyses = form["do"], [{"title": each.title} | each.keys for each in study.definition.analyses]
    titles = [each["title"] for each in analyses]
    if do in ("rename", "up", "down", "remove"):
        if form.raw("which") not in titles:
            raise InputError("That analysis is no longer in the study. A colleague may have changed it.")
        moved = analyses.pop(at := titles.index(form.raw("which")))
        if do != "remove":
            place = max(at + {"up": -1, "down": 1}.get(do, 0), 0)
            analyses.insert(place, moved | ({"title": form["title"]} if do == "rename" else {}))
        study.change(analyses=analyses)
    elif do == "settings":
        study.change(title=form["name"] or "Study", small_counts=whole_if_so(form["small_counts"]) or None)
    elif do in ("use draft", "forget draft"):
        study.change(**{"spec": study.recall("spec")} if do == "use draft" and study.recall("spec") else {})
        study.keep(spec=None)
    else:
        if do != "run":
            wanted = form["title"] or "Result"
            free = next(each for n in range(1, 999) if (each := wanted + f" ({n})" * (n > 1)) not in titles)
            study.change(analyses=[*analyses, {"title": free} | _on_show(study, do)])
        study.api.send("POST", f"{study.resource}/study/run")


def _on_show(study: Study, page: str) -> dict[str, Any]:
    """The keys of a page's result. What it only takes from the spec is left out, so that it follows the spec."""
    imputation: ImputationView | None = study.imputation
    if not imputation or (page == "sensitivity" and not job_about(study, imputation, page)):
        raise InputError("There is no such result to keep. Open it first.")
    keys = dict(study.recall("curves") or {}) if page == "curves" else analysis_of(study, imputation)
    if page == "sensitivity":
        asked = study.recall("asked.sensitivity") or {}
        keys = {key: each for key, each in asked.items() if key in ("analysis", "correlation")} | {
            key: each for key, each in asked.get("spec", {}).items() if key in ("where", "cluster", "visit")
        }
        keys["sensitivity"] = {key: each for key, each in asked.items() if key in Tipping.model_fields}
    elif not study.recall("analysis"):
        keys = keys | {"family": study.family_to_show(imputation)} if "family" in keys else keys
    planned = study.spec.stated if keys.get("model", study.spec.model) == study.spec.model else {}
    return {key: each for key, each in keys.items() if each is not None and each != planned.get(key)}


def adopt(study: Study, text: str) -> None:
    """A study's file becomes this dataset's study, and what it says of the columns goes into the dictionary."""
    definition = definition_in(text)[0]
    spec, known = stated(definition.spec), {each.name for each in study.dataset.variables}
    entries = {
        name: {key: keys.pop(key) for key in DESCRIBING if key in keys}
        for name, keys in spec.get("variables", {}).items()
        if name in known and not keys.get("derive")
    }
    study.change(**dict(definition) | {"spec": Spec.model_validate(spec)})
    study.api.send("PATCH", f"{study.resource}/dictionary", json={"variables": entries})
    if definition.analyses:
        study.api.send("POST", f"{study.resource}/study/run")


def definition_in(text: str) -> tuple[StudyDefinition, dict[str, Any]]:
    """With the options that say how to read its data."""
    try:
        definition, _, read = parse_study(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"The study file is not valid TOML: {error}.") from None
    return definition, read


@router.page("/plot")
def study_plot(visit: Visit) -> Response:
    view = visit.api.ask(StudyView, f"/v1/datasets/{visit.id('dataset')}/study/results")
    if not (found := _found(view).get(visit.query.raw("title"))):
        raise NotFound("The study has no such result.")
    return plot_file(visit, result_plots(found))


@router.page("/report")
def study_report(visit: Visit) -> Response:
    return visit.api.download(f"/v1/datasets/{visit.id('dataset')}/study/report", **visit.query.stated("format"))


@router.page("/file")
def study_file(visit: Visit) -> Response:
    return visit.api.download(f"/v1/datasets/{visit.id('dataset')}/study/file")
