"""Step 1, continued: choosing the study's rows, and making variables from others."""

from math import isfinite

from starlette.responses import Response

from hermes_stats.core import InputError
from hermes_stats.formula import quoted_name
from hermes_stats.planning.roles import IMPUTABLE
from hermes_web.forms import Form
from hermes_web.plan_edits import with_variable
from hermes_web.study import Study
from hermes_web.visit import Pages, Visit

router = Pages(prefix="/datasets/{dataset}")
_TESTS = {"==": "is", "!=": "is not", ">=": "is at least", ">": "is above", "<=": "is at most", "<": "is below"}
_FIELDS = {"choose": "value", "include": "include", "cut": "points", "derive": "formula"}


@router.page("/prepare", "GET POST")
def prepare(visit: Visit) -> Response:
    study, form = Study(visit), visit.form
    if visit.posted:
        with form.checking(_FIELDS.get(form["do"], "")):
            _act(study, form)
            return study.go("prepare", saved=1)
    usable = [each.name for each in study.dataset.variables if each.type in (*IMPUTABLE, "date", "id")]
    return study.page(
        "study/prepare",
        form=form if visit.posted else Form.showing({"include": study.spec.include}),
        names=[*usable, *study.new_variables],
        numbers=[*(each.name for each in study.dataset.variables if each.type == "numeric"), *study.new_variables],
        tests=_TESTS,
    )


def _act(study: Study, form: Form) -> None:
    spec, do = study.spec, form["do"]
    if do == "choose":
        condition = _condition(study, form)
        before = f"({spec.include})" if " or " in (spec.include or "") or "|" in (spec.include or "") else spec.include
        spec = spec.model_copy(update={"include": f"{before} and {condition}" if before else condition})
    elif do == "include":
        spec = spec.model_copy(update={"include": form["include"] or None})
    elif do in ("cut", "derive"):
        source = form.raw("source")
        formula = (
            f"cut({quoted_name(source)}, c({', '.join(_numbers(form.items('points')))}))"
            if do == "cut"
            else form["formula"]
        )
        if not (name := form[f"{do}-name"] or f"{source}_group" * (do == "cut")) or not formula:
            raise InputError("Give the new variable a name and a formula.")
        if name in [*(each.name for each in study.dataset.variables), *study.new_variables]:
            raise InputError(f"There is a variable {name!r} already. Choose another name.")
        spec = with_variable(spec, name, derive=formula, label=form[f"{do}-label"] or None)
    else:
        kept = {name: each for name, each in spec.variables.items() if name != form.raw("remove")}
        spec = spec.model_copy(update={"variables": kept})
    study.state(spec)


def _numbers(texts: list[str]) -> list[str]:
    try:
        if texts and all(isfinite(float(each)) for each in texts):
            return [repr(float(each)).removesuffix(".0") for each in texts]
    except ValueError:
        pass
    raise InputError("Write numbers with a decimal point, and commas between them, as in 18.5, 25, 30.")


def _condition(study: Study, form: Form) -> str:
    name, value = form.raw("variable"), form["value"]
    variable = next((each for each in study.dataset.variables if each.name == name), None)
    if form["test"] not in _TESTS or not value:
        raise InputError("Choose a comparison, and type the value to compare with.")
    is_number = value.lstrip("-").replace(".", "", 1).isdecimal()
    if not is_number or (variable and (variable.levels or variable.type == "date")):
        value = f'"{value}"' if "'" in value else f"'{value}'"
    return f"{quoted_name(name)} {form['test']} {value}"
