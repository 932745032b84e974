"""The notices that belong on an imputation, and on any analysis of it."""

from collections.abc import Iterable, Iterator

from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import expression_of
from hermes_stats.core import Notice, distinct
from hermes_stats.formula import Binary, Call, Expression, Name, names
from hermes_stats.formula.columns import DesignColumn
from hermes_stats.formula.syntax import Unary
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan, Rules
from hermes_stats.models.model import Model
from hermes_stats.planning import thresholds
from hermes_stats.planning.thresholds import most_automatic_m
from hermes_stats.pooling.convergence import convergence, of_moments, unsettled


def imputation_notices(imputation: Imputation, model: Model | None = None) -> list[Notice]:
    notices, plan = imputation.notices, imputation.plan
    if plan:
        capped = {each.variable for each in plan.notices if each.code == "iterations_capped"}
        notices += [each for each in _unconverged(imputation, plan, model) if each.variable not in capped]
        if plan.spec.m == "auto" and imputation.m >= most_automatic_m():
            message = (
                f"The automatic m stopped at its cap of {imputation.m}. Set a larger m for steadier standard errors."
            )
            notices.append(Notice(code="m_capped", message=message))
        if model:
            notices += _unplanned(plan, Rules.bind(imputation.dataset, plan.spec), model)
    return distinct(notices)


def _unconverged(imputation: Imputation, plan: Plan, model: Model | None) -> Iterator[Notice]:
    found = convergence(imputation)
    if model and plan.spec.model and "iterations" in plan.reasons:  # the pilot waited for the planned estimates
        rules = Rules.bind(imputation.dataset, plan.spec)
        used, planned = rules.inputs(model.variables), rules.inputs(rules.analysis_variables)
        found = [of_moments(each) if each.variable in planned else each for each in found if each.variable in used]
    for each in unsettled(found, thresholds.ALARMING_RHAT):
        message = f"The chains disagree on {each.variable!r} (R-hat {each.rhat:.2f}). Set more iterations."
        yield Notice(code="not_converged", variable=each.variable, message=message)


def _unplanned(plan: Plan, rules: Rules, model: Model) -> Iterator[Notice]:
    """What the imputations did not allow for is pulled toward no effect."""
    used, planned = rules.inputs(model.variables), rules.model
    imputed = [name for name in used if name in (plan.spec.order or ())]
    if not imputed:
        return
    remedy = "so its estimate may be biased, most often toward no effect. Impute again with this model."
    same_outcome = planned is not None and planned.outcome == model.outcome and {*model.beside} <= {*planned.beside}
    within = planned is not None and set(names(*model.outcome)) <= set(names(*planned.outcome))
    known = {_parts(each) for each in planned.columns} if planned and within else set()
    for column in model.columns:
        parts = _parts(column)
        is_main_effect = len(parts) == 1 and all(isinstance(each, Name) for each in parts)
        computed = any(name in rules.derived and not _is_sum(Name(name), rules) for name in column.variables)
        nonlinear = not is_main_effect or (computed and set(rules.inputs(column.variables)) & set(imputed))
        if nonlinear and parts not in known:
            message = f"The imputations were not planned for the term {column.term}, {remedy}"
            yield Notice(code="unplanned_term", variable=column.variables[0], message=message)
    is_alike = planned and (planned.family is model.family or (planned.family.is_survival and model.family.has_density))
    if (model.family.draws_outcome or model.family.is_survival) and not (same_outcome and is_alike):
        message = f"The imputations were not planned for this {model.family.title} model's outcome, {remedy}"
        yield Notice(code="unplanned_term", message=message.replace("its estimate", "the estimates"))
    for name in imputed:
        variable = plan.spec.variables[name]
        allowed = {name, variable.cluster, *rules.downstream(name), *rules.inputs(variable.predictors or ())}
        if plan.spec.scheme == "monotone":  # those that come later are drawn from this one
            allowed.update((order := plan.spec.order or [])[order.index(name) :])
        absent = [each for each in used if each not in allowed and not (planned and each in rules.analysis_variables)]
        if absent and not variable.donor_group:
            message = (
                f"{name!r} was imputed without {', '.join(map(repr, absent[:5]))}, which weakens their association. "
                "Impute again with this model."
            )
            yield Notice(code="unplanned_term", variable=name, message=message)


def unplanned_rows(imputation: Imputation, request: AnalysisRequest, analysed: Iterable[str]) -> Iterator[Notice]:
    """A model that is fitted on all rows pulls a subgroup's associations toward those of the others."""
    if not (plan := imputation.plan) or (request.where is None and request.by is None):
        return
    rules, dataset = Rules.bind(imputation.dataset, plan.spec), imputation.dataset
    imputed = [name for name in rules.inputs(analysed) if name in (plan.spec.order or ())]
    by, where = (each and each.expression for each in (rules.by and rules.by.operand, rules.where))
    for key, text in (("where", request.where), ("by", request.by)):
        if text is None or (asked := expression_of(text, dataset)) == by:
            continue
        is_stated = key == "where" and asked == where
        if is_stated and all(plan.spec.variables[name].targeted for name in imputed):
            continue
        used = set(rules.inputs(names(asked)))
        if isinstance(by, Name) and set(names(asked)) == {by.name}:
            continue
        # A difference between groups needs only that they predict. A correlation within them needs more.
        is_enough = key == "by" and request.analysis != "correlations"
        predicted = {n: {n, *rules.inputs(plan.spec.variables[n].predictors or ())} for n in imputed}
        if any(not (is_enough and used <= predicted[name]) for name in imputed):
            remedy = "this `where`" if key == "where" and not is_stated else f"impute_by = {text!r}"
            message = (
                f"The imputations were not planned for the {'subgroup' if key == 'where' else 'groups by'} {text}, so "
                f"the results may be pulled toward those of all rows. Impute again with {remedy}."
            )
            yield Notice(code="unplanned_term", variable=min(used, default=None), message=message)


def unplanned_weights(imputation: Imputation, request: AnalysisRequest, analysed: Iterable[str]) -> Iterator[Notice]:
    plan = imputation.plan
    keys = [
        key for key in ("weights", "strata") if plan and getattr(request, key) not in (None, getattr(plan.spec, key))
    ]
    if plan and keys and {*Rules.bind(imputation.dataset, plan.spec).inputs(analysed)} & {*(plan.spec.order or ())}:
        message = (
            f"The imputations were not planned for the {keys[0]} {getattr(request, keys[0])}, so the results may be "
            f"pulled toward those of the sample. Impute again with `{keys[0]}`."
        )
        yield Notice(code="unplanned_term", message=message)


def unplanned_clusters(imputation: Imputation, asked: Structure | None, analysed: Iterable[str]) -> Iterator[Notice]:
    """Rows that were imputed as strangers are less alike within a cluster than the real ones."""
    if not (plan := imputation.plan) or not asked:
        return
    rules, dataset = Rules.bind(imputation.dataset, plan.spec), imputation.dataset
    planned = {len(each) for each in rules.structure.levels} if rules.structure else set()
    for level in asked.levels:
        for variable in (
            plan.spec.variables[name] for name in rules.inputs(analysed) if name in (plan.spec.order or ())
        ):
            is_planned = len(level) in planned and variable.clustering not in (None, "none")
            is_term = level.name in (variable.predictors or ()) and bool(dataset[level.name].levels)
            if not (is_planned or is_term or level.name == variable.cluster):
                message = (
                    f"The imputations were not planned for the rows of each {level.name!r} to belong together, so "
                    "estimates may be biased and errors too small. Impute again with this analysis."
                )
                yield Notice(code="unplanned_term", variable=level.name, message=message)


def _is_sum(expression: Expression, rules: Rules) -> bool:
    """Linear in the imputed variables, so that a linear imputation model suits it."""
    match expression:
        case Name(name):
            return name not in rules.derived or _is_sum(rules.derived[name].expression, rules)
        case Call("round" | "I", (inner, *_)) | Unary("-", inner):
            return _is_sum(inner, rules)
        case Binary(operator, left, right) if operator in "+-*/":
            scaled = not names(right) or (operator == "*" and not names(left))
            return (operator in "+-" or scaled) and _is_sum(left, rules) and _is_sum(right, rules)
    return not names(expression)


def _parts(column: DesignColumn) -> frozenset[Expression]:
    return frozenset(factor.expression for factor in column.factors)
