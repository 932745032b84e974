"""Multinomial logistic regression (McCullagh and Nelder 1989): each level against the first."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from hermes_stats.core import Floats, Integers
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.outcome import kind_of_levels
from hermes_stats.models import categorical
from hermes_stats.models.compatible import CompletedData, DrawnModel
from hermes_stats.models.families.base import Ratio
from hermes_stats.models.families.by_level import ByLevel


class Multinomial(ByLevel):
    name, title = "multinomial", "multinomial logistic"
    ratio = Ratio("odds ratio", "OR")
    has_density = False
    in_r = """{
      fit <- nnet::multinom(
        factor(y) ~ 0 + x, weights = w, Hess = TRUE, reltol = 1e-15, maxit = 5000, trace = FALSE, MaxNWts = 1e5
      )
      c(t(coef(fit)), vcov(fit))
    }"""
    in_statsmodels = ("mnlogit",)

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return kind_of_levels(outcome, dataset) == "unordered"

    def parameters(self, columns: Sequence[str], levels: Sequence[str]) -> dict[str, str]:
        return {f"{level}:{column}": column for level in levels[1:] for column in columns}

    def _likelihood(
        self, design: Floats, codes: Integers, levels: int, weights: Floats | None
    ) -> categorical.Multinomial:
        return categorical.Multinomial(design, codes, levels, weights)

    def _start(self, counts: Floats, design: Floats) -> Floats:
        return np.kron(np.log(counts[1:] / counts[0]) / design[0, 0], np.arange(len(design)) == 0)

    def _turn(self, to_original: Floats, levels: int) -> Floats:
        return np.kron(np.eye(levels - 1), to_original)

    def _shares(self, estimates: Floats, row: Floats) -> Floats:
        return softmax(np.append(0, estimates.reshape(-1, len(row)) @ row))

    def draw(self, data: CompletedData) -> DrawnModel:
        likelihood, drawn = self._drawn(data)

        def scores(response: tuple[Floats, ...], design: Floats, predictor: Floats) -> Floats:
            codes = np.broadcast_to(np.nan_to_num(response[0]).astype(np.intp), predictor.shape)
            return likelihood.scores(drawn, design, codes)

        return DrawnModel(np.zeros(len(likelihood.matrix)), None, scores)


FAMILY = Multinomial()
