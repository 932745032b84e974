"""Proportional odds (McCullagh 1980), signed as by MASS::polr: a positive coefficient favours the higher levels."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import expit

from hermes_stats.core import Floats, Integers
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.outcome import kind_of_levels
from hermes_stats.models import categorical
from hermes_stats.models.compatible import CompletedData, DrawnModel
from hermes_stats.models.families.base import Ratio
from hermes_stats.models.families.by_level import ByLevel


class Ordinal(ByLevel):
    name, title, fitting = "ordinal", "proportional-odds", ""
    ratio = Ratio("odds ratio", "OR")
    in_r = """{
      fit <- MASS::polr(factor(y) ~ x[, -1], weights = w, Hess = TRUE, control = list(reltol = 1e-14, maxit = 2000))
      c(coef(fit), fit$zeta, vcov(fit))
    }"""
    in_statsmodels = ("orderedmodel",)

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return kind_of_levels(outcome, dataset) == "ordered"

    def parameters(self, columns: Sequence[str], levels: Sequence[str]) -> dict[str, str]:
        thresholds = (f"{lower}|{upper}" for lower, upper in pairwise(levels))
        return {each: each for each in columns[1:]} | dict.fromkeys(thresholds, "Intercept")

    def _likelihood(self, design: Floats, codes: Integers, levels: int, weights: Floats | None) -> categorical.Ordinal:
        return categorical.Ordinal(design[1:], codes, levels, weights)

    def _start(self, counts: Floats, design: Floats) -> Floats:
        below = np.cumsum(counts)[:-1]
        return np.append(np.log(below / (counts.sum() - below)), np.zeros(len(design) - 1))

    def _turn(self, to_original: Floats, levels: int) -> Floats:
        slopes, shifts = to_original[1:, 1:], np.tile(-to_original[0, 1:], (levels - 1, 1))
        return np.block([[np.zeros((len(slopes), levels - 1)), slopes], [np.eye(levels - 1), shifts]])

    def _shares(self, estimates: Floats, row: Floats) -> Floats:
        slopes, thresholds = np.split(estimates, [len(row) - 1])
        return np.diff(expit(thresholds - slopes @ row[1:]), prepend=0, append=1)

    def draw(self, data: CompletedData) -> DrawnModel:
        likelihood, drawn = self._drawn(data)
        drawn[: (count := len(data.levels) - 1)].sort()
        edges = np.concatenate([[-np.inf], drawn[:count], [np.inf]]).astype(np.float32)

        def log_density(rows: Integers, predictor: Floats, _: Floats) -> Floats:
            codes = np.nan_to_num(data.response(rows)[0]).astype(np.intp)[:, None]
            return -np.logaddexp(0, predictor - edges[codes + 1]) - np.logaddexp(0, edges[codes] - predictor)

        def scores(response: tuple[Floats, ...], design: Floats, predictor: Floats) -> Floats:
            codes = np.broadcast_to(np.nan_to_num(response[0]).astype(np.intp), predictor.shape)
            return likelihood.scores(drawn, design[1:], codes).astype(np.float32)

        return DrawnModel(np.append(0, drawn[count:]), log_density, scores)


FAMILY = Ordinal()
