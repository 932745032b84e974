"""Which variables predict which (Brand 1999, 4.2.3), and in what order they are visited."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hermes_stats.core import Integers
from hermes_stats.data import Dataset
from hermes_stats.formula import names
from hermes_stats.imputing.plan import Rules, VariableSpec, bound, variables_in_terms
from hermes_stats.planning import thresholds
from hermes_stats.planning.evidence.associations import Overview
from hermes_stats.planning.evidence.stepwise import stepwise
from hermes_stats.planning.roles import analysed_beside


def choose_predictors(
    name: str,
    variable: VariableSpec,
    equations: int,
    candidates: Sequence[str],
    overview: Overview,
    later: Collection[str] = (),
) -> tuple[list[str], str]:
    """The predictors and the reason. `equations` is the number of coefficients that each column costs.

    `later` are barred too. With `stepwise`, any stated predictors are the candidates.
    """
    rules, own = overview.rules, overview.features.own
    cases = int(rules.cases(name, variable).sum())
    cases //= max(len(rules.groups_for(name, variable)), 1)
    barred = {name, variable.cluster, *rules.downstream(name), *later}
    if rules.structure and variable.predictors is None:
        # A cluster's number is no quantity, and its effect is drawn in another way.
        keys = {*rules.structure.keys} - {*rules.analysis_variables}
        barred |= {key for key in keys if variable.clustering not in (None, "none") or not rules.dataset[key].levels}
    if variable.donor_group:
        cases = len(reference_donors(name, variable.donor_group, rules.dataset))
        barred.update(names(bound(variable.donor_group, rules.dataset).expression))
        barred.update(fixed_in_reference(name, variable.donor_group, candidates, rules))
    pool = candidates if variable.predictors is None else variable.predictors
    needed = [*analysed_beside(name, rules), *variables_in_terms(variable.terms, rules.dataset)]
    needed += [each for each in rules.picking if each in candidates and each not in rules.derived]
    needed = [each for each in needed if variable.predictors is None or each in pool]
    chosen = [each for each in dict.fromkeys(needed) if each not in barred]
    others = [each for each in pool if each not in barred and each not in chosen and each not in _modelled(rules)]
    if variable.stepwise:
        lead = "The variables of the analysis and of `terms`, then others" if chosen else "Chosen"
        reason = f"{lead} stepwise: in at p < {thresholds.ENTER}, out at p > {thresholds.LEAVE}."
        return _in_table_order([*chosen, *stepwise(name, chosen, others, overview)], rules), reason
    width, wanted = (sum(len(own[each]) for each in group) for group in (chosen, [*chosen, *others]))
    few, most = min(thresholds.FEW_COLUMNS, cases // 2), thresholds.MOST_PARAMETERS / equations
    bearable = cases / (thresholds.CASES_FOR_ALL + thresholds.CASES_FOR_ALL / equations) / equations
    if wanted <= min(max(bearable, few), thresholds.MOST_FOR_ALL, most):
        return _in_table_order([*chosen, *others], rules), "There are rows enough for every other variable."
    room = max(cases / thresholds.CASES_SELECTED / equations, min(thresholds.FEWEST_PREDICTORS, few))
    room = min(room, thresholds.MOST_SELECTED, most)
    place = overview.place
    relevance, usable = overview.relevance[place[name]], overview.usable[place[name]]
    sampled = max(cases * len(overview.rows) / rules.dataset.rows, 1)
    added = 0
    # Rounded, so that the last bits of a sum cannot decide between equals.
    for other in sorted(others, key=lambda each: -round(relevance[place[each]] * (1 + usable[place[each]]), 9)):
        columns = len(own[other])
        related = relevance[place[other]] * sampled > thresholds.RELATED * np.sqrt(columns)
        cost = (width + columns) * equations
        squeezed = related and added < thresholds.MOST_SQUEEZED_IN and cost <= cases / thresholds.CASES_RELATED
        fits = (width + columns <= room or squeezed) and (related or len(chosen) < thresholds.FEWEST_PREDICTORS)
        strong = related and relevance[place[other]] > thresholds.STRONG and columns > thresholds.WIDE
        if fits or (strong and cost <= min(cases / thresholds.CASES_STRONG, thresholds.MOST_PARAMETERS)):
            chosen.append(other)
            width, added = width + columns, added + 1
    lead = "The variables of the analysis, then those" if rules.model else "The variables"
    reason = f"{lead} most related to it or to its being missing: {cases:,} observed rows are too few for all."
    return _in_table_order(chosen, rules), reason


def reference_donors(name: str, reference: str, dataset: Dataset) -> Integers:
    return np.flatnonzero((bound(reference, dataset).evaluate(dataset.values) == 1) & ~np.isnan(dataset[name].values))


def fixed_in_reference(name: str, reference: str, predictors: Sequence[str], rules: Rules) -> list[str]:
    """Those that do not vary in the reference group, such as the dose under placebo: it cannot show their effect."""
    rows = reference_donors(name, reference, rules.dataset)
    held = {each: rules.dataset[each].values[rows] for each in predictors}
    return [each for each, values in held.items() if not np.fmax.reduce(values) > np.fmin.reduce(values)]


def _modelled(rules: Rules) -> set[str]:
    """Derived variables of the analysis, which enter through its terms."""
    return set(rules.derived).intersection(rules.analysis_variables)


def _in_table_order(chosen: Sequence[str], rules: Rules) -> list[str]:
    wanted = set(chosen)
    return [name for name in rules.dataset.names if name in wanted]


def visit_order(
    imputed: Sequence[str], stated: Sequence[str] | None, copies: Mapping[str, Sequence[str]], rules: Rules
) -> list[str]:
    """Least missing first. A skip question comes straight after its deciders, and a near copy after its original."""
    deciders = {name: [each for each in rules.inputs(rules.needs.get(name, ())) if each in imputed] for name in imputed}
    order: list[str] = []

    def place(name: str) -> None:
        for decider in deciders[name]:
            place(decider)
        if name in order:
            return
        order.append(name)
        if stated is None:
            skipped = [each for each in imputed if name in deciders[each] and set(deciders[each]) <= set(order)]
            for follower in [*skipped, *copies.get(name, ())]:
                place(follower)

    for name in [*(stated or []), *sorted(imputed, key=lambda each: len(rules.dataset[each].missing))]:
        if name in deciders:
            if stated is None and name not in rules.analysis_variables:
                for original in (each for each in copies.get(name, ()) if each in rules.analysis_variables):
                    place(original)
            place(name)
    return order
