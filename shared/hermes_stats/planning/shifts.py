"""A shift may take a value past zero, unless the analysis could not use it there."""

import numpy as np

from hermes_stats.core import Notice
from hermes_stats.data import observed_values
from hermes_stats.formula import Binary, Call, Expression, Name, children, names
from hermes_stats.formula.syntax import Number
from hermes_stats.imputing.plan import Rules, Spec
from hermes_stats.planning import roles


def with_signs_kept(spec: Spec, rules: Rules) -> tuple[Spec, list[Notice]]:
    """With a condition for each variable that is moved down, and that the model needs to be positive."""
    conditions, notices = list(spec.conditions), []
    for name, variable in spec.variables.items():
        shift = min((each.shift or 0 for each in variable.shifts), default=0)
        if not (
            (shift < 0 or any((each.scale or 1) < 1 for each in variable.shifts)) and must_stay_positive(name, rules)
        ):
            continue
        least = observed_values(rules.dataset[name]).min(initial=np.inf)
        if (condition := f"`{name}` {'>' if least else '>='} 0") not in conditions:
            conditions.append(condition)
        if shift < 0 and least + shift <= 0:
            message = (
                f"The model cannot take a negative {name!r}, so only values that allow for the shift are drawn. "
                "That weakens a downward shift, and can undo it. Use `scale` instead."
            )
            notices.append(Notice(code="shift_restricted", variable=name, message=message))
    return spec.model_copy(update={"conditions": conditions}), notices


def must_stay_positive(name: str, rules: Rules) -> bool:
    column, model = rules.dataset[name], rules.model
    if not model or column.type != "numeric" or (column.values < 0).any():
        return False
    is_count_or_time = model.family.draws_outcome and model.outcome[0] == Name(name)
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
