"""Cox's partial likelihood with Efron's ties, and the baseline hazard that goes with it."""

from dataclasses import dataclass

import numpy as np

from hermes_stats.arrays import Floats, Integers
from hermes_stats.imputing.likelihoods import OnMatrix


@dataclass(frozen=True)
class Hazard:
    """A drawn Cox model. The arrays have an entry for each distinct time, and one for all that come later."""

    coefficients: Floats
    times: Floats
    before: Floats  # the cumulative baseline hazard just before the time,
    at_event: Floats  # for an event at the time, which meets only part of the ties,
    through: Floats  # and for a row that outlasts it
    at_risk: Floats

    def place(self, times: Floats) -> Integers:
        return np.searchsorted(self.times, times)

    def exposure(self, times: Floats, events: Floats) -> Floats:
        at = self.place(times)
        is_known = self.times[np.minimum(at, len(self.times) - 1)] == times
        return np.where(is_known, np.where(events == 1, self.at_event[at], self.through[at]), self.before[at])


class Cox(OnMatrix):
    """The cases must be in order of time."""

    def __init__(self, matrix: Floats, time: Floats, event: Floats, offset: Floats | float) -> None:
        super().__init__(matrix)
        is_new = np.concatenate([[True], time[1:] != time[:-1]])
        self._starts, self._group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        self._times, self._event, self._offset = time[self._starts], event, offset
        self._of_event = self._group[event == 1]
        tied = np.bincount(self._of_event, minlength=len(self._starts))
        self._gone = (np.arange(len(self._of_event)) - (np.cumsum(tied) - tied)[self._of_event]) / tied[self._of_event]

    def _at_risk(self, values: Floats) -> Floats:
        return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1][..., self._starts]

    def _for_each_event(self, values: Floats) -> Floats:
        """The sum over those at risk, less the share of the tied events that Efron counts as gone."""
        total = self._at_risk(values)[..., self._of_event]
        if self._gone.any():
            total -= self._gone * np.add.reduceat(values * self._event, self._starts, axis=-1)[..., self._of_event]
        return total

    def _cumulative(self, increments: Floats) -> tuple[Floats, Floats]:
        """The baseline hazard through each time, and that met by an event at it."""
        through = np.cumsum(np.bincount(self._of_event, increments, len(self._starts)), dtype=np.float64)
        return through, through - np.bincount(self._of_event, increments * self._gone, len(self._starts))

    def score(self, parameters: Floats) -> tuple[float, Floats]:
        linear = self.linear(parameters) + self._offset
        self._risk = np.exp(linear)
        self._totals = self._for_each_event(self._risk)
        through, at_event = self._cumulative(1 / self._totals)
        self._expected = self._risk * np.where(self._event == 1, at_event[self._group], through[self._group])
        return float(self._event @ linear - np.log(self._totals).sum()), self.matrix @ (self._event - self._expected)

    def information(self) -> Floats:
        means = self._for_each_event(self.matrix * self._risk) / self._totals
        return self.weighted_gram(self._expected) - means @ means.T

    def draw_hazard(self, parameters: Floats, coefficients: Floats, rng: np.random.Generator) -> Hazard:
        """Given the slopes, each event's increment of the baseline hazard has an exponential posterior."""
        risk = np.exp(self.linear(parameters) + self._offset)
        totals = self._for_each_event(risk)
        through, at_event = self._cumulative(rng.standard_exponential(len(totals)) / totals)
        padded = [np.append(each, each[-1]) for each in (at_event, through, self._at_risk(risk))]
        return Hazard(coefficients, self._times, np.append(0, through), *padded)
