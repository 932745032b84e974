"""The variable whose effect is asked for, and the rows as they would be with another value of it."""

import numpy as np

from hermes_stats.analysing.rows import variable_of
from hermes_stats.core import Floats, InputError, suggestion
from hermes_stats.data import Dataset
from hermes_stats.formula import Name, Values, names
from hermes_stats.formula.columns import observed_levels
from hermes_stats.models.model import Model


def arms_of(key: str, name: str, model: Model, dataset: Dataset) -> dict[float, str] | None:
    """Its levels, with the model's reference first. None for a number."""
    if name not in (used := names(*(each for term in model.terms for each in term))):
        raise InputError(f"`{key}` names {name!r}, which is no variable of the model's terms. {suggestion(name, used)}")
    for predictor in model.predictors.values():
        if predictor.operand.expression == Name(name) and predictor.levels:
            return dict(predictor.levels)
    variable = variable_of(name, dataset)
    return None if variable.levels is None else observed_levels(variable.operand, dataset[name].values)


def had_all(values: Values, name: str, value: Floats | float) -> Values:
    return {**values, name: np.zeros(len(values[name])) + value}
