"""What the observed data show against the spec. It is reported, and the observed values are left alone."""

from collections.abc import Iterator

import numpy as np

from hermes_stats.arrays import Flags
from hermes_stats.imputing.features import observed_values
from hermes_stats.imputing.restricting import rows_in_words
from hermes_stats.imputing.support import Support
from hermes_stats.language.syntax import names
from hermes_stats.notices import Notice
from hermes_stats.planning.rules import Rules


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
            slack = 0.01 * np.abs(values[name]) + (Support.of(observed).step if dataset[name].type == "numeric" else 0)
            differs = np.abs(formula.evaluate(values) - values[name]) > slack + 1e-9 * observed.std()
            yield from _where(differs, "derived_differs", name, f"{name!r} differs from {formula.expression.label!r}")


def _where(rows: Flags, code: str, variable: str, message: str) -> Iterator[Notice]:
    if rows.any():
        place = rows_in_words(np.flatnonzero(rows))
        yield Notice(code=code, variable=variable, message=f"{message} in {place}. These cells are left as they are.")
