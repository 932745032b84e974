"""The values that a chain starts from."""

from collections.abc import Callable, Mapping

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.imputing.design.state import View
from hermes_stats.imputing.draws import Step
from hermes_stats.imputing.sampler.schedule import Schedule


def random_start(schedule: Schedule, rng: np.random.Generator) -> Callable[[Step], Floats]:
    """Observed values, at random. A near copy takes that of the row nearest in its twin.

    Else the first fits would find a scatter between the two that takes many iterations to die away.
    """
    dataset, blocks, started = schedule.rules.dataset, schedule.plan.blocks, dict[str, Floats]()

    def start(step: Step) -> Floats:
        values, gaps = step.column.values.copy(), step.column.missing
        values[gaps] = rng.choice(step.observed, len(gaps))
        for name in [*blocks.get(step.name, ()), *(name for name, block in blocks.items() if step.name in block)]:
            donors = step.donors.inside[~np.isnan(dataset[name].values[step.donors.inside])]
            if len(donors) and dataset[name].type == step.column.type == "numeric":
                twin = started.get(name, dataset[name].values)
                donors, rows = donors[np.argsort(twin[donors], kind="stable")], gaps[~np.isnan(twin[gaps])]
                values[rows] = values[donors[np.searchsorted((twin[donors[1:]] + twin[donors[:-1]]) / 2, twin[rows])]]
        started[step.name] = values
        return values[gaps]

    return start


def with_imputed(schedule: Schedule, imputed: Mapping[str, Floats]) -> dict[str, Floats]:
    values = (dataset := schedule.rules.dataset).values
    for name, each in imputed.items():
        values[name] = values[name].copy()
        values[name][dataset[name].missing] = each
    return values


def starting_values(schedule: Schedule, start: Callable[[Step], Floats]) -> dict[str, Floats]:
    """What `start` gives for each variable's missing cells, and what follows from that."""
    drawn = {step.name: start(step) for step in schedule.steps}
    rules, values = schedule.rules, with_imputed(schedule, drawn | dict.fromkeys(schedule.derived, np.full(1, np.nan)))
    for name in rules.needs:
        rows = rules.dataset[name].missing
        view = View(values, rows)
        if name in schedule.derived:
            view.rederive(rules, [name])
            values[name][rows] = view[name]
        elif name in schedule.order:
            values[name][rows] = np.where(rules.applies[name].evaluate(view) == 1, view[name], np.nan)
    return values
