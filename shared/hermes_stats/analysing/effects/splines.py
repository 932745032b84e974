"""A spline's curve, and the hypothesis that it is a line."""

import math
from collections.abc import Iterator

import numpy as np

from hermes_stats.analysing.effects.subgroups import Hypotheses
from hermes_stats.analysing.frame import Frame
from hermes_stats.analysing.summaries import estimate_row, round_steps
from hermes_stats.formula.columns import Predictor
from hermes_stats.formula.operands import number_label
from hermes_stats.formula.splines import Spline
from hermes_stats.models.problem import Estimate, Fit
from hermes_stats.pooling.results import Statistic
from hermes_stats.pooling.scales import exp

CURVE = "Curve of "
_POINTS = 50


def _splines(frame: Frame, fitted: Fit) -> Iterator[tuple[Predictor, Spline, str, list[str]]]:
    """Each that is a main effect, with its parameters; for each level of the outcome, if they differ by that."""
    parameters = frame.model.parameters
    for predictor in frame.model.predictors.values():
        if predictor.spline:
            columns = [each.name for each in predictor.factors(contrasts=True)]
            for lead in (name.removesuffix(columns[0]) for name, each in parameters.items() if each == columns[0]):
                if all(lead + each in fitted.terms for each in columns):
                    yield predictor, predictor.spline[1], lead.rstrip(":"), [lead + each for each in columns]


def linearity(frame: Frame, fitted: Fit) -> Hypotheses:
    found: Hypotheses = {}
    for predictor, spline, _, terms in _splines(frame, fitted):
        for bend in spline.bends.tolist():
            found.setdefault(f"non-linearity of {predictor.label}", []).append(dict(zip(terms, bend, strict=True)))
    return found


def curves(frame: Frame, fitted: Fit) -> Iterator[Statistic]:
    """Against a round value near the median, over the middle 98% of the observed values."""
    for predictor, spline, level, terms in _splines(frame, fitted):
        low, middle, high = np.nanquantile(predictor.operand.evaluate(frame.dataset.observed.values), [0.01, 0.5, 0.99])
        grid = (
            round_steps(low, high, _POINTS) if low < high else round_steps(spline.knots[0], spline.knots[-1], _POINTS)
        )
        basis, at = spline.matrix(grid), [fitted.terms.index(each) for each in terms]
        basis -= basis[:, [reference := np.abs(grid - middle).argmin()]]
        errors = np.sqrt((fitted.covariance[np.ix_(at, at)] @ basis * basis).sum(axis=0).clip(0))
        title = f"{CURVE}{predictor.label}, against {number_label(grid[reference])}"
        for x, value, se in zip(grid.tolist(), (fitted.estimates[at] @ basis).tolist(), errors.tolist(), strict=True):
            found = (
                Estimate("", "log", exp(value), se or math.nan, x)
                if frame.model.family.ratio
                else Estimate("", "identity", value, se or math.nan, x)
            )
            yield estimate_row(title, number_label(x), level or None, found)
