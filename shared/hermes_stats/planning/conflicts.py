"""What the observed data show against the spec. It is reported, and the observed values are left alone."""

from collections.abc import Iterator, Mapping

import numpy as np

from hermes_stats.core import Flags, Notice
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, Support, observed_values
from hermes_stats.formula import names
from hermes_stats.imputing.plan import Rules, VariableSpec, bound
from hermes_stats.planning import thresholds


def observed_conflicts(rules: Rules) -> Iterator[Notice]:
    dataset, values = rules.dataset, rules.dataset.values
    for test in rules.conditions:
        message = f"Observed values break the condition {test.expression.label!r}"
        yield from _where(test.evaluate(values) == 0, "condition_broken", names(test.expression)[0], message)
    for name, test in rules.applies.items():
        truth, idle = test.evaluate(values), np.isin(np.arange(dataset.rows), dataset[name].idle)
        message = f"{name!r} has an answer although {test.expression.label!r} is false"
        yield from _where((truth == 0) & ~np.isnan(values[name]), "skip_conflict", name, message)
        message = f"{name!r} has an idle code although {test.expression.label!r} is true"
        yield from _where((truth == 1) & idle, "skip_conflict", name, message)
    for name, formula in rules.derived.items():
        if len(observed := observed_values(dataset[name])):
            step = Support.of(observed).step if dataset[name].type == "numeric" else 0
            slack = thresholds.DERIVED_DIFFERS * np.abs(values[name]) + step
            differs = np.abs(formula.evaluate(values) - values[name]) > slack + 1e-9 * observed.std()
            yield from _where(differs, "derived_differs", name, f"{name!r} differs from {formula.expression.label!r}")


def assumptions(name: str, variable: VariableSpec, rules: Rules) -> Iterator[Notice]:
    """A result that rests on data missing not at random says so."""
    column, changes = rules.dataset[name], []
    if variable.after_dropout:
        changes.append(after_dropout_in_words(variable))
    elif variable.reference:
        changes.append(f"follow the rows where {variable.reference}")
    moving = [each for each in variable.shifts if each.moves]
    for each in moving:
        moves = [f"are multiplied by {each.scale:g}"] if each.scale not in (None, 1) else []
        moves += [f"are shifted by {each.shift:+g}" + " in log odds" * (column.type != "numeric")] if each.shift else []
        moves += [selection_in_words(each.selection, column, "follow")] if each.selection else []
        changes.append(" and ".join(moves) + f", where {each.where}" * bool(each.where))
    changes += [f"are {estimated}"] if (estimated := estimated_shift_in_words(variable)) else []
    if changes:
        message = f"{name!r} is taken to be missing not at random: its imputed values {' and '.join(changes)}."
        yield Notice(code="not_at_random", variable=name, message=message)
    for where in (each.where for each in moving if each.where):
        if (bound(where, rules.dataset).evaluate(rules.dataset.values)[column.missing] == 0).all():
            message = f"{name!r} is missing in no row where {where}, so nothing is shifted."
            yield Notice(code="nothing_shifted", variable=name, message=message)


def selection_in_words(selection: float, column: Column, verb: str) -> str:
    step = {"numeric": "each unit", "ordered": "each level"}.get(column.type, "any level but the first")
    return f"{verb} a selection model, in which the log odds of being missing change by {selection:+g} for {step}"


def estimated_shift_in_words(variable: VariableSpec) -> str | None:
    if variable.known_mean is not None:
        return f"shifted to meet a mean of {variable.known_mean:g} in the population"
    if variable.known_shares:
        return "weighted to meet the population's shares"
    return (
        f"given another shift in each imputation, with a standard error of {variable.shift_se:g}"
        if variable.shift_se
        else None
    )


def after_dropout_in_words(variable: VariableSpec) -> str:
    """What the imputed values do."""
    reference = f"the patients with {variable.reference}"
    return (
        "after a patient's last observed visit "
        + {
            "jump_to_reference": f"jump to the mean of {reference}",
            "copy_reference": f"are drawn as if the patient had always been among {reference}",
            "copy_increments": f"change from visit to visit as the mean of {reference} does",
            "last_mean": "keep the mean that the patient's arm had at that visit",
        }[variable.after_dropout or ""]
    )


def pooled_groups(imputed: list[str], variables: Mapping[str, VariableSpec], rules: Rules) -> Iterator[Notice]:
    for name in imputed if rules.by else ():
        apart, gaps = rules.groups_for(name, variables[name]), rules.dataset[name].missing
        if rules.by and name not in rules.inputs(names(rules.by.operand.expression)):
            held = rules.by.operand.evaluate(rules.dataset.values)[gaps]
            if count := int((~np.isin(held, list(apart))).sum()):
                message = (
                    f"In {count:,} row{'s' * (count > 1)}, {name!r} is imputed by a model of all groups together: "
                    f"the group by {rules.by.label!r} is not known there, or has too few observed values for its own."
                )
                yield Notice(code="groups_pooled", variable=name, message=message)


def _where(rows: Flags, code: str, variable: str, message: str) -> Iterator[Notice]:
    if rows.any():
        place = rows_in_words(np.flatnonzero(rows))
        yield Notice(code=code, variable=variable, message=f"{message} in {place}. These cells are left as they are.")
