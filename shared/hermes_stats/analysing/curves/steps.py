"""The hazards at each event time, from which every curve is made, and the variance of any function of them."""

from functools import cached_property

import numpy as np

from hermes_stats.core import Flags, Floats, Integers


class Steps:
    def __init__(self, response: tuple[Floats, ...], weights: Floats | None = None, at: Floats | None = None) -> None:
        """`weights` may be 0, for the rows of other groups. `at` are the times, by default those of its own events."""
        self._exits, self._entries = response[0], response[2] if len(response) > 2 else None
        self._causes = np.array([response[1], response[4] if len(response) > 4 else 0 * response[1]])
        self.weights = np.ones(len(self._exits)) if weights is None else weights
        self.times = np.unique(self._exits[self._causes.any(axis=0) & (self.weights > 0)]) if at is None else at
        # A row is at risk at the steps from its first up to, but not including, its last.
        self._last = np.searchsorted(self.times, self._exits, "right")
        self._first = 0 * self._last if self._entries is None else np.searchsorted(self.times, self._entries, "right")
        self.at_risk = self._among_those_at_risk(self.weights)
        self.deaths = np.array([self._by_step(self._last, each * self.weights) for each in self._causes])  # by cause
        self.hazards = np.divide(self.deaths, self.at_risk, out=0 * self.deaths, where=self.deaths > 0)
        left = 1 - self.hazards.sum(axis=0)
        self.survival = np.append(1, np.cumprod(left * (left > 1e-12)))  # before each step, and after all
        self.end = float(self._exits[self.weights > 0].max(initial=-np.inf))

    def _by_step(self, places: Integers, by_row: Floats) -> Floats:
        return np.bincount(places, by_row, len(self.times) + 1)[1:].astype(float)

    def _among_those_at_risk(self, by_row: Floats) -> Floats:
        return (self._by_step(self._last, by_row) - self._by_step(self._first, by_row))[::-1].cumsum()[::-1]

    def rows_at(self, time: float) -> Flags:
        """Those at risk then."""
        return (self.weights > 0) & (self._exits >= time) & (True if self._entries is None else self._entries < time)

    def events_by(self, time: float) -> int:
        return int(self._causes[0] @ ((self._exits <= time) & (self.weights > 0)))

    def passed(self, time: float) -> int:
        return int(np.searchsorted(self.times, time, "right"))

    def knows(self, time: float) -> bool:
        """Past the last follow-up a curve is unknown, unless no one is left."""
        return time <= self.end or self.survival[-1] == 0

    @cached_property
    def incidence(self) -> Floats:
        """Of the first cause (Aalen and Johansen 1978), before each step and after all."""
        return np.append(0, np.cumsum(self.survival[:-1] * self.hazards[0]))

    @cached_property
    def per_survivor(self) -> Floats:
        """How far a step's hazard lowers the logarithm of all later survival."""
        left = 1 - self.hazards.sum(axis=0)
        return np.divide(1, left, out=0 * left, where=left > 1e-12)

    def variances(self, slopes: Floats) -> Floats:
        """Each step's part in Greenwood's variance of a function that has these slopes in the hazards."""
        means = (slopes * self.hazards).sum(axis=0)
        return ((slopes**2 * self.hazards).sum(axis=0) - means**2).clip(0) / self.at_risk

    def influence(self, slopes: Floats) -> Floats:
        """How far each row moves such a function."""
        each = np.pad(np.divide(slopes, self.at_risk, out=0 * slopes, where=self.at_risk > 0), ((0, 0), (1, 0)))
        met = np.append(0, (each[:, 1:] * self.hazards).sum(axis=0).cumsum())
        return self.weights * ((self._causes * each[:, self._last]).sum(axis=0) - met[self._last] + met[self._first])
