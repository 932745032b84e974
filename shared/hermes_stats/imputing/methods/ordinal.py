"""Bayesian proportional-odds regression."""

from hermes_stats.imputing.levels import Ordered
from hermes_stats.imputing.visit import Visit


def fit(visit: Visit) -> Ordered:
    return Ordered(visit)
