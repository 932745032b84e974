"""The pages for sensitivity analysis, validation and variable selection."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from starlette.responses import Response

from hermes_protocol.resources import ACTIVE, ImputationView, JobView
from hermes_stats.analysing.request import REGRESSIONS
from hermes_stats.core import InputError
from hermes_stats.models.families import is_intercept
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.pooled.terms import term_labels
from hermes_stats.reporting.selection import METHODS
from hermes_web.forms import Form, joined
from hermes_web.pages.results import analysis_of
from hermes_web.plan_edits import variables_of
from hermes_web.study import Study, imputed, spec_that_made
from hermes_web.visit import Pages

router = Pages(prefix="/datasets/{dataset}")


@router.page("/sensitivity", "GET POST")
@imputed
def sensitivity(study: Study, imputation: ImputationView) -> Response:
    spec = spec_that_made(imputation)

    def request(form: Form) -> dict[str, Any]:
        grid = {key: values for key in ("shifts", "scales", "selections", "terms") if (values := form.items(key))}
        rules, first = form.stated("where", "reference"), {"variable": form.raw("variable")}
        if form["second"]:
            rules["second"] = first | {key: grid[key] for key in grid if key != "terms"} | {"where": form["second"]}
        # The conclusion to test is the one on show, if that is of the planned model.
        shown = analysis_of(study, imputation)
        is_fit = shown["analysis"] in ("gee", "mmrm") and shown.get("model") == spec.get("model")
        rules |= {key: shown[key] for key in ("analysis", "correlation") if is_fit and key in shown}
        together = {key: shown[key] for key in ("where", *("cluster", "visit") * is_fit) if key in shown}
        return {"dataset": study.id, "spec": spec | together, **first, **grid, **rules}

    gaps = {each.name: each.missing for each in imputation.variables if each.name in spec.get("order", ())}
    analysed = variables_of(spec["model"], spec["variables"]) if "model" in spec else ()
    names = sorted(gaps, key=lambda name: (name not in analysed, -gaps[name]))  # those most at stake come first
    fields = {"variable": next(iter(names), ""), "shifts": "", "scales": "", "terms": "", "where": "", "reference": ""}
    planned = None
    with suppress(InputError):  # the page of results says why
        planned = _planned_fit(study, imputation, spec) if "model" in spec and names else None
    terms, at_stake = (
        _terms(PooledResult.model_validate(planned.result), spec) if planned and planned.result else ({}, "")
    )
    own = next((each for each in names if at_stake.partition("[")[0] == each), fields["variable"])
    fields |= {"second": "", "selections": "", "terms": joined([at_stake] if at_stake else []), "variable": own}
    return ask(
        study,
        imputation,
        "sensitivity",
        "sensitivity",
        request,
        fields,
        names=names,
        model=spec.get("model"),
        terms=terms,
        awaited=planned if planned and planned.state in ACTIVE and not study.visit.posted else None,
    )


def _planned_fit(study: Study, imputation: ImputationView, spec: dict[str, Any]) -> JobView:
    shown = analysis_of(study, imputation)
    is_on_show = shown["analysis"] in REGRESSIONS and shown.get("model") == spec["model"]
    keys: dict[str, Any] = {
        key: shown[key] for key in ("analysis", "cluster", "visit", "where") if is_on_show and key in shown
    }
    return study.obtain("analyse", {"imputation": imputation.id, **keys}, "planned")


def _terms(result: PooledResult, spec: dict[str, Any]) -> tuple[dict[str, str], str]:
    """The choices, and the one to start with."""
    terms, labels = [each for each in result.terms if not is_intercept(each.term)], term_labels(result)
    effect = spec.get("effect") or spec.get("marginal")
    stated = [each for each in terms if each.term.partition("[")[0] == effect]
    found = [each for each in terms if each.low * each.high > 0 and each.root_between]
    nearest = min(found, key=lambda each: min(abs(each.low), abs(each.high)) / (each.root_between or 1), default=None)
    first = None if result.analysis == "mmrm" else stated[0] if stated else nearest  # a trial has its last visit
    return {joined([each.term]): labels.get(each.term, each.term) for each in terms}, first.term if first else ""


@router.page("/validation", "GET POST")
@imputed
def validation(study: Study, imputation: ImputationView) -> Response:
    def request(form: Form) -> dict[str, Any]:
        return {"dataset": study.id, "spec": spec_that_made(imputation), **form.stated("repeats", "rows")}

    return ask(study, imputation, "validate", "validation", request, {"repeats": 200, "rows": ""})


@router.page("/selection", "GET POST")
@imputed
def selection(study: Study, imputation: ImputationView) -> Response:
    planned = spec_that_made(imputation)

    def request(form: Form) -> dict[str, Any]:
        keys = form.stated("family", "where", "method", "alpha") | {key: form.items(key) for key in ("force", "fp")}
        if not keys["fp"]:
            return {"imputation": imputation.id, "model": form["model"], **keys}
        # Imputations that were made for straight lines would flatten the curves, so these get their own.
        settings = {"model": None, "family": None, "m": imputation.m, "seed": planned.get("seed")}
        return study.request_for(study.knowledge.model_copy(update=settings)) | {"model": form["model"], **keys}

    fields = {"model": planned.get("model"), "family": study.family_to_show(imputation), "where": planned.get("where")}
    fields |= {"method": "", "alpha": 0.05, "force": "", "fp": ""}
    methods = {key: title.partition(":")[0] for key, title in METHODS.items()}
    return ask(study, imputation, "select", "selection", request, fields, methods=methods)


def ask(
    study: Study,
    imputation: ImputationView,
    verb: str,
    step: str,
    request: Callable[[Form], dict[str, Any]],
    fields: dict[str, Any],
    **values: Any,
) -> Response:
    """A form that starts a job, and that job. `fields` holds the defaults; the first takes an error with no place.

    A request may name another `verb`, whose job then takes this one's slot.
    """
    form, job = study.visit.form, None
    if study.visit.posted:
        with form.checking(next(iter(fields)), fields):
            asked = request(form)
            study.start(asked.pop("verb", verb), asked, verb)
            spec = {key: each for key, each in asked.get("spec", {}).items() if key != "variables"}
            kept = {"asked": asked | {"spec": spec}, "form": {name: form.raw(name) for name in fields}}
            study.keep(**{f"{key}.{verb}": each for key, each in (kept | {"about": imputation.id}).items()})
            return study.go(step)
    else:
        job = job_about(study, imputation, verb)
        form = Form.showing(study.recall(f"form.{verb}") if job else fields)
    return study.page(f"study/{step}", job, form=form, **values)


def job_about(study: Study, imputation: ImputationView, verb: str) -> JobView | None:
    """What was asked about another imputation is no answer about this one."""
    return study.job(verb) if study.recall(f"about.{verb}") == imputation.id else None
