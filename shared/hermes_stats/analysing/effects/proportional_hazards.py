"""The score test that a Cox model's coefficients do not drift with time (Grambsch and Therneau 1994).

Time is measured by the Kaplan-Meier curve, as by R's cox.zph.
"""

from collections.abc import Iterator

import numpy as np

from hermes_stats.analysing.curves.steps import Steps
from hermes_stats.models.fit import likelihood_around
from hermes_stats.models.model import Model
from hermes_stats.models.partial_likelihood import PartialLikelihood, merged
from hermes_stats.models.problem import Fit, Problem
from hermes_stats.pooling.multivariate import wald_chi_square
from hermes_stats.pooling.results import Statistic

TABLE = "Tests of proportional hazards"


def proportional_hazards(model: Model, problem: Problem, fitted: Fit) -> Iterator[Statistic]:
    likelihood, point, basis, _ = likelihood_around(fitted, problem)
    assert isinstance(likelihood, PartialLikelihood)
    sets, response = likelihood.sets, merged(problem.response)
    steps = Steps(response)
    clock = 1 - steps.survival[np.searchsorted(steps.times, response[0][sets.order[sets.events]])]
    once, twice = (
        PartialLikelihood(likelihood.matrix, sets.counting(clock**power), likelihood.offset).at(
            np.zeros(len(basis.kept))
        )
        for power in (1, 2)
    )
    mixed, turn = once.information(), np.linalg.inv(basis.to_original).T
    left = twice.information() - mixed @ np.linalg.lstsq(point.information(), mixed, rcond=None)[0]
    score, information = turn @ once.gradient, turn @ left @ turn.T
    terms: dict[str, list[int]] = {}
    for column in (each for each in model.columns if each.name in fitted.terms):
        terms.setdefault(column.term, []).append(fitted.terms.index(column.name))
    for name, own in (terms | {"all terms": list(range(len(score)))}).items():
        value = None if fitted.separated else wald_chi_square(score[own], information[np.ix_(own, own)])
        yield Statistic(table=TABLE, name=name, kind="multivariate_test", value=value, df=len(own))
