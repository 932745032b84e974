"""Comparing a model with a smaller one."""

from collections.abc import Callable, Sequence

import numpy as np

from hermes_stats.core import InputError, in_parallel
from hermes_stats.formula.columns import Factor
from hermes_stats.models.fit import fit, log_likelihood
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Problem
from hermes_stats.pooling.multivariate import d3
from hermes_stats.pooling.results import PooledTest


def tested_terms(model: Model, smaller: Model) -> list[str]:
    """The coefficients that the smaller model sets to 0."""
    if (smaller.outcome, smaller.beside) != (model.outcome, model.beside) or set(smaller.offsets) != set(model.offsets):
        raise InputError(
            f"{smaller.text!r} has another outcome, offset or strata than {model.text!r}. Give both the same."
        )
    if set(smaller.random) != set(model.random):
        raise InputError(f"Only fixed terms are tested. Give {smaller.text!r} the random effects of {model.text!r}.")
    ours, theirs = _coefficients(model), _coefficients(smaller)
    if extra := [name for key, name in theirs.items() if key not in ours]:
        raise InputError(
            f"{smaller.text!r} is not nested in {model.text!r}, which lacks {extra[0]!r}. "
            "Write the smaller model as the larger one with some terms taken out."
        )
    if not (tested := [name for key, name in ours.items() if key not in theirs]):
        raise InputError(f"{smaller.text!r} is the same model as {model.text!r}. Take out the terms to be tested.")
    return tested


def _coefficients(model: Model) -> dict[frozenset[Factor], str]:
    named = {frozenset(column.factors): column.name for column in model.columns}
    return {frozenset(): "Intercept", **named} if model.intercept else named


def likelihood_ratio_test(
    problem_of: Callable[[int], Problem], m: int, tested: Sequence[str], workers: int | None
) -> PooledTest | None:
    """D3, in two passes over imputations 1..m, which are never all in memory. None if it is not defined."""

    def both(index: int) -> tuple[Problem, Problem]:
        problem = problem_of(index)
        return problem, problem.with_terms([term for term in problem.terms if term not in tested])

    fits = list(in_parallel(lambda index: [fit(each) for each in both(index)], range(1, m + 1), workers))
    if any(fitted.separated or np.isinf(fitted.log_likelihood) for pair in fits for fitted in pair):
        return None
    terms = [fitted.columns for fitted in fits[0]]
    estimates = [np.mean([pair[side].estimates for pair in fits], axis=0) for side in (0, 1)]
    dispersions = [float(np.mean([pair[side].dispersion for pair in fits])) for side in (0, 1)]

    def pooled(index: int) -> float:
        larger, smaller = (
            log_likelihood(problem.with_terms(terms[side]), estimates[side], dispersions[side])
            for side, problem in enumerate(both(index))
        )
        return 2 * (larger - smaller)

    at_own = [2 * (larger.log_likelihood - smaller.log_likelihood) for larger, smaller in fits]
    return d3(at_own, list(in_parallel(pooled, range(1, m + 1), workers)), len(estimates[0]) - len(estimates[1]))
