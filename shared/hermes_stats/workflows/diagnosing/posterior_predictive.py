"""A posterior predictive check (Gelman and others 1996): hide observed cells, impute them by the plan, and compare."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from hermes_stats.core import Flags, Floats, HermesError, Tick, finite
from hermes_stats.data import Dataset, at_most, without_cells
from hermes_stats.data.subsets import sampled_rows, take_rows
from hermes_stats.imputing.plan import Plan, Rules, Spec, VariableSpec
from hermes_stats.imputing.sampler.branching import side_by_side
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.planning.planner import draft_plan
from hermes_stats.planning.prepare import with_derived_gaps
from hermes_stats.workflows.diagnosing.inspection import Flag, Reimputation

DRAWS = 19  # a true value then lies beyond all its draws once in 20 times on each side
Draws = Mapping[str, Sequence[float | None]]  # one chain's values for each variable's hidden cells

_MOST_ROWS = 5_000
_SHARE, _MOST_CELLS, _FEWEST_CELLS = 0.15, 300, 8
_SURE = 3.5  # standard errors


class Holdout:
    def __init__(self, dataset: Dataset, plan: Plan, names: Sequence[str], seed: int) -> None:
        self._dataset = dataset = _some_rows(Rules.bind(dataset, plan.spec))
        rng = np.random.default_rng([seed, 0])
        # A value that is missing because it lies beyond a limit is unlike any that could be hidden.
        drawn = [name for name in plan.spec.order or () if name in names and not plan.spec.variables[name].censored]
        self._spec = _as_if_at_random(plan.spec, seed)
        self._rules = rules = Rules.bind(dataset, self._spec)
        self.hidden: dict[str, Flags] = {}
        for name in drawn:
            # Where its decider is hidden, a skip question may turn out not to apply.
            unsure = np.any([rows for e, rows in self.hidden.items() if name in rules.downstream(e)], axis=0)
            is_case = rules.cases(name, plan.spec.variables[name]) & ~np.asarray(unsure, bool)
            if (rows := _hidden_rows(np.where(is_case, 0.0, np.nan), rng)).any():
                self.hidden[name] = rows

    def draw(self, index: int, tick: Tick) -> Draws | str:
        """Chain 1..DRAWS, or why it could not be run."""
        try:
            schedule = self._schedule
            chain = side_by_side(schedule, index, tick)
        except HermesError as error:
            tick()  # a job that was cancelled must not pass for a chain that failed
            return str(error)
        completed = schedule.rules.dataset.filled(chain.values)
        return {name: [finite(each) for each in completed[name].values[rows]] for name, rows in self.hidden.items()}

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(*draft_plan(self._masked(), self._spec))

    def _masked(self) -> Dataset:
        """An answer to a skip question, or a derived value, would give a hidden cell away."""
        rules, masked = self._rules, self._dataset
        for name, rows in self.hidden.items():
            asked = [each for each in rules.downstream(name) if each in (self._spec.order or ())]
            if owner := rules.owner(name, self._spec.variables[name]):  # so would the cluster's other rows
                rows = owner.sums(rows)[owner.codes] > 0
            masked = without_cells(masked, dict.fromkeys([name, *asked], rows))
        return with_derived_gaps(masked, rules)

    def compare(self, name: str, chains: Sequence[Draws]) -> tuple[Reimputation | None, list[Flag]]:
        column, draws = self._dataset[name], np.array([chain[name] for chain in chains], float)
        applies = ~np.isnan(draws).any(axis=0)
        truth, draws = column.values[self.hidden[name]][applies], draws[:, applies]
        if len(truth) < _FEWEST_CELLS:
            return None, []
        ranks, is_number = _rank_shares(truth, draws), column.type == "numeric"
        errors = draws.mean(axis=0) - truth
        found = Reimputation(
            cells=len(truth),
            ranks=ranks.reshape(10, -1).sum(axis=1).tolist(),
            coverage=float(ranks[1:-1].sum()),
            bias=finite(errors.mean()) if is_number else None,
            agreement=None if is_number else float(np.mean(draws == truth)),
        )
        return found, _flags(found, errors if is_number else None, float(np.nanstd(column.values)))


def _some_rows(rules: Rules) -> Dataset:
    """Small clusters stay whole."""
    dataset, clusters = rules.dataset, rules.structure.levels[0] if rules.structure else None
    if dataset.rows <= _MOST_ROWS or not clusters or (count := _MOST_ROWS * len(clusters) // dataset.rows) < 100:
        return at_most(dataset, _MOST_ROWS)
    return take_rows(dataset, np.sort(clusters.members(sampled_rows(len(clusters), count))[0]))


def _hidden_rows(values: Floats, rng: np.random.Generator) -> Flags:
    observed, hidden = np.flatnonzero(~np.isnan(values)), np.zeros(len(values), bool)
    if (count := min(int(_SHARE * len(observed)), _MOST_CELLS)) >= _FEWEST_CELLS:
        hidden[rng.choice(observed, count, replace=False)] = True
    return hidden


def _as_if_at_random(spec: Spec, seed: int) -> Spec:
    """A shift describes the values that are really missing, and not these."""
    unset = dict.fromkeys(["shift", "scale", "where", "reference", "second", "after_dropout"])
    variables: dict[str, VariableSpec] = {name: each.model_copy(update=unset) for name, each in spec.variables.items()}
    return spec.model_copy(update={"variables": variables, "seed": seed, "fill_visits": None})


def _rank_shares(truth: Floats, draws: Floats) -> Floats:
    """How often the true value takes each place among its draws. A tie is spread over the places that it could take."""
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    places = np.arange(len(draws) + 1)[:, None]
    return (((places >= below) & (places <= below + tied)) / (tied + 1)).mean(axis=1)


def _flags(found: Reimputation, errors: Floats | None, spread: float) -> list[Flag]:
    lead, flags = f"When {found.cells} observed values were hidden and imputed again,", []
    noise = _SURE * (0.9 * 0.1 / found.cells) ** 0.5
    if found.coverage < 0.9 - max(noise, 0.1):
        message = f"{lead} only {found.coverage:.0%} lay within the 90% range of their draws."
        flags.append(Flag(code="reimputed_narrow", message=message))
    elif errors is not None and sum(found.ranks[3:7]) > 0.4 + max(_SURE * (0.4 * 0.6 / found.cells) ** 0.5, 0.2):
        message = f"{lead} the draws were far more spread out than the true values. Try the method pmm."
        flags.append(Flag(code="reimputed_wide", message=message))
    if errors is not None and abs(errors.mean()) > max(_SURE * errors.std() / len(errors) ** 0.5, 0.2 * spread):
        message = f"{lead} they came out {abs(errors.mean()):.3g} too {'high' if errors.mean() > 0 else 'low'}."
        flags.append(Flag(code="reimputed_biased", message=message))
    return flags
