"""Normal priors whose variances are learnt from the data, by the update of Schall (1991)."""

import numpy as np
from scipy.linalg import lapack

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.flexible.basis import BEND, MAIN, PRODUCT
from hermes_stats.models.likelihoods import Likelihood
from hermes_stats.models.linear_algebra import cholesky, solve
from hermes_stats.models.newton import Maximum, maximise

_FIRST_VARIANCE = 0.02
_LEAST_SHARE = 0.05  # of a term's sampling variance: so much is left to every group, so that none is shut out for good
_FIRST_UPDATES, _LATER_UPDATES = 3, 1


class Shrinkage:
    """One regression's prior, and where its last fit ended. The groups of one kind lean toward a common variance."""

    def __init__(self, groups: Integers, kinds: Integers, fixed: Floats) -> None:
        """`fixed` is the part of each term's precision that is not learnt. A main effect has no other."""
        self._groups, self._kinds, self._fixed = groups, kinds, fixed
        self._variances = np.where(kinds == MAIN, np.inf, _FIRST_VARIANCE)
        self.last: Maximum | None = None
        self.freedom = 0.0  # the effective number of terms

    def fit_normal(self, information: Floats, pull: Floats, *, tune: bool) -> Maximum:
        """Where the log-likelihood is pull . b - b . information . b / 2."""
        for _ in range(tune * _LATER_UPDATES if self.last else _FIRST_UPDATES):
            self._update(self._posterior(information, pull), information)
        self.last = self._posterior(information, pull)
        return self.last

    def fit(self, likelihood: Likelihood, start: Floats, *, tune: bool) -> Maximum:
        prior = np.diag(self._precisions())
        found = maximise(likelihood, start, prior, self.last)
        curvature = found.factor @ found.factor.T
        return self.fit_normal(curvature - prior, curvature @ found.mode, tune=tune)

    def _precisions(self) -> Floats:
        return self._fixed + 1 / self._variances[self._groups]

    def _posterior(self, information: Floats, pull: Floats) -> Maximum:
        factor = cholesky(information + np.diag(self._precisions()), 1e-7)
        return Maximum(solve(factor, pull), factor, 0.0)

    def _update(self, posterior: Maximum, information: Floats) -> None:
        """A group's variance is its sum of squares over its effective degrees of freedom."""
        unresolved = (lapack.dtrtri(posterior.factor, lower=True)[0] ** 2).sum(axis=0) * self._precisions()
        freedom = np.bincount(self._groups, 1 - unresolved).clip(0)
        self.freedom = float(freedom.sum())
        squares = np.bincount(self._groups, posterior.mode**2)
        least = _LEAST_SHARE / max(float(information.diagonal().mean()), 1.0)
        self._variances = self._variances.copy()  # a chain's branches share the old ones
        for kind in (BEND, PRODUCT):
            if (alike := self._kinds == kind).any():
                common = max(1 / np.mean(1 / self._variances[alike]), least)
                self._variances[alike] = (squares[alike] + common) / (freedom[alike] + 1)
