"""Why an analysis's variables cannot be drawn as if its model were the whole truth."""

from typing import NamedTuple

import numpy as np

from hermes_stats.planning import thresholds
from hermes_stats.planning.evidence.associations import Overview
from hermes_stats.planning.evidence.distributions import fit_known, has_point_masses
from hermes_stats.planning.evidence.misfit import missed_term


class Departure(NamedTuple):
    reason: str
    is_grave: bool = False  # the model is seen to be wrong, and not merely in doubt


def departure_of(overview: Overview, drawn: list[str], auxiliary: list[str], errors: str | None) -> Departure | None:
    """The first that is found. `drawn` are the imputed variables of the analysis, and `errors` those of its model."""
    rules = overview.rules
    if rules.where:
        return Departure("The analysis is of some rows only, and the others may differ", True)
    if rules.weights:
        return Departure("The rows are weighted, and those that weigh more may differ", True)
    if term := missed_term(overview):
        return Departure(f"The complete cases show {term}, which the model lacks", True)
    outcome = overview.values[rules.outcomes[0]]
    if errors == "varying" or (errors == "mixture" and np.nanmin(outcome) >= 0):
        return Departure("The outcome does not scatter as the model says", errors == "varying")
    for name in [*drawn, *auxiliary]:
        if (
            rules.dataset[name].type == "numeric"
            and name not in rules.outcomes
            and (shape := _odd_shape(name, overview))
        ):
            return Departure(f"{name!r} {shape}, which a parametric draw would misjudge")
    return None


def _odd_shape(name: str, overview: Overview) -> str | None:
    """A covariate is judged given the others, and an auxiliary variable given the outcome too, as each is modelled."""
    rules, features, values = overview.rules, overview.features, overview.values[name]
    observed, is_covariate = values[~np.isnan(values)], name in rules.analysis_variables
    if len(observed) < thresholds.FLEXIBLE_ROWS or len(rules.dataset[name].censored):
        return None
    if has_point_masses(observed):
        return "has few values, or a pile at one" if is_covariate else None
    moving = features.depending_on(name)
    others = [j for j in [*features.terms, *([] if is_covariate else features.response)] if j not in moving]
    predictors = overview.matrix[others]
    squares = predictors[[not features.all[j].indicator for j in others]] ** 2 if is_covariate else predictors[:0]
    fit = fit_known(values, np.vstack([predictors, squares - 1]), predictors[:, :0], observed)
    scale = fit.best_scale() if observed.min() >= 0 and is_covariate else None
    if fit.has_varying_spread(scale):
        return "has a spread that varies"
    # Errors that are odd on both sides of zero have a mixture that suits them.
    is_odd = (observed.min() >= 0 or not is_covariate) and not fit.residuals(scale).is_normal
    return "is far from normal" if is_odd else None
