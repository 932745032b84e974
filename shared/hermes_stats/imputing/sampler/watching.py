"""What the analyst will get from a chain's completed data, cheaply, from its running Gram matrix."""

from typing import NamedTuple

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.imputing.design.features import Features
from hermes_stats.imputing.design.state import State
from hermes_stats.imputing.plan import Rules


class Figures(NamedTuple):
    estimates: Floats
    variances: Floats  # theirs, were the data complete


class Watch:
    """The mean and the spread of each analysed column that has gaps, and the least-squares slopes of the model.

    With no model, any column may be analysed, and its correlations stand in for the slopes.
    """

    def __init__(self, rules: Rules, features: Features, imputed: list[str]) -> None:
        analysed = rules.inputs([*rules.analysis_variables, *rules.picking]) if rules.model else ()
        # With no gap in the model, the imputations can only be meant for another analysis.
        names = [name for name in imputed if name in analysed]
        self._correlated, names = [] if names else imputed, names or imputed
        owners = {j: name for name in names for j in features.depending_on(name)}
        self._columns = np.array(list(owners), np.int64)
        self._terms, self._responses = features.free_columns, [] if self._correlated else features.response
        slopes = [owners.get(j, names[-1]) for j in features.terms for _ in self._responses]
        self.variables = [*owners.values(), *owners.values(), *slopes, *self._correlated]  # of each figure

    def __call__(self, state: State) -> Figures:
        gram, rows, columns = state.gram / state.rows, state.rows, self._columns
        # Each chain has its own centres and spreads.
        means, spreads = gram[0, columns], (gram[columns, columns] - gram[0, columns] ** 2).clip(1e-12)
        unit = state.spread[columns]
        estimates = [state.centre[columns] + unit * means, np.log(spreads * unit**2)]
        variances = [spreads * unit**2, np.full(len(columns), 2.0)]
        if self._responses:
            terms, responses = self._terms, self._responses
            inverse = np.linalg.inv(gram[terms[:, None], terms] + 1e-8 * np.eye(len(terms)))
            slopes = inverse @ (cross := gram[terms[:, None], responses])
            left = (gram[responses, responses] - (slopes * cross).sum(axis=0)).clip(1e-12)
            units = state.spread[responses] / state.spread[terms[1:], None]
            estimates.append((slopes[1:] * units).ravel())
            variances.append((inverse.diagonal()[1:, None] * left * units**2).ravel())
        estimates.append(np.array([state.association(name) for name in self._correlated]))
        variances.append(np.ones(len(self._correlated)))
        return Figures(np.concatenate(estimates), np.concatenate(variances) / rows)
