"""Data augmentation (Tanner and Wong 1987) under a multivariate normal model, started from EM (Schafer 1997).

The incomplete variables are jointly normal given the complete ones, which may be of any type.
"""

from collections.abc import Sequence

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.design.features import with_intercept
from hermes_stats.imputing.design.prior import prior_precision
from hermes_stats.imputing.design.state import State
from hermes_stats.imputing.draws import Draw, Recipients, Step, Visit
from hermes_stats.models.em import Incomplete, Moments, conditional_covariances, conditional_means, gap_groups
from hermes_stats.models.linear_algebra import cholesky, draw_precision_root, solve, spread_as_inverse, whiten

_MOST_EM_STEPS, _EM_TOLERANCE = 200, 1e-4  # in standard deviations
_RIDGE = 0.01  # rows' worth of independence, which keeps a collinear table's covariance invertible


class JointNormal:
    """One chain's parameters. A sweep over the variables is one imputation step: each is drawn given what was observed
    and those before it, with those after it integrated out."""

    def __init__(self, state: State, steps: Sequence[Step], *, is_started: bool = False) -> None:
        features, self._state, self._names = state.features, state, [step.name for step in steps]
        complete = [name for name in steps[0].spec.predictors or () if name not in self._names]
        transformed = [j for name in complete for j in features.working[name]]
        self._given = with_intercept(features.predicting(complete), transformed, features.of_model(complete))
        self._own = np.array([features.working[name][0] for name in self._names])
        self._is_missing = np.column_stack([np.isnan(step.column.values) for step in steps])
        prior = 1e-3 * prior_precision(state, self._given, state.rows)
        self._factor = cholesky(state.gram[np.ix_(self._given, self._given)] + prior)
        self.slopes: Floats = np.zeros((len(self._given), len(steps)))
        self.precision: Floats = np.eye(len(steps))
        self._is_started, self._is_current = is_started, False

    def next_iteration(self) -> None:
        self._is_current = False

    def fit(self, visit: Visit) -> Draw:
        if not self._is_started:
            self.maximise()
        elif not self._is_current:
            self._draw_parameters(visit.rng)
        self._is_started = self._is_current = True
        at = self._names.index(visit.step.name)
        scale = visit.step.scale.standardising(self._state.centre[self._own[at]], self._state.spread[self._own[at]])

        def draw(recipients: Recipients) -> Floats:
            fitted, residuals = self._residuals(recipients.rows)
            unknown, normals = self._is_missing[recipients.rows], recipients.normals()
            unknown[:, :at] = False
            pulls = np.where(unknown, 0, residuals) @ self.precision
            for rows, places in gap_groups(unknown):
                covariances = conditional_covariances(self.precision, places)
                means = conditional_means(covariances, pulls[rows[:, None], places])
                fitted[rows, at] += means[:, 0] + np.sqrt(covariances[:, 0, 0]) * normals[rows]
            return scale.inverse(fitted[:, at])

        return draw

    def maximise(self) -> None:
        """EM. The starting values in the missing cells play no part."""
        state, rows = self._state, np.flatnonzero(self._is_missing.any(axis=1))
        given, held = state.matrix(rows, self._given), state.matrix(rows, self._own)
        other_cross = state.gram[np.ix_(self._given, self._own)] - given @ held.T
        other_squares = state.gram[np.ix_(self._own, self._own)] - held @ held.T

        def regress(completed: Floats, unexplained: Floats) -> Moments:
            cross, squares = other_cross + given @ completed, other_squares + completed.T @ completed + unexplained
            return Moments(solve(self._factor, cross), self._residual_squares(cross, squares) / state.rows)

        incomplete = Incomplete(np.where(self._is_missing[rows].T, np.nan, held))
        found = incomplete.maximum_likelihood(_EM_TOLERANCE, _MOST_EM_STEPS, given.T, regress)
        self.slopes, self.precision = found.mean, np.linalg.inv(found.covariance)

    def _draw_parameters(self, rng: np.random.Generator) -> None:
        """The posterior step, given the completed data."""
        gram, count = self._state.gram, len(self._own)
        cross = gram[np.ix_(self._given, self._own)]
        squares = self._residual_squares(cross, gram[np.ix_(self._own, self._own)])
        root = draw_precision_root(squares, max(self._state.rows - len(self._given), count + 1), rng)
        noise = np.linalg.solve(root.T, rng.standard_normal((count, len(self._given)))).T
        self.slopes = spread_as_inverse(self._factor, whiten(self._factor, cross) + noise)
        self.precision = root @ root.T

    def _residual_squares(self, cross: Floats, squares: Floats) -> Floats:
        explained = whiten(self._factor, cross)
        left = squares - explained.T @ explained
        return left + np.diag(_RIDGE * np.abs(left.diagonal()) / self._state.rows + 1e-9)

    def _residuals(self, rows: Integers) -> tuple[Floats, Floats]:
        """The fitted values and the residuals, one row a patient."""
        fitted = self._state.matrix(rows, self._given).T @ self.slopes
        return fitted, self._state.matrix(rows, self._own).T - fitted
