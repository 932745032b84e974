"""A category's flexible model: logistic, multinomial or proportional odds, on the flexible terms."""

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.imputing.design.prior import IMPUTATION_SD
from hermes_stats.imputing.draws import Recipients, Visit
from hermes_stats.imputing.draws.categorical import LevelModel, ordinal_log_shares
from hermes_stats.imputing.flexible.basis import Basis
from hermes_stats.imputing.flexible.numbers import tabulated
from hermes_stats.imputing.flexible.shrinkage import Shrinkage
from hermes_stats.models.categorical import Multinomial, Ordinal
from hermes_stats.models.likelihoods import Likelihood, Logistic

# In log odds. A level that a few events happen to lack must stay possible in them, and the tilt makes up for the bias.
_TARGETED_SD = 1.0


class LevelsModel(LevelModel):
    def __init__(self, visit: Visit) -> None:
        levels, codes, counts = visit.of_values(tabulated)
        count, self._levels = len(levels), levels
        self._is_ordered = count > 2 and visit.step.column.type == "ordered"
        self._ranks = np.arange(count) if self._is_ordered else np.argsort(np.argsort(-counts, kind="stable"))
        codes, counts = self._ranks[codes], counts[np.argsort(self._ranks)]
        responses = codes[None] if self._is_ordered else codes == np.arange(1, count)[:, None]
        self._basis = basis = Basis.of(visit, responses * 1.0)
        matrix = basis.matrix(visit.state, visit.rows.inside)
        sd = _TARGETED_SD if visit.step.spec.targeted else IMPUTATION_SD
        likelihood: Likelihood
        if self._is_ordered:
            groups, free = np.append(np.zeros(count - 2, int), basis.groups), slice(count - 1)
            fixed = np.append(np.full(count - 2, 1e-4), basis.precisions(2 * (len(codes) - counts.max()), sd))
            below = np.cumsum(counts)[:-1]
            likelihood, intercepts = Ordinal(matrix[1:], codes, count), np.log(below / (len(codes) - below))
        else:
            groups, free = np.tile(basis.groups, count - 1), slice(None, None, len(matrix))
            fixed = np.concatenate([basis.precisions(2 * each, sd) for each in counts[1:]])
            likelihood = Logistic(matrix, codes) if count == 2 else Multinomial(matrix, codes, count)
            intercepts = np.log(counts[1:] / counts[0])
        if "fit" not in visit.memory:
            visit.memory["fit"] = Shrinkage(groups, basis.kinds, fixed)
        start = np.zeros(len(groups))
        start[free] = intercepts
        posterior = visit.memory["fit"].fit(likelihood, start, tune=visit.is_tuning)
        self.mode, self.parameters = posterior.mode, posterior.draw(visit.rng)

    def log_shares(self, recipients: Recipients) -> Floats:
        matrix, others = self._basis.matrix(recipients.state, recipients.rows), len(self._levels) - 1
        parameters = self.parameters.astype(np.float32)
        if self._is_ordered:
            return ordinal_log_shares(parameters[:others], parameters[others:] @ matrix[1:])
        return np.vstack([np.zeros(len(recipients), np.float32), parameters.reshape(others, -1) @ matrix])[
            self._ranks
        ].T

    def options(self, recipients: Recipients) -> Floats:
        return self._levels[None]
