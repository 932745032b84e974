"""The compatible draw of a covariate (Bartlett and others 2015): by enumerating levels, or resampling candidates."""

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.imputing.compatible.auxiliary import auxiliary_factors
from hermes_stats.imputing.compatible.outcome import outcome_factors
from hermes_stats.imputing.compatible.parts import RECIPIENTS_AT_A_TIME, LogFactor, Parts
from hermes_stats.imputing.draws import Draw, Recipients, Visit, in_chunks, regress
from hermes_stats.imputing.draws.categorical import LevelModel
from hermes_stats.imputing.methods import METHODS, normal
from hermes_stats.models.compatible import CANDIDATES

# Of a logistic distribution 1.5 times as wide as a standard normal. Its tails are the heavier, and it is quick to draw.
_WIDTH = 1.5 * 3**0.5 / np.pi
# A far row must reach its place while the model is still the donors'. Left short, it steepens the fit, which holds it.
_FIRST_MOVES = 12


def fit_covariate(visit: Visit) -> Draw:
    parts = Parts.of(visit)
    completed = visit.on_completed_data()
    factors = [*outcome_factors(completed, parts), *auxiliary_factors(completed, parts)]
    model = METHODS[visit.step.spec.method].fit(completed.part("covariate", columns=parts.covariates))
    if isinstance(model, normal.NormalModel):
        return in_chunks(_resampling(visit, model, parts, factors), RECIPIENTS_AT_A_TIME)
    assert isinstance(model, LevelModel)

    def enumerate_levels(recipients: Recipients) -> Floats:
        options, weights = model.options(recipients), model.log_shares(recipients)
        size = max(2**21 // (weights.shape[1] * len(parts.changing)), 1)
        for start in range(0, len(recipients), size):
            part = slice(start, start + size)
            weights[part] += parts.weigh(factors, recipients[part], options if len(options) == 1 else options[part])
        return recipients.choose(options, weights)

    return enumerate_levels


def _resampling(visit: Visit, model: normal.NormalModel, parts: Parts, factors: list[LogFactor]) -> Draw:
    """Conditional importance resampling: with the current value among the candidates, it is exact for any number.

    Half of the proposal is the covariate model, widened. The other half is a plain regression on everything, which
    finds the target where the outcome or an auxiliary variable makes it narrow.
    """
    guide, sd = regress(visit, model.scale), model.regression.sd
    narrow, wide = _WIDTH * guide.sd, _WIDTH * sd * (1.5 if len(model.errors.sds) > 1 else 1)
    assert visit.step.rules.model is not None
    further_moves = _FIRST_MOVES * (visit.is_first and visit.step.rules.model.family.is_pinned_by_a_row)

    def move(recipients: Recipients, current: Floats, searches: bool) -> Floats:
        # Candidates are held as distances from the covariate model's mean.
        mean = model.mean(recipients)
        guided = recipients.predict(visit.columns, guide.estimate) - mean
        doubled = 2 * recipients.uniforms(CANDIDATES + 3)
        is_guided = np.floor(doubled)
        uniforms = doubled - is_guided
        logistic = np.log(uniforms / (1 - uniforms))
        errors = (is_guided * (guided[:, None] + (narrow - wide) * logistic) + wide * logistic)[:, 3:]
        here = model.scale.forward(current) - mean

        # A far-out row's target can be much narrower than either half, so such rows often search nearby instead: around
        # a centre that is itself drawn around the current value, which makes the proposal cancel.
        chance = np.where(np.abs(guided) > 1.5 * sd, 0.6, 0.05) * searches
        near = np.flatnonzero((uniforms[:, 0] < chance) & np.isfinite(here))
        widths = wide * 0.03 ** uniforms[near, 1:2]
        errors[near] = here[near, None] + widths * (logistic[near, 2:3] + logistic[near, 3:])

        errors[:, 0] = here
        options = model.scale.inverse(mean[:, None] + errors)
        options[:, 0] = current
        proposal = _logistic_density(errors - guided[:, None], narrow) + _logistic_density(errors, wide)
        proposal[near] = 1
        density = model.errors.log_density(errors / model.widths(recipients)[:, None] if model.spread else errors)
        weights = density - np.log(proposal) + parts.weigh(factors, recipients, options)
        return recipients.choose(options, weights)

    def draw(recipients: Recipients) -> Floats:
        drawn = move(recipients, recipients.current, not visit.is_first)
        for _ in range(further_moves):
            drawn = move(recipients, drawn, True)
        return drawn

    return draw


def _logistic_density(errors: Floats, width: float) -> Floats:
    return (1 / width) / (1 + np.cosh(np.minimum(np.abs(errors) * (1 / width), 80)))
