"""Performance measures: bias, coverage and properness (Brand and others 2003), each with its Monte Carlo error."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import bdtr, stdtr

from hermes_stats.core import Flags, Floats, finite
from hermes_stats.pooling.rubin import critical_value
from hermes_stats.workflows.validating.population import PARTS
from hermes_stats.workflows.validating.repeat import BETWEEN, ESTIMATE, MARGIN, WITHIN, Experiment, Repeat
from hermes_stats.workflows.validating.results import METHOD_NAMES, Outcome, Performance, Properness
from hermes_stats.workflows.validating.targets import natural

MOST_BIAS = 0.5  # standard deviations; so much takes a 95% interval down to 92%
MOST_SHORTFALL = 0.05  # of coverage, below 95% or below what the full data reach
_ALPHA = 0.01  # that chance alone fails a sound method, on any of its terms
MOST_LUCK = 1.5  # standard deviations; no plan passes with more bias than this, or with more uncertainty about it
_BIASED = ("mean", "regression", "indicator", "locf")  # by their nature, so luck is no excuse for them


class Scores:
    def __init__(self, experiment: Experiment, repeats: Sequence[Repeat]) -> None:
        self._experiment = experiment
        self.methods = [name for name in METHOD_NAMES if name in repeats[0].answers]
        # By method; then by term, figure and repeat.
        self._answers = {name: np.array([each.answers[name] for each in repeats], float).T for name in self.methods}
        probes = [each.probe for each in repeats if each.probe]
        self._probes = {name: np.array([each[name] for each in probes], float).T for name in self.methods}

    def performances(self) -> Iterator[Performance]:
        for method, answers in self._answers.items():
            for j in range(self._experiment.judged):
                if (answered := _answered(answers[j])).sum() > 1 and np.isfinite(self._experiment.truth[j]):
                    yield self._performance(method, j, answered)

    def _performance(self, method: str, j: int, answered: Flags) -> Performance:
        experiment, full = self._experiment, self._answers["full_data"][j][:, answered]
        kind, found = experiment.kinds[j], self._answers[method][j][:, answered]
        truth, estimates = float(natural(kind, experiment.truth[j])), natural(kind, found[ESTIMATE])
        widths = natural(kind, found[ESTIMATE] + found[MARGIN]) - natural(kind, found[ESTIMATE] - found[MARGIN])
        covered, covered_in_full = (
            _covers(each[ESTIMATE], each[MARGIN], experiment.truth[j]) for each in (found, full)
        )
        added = (found[ESTIMATE] - full[ESTIMATE])[_answered(full)]
        # On one fixed dataset the estimates do not vary by sampling, so that part is taken from the full data.
        sampling = np.nanmean(full[WITHIN]) if experiment.setup.options.fixed and len(added) else 0.0
        spread = np.sqrt(found[ESTIMATE].var(ddof=1) + sampling)
        added_bias = finite(added.mean() / spread) if len(added) > 1 else None
        expected, alpha = min(0.95, float(covered_in_full.mean())), _ALPHA / (2 * experiment.judged)
        chance, p = _luck(added, self._probes[method][j], self._most_luck(method, j))
        # A bias that luck explains costs coverage too, which is then no fault of the method.
        excused = added.mean() if len(added) and p >= alpha else 0.0
        held = _covers(found[ESTIMATE] - excused, found[MARGIN], experiment.truth[j]) if excused else covered
        # The same luck makes the population's spread differ from what a right model of it expects.
        slack = MOST_SHORTFALL if method == "plan" and experiment.population.hidden else 0.0
        outcome = _outcome(added_bias or 0.0, p, max(covered, held, key=np.sum), expected, slack, alpha)
        if outcome == "pass" and abs(added_bias or 0) > (MOST_LUCK if method == "plan" else MOST_BIAS):
            outcome = "inconclusive"
        return Performance(
            method=method,
            term=experiment.terms[j],
            truth=truth,
            estimate=estimates.mean(),
            bias=estimates.mean() - truth,
            bias_se=_error(estimates),
            added_bias=added_bias,
            chance_bias=finite(chance / spread),
            coverage=covered.mean(),
            coverage_se=_share_error(covered),
            width=widths.mean(),
            width_se=_error(widths),
            rmse=np.sqrt(np.mean((estimates - truth) ** 2)),
            repeats=len(estimates),
            outcome=outcome,
        )

    def _most_luck(self, method: str, j: int) -> float:
        """As a variance. A faulty plan hangs on its rows more than a sound one, which must not excuse it."""
        if method in _BIASED:
            return 0.0
        population, answers = self._experiment.population, self._answers
        errors = answers.get("weighting", answers["complete_case"])[j][ESTIMATE] - answers["full_data"][j][ESTIMATE]
        if method != "plan" or self._experiment.setup.options.amputation or np.isfinite(errors).sum() < 2:
            return np.inf
        # The truth is a weighted estimate, and a sound plan is no further from that than the full data are.
        return float(np.nanvar(errors, ddof=1) * population.rows / population.within.rows)

    def properness(self, m: int) -> Iterator[Properness]:
        for j, (term, kind) in enumerate(zip(self._experiment.terms, self._experiment.kinds, strict=True)):
            plan, full, cases = (self._answers[name][j] for name in ("plan", "full_data", "complete_case"))
            if (both := _answered(plan) & _answered(full)).sum() < 2:
                continue
            plan, full, cases = plan[:, both], full[:, both], natural(kind, cases[ESTIMATE, _answered(cases)])
            errors, added = plan[ESTIMATE] - full[ESTIMATE], (1 + 1 / m) * plan[BETWEEN]
            squares = (errors - errors.mean()) ** 2 * len(errors) / (len(errors) - 1)
            pooled, complete = natural(kind, plan[ESTIMATE]), natural(kind, full[ESTIMATE])
            covered = _covers(plan[ESTIMATE], critical_value(m - 1) * np.sqrt(added), full[ESTIMATE])
            within, between = _ratio(plan[WITHIN], full[WITHIN]), _ratio(added, squares)
            yield Properness(
                term=term,
                kind=kind,
                complete=complete.mean(),
                complete_case=cases.mean() if len(cases) else None,
                estimate=pooled.mean(),
                bias=(pooled - complete).mean(),
                bias_se=_error(pooled - complete),
                complete_variance=full[WITHIN].mean(),
                within=plan[WITHIN].mean(),
                within_ratio=within[0],
                within_ratio_se=within[1],
                error_variance=squares.mean(),
                between=plan[BETWEEN].mean(),
                between_ratio=between[0],
                between_ratio_se=between[1],
                coverage=covered.mean(),
                coverage_se=_share_error(covered),
            )


def _luck(added: Floats, probes: Floats, most: float) -> tuple[float, float]:
    """The standard error of the mean added bias, and its p-value.

    The population is one sample, whose accidents move all repeats alike. In a part of it they are larger: one part in
    k adds k - 1 times their variance, as in a jackknife.
    """
    probes = probes[np.isfinite(probes)]
    if min(len(probes), len(added)) < 2:
        return np.inf, 1.0
    variance = added.var(ddof=1)
    error = np.sqrt(np.clip((probes.var(ddof=1) - variance) / (PARTS - 1), 0, most) + variance / len(added))
    return error, np.nan_to_num(2 * stdtr(len(probes) - 1, -abs(added.mean()) / error), nan=1)


def _outcome(added_bias: float, p: float, covered: Flags, expected: float, slack: float, alpha: float) -> Outcome:
    """A fault must be both large enough to matter and beyond chance."""
    biased, short = abs(added_bias) > MOST_BIAS, covered.mean() < expected - MOST_SHORTFALL - 1e-9
    if (biased and p < alpha) or (short and bdtr(covered.sum(), len(covered), expected - slack) < alpha):
        return "fail"
    # Among many terms, chance alone puts some a little short.
    doubtful = short and bdtr(covered.sum(), len(covered), expected) < 20 * alpha
    return "inconclusive" if (biased and p < 4 * alpha) or doubtful else "pass"


def _answered(found: Floats) -> Flags:
    return np.isfinite(found[ESTIMATE] + found[MARGIN])


def _covers(estimates: Floats, margins: Floats, truth: Floats) -> Flags:
    return np.abs(estimates - truth) <= margins + 1e-12 * np.abs(truth)


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _share_error(flags: Flags) -> float:
    return float(np.sqrt(flags.mean() * (1 - flags.mean()) / len(flags)))


def _ratio(above: Floats, below: Floats) -> tuple[float | None, float | None]:
    """Of two means, with its error by the delta method."""
    if not above.any() or not below.any():
        return None, None
    ratio = above.mean() / below.mean()
    return finite(ratio), finite(_error(above - ratio * below) / below.mean())
