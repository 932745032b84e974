"""Step 7: the pooled result of the planned analysis, or of any other."""

from collections.abc import Collection
from typing import Any

from starlette.responses import Response

from hermes_protocol.resources import ImputationView
from hermes_stats.analysing.analyses import ANALYSES
from hermes_stats.analysing.statement import Statement
from hermes_stats.formula import names as names_in
from hermes_stats.formula import parse_formula, quoted_name
from hermes_stats.models.families import FINE_GRAY
from hermes_stats.planning.roles import IMPUTABLE
from hermes_stats.reporting.glossary import explain
from hermes_stats.workflows.cycle.planned import as_planned, beside_model, inherited
from hermes_web.forms import Form, joined
from hermes_web.plan_edits import variables_of
from hermes_web.study import Study, imputed, succeeded
from hermes_web.visit import Pages

router = Pages(prefix="/datasets/{dataset}")
_TAKES: dict[str, list[str]] = {
    name: ["analysis", *(key for key in each.allowed if key != "package")] for name, each in ANALYSES.items()
}
_TITLES = {name: explain(name).title for name in ANALYSES} | {"regression": "Regression"}
_BY_LINE = ("contrasts", "predict", "subgroups")
_NUMBERS = ("times", "quantiles")


@router.page("/results", "GET POST")
@imputed
def results(study: Study, imputation: ImputationView) -> Response:
    form, job = study.visit.form, None
    if form["do"] == "planned":
        study.keep(analysis=None)
        return study.go("results")
    if study.visit.posted:
        takes = _TAKES.get(form["analysis"], ["analysis"])
        with form.checking("model" if "model" in takes else "analysis", takes):
            keys = {key: value for key in takes if (value := _read(form, key))}
            succeeded(study.obtain("analyse", {"imputation": imputation.id, **keys}))
            study.keep(analysis=keys)
            return study.go("results")
    else:
        keys = analysis_of(study, imputation)
        shown = keys if study.recall("analysis") else keys | {"family": study.family_to_show(imputation)}
        form = Form.showing({key: _written(key, value) for key, value in shown.items()})
        with form.checking():
            job = study.obtain("analyse", {"imputation": imputation.id, **keys})
    return study.page(
        "study/results",
        job,
        form=form,
        analyses=_TITLES,
        takes={name: [*keys, *["subgroup_by"] * ("subgroups" in keys)] for name, keys in _TAKES.items()},
        categories=[each.name for each in imputation.variables if each.type in IMPUTABLE and each.type != "numeric"],
        title=_title(analysis_of(study, imputation)),
        names=[each.name for each in imputation.variables if each.type in IMPUTABLE],
        all_names=[each.name for each in imputation.variables],
    )


@router.page("/curves")
@imputed
def curves(study: Study, imputation: ImputationView) -> Response:
    """Curves of the planned outcome. They have a slot of their own, so the regression stays on show."""
    if not (outcome := study.survival_outcome) or not imputation.plan:
        return study.go("results")
    names = [each.name for each in imputation.variables if each.type in IMPUTABLE and each.type != "numeric"]
    form, job = study.visit.query, None
    with form.checking("by"):
        model = f"{outcome} ~ {quoted_name(by) if (by := form.raw('by')) else 1}"
        spec = imputation.plan.spec
        kind = "cumulative_incidence" if spec.family == FINE_GRAY.name else "kaplan_meier"
        is_by_arm = spec.propensity and by in names_in(parse_formula(spec.propensity).outcome)
        keys = {"analysis": kind, "model": model} | _taken(kind, spec, () if is_by_arm else ("propensity", "estimand"))
        keys |= {key: each for key, each in analysis_of(study, imputation).items() if key == "where"}
        job = study.obtain("analyse", {"imputation": imputation.id, **keys}, "curves")
        if study.recall("curves") != keys:
            study.keep(curves=keys)
    return study.page(
        "study/curves", job, form=form, names=[each for each in names if each not in variables_of(f"{outcome} ~ 1", ())]
    )


def analysis_of(study: Study, imputation: ImputationView) -> dict[str, Any]:
    """The one that the user asked for last, or else the one that the imputations were made for."""
    planned = imputation.plan.spec if imputation.plan else Statement()
    usual: dict[str, Any] = {"analysis": "regression", "model": planned.model, "family": planned.family}
    keys = study.recall("analysis") or (usual if planned.model else {"analysis": "descriptives"})
    # What the server will take from the plan must show in the form.
    return keys | _taken(keys["analysis"], as_planned(Statement(model=keys.get("model")), planned), but=keys)


def _title(keys: dict[str, Any]) -> str:
    return (
        "Subgroups"
        if keys.get("subgroups")
        else {"descriptives": "Table 1"}.get(keys["analysis"], _TITLES[keys["analysis"]])
    )


def _taken(analysis: str, planned: Statement, but: Collection[str] = ()) -> dict[str, Any]:
    return {
        key: part
        for key, part in beside_model(planned).items()
        if key in inherited(analysis, planned) and key not in but
    }


def _read(form: Form, key: str) -> Any:
    if key in _BY_LINE:
        return [*form.all("subgroup_by") * (key == "subgroups"), *form.lines(key)]
    return form.all(key) if key == "variables" else form.items(key) if key in _NUMBERS else form[key]


def _written(key: str, value: Any) -> Any:
    return "\n".join(value) if key in _BY_LINE else joined(value) if key in _NUMBERS else value
