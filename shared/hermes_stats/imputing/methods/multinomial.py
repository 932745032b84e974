"""Bayesian multinomial regression."""

from hermes_stats.imputing.levels import Unordered
from hermes_stats.imputing.visit import Visit


def fit(visit: Visit) -> Unordered:
    return Unordered(visit)
