"""A shift may take a value past zero, unless the analysis could not use it there."""

from hermes_stats.imputing.features import observed_values
from hermes_stats.language.syntax import Binary, Call, Expression, Name, Number, children, names
from hermes_stats.notices import Notice
from hermes_stats.planning import roles
from hermes_stats.planning.rules import Rules
from hermes_stats.planning.spec import Spec


def with_signs_kept(spec: Spec, rules: Rules) -> tuple[Spec, list[Notice]]:
    """With a condition for each variable that is shifted down, and that the model needs to be positive."""
    conditions, notices = list(spec.conditions), []
    for name, variable in spec.variables.items():
        if (variable.shift or 0) >= 0 or rules.dataset[name].type != "numeric" or not _needs_sign(name, rules):
            continue
        if (least := observed_values(rules.dataset[name]).min(initial=1)) < 0:
            continue
        condition = f"`{name}` {'>' if least else '>='} 0"
        if condition not in conditions:
            conditions.append(condition)
        message = (
            f"The model cannot take a negative {name!r}, so its values are drawn to stay "
            f"{'above' if least else 'at or above'} zero once shifted. That can weaken a downward shift. "
            "To avoid it, use `scale`."
        )
        notices.append(Notice(code="shift_restricted", variable=name, message=message))
    return spec.model_copy(update={"conditions": conditions}), notices


def _needs_sign(name: str, rules: Rules) -> bool:
    if not (model := rules.model):
        return False
    is_count_or_time = model.family in ("poisson", "cox") and model.outcome[0] == Name(name)
    if is_count_or_time or roles.is_logged_or_divided(name, rules) or roles.outcome_transform(name, rules):
        return True
    return any(_has_root_of(name, each, rules) for each in model.predictors)


def _has_root_of(name: str, expression: Expression, rules: Rules) -> bool:
    match expression:
        case Name(other) if other in rules.derived:
            return _has_root_of(name, rules.derived[other].expression, rules)
        case Call("sqrt", (inner,)):
            return name in rules.inputs(names(inner))
        case Binary("^", base, Number(power)) if power % 1:
            return name in rules.inputs(names(base))
    return any(_has_root_of(name, each, rules) for each in children(expression))
