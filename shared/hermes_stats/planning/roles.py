"""The part that each variable plays: imputed or not, and in the analysis or beside it."""

from hermes_stats.formula import Binary, Call, Expression, Name, children, names
from hermes_stats.formula.columns import Factor
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import Rules, Transform, VariableSpec, variables_in_terms
from hermes_stats.planning.limits import is_censored

IMPUTABLE = ("numeric", "binary", "categorical", "ordered")
_LOGS = ("log", "log2", "log10", "log1p")


def implied_method(variable: VariableSpec) -> str | None:
    options = {"twolevel": variable.cluster, "nearest": variable.distance, "normal": variable.rounded}
    return next((method for method, stated in options.items() if stated), None)


def analysed_beside(name: str, rules: Rules) -> list[str]:
    """The variables of the analysis that may predict this one. A derived one enters through its inputs."""
    barred = {name, *rules.downstream(name), *rules.derived}
    return [each for each in rules.analysis_variables if each not in barred]


def covariates_beside(name: str, rules: Rules) -> list[str]:
    return [each for each in analysed_beside(name, rules) if each not in rules.outcomes]


def why_not_compatible(name: str, variable: VariableSpec, rules: Rules) -> str | None:
    """Why the variable cannot be drawn from the analysis model, or None if it can."""
    model = rules.model
    if not model or name not in rules.analysis_variables:
        return f"{name!r} is in no analysis model."
    if not model.family.has_density:
        return f"A {model.family.title} model has no density to draw from."
    if name in rules.inputs(names(*model.beside)) or (model.beside and name in rules.outcomes):
        return f"{name!r} decides who is at risk when."
    if _decides_rows(name, rules):
        return f"{name!r} decides which rows are in the analysis."
    if variable.donor_group:
        return f"{name!r} is imputed from a reference group."
    if variable.targeted:
        return f"{name!r} is targeted, which takes the place of that."
    of_covariates = [] if name in rules.outcomes else covariates_beside(name, rules)
    has_others = not {*variables_in_terms(variable.terms, rules.dataset)}.issubset(of_covariates)
    if has_others or variable.degree == 2 or variable.rounded:
        return f"{name!r} has rounding, or terms of variables other than the model's covariates."
    if name in rules.outcomes:
        is_count_or_time = model.family.draws_outcome and model.outcome[0] == Name(name)
        suits = (is_count_or_time or name in rules.time_inputs) and rules.dataset[name].type == "numeric"
        return None if suits else f"{name!r} is part of the outcome."
    if variable.method != "auto" and "compatible" not in METHODS[variable.method].options:
        return f"{variable.method!r} has no density to combine with the analysis model."
    return None


def why_not_targeted(name: str, variable: VariableSpec, rules: Rules) -> str | None:
    if not rules.model or name not in (*rules.analysis_variables, *rules.picking):
        return f"{name!r} is in no analysis model."
    if _decides_rows(name, rules):
        return f"{name!r} decides which questions of the analysis apply."
    if variable.donor_group or variable.censored:
        return f"The observed values of {name!r} cannot stand for its gaps, which are not at random."
    return None


def may_be_flexible(name: str, variable: VariableSpec, rules: Rules) -> bool:
    """The spec leaves the method open, or names this one, and the variable needs no model of its own kind."""
    if variable.method != "auto":
        return variable.method == "flexible"
    others = {key for each in METHODS.values() for key in each.options} - {*METHODS["flexible"].options}
    if variable.donor_group or any(getattr(variable, key) is not None for key in others):
        return False
    return bool(variable.targeted) or not (name in rules.time_inputs or is_censored(name, rules))


def _decides_rows(name: str, rules: Rules) -> bool:
    return any(each in rules.applies and each in rules.analysis_variables for each in rules.downstream(name))


def nonlinear_terms(name: str, rules: Rules) -> list[str]:
    """The terms that the variable enters other than as a main effect."""
    if not rules.model:
        return []
    terms = [
        column.term
        for column in rules.model.columns
        if name in rules.inputs(column.variables) and [each.expression for each in column.factors] != [Name(name)]
    ]
    terms += [f"offset({each.label})" for each in rules.model.offsets if name in rules.inputs(names(each))]
    return list(dict.fromkeys(terms))


def is_multiplied(name: str, rules: Rules) -> bool:
    """The analysis takes a power of it, or its product with another number."""

    def is_number(factor: Factor) -> bool:
        return factor.level is None and any(rules.dataset[e].type == "numeric" for e in names(factor.expression))

    def multiplies(expression: Expression) -> bool:
        match expression:
            case Binary("^", base, _) if name in names(base):
                return True
            case Binary("*", left, right) if names(left) and names(right) and name in names(expression):
                return True
        return any(map(multiplies, children(expression)))

    return any(
        sum(map(is_number, column.factors)) > 1 or any(multiplies(each.expression) for each in column.factors)
        for column in (rules.model.columns if rules.model else ())
        if name in column.variables
    )


def is_logged_or_divided(name: str, rules: Rules) -> bool:
    def within(expression: Expression) -> bool:
        match expression:
            case Name(other) if other in rules.derived:
                return within(rules.derived[other].expression)
            case Call(function, _) if function in _LOGS:
                return name in rules.inputs(names(expression))
            case Binary("/", _, right) if names(right):
                return name in rules.inputs(names(expression))
        return any(map(within, children(expression)))

    model = rules.model
    used = [*model.offsets, *(each.expression for column in model.columns for each in column.factors)] if model else []
    return any(map(within, used))


def outcome_transform(name: str, rules: Rules) -> Transform | None:
    """The scale on which a linear model takes this variable as its outcome."""
    if rules.model and rules.model.family.is_least_squares:
        outcome = rules.model.outcome[0]
        while isinstance(outcome, Call) and outcome.function == "I":
            outcome = outcome.arguments[0]
        if isinstance(outcome, Call) and names(outcome) == (name,):
            return "log" if outcome.function in _LOGS else "sqrt" if outcome.function == "sqrt" else None
    return None
