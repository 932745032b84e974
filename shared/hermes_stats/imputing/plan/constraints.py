"""What an imputed row may not be: against a condition, or against the answer to a skip question."""

from dataclasses import dataclass

import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.formula import Expression, Operand, Values, names
from hermes_stats.imputing.plan.rules import Rules, indicator


@dataclass(frozen=True, eq=False)
class Constraint:
    test: Operand
    inputs: tuple[str, ...]
    # For a skip question, the truth that each row's answer or idle code settles, and NaN where it settles nothing.
    settled: Floats | None = None

    def broken(self, values: Values, rows: Integers) -> Flags:
        """A test that cannot be judged, for an idle cell, is not broken."""
        truth = self.test.evaluate(values)
        return truth == (0 if self.settled is None else 1 - self.settled[rows])


def constraints_of(rules: Rules) -> list[Constraint]:
    conditions = [Constraint(each, rules.inputs(names(each.expression))) for each in rules.conditions]
    # An observed yes or no that is derived from a comparison settles that comparison, as an answer settles a skip.
    flags = [
        Constraint(test, rules.inputs([name]), rules.dataset[name].values)
        for name, test in rules.derived.items()
        if test.kind == "truth"
    ]
    # So does an observed class, for each of its levels.
    classes = [
        Constraint(_is_level(test, code), rules.inputs([name]), indicator(name, code, rules.dataset.values))
        for name, test in rules.derived.items()
        for code in range(len(test.levels))
    ]
    return conditions + flags + classes + _skip_constraints(rules)


def _is_level(classes: Operand, code: int) -> Operand:
    return Operand(classes.expression, "truth", lambda values: indicator("", code, {"": classes.evaluate(values)}))


def _skip_constraints(rules: Rules) -> list[Constraint]:
    """Questions that share an `applies` share a constraint. An answer to any of them outweighs an idle code."""
    dataset = rules.dataset
    answered = {name: ~np.isnan(dataset[name].values) for name in rules.applies}
    for name, rows in answered.items():
        rows[dataset[name].censored] = True
    found: dict[Expression, Constraint] = {}
    for name in reversed([each for each in rules.needs if each in rules.applies]):
        test = rules.applies[name]
        inputs = rules.inputs(names(test.expression))
        settled = found.setdefault(test.expression, Constraint(test, inputs, np.full(dataset.rows, np.nan))).settled
        assert settled is not None
        settled[dataset[name].idle] = np.fmax(settled[dataset[name].idle], 0)
        settled[answered[name]] = 1
        for decider in answered.keys() & inputs:
            # An answer to a question within a question shows that the outer one applied too.
            answered[decider] |= answered[name] & (test.evaluate({**dataset.values, decider: np.full(1, np.nan)}) != 1)
    return list(found.values())


def unsettled_odds(shares: Floats, settled: Floats, rng: np.random.Generator) -> float:
    """How the odds that a question applies change in the rows that nothing settles.

    An answer can only come from a row where the question applies, so the rows that are left are poorer in those than
    the model says. `shares` are the model's probabilities that it applies. The rate at which each kind of row gets
    settled is drawn by Gibbs sampling, with uniform priors.
    """
    shown = np.array([(settled == 0).sum(), (settled == 1).sum()])
    left = shares[np.isnan(settled)]
    if not shown.any() or not len(left):
        return 1.0
    hidden = np.maximum(np.array([len(shares) - shares.sum(), shares.sum()]) - shown, 0)
    for _ in range(20):
        no, yes = np.where(shown > 0, rng.beta(hidden + 1, shown + 1), 1.0)
        applying = (rng.random(len(left)) * (left * yes + (1 - left) * no) < left * yes).sum()
        hidden = np.array([len(left) - applying, applying])
    return float(yes / no)
