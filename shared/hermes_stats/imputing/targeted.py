"""The targeted draw: candidates are tilted until, on the observed rows, they give the analysis its real score.

Candidate x of a row weighs exp(t . U(x)), where U is the row's part in the analysis's estimating equations. The
observed rows stand for the missing ones by their odds of being missing, so the answer is near the truth if either the
candidates' model or that of the odds is (Bang and Robins 2005; van der Laan and Rubin 2006).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hermes_stats.core import Flags, Floats, Integers, Notice
from hermes_stats.data import sampled_rows
from hermes_stats.imputing.compatible.outcome import AnalysisData
from hermes_stats.imputing.compatible.parts import combination
from hermes_stats.imputing.design.state import Rows, View
from hermes_stats.imputing.draws import Draw, Recipients, Visit, in_chunks
from hermes_stats.imputing.draws.candidates import candidates_of
from hermes_stats.imputing.flexible.basis import Basis
from hermes_stats.imputing.flexible.shrinkage import Shrinkage
from hermes_stats.models.likelihoods import Logistic
from hermes_stats.models.linear_algebra import solve, weighted_gram
from hermes_stats.models.newton import maximise
from hermes_stats.models.tilting import Tilting

_CANDIDATES, _MANY_DONORS = 16, 50_000  # past so many, half the candidates find the tilt as well
_MOST_ODDS = 8  # times the mean, so that no one row decides the tilt. Thousands of rows can bear more
_FARTHEST = 10  # standard deviations of a score, likewise
_STRONG = 1.0  # a tilt that moves the mean score by so many of them
_ROWS_FOR_ODDS = 40_000  # weights need be no more exact than so many make them
_FEWEST_CLUSTERS = 30
_CELLS_FITTED, _CELLS_AT_A_TIME = 2**21, 2**19  # the latter stay in cache
_DONORS_A_TERM = 200  # with so many, the likelihood is as good as quadratic
_NEAR = 0.3  # but only so far, in standard deviations of the scores


class Scores:
    """The analysis, fitted to the completed data. It gives U for any value of the visited variable."""

    def __init__(self, visit: Visit) -> None:
        self._state, self._name, features = visit.state, visit.step.name, visit.state.features
        completed = ~np.isnan(visit.state.values[self._name]) | (self._name not in visit.step.rules.analysis_variables)
        self._data = AnalysisData(replace(visit.part("analysis"), rows=Rows(completed)), is_plain=True)
        self._drawn = self._data.family.draw(self._data)
        self._coefficients = self._data.with_offset(self._drawn.coefficients, self._drawn.unit).astype(np.float32)
        moving = features.depending_on(self._name)
        self._changing = [(at, j) for at, j in enumerate(features.analysis_columns.tolist()) if j in moving]
        self.width, self._owner = len(features.free_columns), visit.step.owner
        self.candidates = _CANDIDATES // (2 if len(visit.step.donors) > _MANY_DONORS else 1)
        self.rows_at_a_time = max(_CELLS_AT_A_TIME // (self.candidates * self.width), 500)
        weights = visit.step.rules.weights
        self._usual_weight = float(np.nanmean(weights.evaluate(visit.state.values))) if weights else 1.0

    def trial(self, rows: Integers, options: Floats) -> View:
        """`options` has a row for each candidate."""
        return self._state.trial(self._name, rows, options, as_columns=False, afresh=True)

    def __call__(self, rows: Integers, trial: View) -> Floats:
        """By term, candidate and row. NaN for a candidate that the terms cannot take."""
        if self._owner is None:
            return self._of_rows(rows, trial)
        # The value is that of the whole cluster, and so is the score.
        members, which = self._owner.members(self._owner.codes[rows])
        starts = np.flatnonzero(np.diff(which, prepend=-1))
        options = np.broadcast_to(trial[self._name], (len(trial[self._name]), len(rows)))[:, which]
        return np.add.reduceat(self._of_rows(members, self.trial(members, options)), starts, axis=2)

    def _of_rows(self, rows: Integers, trial: View) -> Floats:
        state, rules, count = self._state, self._state.rules, len(trial[self._name])
        design = state.matrix(rows, state.features.analysis_columns, np.float32)[:, None].repeat(count, axis=1)
        for at, j in self._changing:
            design[at] = (state.features.all[j].compute(trial) - state.centre[j]) * (1 / state.spread[j])
        assert rules.model is not None
        predictor = combination(self._coefficients, design)
        scores = self._drawn.scores(rules.model.response(trial), design[: self.width], predictor)
        if (left_out := self._data.left_out) is not None:
            scores[:, :, left_out[rows]] = 0
        if rules.weights:
            scores = scores * (np.fmax(rules.weights.evaluate(trial), 0) / self._usual_weight).astype(np.float32)
        return np.where(rules.where.evaluate(trial) == 1, scores, 0) if rules.where else scores


class _Candidates(NamedTuple):
    """Those of some rows. Their scores are measured from each row's mean, in which a tilt has no part."""

    options: Floats
    scores: Floats  # by term, candidate and row
    chances: Floats  # by candidate and row
    means: Floats

    @classmethod
    def of(cls, draw: Draw, scores: Scores, recipients: Recipients, *, are_donors: bool) -> "_Candidates":
        options, log_weights = candidates_of(draw, recipients, scores.candidates)
        trial = scores.trial(recipients.rows, np.ascontiguousarray(options.T))
        found = scores(recipients.rows, trial)
        is_barred = are_donors and _breaks_rules(recipients, trial)
        # A candidate with no score gets no weight, unless the whole row has none: it is then outside the analysis.
        if (is_blank := ~np.isfinite(found.sum(axis=0))).any():
            found[:, is_blank] = 0
            is_barred = is_barred | (is_blank & ~is_blank.all(axis=0))
        if np.any(is_barred) or log_weights.any():
            log_weights = np.where(is_barred, -np.inf, log_weights.T).astype(np.float32, order="C")
            chances = np.exp(log_weights - log_weights.max(axis=0))
            chances = np.fmax(chances / chances.sum(axis=0), 0)
        else:
            chances = np.full(found.shape[1:], 1 / found.shape[1], np.float32)
        found -= (means := np.einsum("jki,ki->ji", found, chances))[:, None]
        return cls(options, found, chances, means)

    def spread(self, weights: Floats) -> Floats:
        return weighted_gram(self.scores.reshape(len(self.scores), -1), (self.chances * weights).ravel())

    def turned(self, axes: Floats) -> "_Candidates":
        return self._replace(scores=_turned(axes, self.scores))


class _Tilt(NamedTuple):
    axes: Floats  # along which the scores are uncorrelated, with a variance of 1
    slopes: Floats
    prior: Floats  # its precision
    factor: Floats  # of the information, with the prior's


class _Calibration:
    """The search for the tilt, on the donors."""

    def __init__(self, visit: Visit, draw: Draw, scores: Scores) -> None:
        self._visit, self._draw, self._scores, self._donors = visit, draw, scores, visit.step.donors.inside
        self._odds, self._bootstrap = visit.memory["odds"], _bootstrap(visit)

    def tilt(self) -> _Tilt | None:
        """With many donors, a tilt from some of them or from an earlier visit is near: one step on all is enough."""
        visit, count, width = self._visit, len(self._donors), self._scores.width
        known = None if visit.is_tuning or count < _DONORS_A_TERM * width else visit.memory.get("tilt")
        if known and np.linalg.norm((found := self._stepped(known)).slopes - known.slopes) < _NEAR:
            return found
        stride = -(-count // max(_CELLS_FITTED // (_CANDIDATES * width), 1000))
        fitted = visit.memory["tilt"] = self._fitted(stride)
        return self._stepped(fitted) if fitted and stride > 1 else fitted

    def _fitted(self, stride: int) -> _Tilt | None:
        found, odds = self._candidates(part := slice(None, None, stride)), self._odds[::stride]
        variances, directions = np.linalg.eigh(found.spread(odds) / odds.sum())
        if not (kept := variances > max(1e-6 * variances.max(), 1e-12)).any():
            return None
        axes = (directions[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32)
        tilting, weights = self._likelihood(part, found := found.turned(axes), axes)
        # The prior holds a direction back by the leverage of the rows that it rests on. Levels are held back more:
        # one that a few rows happen to lack would else be ruled out for all like them.
        squares = np.einsum("jki,jki->ki", found.scores, found.scores)
        leverages = weights * (squares * found.chances).sum(axis=0) / len(self._donors)
        held = leverages * (4 * leverages + (not self._visit.step.is_number))
        prior = found.spread(weights * held) + len(axes) * np.eye(len(axes))
        most = maximise(tilting, np.zeros(len(axes)), prior)
        return _Tilt(axes, most.mode, stride * prior, stride**0.5 * most.factor)

    def _stepped(self, tilt: _Tilt) -> _Tilt:
        gradient, size = -tilt.prior @ tilt.slopes, self._scores.rows_at_a_time
        for part in (slice(start, start + size) for start in range(0, len(self._donors), size)):
            tilting, _ = self._likelihood(part, self._candidates(part).turned(tilt.axes), tilt.axes)
            gradient = gradient + tilting.at(tilt.slopes).gradient
        return tilt._replace(slopes=tilt.slopes + solve(tilt.factor, gradient))

    def _candidates(self, part: slice) -> _Candidates:
        donors = Recipients(self._visit.state, self._visit.step, self._donors[part], self._visit.rng)
        return _Candidates.of(self._draw, self._scores, donors, are_donors=True)

    def _likelihood(self, part: slice, found: _Candidates, axes: Floats) -> tuple[Tilting, Floats]:
        """With the rows' weights, before the Bayesian bootstrap that carries the tilt's uncertainty."""
        rows, scores = self._donors[part], self._scores
        real = scores(rows, scores.trial(rows, self._visit.step.observed[None, part]))[:, 0] - found.means
        real[:, is_blank := ~np.isfinite(real.sum(axis=0))] = 0
        weights = self._odds[part] * (~is_blank & found.chances.any(axis=0))
        return Tilting(found.scores, _turned(axes, real), found.chances, weights * self._bootstrap(rows)), weights


def targeted(visit: Visit, draw: Draw) -> Draw:
    visit.memory["remark"] = None
    if visit.is_tuning or "odds" not in visit.memory:
        visit.memory["odds"] = _odds(visit)
    if not (tilt := _Calibration(visit, draw, scores := Scores(visit)).tilt()):
        return draw
    axes, slopes = tilt.axes, tilt.slopes
    if slopes @ slopes > _STRONG**2 + 20 * len(slopes) / len(visit.step.donors):  # beyond what chance gives
        visit.memory["remark"] = _strong_tilt(visit.step.name)

    def tilted(recipients: Recipients) -> Floats:
        found = _Candidates.of(draw, scores, recipients, are_donors=False).turned(axes)
        return recipients.choose(found.options, (np.log(found.chances) + combination(slopes, found.scores)).T)

    return in_chunks(tilted, scores.rows_at_a_time)


def _bootstrap(visit: Visit) -> Callable[[Integers], Floats]:
    """The weights of some rows. Those of a cluster share one, unless clusters are too few to stand for others."""
    structure, rng = visit.step.rules.structure, visit.rng
    if not structure or visit.step.spec.clustering != "random_effects" or len(structure.levels[0]) < _FEWEST_CLUSTERS:
        return lambda rows: rng.standard_exponential(len(rows), np.float32)
    return rng.standard_exponential(len(structure.levels[0]), np.float32)[structure.levels[0].codes].take


def _turned(axes: Floats, scores: Floats) -> Floats:
    turned = (axes @ scores.reshape(len(scores), -1)).reshape(-1, *scores.shape[1:])
    return turned.clip(-_FARTHEST, _FARTHEST, out=turned)


def _strong_tilt(name: str) -> Notice:
    message = (
        f"The draws of {name!r} had to be tilted far to suit the analysis, so its imputation model misses something, "
        "or a few observed rows stand for many gaps. Check the answer with `validate`."
    )
    return Notice(code="strong_tilt", variable=name, message=message)


def _breaks_rules(donors: Recipients, trial: View) -> Flags:
    """An observed row's candidates obey the conditions, as a missing one's will."""
    options, support = trial[donors.step.name], donors.step.support
    barred = ~support.has_sign(options) if support.sign else np.isnan(options)
    for constraint in donors.step.constraints:
        if constraint.settled is None:
            barred = barred | constraint.broken(trial, donors.rows)
    return barred


def _odds(visit: Visit) -> Floats:
    """For each donor, of being missing. Their mean is 1."""
    step, part = visit.step, visit.part("gaps")
    chosen = step.donors_and_recipients.chosen & ~np.isnan(visit.state.values[step.name])
    if is_sampled := (count := chosen.sum()) > _ROWS_FOR_ODDS:
        chosen[np.delete(np.flatnonzero(chosen), sampled_rows(count, _ROWS_FOR_ODDS))] = False
    part = replace(part, rows=Rows(chosen))
    is_gap = ~step.donors.chosen[part.rows.inside]
    basis = Basis.of(part, is_gap[None] * 1.0)
    matrix = basis.matrix(visit.state, part.rows.inside)
    if "fit" not in part.memory:
        fixed = basis.precisions(2 * min(is_gap.sum(), len(step.donors)))
        part.memory["fit"] = Shrinkage(basis.groups, basis.kinds, fixed)
    slopes = part.memory["fit"].fit(Logistic(matrix, is_gap * 1.0), np.zeros(len(matrix)), tune=True).mode.astype("f4")
    if is_sampled:
        parts = np.array_split(step.donors.inside, len(step.donors) // 4096 + 1)
        log_odds = np.concatenate([slopes @ basis.matrix(visit.state, rows) for rows in parts])
    else:
        log_odds = (slopes @ matrix)[~is_gap]
    odds = np.exp(log_odds - log_odds.max(), dtype=float)
    return np.minimum(odds / odds.mean(), max(_MOST_ODDS, len(odds) ** 0.5 / 2)).astype(np.float32)
