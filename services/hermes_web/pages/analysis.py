"""Step 3: the analysis that the imputations must suit, from pickers or as a formula."""

from typing import Any

from starlette.responses import Response

from hermes_stats.formula import names, parse_formula, quoted_name
from hermes_stats.formula.outcome import is_survival
from hermes_stats.imputing.plan import Spec
from hermes_stats.planning.roles import IMPUTABLE
from hermes_web.forms import Form
from hermes_web.plan_edits import variables_of
from hermes_web.study import Study, stated
from hermes_web.visit import Pages, Visit

router = Pages(prefix="/datasets/{dataset}")
_FURTHER = (
    "cluster",
    "visit",
    "fill_visits",
    "censoring",
    "weights",
    "strata",
    "marginal",
    "propensity",
    "estimand",
    "effect",
)


@router.page("/analysis", "GET POST")
def analysis(visit: Visit) -> Response:
    study, form = Study(visit), visit.form
    variables = [each for each in study.dataset.variables if each.type in IMPUTABLE]
    cut = [name for name in study.new_variables if (study.spec.variables[name].derive or "").startswith("cut(")]
    before = Form.showing(_fields(study))
    if visit.posted:
        picked = _was_picked(form, before)
        model = _formula(form) if picked else form["model"]
        if not form.errors:
            with form.checking("outcome" if picked else "model", ["family", "subgroups", *_FURTHER]):
                keys: dict[str, Any] = {"model": model or None, "family": form["family"] or None}
                keys |= {key: form.raw(key) or None for key in _FURTHER} | {
                    "subgroups": [*form.all("subgroup_by"), *form.lines("subgroups")]
                }
                study.state(Spec.model_validate(stated(study.spec) | keys))
                return study.go("plan")
    return study.page(
        "study/analysis",
        form=form if visit.posted else before,
        spellings={name: quoted_name(name) for name in [*(each.name for each in variables), *study.new_variables]},
        categories=[*(each.name for each in variables if each.type != "numeric"), *cut],
        all_names=list(
            dict.fromkeys(
                [
                    *(each.name for each in study.dataset.variables),
                    *before.stated("cluster", "weights", "strata").values(),
                ]
            )
        ),
        events=[each.name for each in variables if each.type == "binary" or each.name == before.raw("event")],
    )


def _was_picked(form: Form, before: Form) -> bool:
    """The pickers count only if they were changed and the formula was not. Typing in it empties them."""
    now, then = (
        {(name, value) for name in ("outcome", "event", "terms") for value in each.all(name) if value}
        for each in (form, before)
    )
    return bool(now) and now != then and form["model"].split() == before["model"].split()


def _formula(form: Form) -> str:
    outcome, event = form.raw("outcome"), form.raw("event")
    terms = [quoted_name(each) for each in form.all("terms") if each not in (outcome, event)]
    if not outcome:
        if terms or event:
            form.refuse("outcome", "Choose the outcome that these variables should explain.")
        return ""
    left = f"Surv({quoted_name(outcome)}, {quoted_name(event)})" if event else quoted_name(outcome)
    return f"{left} ~ {' + '.join(terms) or '1'}"


def _fields(study: Study) -> dict[str, Any]:
    spec, known = study.spec, [each.name for each in study.dataset.variables if each.type in IMPUTABLE]
    known += study.new_variables
    fields = {"model": spec.model, "family": spec.family, "outcome": "", "event": ""}
    fields |= {key: getattr(spec, key) for key in _FURTHER} | {"subgroups": "\n".join(spec.subgroups or ())}
    if not spec.model:
        return fields
    outcome = parse_formula(spec.model).outcome
    left = [each for each in names(outcome) if each in known]
    if is_survival(outcome) and len(outcome.arguments) > 2:  # the pickers have no time of entry
        return fields
    terms = [each for each in variables_of(spec.model, known) if each in known and each not in left]
    return fields | dict(zip(("outcome", "event")[: 1 + is_survival(outcome)], left, strict=False)) | {"terms": terms}
