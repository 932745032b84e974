"""Mixed models as lme4 fits them (Bates and others 2015): linear by REML, and others by Laplace's approximation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from hermes_stats.core import Floats, Notice
from hermes_stats.models.basis import basis_of
from hermes_stats.models.clustered.components import Component, of_effects, with_errors
from hermes_stats.models.clustered.effects import Block, Effects, Elimination
from hermes_stats.models.clustered.search import changes, covariance_root, minimise, satterthwaite
from hermes_stats.models.fit import fit
from hermes_stats.models.likelihoods import Generalised
from hermes_stats.models.linear_algebra import exact_cholesky, solve
from hermes_stats.models.problem import Fit, FitError, Problem

_BOUNDARY = 1e-4  # of a Cholesky factor's diagonal, as in lme4
_FEW_CLUSTERS = 5
_MOST_MODE_STEPS = 200


def fit_mixed(problem: Problem, blocks: Sequence[Block]) -> Fit:
    problem, plain = independent_fit(problem)
    effects = Effects(blocks)
    with np.errstate(all="ignore"):
        fitted, parameters = (_reml if problem.family.is_least_squares else _laplace)(problem, plain, effects)
    return replace(fitted, notices=(*plain.notices, *_remarks(effects, parameters)))


def independent_fit(problem: Problem) -> tuple[Problem, Fit]:
    """The fit that takes all rows as strangers, which every search starts from, and the problem of its terms."""
    plain = fit(problem)
    if grave := [each for each in plain.notices if each.code in ("separation", "exact_fit")]:
        raise FitError(grave[0].message)
    if not plain.terms:
        raise FitError("Every term is constant in the rows analysed, so there is nothing to estimate.")
    return problem.with_terms(plain.terms), plain


def whitened(problem: Problem, plain: Fit) -> tuple[Floats, Floats]:
    """Terms whose coefficients the plain fit gives errors of 1, and what turns those into the problem's own."""
    basis = basis_of(problem.design, intercept=problem.intercept, centre=problem.intercept)
    likelihood = problem.family.likelihood(replace(problem, offset=plain.predictor(problem)), plain.dispersion)
    likelihood.matrix = basis.design
    turn = np.linalg.inv(np.linalg.cholesky(likelihood.at(np.zeros(len(basis.kept))).information()))
    return turn @ basis.design, basis.to_original @ turn.T


def _snapped(effects: Effects, parameters: Floats) -> Floats:
    return np.where(effects.on_diagonal & (np.abs(parameters) < _BOUNDARY), 0.0, parameters)


def _reml(problem: Problem, plain: Fit, effects: Effects) -> tuple[Fit, Floats]:
    """The coefficients and the residual variance are profiled out."""
    inner = effects.blocks[0].clusters
    if problem.rows <= len(inner) * sum(len(each.terms) for each in effects.blocks if len(each.clusters) == len(inner)):
        raise FitError(
            f"The {problem.rows} rows analysed are no more than the random effects by {inner.name!r}, which cannot "
            "then be told from the residuals. Take a random slope out, or the whole term."
        )
    design, to_original = whitened(problem, plain)
    matrix = np.vstack([design, problem.response[0] - plain.predictor(problem)]).T.copy()
    gram, df = matrix.T @ matrix, plain.df

    def profile(parameters: Floats) -> tuple[float, Floats]:
        elimination = Elimination(effects.columns(parameters))
        if (factor := exact_cholesky(gram - elimination.gram(matrix))) is None:
            return np.inf, np.full(gram.shape, np.nan)
        logs = 2 * np.log(factor.diagonal())
        return elimination.log_determinant + logs[:-1].sum() + df * logs[-1], factor

    def covariance_and_variance(parameters: Floats) -> Floats:
        factor = profile(parameters)[1]
        both = np.zeros(gram.shape)
        both[:-1, :-1], both[-1, -1] = to_original @ solve(factor[:-1, :-1], to_original.T), 1
        return both * factor[-1, -1] ** 2 / df

    parameters, hessian = minimise(lambda each: (profile(each)[0], each[:0]), effects.on_diagonal * 0.7)
    _, factor = profile(parameters := _snapped(effects, parameters))
    root, both = covariance_root(hessian), covariance_and_variance(parameters)
    # Given the parameters, the residual variance is a chi-square of its own.
    moved = np.concatenate([changes(covariance_and_variance, parameters, root), [both * np.sqrt(2 / df)]])
    with_variance = np.column_stack([np.vstack([root, np.zeros(len(parameters))]), moved[:, -1, -1] / both[-1, -1]])

    def components(at: Floats) -> Iterator[Component]:
        yield "SD of residuals", "log", (sd := np.exp(at[-1] / 2))
        yield from of_effects(effects, at[:-1], sd, 1.0)

    clusters_df = min(len(effects.blocks[-1].clusters) - 1, df)
    return (
        Fit(
            terms=plain.terms,
            estimates=plain.estimates + to_original @ np.linalg.solve(factor[:-1, :-1].T, factor[-1, :-1]),
            covariance=both[:-1, :-1],
            log_likelihood=np.nan,
            df=clusters_df,
            statistics=with_errors(components, np.append(parameters, np.log(both[-1, -1])), with_variance),
            residual_squares=both[-1, -1] * (1 + parameters @ parameters) * df,  # for a patient of a new cluster
            freedom=satterthwaite(both[:-1, :-1], moved[:, :-1, :-1]),
        ),
        parameters,
    )


class _Laplace:
    """The deviance in the coefficients and the effects' parameters, with its gradient in the coefficients."""

    def __init__(self, likelihood: Generalised, design: Floats, offset: Floats, effects: Effects) -> None:
        self._by_row, self._design, self._offset, self._effects = likelihood.by_row, design, offset, effects
        self._modes = np.zeros(len(offset))  # each row's random part, from which the next search starts

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        count, modes = len(self._design), self._modes
        fixed, columns = parameters[:count] @ self._design + self._offset, self._effects.columns(parameters[count:])
        for _ in range(_MOST_MODE_STEPS):
            each, slopes, curvatures, _ = self._by_row(fixed + modes)
            elimination = Elimination(columns, weights := curvatures())
            step = elimination.times(weights * modes + slopes) - modes
            if not (farthest := np.abs(step).max()) > 1e-10:
                break
            modes = modes + step.clip(-1, 1)  # a longer step could overshoot
        if not farthest < 1e-6:
            return np.inf, np.full(count, np.nan)
        self._modes = modes
        above, below = (self._by_row(fixed + modes + side)[2]() for side in (1e-4, -1e-4))
        pull = elimination.diagonal() * (above - below) / 2e-4  # of the determinant, through the weights
        gradient = self._design @ (pull - weights * elimination.times(pull) - 2 * slopes)
        return float(modes @ slopes - 2 * each.sum() + elimination.log_determinant), gradient


def _laplace(problem: Problem, plain: Fit, effects: Effects) -> tuple[Fit, Floats]:
    likelihood, count = problem.family.likelihood(problem, 0.0), len(plain.terms)
    assert isinstance(likelihood, Generalised)
    if effects.blocks[-1].clusters.sizes.max() == 1 and problem.family.latent_variance:
        raise FitError(f"Each {effects.blocks[-1].clusters.name!r} has one row, so it has no effect. Take it out.")
    # The search scales its steps to parameters of 0.1 or more, so a standard error is made as large.
    design, to_original = (10 * each for each in whitened(problem, plain))
    deviance = _Laplace(likelihood, design, plain.predictor(problem), effects)
    found, hessian = minimise(deviance, np.append(np.zeros(count), effects.on_diagonal * 0.7))
    root, parameters = covariance_root(hessian), _snapped(effects, found[count:])
    moved = root[:, :count] @ to_original.T
    if np.linalg.matrix_rank(root[:, :count]) < count:
        raise FitError("The clusters alone predict the outcome, so an estimate is infinite. Use the analysis gee.")
    variance = problem.family.latent_variance
    return Fit(
        terms=plain.terms,
        estimates=plain.estimates + to_original @ found[:count],
        covariance=moved.T @ moved,
        log_likelihood=np.nan,
        df=min(len(effects.blocks[-1].clusters) - 1, plain.df),
        statistics=with_errors(lambda at: of_effects(effects, at, 1.0, variance), parameters, root[:, count:]),
        freedom=_between_within(problem, effects, plain.df),
    ), parameters


def _between_within(problem: Problem, effects: Effects, df: float) -> Callable[[Floats], float]:
    """A term that a block's effects could mimic is learnt from its clusters, and has only their degrees of freedom."""
    centred = problem.design - problem.design.mean(axis=1, keepdims=True) * problem.intercept
    centred[: problem.intercept] = 1
    by_term = np.full(len(centred), df)
    for block, design in zip(effects.blocks, effects.designs, strict=True):
        elimination = Elimination([(block.clusters, 1e3 * column) for column in design])
        mimicked = elimination.gram(centred.T.copy()).diagonal() > 0.999 * (centred**2).sum(axis=1)
        left = max(len(block.clusters) - ceil(mimicked.sum() / len(design)), 1)
        by_term[mimicked] = np.minimum(by_term[mimicked], left)
    return lambda weights: float(by_term[weights != 0].min())


def _remarks(effects: Effects, parameters: Floats) -> Iterator[Notice]:
    for block, factor in zip(effects.blocks, effects.factors(parameters), strict=True):
        name = block.clusters.name
        if not factor.diagonal().all():
            message = (
                f"The fit lies on the boundary: a variance of the effects by {name!r} is 0, or a correlation is 1 or "
                "-1. The coefficients hold, but the data cannot show all of these effects."
            )
            yield Notice(code="boundary_fit", variable=name, message=message)
        if len(block.clusters) < _FEW_CLUSTERS:
            message = f"With fewer than {_FEW_CLUSTERS} clusters by {name!r}, their variance is hardly known."
            yield Notice(code="few_clusters", variable=name, message=message)
