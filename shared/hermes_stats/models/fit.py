"""A regression's fit: by least squares, or by maximum likelihood."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Notice
from hermes_stats.core.wording import listed
from hermes_stats.models.basis import Basis, basis_of
from hermes_stats.models.likelihoods import Likelihood, RowLikelihood, RowPoint
from hermes_stats.models.linear_algebra import exact_cholesky, solve, weighted_gram
from hermes_stats.models.newton import Maximum, maximise
from hermes_stats.models.problem import Fit, FitError, Problem

_LARGE = 20_000  # from this many rows, a fit to a share of them gives the starting values
_THINNING = 16
_ROUGH_STEPS = 4


def fit(problem: Problem) -> Fit:
    """Aliased terms are left out, and separation is flagged. Whatever else goes wrong raises FitError."""
    if not problem.rows:
        raise FitError("No row has a value for every variable of the model. Check the filter and the idle codes.")
    problem.family.check(problem)
    with np.errstate(all="ignore"):
        fitted = problem.family.fit(problem)
    if len(fitted.columns) == len(problem.terms):
        return fitted
    aliased = [term for term in problem.terms if term not in fitted.columns]
    message = "{!r} is left out of the model: in the rows analysed it is constant, or a combination of earlier terms."
    notices = [Notice(code="collinear", variable=term, message=message.format(term)) for term in aliased]
    return replace(fitted, notices=(*notices, *fitted.notices))


def log_likelihood(problem: Problem, coefficients: Floats, dispersion: float = 0.0) -> float:
    """At any parameters."""
    with np.errstate(all="ignore"):
        return problem.family.log_likelihood(problem, coefficients, dispersion)


def likelihood_around(fitted: Fit, problem: Problem) -> tuple[RowLikelihood, RowPoint, Basis, Floats | None]:
    """The likelihood at a fit, on a basis of its terms, and the factor of its expected information if it has one."""
    problem = replace(problem.with_terms(fitted.terms), offset=fitted.predictor(problem))
    likelihood, basis = _on_basis(problem, fitted.dispersion)
    point = likelihood.at(np.zeros(len(basis.kept)))
    return likelihood, point, basis, exact_cholesky(point.expected_information())


def _on_basis(problem: Problem, dispersion: float) -> tuple[RowLikelihood, Basis]:
    likelihood = problem.family.likelihood(problem, dispersion)
    centre = problem.intercept or problem.family.is_survival
    basis = basis_of(likelihood.matrix, intercept=problem.intercept, centre=centre)
    likelihood.matrix = basis.design
    return likelihood, basis


def _residual_df(problem: Problem, basis: Basis) -> float:
    if (df := problem.size - len(basis.kept)) <= 0:
        raise FitError(
            f"{problem.size:g} {problem.family.counted} leave no degrees of freedom for {len(problem.terms)} "
            "coefficients. Use fewer terms, or merge levels."
        )
    return df


def least_squares(problem: Problem) -> Fit:
    basis = basis_of(problem.design, intercept=problem.intercept, centre=problem.intercept)
    df, weights = _residual_df(problem, basis), problem.weights
    factor = exact_cholesky(basis.gram if weights is None else weighted_gram(basis.design, weights))
    outcome = problem.response[0] - problem.offset
    level = outcome.sum() / len(outcome) if problem.intercept else 0.0
    centred = outcome - level
    if factor is None or not math.isfinite(spread := float(centred @ centred)):
        raise FitError("The outcome or the weights are too extreme to fit. Give them other units.")
    coefficients = solve(factor, basis.design @ (centred if weights is None else centred * weights))
    residuals = centred - coefficients @ basis.design
    squares = float(residuals @ (residuals if weights is None else residuals * weights))
    estimates, variance = basis.to_original @ coefficients, squares / problem.size
    estimates[: problem.intercept] += level
    message = "The terms determine the outcome exactly, so errors and p-values mean nothing. Is it computed from them?"
    return Fit(
        terms=tuple(problem.terms[j] for j in basis.kept),
        estimates=estimates,
        covariance=basis.covariance(factor) * (squares / df),
        log_likelihood=-problem.size * (math.log(2 * math.pi * variance) + 1) / 2 if variance else math.inf,
        df=df,
        dispersion=variance,
        residual_squares=squares,
        notices=(Notice(code="exact_fit", message=message),) if squares <= 1e-20 * spread else (),
    )


def maximum_likelihood(problem: Problem, dispersion: float = 0.0, near: Fit | None = None) -> Fit:
    """Of the coefficients, at a given dispersion. `near` is a fit of the same rows to start from."""
    likelihood, basis = _on_basis(problem, dispersion)
    df, terms = _residual_df(problem, basis), tuple(problem.terms[j] for j in basis.kept)
    found = None
    with suppress(FitError):
        if not near and problem.rows >= _LARGE:
            problem.family.check(few := problem.of_rows(slice(None, None, _THINNING)))
            near = maximum_likelihood(few, dispersion)
            near = replace(near, covariance=near.covariance / _THINNING)
        if near and near.terms == terms and not near.separated:
            to_basis = np.linalg.inv(basis.to_original)
            guess = to_basis @ near.estimates, to_basis @ near.covariance @ to_basis.T
            found = maximum(likelihood, _improved(likelihood, *guess))
    if found is None or found.at_infinity:
        start = np.zeros(len(terms))
        if problem.intercept:
            start[0] = likelihood.first_intercept() / basis.to_original[0, 0]
        found = maximum(likelihood, start)
    value = found.log_likelihood + likelihood.constant()
    fitted = Fit(terms, basis.to_original @ found.mode, basis.covariance(found.factor), value, df, dispersion)
    return with_separation(fitted, problem) if found.at_infinity else fitted


def maximum(likelihood: Likelihood, start: Floats) -> Maximum:
    try:
        return maximise(likelihood, start)
    except np.linalg.LinAlgError:
        raise FitError(
            "The fit did not converge. Most often a term predicts the outcome perfectly, or holds an extreme value "
            "such as a code for missing. Look for one, or simplify the model."
        ) from None


def _improved(likelihood: Likelihood, start: Floats, covariance: Floats) -> Floats:
    """A better start, by steps with a rough covariance. They cost little, since they need no information matrix."""
    best, lowest, trial = start, np.inf, start
    for _ in range(_ROUGH_STEPS):
        gradient = likelihood.at(trial).gradient
        step = covariance @ gradient
        if not (decrement := float(gradient @ step)) < lowest:
            return best
        best, lowest, trial = trial, decrement, trial + step
    return trial


def with_separation(fitted: Fit, problem: Problem) -> Fit:
    """As in R, such a term keeps a huge standard error, and the other terms are right."""
    columns = problem.family.parameters(fitted.columns, problem.levels).values()
    design = problem.design[[problem.terms.index(each) for each in columns]]
    spans = np.ptp(design, axis=1)
    reach = np.sqrt(fitted.covariance.diagonal()) * np.where(spans > 0, spans, np.abs(design[:, 0]))
    separated = tuple(term for term, each in zip(fitted.terms, reach, strict=True) if each >= min(1e3, reach.max()))
    shown = listed(map(repr, separated))
    message = (
        f"Separation: the outcome is predicted perfectly in some rows, so the estimate of {shown} is "
        "infinite. What is shown for it means nothing. Merge the level with another, or take the term out."
    )
    notice = Notice(code="separation", variable=separated[-1], message=message)
    return replace(fitted, separated=separated, notices=(notice,))
