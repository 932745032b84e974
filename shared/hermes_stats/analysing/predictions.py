"""What a fitted model predicts for a given patient."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hermes_stats.analysing.frame import Frame
from hermes_stats.analysing.summaries import estimate_row
from hermes_stats.core import InputError, enforce, suggestion
from hermes_stats.data import Column, Dataset
from hermes_stats.formula import Values, names
from hermes_stats.formula.operands import days_since_1970, read_number
from hermes_stats.formula.syntax import Text
from hermes_stats.models.families.base import Patient
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Estimate, Fit, Problem
from hermes_stats.pooling.results import Statistic

TABLE = "Predictions"
_SETTING = re.compile(r"""\s*+(`[^`]+`|[^=,`]+)\s*+==?\s*+("[^"]*"|'[^']*'|[^,]*+)\s*+(?:,|$)""")


def patient_of(text: str, model: Model, dataset: Dataset) -> Values:
    """From settings such as `age=60, sex=f`, one for each variable on the model's right side."""
    enforce("formula_length", len(text), "The length of the patient to predict for")
    needed = names(*model.predictors, *model.offsets, *model.strata)
    patient, position = {}, 0
    while position < len(text):
        if not (setting := _SETTING.match(text, position)):
            raise InputError(f"The patient {text!r} is not understood. Write name=value pairs, as in age=60, sex=f.")
        name, position = setting[1].strip().strip("`"), setting.end()
        if name not in needed or name in patient:
            fault = "occurs twice." if name in patient else f"is not a predictor. {suggestion(name, needed)}"
            raise InputError(f"In the patient {text!r}, {name!r} {fault}")
        patient[name] = np.array([_coded(setting[2].strip().strip("'\""), dataset[name])])
    if lacking := [name for name in needed if name not in patient]:
        raise InputError(f"The patient {text!r} has no value for {lacking[0]!r}. Give one for every predictor.")
    for predictor in model.predictors.values():
        value = float(predictor.operand.evaluate(patient)[0])
        if math.isnan(value) or (predictor.levels is not None and value not in predictor.levels):
            raise InputError(f"For the patient {text!r}, {predictor.label} is undefined or occurs in no row analysed.")
    if np.isnan(model.offset(patient)).any():
        raise InputError(f"For the patient {text!r}, the offset is undefined. Give its variable a value above 0.")
    return patient


def _coded(text: str, column: Column) -> float:
    if column.levels:
        if text not in column.levels:
            raise InputError(f"{column.name!r} has no level {text!r}. {suggestion(text, column.levels)}")
        return column.levels.index(text)
    if column.type == "date":
        return days_since_1970(Text(text))
    if (number := read_number(text)) is None:
        raise InputError(f"{column.name!r} holds numbers, so it cannot be {text!r}. Write a number.")
    return number


def predictions(text: str, times: Sequence[float], frame: Frame, problem: Problem, fitted: Fit) -> list[Statistic]:
    found = predicted(patient_of(text, frame.model, frame.dataset), times, frame, problem, fitted)
    return [estimate_row(TABLE, text, each.name, each) for each in found]


def predicted(patient: Values, times: Sequence[float], frame: Frame, problem: Problem, fitted: Fit) -> list[Estimate]:
    row = frame.model.matrix(patient, 1)[[problem.terms.index(term) for term in fitted.columns], 0]
    predictor = se = stratum = 0.0
    if problem.family.has_one_predictor:
        predictor = float(row @ fitted.estimates + np.sum(frame.model.offset(patient)))
        se = math.sqrt(max(float(row @ fitted.covariance @ row), 0.0))
    if frame.model.strata:
        stratum = float(frame.model.response({**{k: v[:1] for k, v in frame.values.items()}, **patient})[3][0])
    if frame.survey and problem.family.is_survival and problem.family.has_likelihood:
        raise InputError("A weighted Cox model predicts no survival. Ask for kaplan_meier with the same weights.")
    if not math.isfinite(se) and not problem.family.is_survival:  # survival has an error of its own
        raise OverflowError
    with np.errstate(all="ignore"):
        return problem.family.predict(problem, fitted, Patient(row, predictor, se, stratum), times)
