"""Step 4: the plan and its reasons, edited by variable, as a matrix, or as a script."""

import tomllib
from typing import get_args

from starlette.responses import Response

from hermes_protocol.errors import NotFound
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import Spec, Transform, VariableSpec, load_spec
from hermes_stats.imputing.plan.spec import AfterDropout, Clustering
from hermes_stats.planning.printing import plan_as_toml
from hermes_stats.reporting.glossary import explain
from hermes_web.forms import Form, whole_if_so
from hermes_web.plan_edits import edits_in, with_variable, without_imputing
from hermes_web.plan_review import Review, planned
from hermes_web.study import Study, stated
from hermes_web.visit import Pages, Visit

router = Pages(prefix="/datasets/{dataset}/plan")
_SETTINGS = ("m", "iterations", "seed")
_ROWS = ("include", "duplicates", "impute_by")
_ENDS = ("lowest", "highest")
_KEYS: tuple[str, ...] = (
    "method",
    "transform",
    "applies",
    "derive",
    "shift",
    "reference",
    "after_dropout",
    "clustering",
)
_KEYS += ("shift_se", "selection", "known_mean", "distribution")
_MATRIX_CELLS = 4000  # on one page


@router.page("", "GET POST")
@planned
def overview(visit: Visit, review: Review) -> Response:
    study, form = review.study, visit.form
    if visit.posted:
        with form.checking("", [*_SETTINGS, "conditions", *_ROWS]):
            keys = {key: value for key, value in stated(study.spec).items() if key not in _SETTINGS}
            keys |= {key: whole_if_so(text) for key, text in form.stated(*_SETTINGS).items()}
            keys |= {"conditions": form.lines("conditions"), **{key: form[key] or None for key in _ROWS}}
            study.state(Spec.model_validate(keys))
            return study.start_run() if form["do"] == "run" else study.go("plan", saved=1)
    return review.page(
        "plan/overview",
        Form.showing(stated(study.spec) | {"variables": None, "conditions": "\n".join(study.spec.conditions)}),
    )


@router.page("/reset", "POST")
def reset(visit: Visit) -> Response:
    study = Study(visit)
    study.save(study.knowledge if visit.form["do"] == "plan" else Spec())
    return study.go("plan")


@router.page("/variable", "GET POST")
@planned
def variable(visit: Visit, review: Review) -> Response:
    study, form, name = review.study, visit.form, visit.query.raw("name")
    if not (chosen := review.plan.spec.variables.get(name)):
        raise NotFound("The plan has no such variable. Choose one from the plan.")
    if visit.posted:
        with form.checking("", [*_KEYS, "known_shares", "predictors"], prefix=f"variables.{name}."):
            keys = dict.fromkeys(_KEYS) | {"method": "auto"} | form.stated(*_KEYS)
            keys["known_shares"] = dict(_pair(each) for each in form.lines("known_shares")) or None
            bounds = [form[end] or None for end in _ENDS]
            spec = with_variable(study.spec, name, **keys, bounds=bounds if any(bounds) else None)
            if keys["method"] == "none":
                review.choose(without_imputing(spec, name), {})
            elif keys["derive"] or form["do"] == "automatic" or name not in review.imputed:
                review.choose(with_variable(spec, name, predictors=None), {})
            else:
                review.choose(spec, {name: form.all("predictors")})
            return study.go("plan", edited=1)
    own = study.spec.variables.get(name, VariableSpec())
    shares = "\n".join(f"{level} = {share:g}" for level, share in (own.known_shares or {}).items())
    ends = dict(zip(_ENDS, own.bounds or (), strict=False))
    return review.page(
        "plan/variable",
        Form.showing(
            own.model_dump(include=set(_KEYS)) | ends | {"predictors": chosen.predictors, "known_shares": shares}
        ),
        name=name,
        chosen=chosen,
        methods=_methods(chosen, own),
        transforms=get_args(Transform),
        assumptions={key: explain(key).title for key in get_args(AfterDropout)},
        clusterings={key: key.replace("_", " ") for key in get_args(Clustering)},
    )


def _pair(line: str) -> tuple[str, str]:
    level, _, share = line.rpartition("=")
    return level.strip(), share.strip()


def _methods(chosen: VariableSpec, own: VariableSpec) -> dict[str, str]:
    suitable = [key for key, method in METHODS.items() if chosen.type in method.types or key == own.method]
    now = f": {explain(chosen.method).title}" if own.method == "auto" and chosen.method in METHODS else ""
    return {"auto": f"Automatic{now}"} | {key: explain(key).title for key in (*suitable, "none")}


@router.page("/matrix", "GET POST")
@planned
def matrix(visit: Visit, review: Review) -> Response:
    study, form, variables = review.study, visit.form, review.plan.spec.variables
    imputed = review.imputed
    pager = visit.pager(len(imputed), max(1, _MATRIX_CELLS // len(variables)))
    if visit.posted:
        rows = [name for name in form.all("row") if name in imputed]
        with form.checking():
            review.choose(study.spec, {name: form.all(f"for {name}") for name in rows})
            return study.go("plan/matrix", page=pager.page, edited=1)
    shown = Form.showing({f"for {name}": variables[name].predictors for name in pager.of(imputed)})
    return review.page("plan/matrix", shown, rows=pager.of(imputed), pager=pager)


@router.page("/script", "GET POST")
@planned
def script(visit: Visit, review: Review) -> Response:
    study, form = review.study, visit.form
    if visit.posted:
        try:
            keys = tomllib.loads(form.raw("script"))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            form.refuse("script", f"This is not valid TOML: {error}.")
        else:
            with form.checking("script"):
                study.state(edits_in(load_spec(keys), review.plan.spec, study.spec))
                return study.go("plan", saved=1)
    return review.page("plan/script", Form.showing({"script": plan_as_toml(review.plan)}))
