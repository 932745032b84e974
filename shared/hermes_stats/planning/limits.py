"""Where a number's missing values can lie: within a floor and a ceiling, or beyond a limit."""

from collections.abc import Iterator

import numpy as np

from hermes_stats.core import Notice
from hermes_stats.data import observed_values
from hermes_stats.formula import Binary, Expression, Operand, children, names, quoted_name
from hermes_stats.imputing.design.state import View
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import Rules, VariableSpec
from hermes_stats.planning import thresholds
from hermes_stats.planning.evidence.associations import Overview
from hermes_stats.planning.evidence.distributions import has_point_masses, piled_ends


def found_bounds(name: str, rules: Rules) -> list[float | None] | None:
    """The ends at which observed values pile. A difference that is never negative has a floor too."""
    column, observed = rules.dataset[name], observed_values(rules.dataset[name])
    tested = rules.inputs(names(*(each.expression for each in rules.conditions if _may_overrule(each, name, rules))))
    # What the analyst or the laboratory says of the gaps outranks a guess, and might contradict it.
    is_told = len(column.censored) or not {*tested}.isdisjoint(rules.inputs([name]))
    if column.type != "numeric" or is_told or len(observed) < thresholds.BOUND_ROWS or not np.ptp(observed):
        return None
    low, high = piled_ends(observed)
    if rules.derived_from(name) and len(np.unique(observed)) <= thresholds.FEW_VALUES:
        low, high = float(observed.min()), float(observed.max())  # an item that is solved for stays on its scale
    if name in rules.derived:
        if not _subtracts(rules.derived[name].expression):
            return None  # it is held by the bounds of its inputs
        low = 0.0 if low is None and observed.min() >= 0 else low
    return None if low is None and high is None else [low, high]


def _may_overrule(condition: Operand, name: str, rules: Rules) -> bool:
    """Not so another variable's range, if that holds all of its observed values."""
    used = names(condition.expression)
    return name in used or len(used) > 1 or bool((condition.evaluate(rules.dataset.values) == 0).any())


def bound_notices(name: str, variable: VariableSpec) -> Iterator[Notice]:
    """Of bounds that were found, unless the method would have kept within them anyway."""
    copies = variable.method in METHODS and METHODS[variable.method].copies
    if not copies or variable.shift is not None or variable.scale is not None or variable.known_mean is not None:
        ends = (end for end, at in zip(("floor", "ceiling"), variable.bounds or (), strict=True) if at is not None)
        message = f"Imputed values of {name!r} keep to the {' and '.join(ends)} of the observed ones."
        yield Notice(code="bounded", variable=name, message=f"{message} To widen that, state `bounds`.")


def _subtracts(expression: Expression) -> bool:
    return (isinstance(expression, Binary) and expression.operator == "-") or any(map(_subtracts, children(expression)))


def is_censored(name: str, rules: Rules) -> bool:
    """For a good share of the missing cells, their limits or the conditions rule out nearly every observed value."""
    column = rules.dataset[name]
    if len(column.censored) > thresholds.CENSORED_CELLS * len(column.missing):
        return True
    tests, observed = [each for each in rules.conditions if name in names(each.expression)], observed_values(column)
    if not tests or column.type != "numeric" or not len(column.missing) or has_point_masses(observed):
        return False
    rows = column.missing[:: len(column.missing) // thresholds.CENSORED_ROWS + 1]
    view = View(rules.dataset.values, rows, as_columns=True)
    view[name] = np.tile(np.quantile(observed, np.linspace(0.01, 0.99, 50)), (len(rows), 1))
    broken = np.any([each.evaluate(view) == 0 for each in tests], axis=0)
    return bool((broken.mean(axis=1) > thresholds.CENSORED_VALUES).mean() > thresholds.CENSORED_CELLS)


def flags_of_gaps(name: str, overview: Overview) -> Iterator[str]:
    """The variables with a level at which this one is never observed, in more rows than chance could explain."""
    rules, gaps = overview.rules, overview.is_missing[overview.place[name]]
    observed, following = ~np.isnan(overview.values[name]), rules.downstream(name)
    if not gaps.any() or not observed.any():
        return
    fewest = max(np.log(thresholds.FLAG_CHANCE) / np.log(gaps.sum() / (gaps | observed).sum()), thresholds.FLAG_ROWS)
    for other in overview.names:
        column, held = rules.dataset[other], overview.values[other]
        if other == name or other in following or not (column.levels or column.type == "binary"):
            continue
        levels, counts = np.unique(held[gaps & ~np.isnan(held)], return_counts=True)
        if len(levels := levels[counts >= fewest]) and len(levels := np.setdiff1d(levels, held[observed])):
            # The sample nominates, and the whole table decides.
            has_value = ~np.isnan(rules.dataset[name].values)
            if any(not has_value[column.values == level].any() for level in levels):
                yield other


def flag_notice(name: str, flag: str, rules: Rules) -> Notice:
    message = (
        f"{flag!r} marks rows in which {name!r} is always missing. Nothing observed can speak for those values, so "
        "their imputations are guesses. "
    )
    if rules.dataset[name].type == "numeric":
        message += (
            "If they lie beyond a limit, write it in their cells, as in <0.5, or in the spec, as in "
            f'conditions = ["{quoted_name(name)} < 0.5"]. '
        )
    message += f"If those rows have no such value, state `applies` for {name!r}."
    return Notice(code="flagged_gaps", variable=name, message=message)
