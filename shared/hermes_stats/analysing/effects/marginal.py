"""Standardisation: the mean outcome had all rows been in one arm, with errors by the delta method."""

import math

import numpy as np

from hermes_stats.analysing.effects.arms import arms_of, had_all
from hermes_stats.analysing.frame import Frame
from hermes_stats.analysing.summaries import estimate_row
from hermes_stats.core import Floats, InputError
from hermes_stats.data import Dataset
from hermes_stats.models.families import DIFFERENCE, FAMILIES, LOG_RATIO
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Estimate, Fit, FitError
from hermes_stats.pooling.results import Statistic


def marginal_arms(key: str, name: str, model: Model, dataset: Dataset) -> dict[float, str]:
    if not model.family.mean or model.random:
        suited = ", ".join(each.name for each in FAMILIES.values() if each.mean)
        raise InputError(f"`marginal` is for the families {suited}, without random effects. Try `predict`, or a GEE.")
    if (arms := arms_of(key, name, model, dataset)) is None:
        raise InputError(f"`{key}` compares the levels of a category, and {name!r} is a number. Derive classes of it.")
    return arms


def with_marginal(name: str, frame: Frame, fitted: Fit) -> tuple[Fit, list[Statistic]]:
    model, arms = frame.model, marginal_arms("marginal", name, frame.model, frame.dataset)
    mean = model.family.mean
    assert mean is not None
    weights = np.ones(len(frame.rows)) if frame.survey is None else frame.survey.weights
    shares, found, rows = weights / weights.sum(), dict[str, tuple[float, Floats]](), []
    if not any(name in column.variables and column.name in fitted.terms for column in model.columns):
        raise FitError(f"The effect of {name!r} cannot be told from the other terms in the rows analysed.")
    for code, level in arms.items():
        problem = model.problem(had_all(frame.values, name, code)).with_terms(fitted.terms)
        means, slopes = mean.of(fitted.predictor(problem))
        found[level] = value, gradient = float(means @ shares), problem.design @ (slopes * shares)
        unit = {"identity": 1.0, "log": value, "logit": value * (1 - value)}[mean.scale]
        se = math.sqrt(max(gradient @ fitted.covariance @ gradient, 0)) / unit if unit else math.nan
        rows.append(
            estimate_row(f"Marginal {mean.name}s", f"{name} = {level}", None, Estimate("", mean.scale, value, se))
        )
    (_, (base, base_gradient)), *others = found.items()
    # Judged on the observed outcomes, so that every imputation has the same terms.
    has_ratio = (
        not (model.response(frame.dataset.observed.values)[0] < 0).any() and min(v for v, _ in found.values()) > 0
    )
    contrasts = {}
    for level, (value, gradient) in others:
        contrasts[f"{name}[{level}]{DIFFERENCE}"] = value - base, gradient - base_gradient
        if has_ratio:
            contrasts[f"{name}[{level}]{LOG_RATIO}"] = math.log(value / base), gradient / value - base_gradient / base
    return fitted.with_functions(contrasts), rows
