"""What a shift may be. It may take a value past zero, unless the analysis could not use it there."""

from collections.abc import Iterator

import numpy as np

from hermes_stats.core import Notice, suggestion
from hermes_stats.data import Column, observed_levels, observed_values
from hermes_stats.formula import Binary, Call, Expression, Name, children, names
from hermes_stats.formula.syntax import Number
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec
from hermes_stats.planning import roles, thresholds


def outside_problems(column: Column, variable: VariableSpec) -> Iterator[str]:
    """With a selection model, and with what is said of the population."""
    name, observed, is_number = column.name, observed_values(column), column.type == "numeric"
    is_moved = any(each.shift is not None or each.scale is not None for each in variable.shifts)
    if is_moved + variable.is_selected + variable.is_known > 1:
        yield "shift: State only one of a shift or scale, a `selection`, and a known mean or shares."
    if variable.shift_se and variable.shift is None:
        yield "shift_se: It is the standard error of a shift. State `shift` too."
    for key in ("known_mean", "distribution"):
        if getattr(variable, key) is not None and not is_number:
            yield f"{key}: It is for a number, and {name!r} is {column.type}. For a category, state `known_shares`."
    sd = float(observed.std()) if is_number and len(observed) else 0.0
    if (steepest := max((abs(each.selection or 0) for each in variable.shifts), default=0)) * sd > thresholds.STEEPEST:
        yield (
            f"selection: {steepest:g} for each unit is {steepest * sd:.3g} for a standard deviation of {name!r}, "
            f"past the limit of {thresholds.STEEPEST}. Check its units, or use `shift`."
        )
    if variable.known_mean is not None and sd and abs(variable.known_mean - observed.mean()) > thresholds.FARTHEST * sd:
        yield f"known_mean: It is over {thresholds.FARTHEST} deviations from the observed mean. Check its units."
    if variable.known_shares is not None:
        if is_number or column.type not in roles.IMPUTABLE:
            yield f"known_shares: {name!r} is {column.type}, and no category. State `known_mean`, or its type."
        elif problem := _fault_in_shares(column, variable.known_shares):
            yield f"known_shares: {problem}"


def _fault_in_shares(column: Column, stated: dict[str, float]) -> str | None:
    labels, total = list(map(column.label_of, codes := observed_levels(column))), sum(stated.values())
    if unknown := [each for each in stated if each not in labels]:
        return f"No row of {column.name!r} has the level {unknown[0]!r}. {suggestion(unknown[0], labels)}"
    if not (abs(total - 1) < 0.011 if len(stated) == len(labels) else len(stated) == len(labels) - 1 and total < 1):
        return "Give each level's share, so that they add up to 1. One level may be left out, and has the rest."
    expected = column.shares_of(stated, codes) * (len(column.values) - len(column.idle))
    beyond = ((column.values[:, None] == codes).sum(axis=0) - expected) / np.sqrt(expected)
    if beyond.max() > thresholds.FARTHEST:
        return f"The observed rows alone have more of {labels[beyond.argmax()]!r} than its share allows. Check it."
    return None


def with_signs_kept(spec: Spec, rules: Rules) -> tuple[Spec, list[Notice]]:
    """With a condition for each variable that is moved down, and that the model needs to be positive."""
    conditions, notices = list(spec.conditions), []
    for name, variable in spec.variables.items():
        shift = min((each.shift or 0 for each in variable.shifts), default=0)
        is_drawn = variable.known_mean is not None or variable.shift_se
        may_fall = is_drawn or shift < 0 or any((each.scale or 1) < 1 for each in variable.shifts)
        if not (may_fall and must_stay_positive(name, rules)):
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
