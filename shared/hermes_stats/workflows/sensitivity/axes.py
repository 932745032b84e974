"""The axes of the delta-adjustment grid: each variable's shifts or scales, and the shift that was achieved."""

from math import exp, floor, log10

import numpy as np

from hermes_stats.core import Flags, Floats, InputError, LimitError
from hermes_stats.data import Column, Dataset, observed_levels, observed_values
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec, bound
from hermes_stats.planning.shifts import must_stay_positive
from hermes_stats.workflows.sensitivity.request import Departure
from hermes_stats.workflows.sensitivity.results import Axis

_LARGEST = 1000  # standard deviations, log odds or times: far past what is plausible, and short of an overflow


def axis_of(departure: Departure, spec: Spec, rules: Rules, *, alone: bool) -> Axis:
    name, dataset = departure.variable, rules.dataset
    column, stated = dataset[name], spec.variables.get(name, VariableSpec())
    where, observed = departure.where or stated.where, observed_values(column)
    if not (cells := int((_truth(where, dataset)[column.missing] != 0).sum())):
        raise InputError(f"{name!r} is missing in no row where {where}, so there is nothing to shift. Widen that.")
    is_number = column.type == "numeric"
    sd = (float(observed.std()) or abs(float(observed[0])) or 1.0) if is_number else None
    kind, values = departure.kind, departure.grid
    if not values:
        values = _default_shifts(observed, sd, alone=alone)
        if must_stay_positive(name, rules) and np.quantile(observed, 0.02) + min(values) <= 0:
            kind, values = "scale", _default_scales(observed, alone=alone)
    axis = Axis(
        variable=name,
        kind=kind,
        values=list(dict.fromkeys(each + 0.0 for each in values)),
        where=where,
        reference=departure.reference or stated.reference,
        after_dropout=stated.after_dropout,
        cells=cells,
        levels=[] if is_number else _upper_levels(column),
        observed=float(scores_of(column, observed).mean()),
        sd=sd,
    )
    _check_sizes(axis)
    # Across two variables, the search for tipping points starts from the lines on which one of them is unshifted.
    return axis if alone else axis.model_copy(update={"values": sorted({*axis.values, axis.neutral})})


def imputed_mean(axis: Axis, column: Column, completed: Dataset) -> float | None:
    """Over the cells that are shifted. For a category, it is the share of the axis's levels."""
    values = completed[axis.variable].values[column.missing]
    values = values[(_truth(axis.where, completed)[column.missing] == 1) & ~np.isnan(values)]
    return float(scores_of(column, values).mean()) if len(values) else None


def achieved(axis: Axis, imputed: float | None, ordinary: float | None) -> float | None:
    """In the terms in which it was asked for: a difference, a ratio, or a difference in log odds."""
    if imputed is None or ordinary is None:
        return None
    with np.errstate(all="ignore"):
        means = np.array([imputed, ordinary])
        means = np.log(means / (1 - means)) if axis.levels else means
        change = means[0] / means[1] if axis.kind == "scale" else means[0] - means[1]
    return float(change) if np.isfinite(change) else None


def further_shifts(axis: Axis, column: Column) -> list[list[float]]:
    """What to add to a default grid, a round at a time, while no tipping point has been found."""
    if axis.kind == "scale":
        return []
    ends, observed = (min(axis.values), max(axis.values)), observed_values(column)
    rounds = [[times * end for end in ends] for times in ((2,) if axis.levels else (2, 4))]
    if axis.levels or not (sign := _sign(observed)):
        return rounds
    return [[each for each in shifts if sign * (axis.observed + each) > 0] for shifts in rounds]


def _default_shifts(observed: Floats, sd: float | None, *, alone: bool) -> list[float]:
    """About two standard deviations either way, or 3 in log odds. They stop short of taking the mean past zero."""
    if sd is None:
        return [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0] if alone else [-3.0, -1.5, 0.0, 1.5, 3.0]
    count, sign = 4 if alone else 2, _sign(observed)
    steps = dict.fromkeys((-1, 1), _round_step(2.8 * sd / count))
    if sign:
        steps[-sign] = min(steps[-sign], _round_step(0.9 * abs(observed.mean()) / count))
    return [float(f"{j * steps[1 if j > 0 else -1]:.6g}") for j in range(-count, count + 1)]


def _default_scales(observed: Floats, *, alone: bool) -> list[float]:
    """For a variable that shifts would take to zero: about two standard deviations of its logarithm either way."""
    count, logs = 4 if alone else 2, np.log(observed[observed > 0])
    reach = float(np.clip(2 * logs.std(), 0.5, 3)) if len(logs) else 1.0
    return [float(f"{exp(j * reach / count):.2g}") for j in range(-count, count + 1)]


def _round_step(most: float) -> float:
    power = 10.0 ** floor(log10(most))
    return power * max((each for each in (2, 2.5, 5) if each * power <= most), default=1)


def _sign(observed: Floats) -> int:
    return int(observed.min() >= 0) - int(observed.max() <= 0)


def _check_sizes(axis: Axis) -> None:
    for value in axis.values if axis.kind != "selection" else ():
        size = max(value, 1 / value) if axis.kind == "scale" else abs(value) / (axis.sd or 1.0)
        if size > _LARGEST:
            unit = "times" if axis.kind == "scale" else "in log odds" if axis.levels else "standard deviations"
            raise LimitError(
                f"The {axis.kind} {value:g} for {axis.variable!r} is past the limit of {_LARGEST:,} {unit} either way. "
                "Check its units."
            )


def _truth(where: str | None, dataset: Dataset) -> Floats:
    return bound(where, dataset).evaluate(dataset.values) if where else np.ones(dataset.rows)


def scores_of(column: Column, values: Floats) -> Floats | Flags:
    return values if column.type == "numeric" else values > _split(column)


def _split(column: Column) -> float:
    """A shift moves cases to the levels above this one. An ordered category is cut where it is most evenly halved."""
    levels = observed_levels(column)
    if column.type != "ordered":
        return float(levels[0])
    below = np.searchsorted(np.sort(observed := observed_values(column)), levels, "right") / len(observed)
    return float(levels[np.abs(below - 0.5).argmin()])


def _upper_levels(column: Column) -> list[str]:
    upper = (levels := observed_levels(column))[levels > _split(column)]
    return [column.levels[int(each)] if column.levels else f"{each:g}" for each in upper]
