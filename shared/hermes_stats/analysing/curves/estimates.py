"""What is read off one group's curve: survival, its quantiles, the restricted mean, and cumulative incidence."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from hermes_stats.analysing.curves.steps import Steps
from hermes_stats.analysing.summaries import estimate_row
from hermes_stats.analysing.weighting.survey import Survey
from hermes_stats.core import Floats
from hermes_stats.formula.operands import number_label
from hermes_stats.models.problem import Estimate
from hermes_stats.pooling.results import Statistic

SURVIVAL, INCIDENCE, QUANTILES = "Survival", "Cumulative incidence", "Median survival"


def counts(name: str, group: str, time: float, counted: dict[str, float]) -> Iterator[Statistic]:
    for table, count in counted.items():
        yield Statistic(table=table, name=name, group=group, time=time, kind="auxiliary", value=float(count))


class Curve:
    """With a survey, errors are those of its design."""

    def __init__(self, steps: Steps, group: str, survey: Survey | None) -> None:
        self.steps, self.group, self._survey = steps, group, survey
        with np.errstate(divide="ignore"):  # both before each step, and after all
            self.hazards = -np.log(steps.survival)
        self.greenwood = np.append(0, steps.variances(steps.per_survivor[None]).cumsum())

    def _variance(self, slopes: Floats) -> float:
        if self._survey:
            return float(self._survey.covariance(self.steps.influence(slopes))[0, 0])
        return float(self.steps.variances(slopes).sum())

    def _log_variance(self, passed: int) -> float:
        if not self._survey:
            return float(self.greenwood[passed])
        return self._variance(self.steps.per_survivor[None] * (np.arange(len(self.steps.times)) < passed))

    def _counts(self, time: float) -> Iterator[Statistic]:
        counted = {"At risk": float(self.steps.rows_at(time).sum()), "Events so far": self.steps.events_by(time)}
        return counts(number_label(time), self.group, time, counted)

    def survival(self, times: Sequence[float]) -> Iterator[Statistic]:
        for time in times:
            passed, name = self.steps.passed(time), number_label(time)
            if self.steps.knows(time):
                found = Estimate.of_survival(name, time, self.hazards[passed], self._log_variance(passed))
                yield estimate_row(SURVIVAL, name, self.group, found)
            yield from self._counts(time)

    def incidence(self, times: Sequence[float]) -> Iterator[Statistic]:
        steps = self.steps
        for time in times:
            if steps.knows(time):
                risk = float(steps.incidence[passed := steps.passed(time)])
                slopes = (
                    np.array([steps.survival[:-1], 0 * steps.times]) - (risk - steps.incidence[1:]) * steps.per_survivor
                )
                slopes[:, passed:] = 0
                se = math.sqrt(self._variance(slopes)) / (risk * (1 - risk)) if 0 < risk < 1 - 1e-12 else math.nan
                yield estimate_row(
                    INCIDENCE, number_label(time), self.group, Estimate("", "logit", min(risk, 1), se, time)
                )
            yield from self._counts(time)

    def quantile(self, share: float) -> Statistic:
        """The limits are where the log-log band passes the share (Brookmeyer and Crowley 1982). In a survey the band
        has the width that it has at the quantile (Woodruff 1952)."""
        hazards, level = self.hazards[1:], -math.log1p(-share)
        variances = self.greenwood[1:]
        if self._survey and len(hazards):
            last = min(int(np.searchsorted(hazards, level - 1e-9)), int(np.isfinite(hazards).sum()) - 1)
            variances = self._log_variance(last + 1) * (hazards / hazards[last]) ** 2
        with np.errstate(all="ignore"):
            spread = np.exp(ndtri(0.975) * np.sqrt(variances) / hazards)
            bands = hazards * np.nan_to_num(spread, nan=1), np.where(np.isinf(hazards), np.nan, hazards / spread)
        value, low, high = (self._reached(each, level) for each in (hazards, *bands))
        name = "median" if share == 0.5 else f"{100 * share:g}% with the event"
        return Statistic(
            table=QUANTILES,
            name=name,
            group=self.group,
            kind="estimate",
            value=value,
            low=low,
            high=high,
            open_ended=True,
        )

    def _reached(self, hazards: Floats, level: float) -> float | None:
        if not len(past := np.flatnonzero(hazards >= level - 1e-9)):
            return None
        # Where the curve lies exactly at the level, it is the middle of that stretch.
        is_flat = hazards[past[0]] < level + 1e-9 and len(past) > 1
        return float(self.steps.times[past[: 1 + is_flat]].mean())

    def area(self, horizon: float) -> tuple[float, Floats]:
        """Under the curve, with its slopes in the hazards."""
        steps = self.steps
        later = (np.diff(steps.times.clip(max=horizon), prepend=0, append=horizon) * steps.survival)[::-1].cumsum()[
            ::-1
        ]
        return float(later[0]), -(later[1:] * steps.per_survivor)[None]


def restricted_means(curves: Sequence[Curve], horizon: float, survey: Survey | None) -> Iterator[Statistic]:
    """Each group's, and its difference from the first's (Royston and Parmar 2013)."""
    if not (known := [each for each in curves if each.steps.knows(horizon)]):
        return
    table, areas = f"Restricted mean survival time, up to {number_label(horizon)}", [e.area(horizon) for e in known]
    pairs = [(each.steps, slopes) for each, (_, slopes) in zip(known, areas, strict=True)]
    if survey:
        covariance = survey.covariance(np.array([steps.influence(slopes) for steps, slopes in pairs]))
    else:
        covariance = np.diag([steps.variances(slopes).sum() for steps, slopes in pairs])
    values, units = np.array([value for value, _ in areas]), np.eye(len(known))
    rows = [(each.group, "mean", unit) for each, unit in zip(known, units, strict=True)]
    if known[0] is curves[0]:
        rows += [(group, f"less {known[0].group}", unit - units[0]) for group, _, unit in rows[1:]]
    for group, name, weights in rows:
        se = math.sqrt(max(float(weights @ covariance @ weights), 0)) or None
        yield Statistic(
            table=table, name=name, group=group, kind="estimate", value=weights @ values, se=se, tested=name != "mean"
        )
