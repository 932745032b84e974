"""The columns of the design matrix, sorted by their part in one variable's compatible draw."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.formula import Name
from hermes_stats.imputing.design.features import with_intercept
from hermes_stats.imputing.draws import Recipients, Visit
from hermes_stats.models.compatible import CANDIDATES

RECIPIENTS_AT_A_TIME = 2**16 // CANDIDATES  # so that their candidates stay in cache

# A factor of the target density. From the recipients and each candidate's changing columns, it gives log weights.
LogFactor = Callable[[Recipients, Floats], Floats]


@dataclass(frozen=True)
class Parts:
    changing: Integers  # the variable itself, and the terms of the model that it enters
    covariates: Integers  # the intercept and the other covariates
    fixed: Integers  # those, the outcome and the model's other terms
    auxiliary: Integers

    @classmethod
    def of(cls, visit: Visit) -> "Parts":
        if "parts" not in visit.memory:
            visit.memory["parts"] = cls._sort(visit)
        return visit.memory["parts"]

    @classmethod
    def _sort(cls, visit: Visit) -> "Parts":
        features, rules, name = visit.state.features, visit.step.rules, visit.step.name
        in_model = [*features.terms, *features.offsets, *features.response]
        moving = features.depending_on(name)
        changing = list(dict.fromkeys([*features.working[name], *(j for j in in_model if j in moving)]))
        analysed = [each for each in visit.predictors if each in rules.analysis_variables]
        if name in rules.time_inputs and rules.model and rules.model.outcome[0] != Name(name):
            # It is the time that is drawn. Its other inputs, such as the day of entry, are evidence on it.
            changing = [j for j in changing if j in in_model]
            analysed = [each for each in analysed if each not in rules.time_inputs]
        covariates = features.predicting([each for each in analysed if each not in rules.outcomes], working=True)
        others = [j for j in in_model if j not in moving]
        # Terms such as z^2 help too, where no gap in them could feed back.
        complete = [each for each in analysed if each not in rules.outcomes and not len(rules.dataset[each].missing)]
        covariates += [*features.of_model(complete), *features.further.get(name, ())]
        blanks = [j for each in analysed for j in features.flags[each]]
        auxiliary = [
            j
            for each in visit.predictors
            if each not in analysed
            for j in features.working[each] + features.flags[each]
        ]
        return cls(
            np.array(changing, dtype=np.int64),
            with_intercept(covariates),
            with_intercept(covariates, others, blanks),
            np.array([*auxiliary, *features.reduced.get(name, ())], dtype=np.int64),
        )

    def weigh(self, factors: list[LogFactor], recipients: Recipients, options: Floats) -> Floats:
        """The factors' log weights for each option; NaN for an option that the model's terms cannot take."""
        state, trial = recipients.state, recipients.state.trial(recipients.step.name, recipients.rows, options)
        changing = np.empty((len(self.changing), len(recipients), options.shape[1]), np.float32)
        for column, j in zip(changing, self.changing, strict=True):
            column[:] = (state.features.all[j].compute(trial) - state.centre[j]) * (1 / state.spread[j])
        if np.isnan(changing.sum()):
            # A term with no value for any option is idle in that row, and stands at its mean there.
            changing[np.isnan(changing).all(axis=2)] = 0
        return sum((factor(recipients, changing) for factor in factors), np.zeros((1, 1), np.float32))


def combination(coefficients: Floats, changing: Floats) -> Floats:
    return (coefficients.astype(np.float32) @ changing.reshape(len(changing), -1)).reshape(changing.shape[1:])
