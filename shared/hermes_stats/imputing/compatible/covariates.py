"""The compatible draw of a covariate: by enumerating its levels, or by resampling among candidates."""

from dataclasses import replace

import numpy as np

from hermes_stats.arrays import Floats
from hermes_stats.imputing.compatible.auxiliary import auxiliary_factors
from hermes_stats.imputing.compatible.outcome import outcome_factor
from hermes_stats.imputing.compatible.parts import CANDIDATES, LogFactor, Parts, in_chunks
from hermes_stats.imputing.levels import LevelModel
from hermes_stats.imputing.methods import METHODS, normal
from hermes_stats.imputing.recipients import Recipients
from hermes_stats.imputing.regression import regress
from hermes_stats.imputing.visit import Draw, Visit

_WIDER = 1.5
_FAR_WIDER = 4.0
_FLOOR = np.float32(1e-35)


def fit_covariate(visit: Visit) -> Draw:
    parts = Parts.of(visit)
    completed = replace(visit, rows=visit.on_completed_data())
    factors = [outcome_factor(completed, parts), *auxiliary_factors(completed, parts)]
    model = METHODS[visit.step.spec.method].fit(completed.part("covariate", columns=parts.covariates))
    if isinstance(model, normal.NormalModel):
        return in_chunks(_resampling(visit, model, parts, factors), CANDIDATES)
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
    sds = [_WIDER * guide.sd, _WIDER * sd, *([_FAR_WIDER * sd] if len(model.errors.sds) > 1 else [])]
    shares = [0.5, 0.5] if len(sds) == 2 else [0.45, 0.45, 0.1]

    def draw(recipients: Recipients) -> Floats:
        # Candidates are held as distances from the covariate model's mean.
        mean = model.mean(recipients)[:, None]
        guided = recipients.predict(visit.columns, guide.estimate)[:, None] - mean
        normals, part = recipients.normals(CANDIDATES), recipients.uniforms(CANDIDATES)
        is_guided = part < shares[0]
        errors = is_guided * (guided + (sds[0] - sds[1]) * normals) + sds[1] * normals
        if len(sds) == 3:
            errors += (part > 1 - shares[2]) * normals * (sds[2] - sds[1])
        current = recipients.current
        errors[:, 0] = model.scale.forward(current) - mean[:, 0]
        options = model.scale.inverse(mean + errors)
        options[:, 0] = current
        proposal = shares[0] / sds[0] * np.exp((errors - guided) ** 2 * (-0.5 / sds[0] ** 2)) + _FLOOR
        for share, spread in zip(shares[1:], sds[1:], strict=True):
            proposal += share / spread * np.exp(errors**2 * (-0.5 / spread**2))
        weights = model.errors.log_density(errors) - np.log(proposal) + parts.weigh(factors, recipients, options)
        return recipients.choose(options, weights)

    return draw
