"""Bayesian linear regression: the drawn prediction plus a drawn error."""

from dataclasses import dataclass

from hermes_stats.arrays import Floats, Integers
from hermes_stats.imputing.recipients import Recipients
from hermes_stats.imputing.regression import Regression, draw_scale, regress
from hermes_stats.imputing.residuals import Errors, draw_mixture
from hermes_stats.imputing.scales import Scale
from hermes_stats.imputing.visit import Visit


@dataclass(frozen=True)
class NormalModel:
    columns: Integers
    scale: Scale
    regression: Regression
    errors: Errors

    def mean(self, recipients: Recipients) -> Floats:
        return recipients.predict(self.columns, self.regression.coefficients)

    def __call__(self, recipients: Recipients) -> Floats:
        return self.scale.inverse(self.mean(recipients) + self.errors.draw(recipients))


def fit(visit: Visit) -> NormalModel:
    scale = draw_scale(visit)
    regression = regress(visit, scale)
    errors = Errors.normal(regression.sd)
    if visit.step.spec.errors == "mixture":
        fitted = visit.state.predict(visit.rows.inside, visit.columns, regression.coefficients)
        errors = draw_mixture(scale.forward(visit.values) - fitted, visit.memory, visit.rng)
    return NormalModel(visit.columns, scale, regression, errors)
