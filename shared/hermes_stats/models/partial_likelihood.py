"""Cox's (1972) partial likelihood with Efron's (1977) ties, and the baseline hazard that goes with it."""

from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.models.likelihoods import Offset, RowLikelihood, RowPoint
from hermes_stats.models.linear_algebra import weighted_gram

_TOWERING = 40.0  # beside a log risk so much higher, the others are lost in rounding
_WIDEST = 200.0  # of the log risks. From about 350, their squares overflow


def merged_times(times: Floats) -> Floats:
    """Times that differ only by rounding, as 0.1 + 0.2 and 0.3 do, are one time."""
    distinct = np.unique(times)
    apart = np.diff(distinct, prepend=-np.inf) > 1.5e-8 * np.abs(distinct[len(distinct) // 2 :][:1]).sum()
    return times if apart.all() else distinct[apart][np.cumsum(apart) - 1][np.searchsorted(distinct, times)]


class Timeline:
    """One time scale for all strata, which lie on it end to end. A row then enters at the start of its own."""

    def __init__(self, times: Floats) -> None:
        margin = float(np.ptp(times)) / 4 or 1.0
        self._low, self._high, self._span = (
            times.min() - margin,
            times.max() + margin,
            float(np.ptp(times)) + 4 * margin,
        )

    def __call__(self, response: tuple[Floats, ...]) -> tuple[Floats, Floats | None]:
        """Each row's exit, and its entry unless all are there from the start."""
        if len(response) == 2:
            return response[0], None
        exits, entries = (response[at].clip(self._low, self._high) + response[3] * self._span for at in (0, 2))
        return exits, entries


def merged(response: tuple[Floats, ...]) -> tuple[Floats, ...]:
    """With `merged_times`, over the exits and the entries together."""
    if len(response) == 2 or (response[2] < response[0].min()).all():
        return merged_times(response[0]), *response[1:]
    exits, entries = np.split(merged_times(np.append(response[0], response[2].clip(response[0].min() - 1))), 2)
    return exits, response[1], np.where(entries < exits, entries, np.nextafter(exits, -np.inf)), *response[3:]


class RiskSets:
    """Who is at risk when. Rows run from the latest time back, so each risk set is a prefix that ends with its events.

    With d events at a time, the kth sees a risk set that has lost k/d of each. A row that enters late comes twice:
    at its entry it is taken out again, by a negative weight.
    """

    def __init__(
        self, times: Floats, events: Floats, weights: Floats | None = None, entries: Floats | None = None
    ) -> None:
        self._given, self.rows, self.is_signed = (times, events, entries), len(times), entries is not None
        if entries is not None:
            times, events = np.append(times, entries), np.append(events, 0 * events)
            weights = np.kron([1, -1], np.ones(self.rows) if weights is None else weights)
        order = np.lexsort((events, -times))
        self.events = np.flatnonzero(events[order])
        self.order = order[: self.events.max(initial=-1) + 1]  # the rest left before anyone had the event
        self.weights = np.ones(len(self.order)) if weights is None else weights[self.order]
        self.observed = self.weights * events[self.order]
        event_times = times[self.order[self.events]]
        self._firsts = np.flatnonzero(np.diff(event_times, prepend=np.inf))  # among the events
        self.times, ties = event_times[self._firsts], np.diff(self._firsts, append=len(self.events))
        self.is_tied = len(ties) < len(self.events)
        self.time_of_event = np.repeat(np.arange(len(ties)), ties)
        self.gone = (np.arange(len(self.events)) - self._firsts[self.time_of_event]) / np.repeat(ties, ties)  # k/d
        self.mean_weights = np.repeat(self.by_time(self.weights[self.events]) / ties, ties)
        self.powers = self.mean_weights * self.gone ** np.arange(3 if self.is_tied else 1)[:, None]
        self._lasts = self.events[self._firsts] + ties - 1
        joining = np.diff(self._lasts, prepend=-1)
        self._starts = self._lasts + 1 - joining
        self.forward = np.argsort(-self.time_of_event, kind="stable")  # the events, from the earliest time
        self.time_of_row = np.repeat(np.arange(len(ties)), joining)  # the last at which it is at risk
        self.order = self.order % self.rows

    def are_of(self, times: Floats, events: Floats, entries: Floats | None) -> bool:
        each = zip((times, events, entries), self._given, strict=True)
        return all(np.array_equal(now, then) for now, then in each if now is not None and then is not None)

    def counting(self, by_event: Floats) -> "RiskSets":
        """With each event's part in the likelihood multiplied by this, which must be the same for tied ones."""
        sets = copy(self)
        sets.mean_weights, sets.powers, sets.observed = (
            self.mean_weights * by_event,
            self.powers * by_event,
            self.observed.copy(),
        )
        sets.observed[self.events] *= by_event
        return sets

    def by_time(self, by_event: Floats) -> Floats:
        return np.add.reduceat(by_event, self._firsts, axis=-1) if self.is_tied else by_event

    def at_risk(self, by_row: Floats) -> Floats:
        """The sum over each risk set."""
        if len(self.order) < 4 * len(self.times):  # many short sums take longer than one long one
            return by_row.cumsum(axis=-1).take(self._lasts, axis=-1)
        return np.add.reduceat(by_row, self._starts, axis=-1).cumsum(axis=-1)


@dataclass(frozen=True)
class Hazard:
    """A cumulative baseline hazard. The arrays have an entry for each event time, and one for all that come later."""

    times: Floats
    before: Floats  # just before the time
    at_event: Floats  # for an event at the time, which meets only part of the ties
    at_risk: Floats

    def place(self, times: Floats) -> Integers:
        return np.searchsorted(self.times, times)

    def through(self, times: Floats) -> Floats:
        return self.before[np.searchsorted(self.times, times, "right")]

    def exposure(self, times: Floats, events: Floats) -> Floats:
        at = self.place(times)
        is_known = self.times[at] == times
        return np.where(is_known & (events == 1), self.at_event[at], self.before[at + is_known])


class _Risks(NamedTuple):
    top: float  # the logarithm of the highest risk, to which the rest are relative
    logs: Floats
    by_row: Floats
    at_risk: Floats  # by event time
    totals: Floats  # by event


def _closed_up(predictor: Floats, sets: RiskSets) -> Floats:
    """A row that towers over all who outlive it does so no less from a smaller height, which floats can hold."""
    excess = (np.diff(np.maximum.accumulate(predictor), prepend=predictor[:1]) - _TOWERING).clip(0)
    excess[sets.events[sets.gone > 0]] = 0  # tied events are compared with each other
    return predictor - excess.cumsum()


class PartialLikelihood(RowLikelihood):
    """`matrix` and `offset` have the rows of `sets.order`."""

    def __init__(self, matrix: Floats, sets: RiskSets, offset: Offset = 0.0) -> None:
        super().__init__(matrix, offset)
        self.sets, self.cases = sets, sets.rows

    def arranged(self, by_row: Floats) -> Floats:
        return by_row.take(self.sets.order, axis=-1)

    def _weigh(self, parameters: Floats) -> _Risks:
        sets, predictor = self.sets, self.linear(parameters) + self.offset
        top = float(predictor.max(initial=-np.inf))
        if not sets.is_signed and top - predictor[:1].sum() > _WIDEST:
            top = float((predictor := _closed_up(predictor, sets)).max(initial=-np.inf))
        predictor -= top
        risks = sets.weights * np.exp(predictor)
        totals = at_risk = sets.at_risk(risks)
        if sets.is_tied:
            dying = sets.by_time(risks[sets.events])
            totals = totals[sets.time_of_event] - sets.gone * dying[sets.time_of_event]
        return _Risks(top, predictor, risks, at_risk, totals)

    def at(self, parameters: Floats) -> RowPoint:
        sets, risks = self.sets, self._weigh(parameters)
        # By event time: the sums of (k/d)^0 and (k/d)^1 over the total risk.
        first = sets.by_time(sets.powers[:2] / risks.totals)
        hazards = first[0, ::-1].cumsum()[::-1][sets.time_of_row]
        if sets.is_tied:
            hazards[sets.events] -= first[1][sets.time_of_event]
        expected = risks.by_row * hazards
        value = sets.observed[sets.events] @ risks.logs[sets.events] - sets.mean_weights @ np.log(risks.totals)
        information, scores = partial(self._information, risks, expected), partial(self._scores, risks, expected, first)
        return RowPoint(float(value), np.dot(self.matrix, sets.observed - expected), information, information, scores)

    def _sums(self, risks: _Risks) -> tuple[Floats, Floats, Floats, Floats]:
        """By event time: risk x term over those at risk, and over the events; and the mean of each term times the
        step in the hazard, in whole and as far as tied events do not meet it. Without ties, the second and last are 0.
        """
        sets, step = self.sets, max(2**16 // max(len(risks.by_row), 1), 1)  # a few terms at a time stay in cache
        at_risk = np.empty((len(self.matrix), len(sets.times)))
        dying = np.zeros(at_risk.shape if sets.is_tied else (len(at_risk), 1))
        for start in range(0, len(self.matrix), step):
            block = self.matrix[start : start + step] * risks.by_row
            at_risk[start : start + step] = sets.at_risk(block)
            if sets.is_tied:
                dying[start : start + step] = sets.by_time(block.take(sets.events, axis=1))
        second = sets.by_time(sets.powers / risks.totals / risks.totals)
        if not sets.is_tied:
            return at_risk, dying, at_risk * second[0], dying
        return at_risk, dying, at_risk * second[0] - dying * second[1], at_risk * second[1] - dying * second[2]

    def _information(self, risks: _Risks, expected: Floats) -> Floats:
        at_risk, dying, drift, unmet = self._sums(risks)
        whole = (
            np.dot(self.matrix * expected, self.matrix.T)
            if self.sets.is_signed
            else weighted_gram(self.matrix, expected)
        )
        return whole - np.dot(drift, at_risk.T) + np.dot(unmet, dying.T)

    def _scores(self, risks: _Risks, expected: Floats, first: Floats) -> Floats:
        sets, (at_risk, dying, drift, unmet) = self.sets, self._sums(risks)
        events, time = sets.events, sets.time_of_event
        means = (at_risk * first[0] - dying * first[-1]) / sets.by_time(sets.mean_weights)
        scores = risks.by_row * drift[:, ::-1].cumsum(axis=1)[:, ::-1][:, sets.time_of_row] - self.matrix * expected
        scores[:, events] += sets.weights[events] * (self.matrix[:, events] - means[:, time])
        if sets.is_tied:
            scores[:, events] -= risks.by_row[events] * unmet[:, time]
        return scores

    def cumulative_hazard(self, covariance: Floats, time: float) -> tuple[float, float]:
        """The hazard up to `time` and its variance, where terms and offset are 0. The offset holds the fit."""
        sets, risks = self.sets, self._weigh(np.zeros(len(self.matrix)))
        passed, relative, steps = sets.times <= time, np.exp(-risks.top), sets.mean_weights / risks.totals
        slope = self._sums(risks)[2][:, passed].sum(axis=1)
        variance = sets.by_time(steps / risks.totals)[passed].sum() + slope @ covariance @ slope
        return float(relative * sets.by_time(steps)[passed].sum()), float(relative**2 * variance)

    def draw_hazard(self, parameters: Floats, rng: np.random.Generator) -> Hazard:
        """Given the slopes, each event's increment of the baseline hazard has an exponential posterior."""
        sets, risks = self.sets, self._weigh(parameters)
        unit, increments = np.exp(risks.top), np.empty(len(risks.totals))
        increments[sets.forward] = rng.standard_exponential(len(increments))
        increments /= risks.totals * unit
        hazard = Hazard(*np.empty((4, len(sets.times) + 1)))
        hazard.times[:-1], hazard.times[-1] = sets.times[::-1], np.inf
        hazard.before[0], hazard.before[1:] = 0, sets.by_time(increments)[::-1].cumsum()
        hazard.at_event[:-1] = hazard.before[1:] - sets.by_time(increments * sets.gone)[::-1]
        hazard.at_risk[:-1], hazard.at_risk[-1], hazard.at_event[-1] = risks.at_risk[::-1] * unit, 1, 0
        return hazard
