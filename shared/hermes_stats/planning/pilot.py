"""Pilot chains, which choose the number of iterations. They are the trunks that the chains then branch off."""

from typing import NamedTuple

import numpy as np

from hermes_stats.core import Flags, Floats, Tick, in_parallel
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.imputing.plan.record import own_iterations
from hermes_stats.imputing.sampler.branching import trunk
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.planning import thresholds


class Pilot(NamedTuple):
    iterations: int
    unsettled: list[str]  # at the cap


def run_pilot(schedule: Schedule, workers: int | None, tick: Tick) -> Pilot:
    def run_to(iterations: int) -> Pilot:
        shared = iterations - (own := own_iterations(iterations))
        trunks = in_parallel(lambda index: trunk(schedule, index, shared, tick), range(1, TRUNKS + 1), workers)
        kept = max(thresholds.PILOT_WINDOW, shared // 2)
        estimates, variances = np.array([each.figures[-kept:] for each in trunks]).transpose(2, 0, 1, 3)
        moving = is_unsettled(estimates / np.sqrt(variances.mean(axis=(0, 1))), own)
        return Pilot(iterations, list(dict.fromkeys(schedule.watch.variables[j] for j in np.flatnonzero(moving))))

    for iterations in thresholds.PILOT_ITERATIONS:
        if not (pilot := run_to(iterations)).unsettled:
            break
    return pilot


def is_unsettled(figures: Floats, own: int) -> Flags:
    """`figures` is by chain, iteration and figure, in complete-data standard errors.

    A figure has not settled if it still drifts, or if chains that went on from one point for `own` iterations would
    lack too much of its variance.
    """
    between = figures.var(axis=(0, 1), ddof=1)
    correlation = (1 - (np.diff(figures, axis=1) ** 2).mean(axis=(0, 1)) / 2 / (between + 1e-12)).clip(0)
    lacks = between * correlation ** (2 * own) > thresholds.UNFORGOTTEN * (1 + between)
    times = np.linspace(-0.5, 0.5, figures.shape[1])
    drift, noise = times @ figures.mean(axis=0) / (times @ times), figures.var(axis=0, ddof=1).mean(axis=0)
    error = np.sqrt(noise / len(figures) / (times @ times))
    least = np.maximum(thresholds.DRIFT.size * np.sqrt(1 + noise), thresholds.DRIFT.standard_errors * error)
    return lacks | (np.abs(drift) > least)
