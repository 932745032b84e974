"""The compatible draw of an outcome that no direct method suits: a count, or a follow-up time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.formula import Name
from hermes_stats.imputing.compatible.auxiliary import auxiliary_factors
from hermes_stats.imputing.compatible.outcome import AnalysisData
from hermes_stats.imputing.compatible.parts import RECIPIENTS_AT_A_TIME, Parts
from hermes_stats.imputing.draws import Draw, Recipients, Visit, in_chunks
from hermes_stats.imputing.draws.roots import secant
from hermes_stats.models.compatible import Proposal

_FARTHEST = 20  # times the highest observed count. Beyond that, a model that learns from its own draws is running away


def fit_response(visit: Visit) -> Draw:
    parts, completed = Parts.of(visit), visit.on_completed_data()
    data, factors = AnalysisData(completed), auxiliary_factors(completed, parts)
    propose, model = data.family.proposal(data), visit.step.rules.model
    is_itself = model is not None and model.outcome[0] == Name(visit.step.name)

    def draw(recipients: Recipients) -> Floats:
        options, weights = propose(recipients) if is_itself else _through_outcome(propose, data, recipients)
        if is_itself:
            weights[options > _FARTHEST * (visit.step.levels[-1] + 1)] = -np.inf
        if visit.is_first:
            weights[:, 0] = -np.inf  # a random start is no draw from the model
        return recipients.choose(options, weights + parts.weigh(factors, recipients, options))

    return in_chunks(draw, RECIPIENTS_AT_A_TIME)


@dataclass(frozen=True)
class _Outcomes:
    rows: Integers
    current: Floats
    uniforms: Callable[[int], Floats]


def _through_outcome(propose: Proposal, data: AnalysisData, recipients: Recipients) -> tuple[Floats, Floats]:
    """For an input of the outcome, such as the last day of follow-up: the values that give the proposed outcomes."""
    step, rows, model = recipients.step, recipients.rows, recipients.step.rules.model
    assert model is not None
    wanted, weights = propose(_Outcomes(rows, data.response(rows)[0], recipients.uniforms))

    def gap(values: Floats) -> Floats:
        return model.response(recipients.state.trial(step.name, rows, values, afresh=True))[0] - wanted

    start = np.broadcast_to(recipients.current[:, None], wanted.shape)
    return secant(gap, start, float(np.ptp(step.observed)) or 1.0), weights
