"""Each cluster's own effect on a variable, drawn from a mixed model (Schafer and Yucel 2002).

A level of a category is modelled by a latent normal (Albert and Chib 1993). A cluster with no observed value gets an
effect from the drawn variance, as a new one would.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from hermes_stats.core import Floats, Integers
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.clustered.context import Context, as_modelled
from hermes_stats.imputing.design.normal_scores import normal_scores
from hermes_stats.imputing.design.prior import prior_precision
from hermes_stats.imputing.draws import Step, Visit
from hermes_stats.models.clustered.effects import Block, Effects, Elimination
from hermes_stats.models.clustered.search import covariance_root, minimise
from hermes_stats.models.linear_algebra import cholesky, spread_as_inverse
from hermes_stats.models.problem import FitError

_MOST_LEVELS = 6  # the commonest get effects
_FIRST_SWEEPS, _LATER_SWEEPS = 60, 6
_MOVES = 4  # of Metropolis, in the variance parameters
_RETUNED = 2  # the iteration by which the other variables have left their random starts
_PRIOR_SD = 5.0  # of a Cauchy prior on each of those, which lie in residual standard deviations
_LOG_ODDS_IN_A_PROBIT = 1.7


class ClusterEffects(Context):
    def __init__(self, step: Step, levels: Sequence[tuple[Clusters, Sequence[int]]], times: Floats | None) -> None:
        """Each level has an intercept and slopes on its columns of the design; the first, on the `times` too."""
        self._levels, self._times = levels, times
        is_ranked = step.column.type == "ordered" or (step.is_number and not step.rules.is_factor(step.name))
        values, counts = np.unique(step.observed, return_counts=True)
        commonest = values[np.argsort(-counts, kind="stable")]
        self._marked = None if is_ranked and len(values) > 2 else commonest[len(values) == 2 : _MOST_LEVELS]
        self.width = 1 if self._marked is None else len(self._marked)

    def columns(self, visit: Visit, rows: Integers) -> Iterator[Floats]:
        step = visit.step
        is_donor = (visit.on_completed_data() if step.spec.censored else visit).rows.chosen[rows]
        design, effects = as_modelled(visit, rows, visit.columns[1:]), self._effects(visit, rows)
        design = np.vstack([np.ones(len(rows)), design])
        values = step.column.values[rows]
        if self._marked is None:
            own = visit.state.features.working[step.name]
            response = as_modelled(visit, rows, own)[0] if step.is_number else normal_scores(values)(values)
            # The prior counts in standard deviations of the errors, so it must be faint not to hold back a close fit.
            weight = 1e-3 if len(step.donors) > 5 * len(design) else 1.0
            prior = weight * prior_precision(visit.state, visit.columns, len(step.donors))
            model = _Mixed(effects, design, is_donor * 1.0, prior, visit.rng, visit.part("effects").memory)
            yield model.draw(response, tune=visit.iteration == _RETUNED, moves=_MOVES)[1]
        for level in () if self._marked is None else self._marked:
            events = int((values[is_donor] == level).sum())
            prior = prior_precision(visit.state, visit.columns, 2 * min(events, len(step.donors) - events))
            memory = visit.part(f"effects {level}").memory
            model = _Mixed(effects, design, is_donor * 1.0, prior * _LOG_ODDS_IN_A_PROBIT**2, visit.rng, memory)
            yield model.draw_probit(np.where(values == level, 1.0, -1.0), (events + 0.5) / (len(step.donors) + 1))

    def _effects(self, visit: Visit, rows: Integers) -> Effects:
        blocks, known = [], visit.memory.setdefault("clusters", {})
        if not np.array_equal(known.get("rows"), rows):
            known |= {"rows": rows, "each": [Clusters.of(each.name, each.codes[rows]) for each, _ in self._levels]}
        for clusters, (level, columns) in zip(known["each"], self._levels, strict=True):
            slopes = list(as_modelled(visit, rows, columns))
            slopes += [self._times[rows]] if self._times is not None and level is self._levels[0][0] else []
            design = np.vstack([np.ones(len(rows)), *(each - each.mean() for each in slopes if np.ptp(each))])
            blocks += [Block(clusters, ("",) * len(design), design)] if len(clusters) > 1 else []
        try:
            return Effects(blocks or [Block(Clusters("", np.arange(len(rows))), ("",), np.ones((1, len(rows))))])
        except FitError as error:
            raise np.linalg.LinAlgError(str(error)) from None


class _Mixed:
    """The rows with a weight of 0 get their clusters' effects, but have no say in them."""

    def __init__(
        self,
        effects: Effects,
        design: Floats,
        weights: Floats,
        prior: Floats,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> None:
        self._effects, self._design, self._weights, self._rng, self._memory = effects, design, weights, rng, memory
        self._matrix = (np.vstack([design, weights]) * weights).T.copy()
        self._prior = np.pad(prior, (0, 1))
        self._freedom = max(weights.sum() - len(design), 1) + 2

    def _posterior(self, gram: Floats, parameters: Floats) -> tuple[float, Floats, Elimination]:
        """Minus twice its logarithm, with the coefficients, the effects and the residual variance integrated out."""
        elimination = Elimination(self._effects.columns(parameters), self._weights)
        factor = cholesky(gram - elimination.gram(self._matrix), 1e-11)
        logs, prior = 2 * np.log(factor.diagonal()), 2 * np.log1p((parameters / _PRIOR_SD) ** 2).sum()
        return elimination.log_determinant + logs[:-1].sum() + self._freedom * logs[-1] + prior, factor, elimination

    def draw(self, response: Floats, *, tune: bool, moves: int) -> tuple[Floats, Floats]:
        """Each row's fixed part and its random part, in drawn residual standard deviations."""
        rng, memory, weights = self._rng, self._memory, self._weights
        self._matrix[:, -1] = response = np.where(weights > 0, response, 0)
        posterior = partial(self._posterior, self._matrix.T @ self._matrix + self._prior)
        if len(memory.get("here", ())) != len(self._effects.on_diagonal):
            memory["here"], tune = self._effects.on_diagonal * 0.7, True
            memory["root"] = 0.3 * np.eye(len(memory["here"]))
        if tune:
            with suppress(FitError):  # Metropolis needs no mode, and only finds its way more slowly
                mode, hessian = minimise(lambda each: (posterior(each)[0], each[:0]), memory["here"], near=0.1)
                memory["root"] = covariance_root(hessian)
                memory["here"] = mode + rng.standard_normal(len(memory["root"])) @ memory["root"]
        here, root = posterior(memory["here"]), memory["root"]
        for _ in range(moves):
            proposed = memory["here"] + rng.standard_normal(len(root)) @ root * 2 / max(len(root), 1) ** 0.5
            if (there := posterior(proposed))[0] < here[0] + 2 * rng.standard_exponential():
                memory["here"], here = proposed, there
        _, factor, elimination = here
        sd = factor[-1, -1] / np.sqrt(rng.chisquare(self._freedom))
        normals = factor[-1, :-1] / sd + rng.standard_normal(len(self._design))
        fixed = spread_as_inverse(factor[:-1, :-1], normals) @ self._design
        # Effects from the prior, moved by what the data say against a sample that is made from them.
        columns = self._effects.columns(memory["here"])
        made = np.sum([column * rng.standard_normal(len(each))[each.codes] for each, column in columns], axis=0)
        errors = response / sd - fixed - made - rng.standard_normal(len(fixed))
        return fixed, made + elimination.times(weights * errors)

    def draw_probit(self, signs: Floats, share: float) -> Floats:
        """The latents' scale is drawn too and then divided out, which speeds the mixing."""
        is_new = len(fitted := self._memory.get("fitted", ())) != len(signs)
        fitted = ndtri(share) if is_new else fitted
        for sweep in range(_FIRST_SWEEPS if is_new else _LATER_SWEEPS):
            latent = fitted - signs * ndtri_exp(log_ndtr(signs * fitted) - self._rng.standard_exponential(len(signs)))
            fixed, random = self.draw(latent, tune=is_new and sweep in (0, 3, 9, 27), moves=1)
            fitted = self._memory["fitted"] = fixed + random
        return random
