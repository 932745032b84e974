"""An analyst's edits to a plan, as changes to their spec. What they do not touch stays automatic."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hermes_protocol.resources import VariableView
from hermes_stats.core import limit
from hermes_stats.formula import Name, names, parse_expression, parse_formula
from hermes_stats.formula.terms import expand
from hermes_stats.imputing.plan import Plan, Spec, VariableSpec
from hermes_stats.planning.roles import IMPUTABLE


def variables_of(model: str, known: Iterable[str]) -> tuple[str, ...]:
    formula = parse_formula(model)
    found = expand(formula.terms, [Name(name) for name in known], limit("terms"))
    terms = [*found.terms, *(term for each in found.random for term in expand(each.terms, [], limit("terms")).terms)]
    return names(formula.outcome, *(factor for term in terms for factor in term), *found.offsets)


def as_previewed(plan: Plan, spec: Spec) -> Plan:
    """The plan without the placeholders for what only the run settles: the iterations, and the seed."""
    settled = plan.spec.model_copy(update={"iterations": spec.iterations, "seed": spec.seed})
    reasons = plan.reasons | ({"iterations": "Until pilot chains have settled."} if spec.iterations == "auto" else {})
    return plan.model_copy(update={"spec": settled, "reasons": reasons})


def with_variable(spec: Spec, name: str, **keys: Any) -> Spec:
    variable = spec.variables.get(name, VariableSpec()).model_dump() | keys
    return spec.model_copy(update={"variables": spec.variables | {name: VariableSpec.model_validate(variable)}})


def without_imputing(spec: Spec, name: str) -> Spec:
    kept = spec.variables.get(name, VariableSpec()).knowledge.model_copy(update={"method": "none"})
    return spec.model_copy(update={"variables": spec.variables | {name: kept}})


def with_predictors(
    spec: Spec, plan: Spec, variables: Sequence[VariableView], chosen: Mapping[str, list[str]]
) -> tuple[Spec, list[str], list[str]]:
    """Brand 6.5.1. The new spec, the variables that are imputed from now on, and those that no longer are.

    An incomplete predictor has to be imputed itself. One that the analysis needed only by way of the dropped
    predictors is left as it is. With no analysis stated, every imputed variable is wanted for its own sake.
    """
    before = {name: each.predictors or [] for name, each in plan.variables.items()}
    changed = {name: wanted for name, wanted in chosen.items() if set(wanted) != set(before[name])}
    after, imputed = before | changed, plan.order or []
    fillable = [each.name for each in variables if each.missing and each.type in IMPUTABLE]

    newcomers = {each for name, wanted in changed.items() for each in wanted if each not in before[name]}
    wanted = _needed(newcomers, plan, {})
    added = [each for each in fillable if each in wanted and each not in imputed and not plan.variables[each].derive]

    roots = set(imputed)
    if plan.model:
        analysed = {*variables_of(plan.model, plan.variables), *names(*map(parse_expression, plan.conditions))}
        roots = analysed | (roots - _needed(analysed, plan, before))
    needed = _needed(roots, plan, after)
    pruned = [each for each in imputed if each not in needed]

    for name, predictors in changed.items():
        spec = with_variable(spec, name, predictors=predictors)
    for name in added:
        spec = with_variable(spec, name, method="auto")
    for name in pruned:
        spec = without_imputing(spec, name)
    return spec, added, pruned


def _needed(roots: Iterable[str], plan: Spec, predictors: Mapping[str, list[str]]) -> set[str]:
    """The roots, and all that they are predicted from, derived from or skipped by, however indirectly."""
    found, waiting = set[str](), list(roots)
    while waiting:
        if (name := waiting.pop()) not in found and (variable := plan.variables.get(name)):
            found.add(name)
            rules = (parse_expression(text) for text in (variable.derive, variable.applies) if text)
            waiting += [*predictors.get(name, ()), *names(*rules)]
    return found


def edits_in(script: Spec, plan: Spec, spec: Spec) -> Spec:
    """What the script says, but for the automatic choices that it only repeats."""

    def edits(new: Mapping[str, Any], automatic: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in new.items() if key in own or value != automatic.get(key)}

    new, automatic, own = (each.model_dump(exclude_defaults=True) for each in (script, plan, spec))
    new_variables, automatic_variables, own_variables = (each.pop("variables", {}) for each in (new, automatic, own))
    variables = {
        name: edits(keys, automatic_variables.get(name, {}), own_variables.get(name, {}))
        for name, keys in new_variables.items()
    }
    return Spec.model_validate(edits(new, automatic, own) | {"variables": variables})
