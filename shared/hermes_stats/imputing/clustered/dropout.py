"""Reference-based imputation (Carpenter, Roger and Kenward 2013).

Each arm's course is multivariate normal, as a regression of each visit on those before it and on the patient's
covariates. After dropout a patient keeps the deviations seen so far, around the mean that the assumption gives.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hermes_stats.core import Flags, Floats, InputError, Integers
from hermes_stats.data import missing_flags
from hermes_stats.formula import names
from hermes_stats.imputing.clustered.layout import after_last
from hermes_stats.imputing.design.state import State
from hermes_stats.imputing.design.transforms import Scale
from hermes_stats.imputing.draws import Draw, Recipients, Step
from hermes_stats.imputing.plan import bound
from hermes_stats.models.linear_algebra import cholesky, spread_as_inverse

_SPARE_PATIENTS = 3  # beyond the coefficients of a visit's regression


@dataclass(frozen=True)
class _Course:
    """One arm's drawn parameters."""

    means: Floats  # by patient and visit: of every patient, in this arm
    slopes: Floats  # of each visit, on those before it
    sds: Floats


class Dropout:
    """What the observed data settle. InputError if they cannot bear the assumption."""

    def __init__(self, step: Step) -> None:
        rules, spec, structure = step.rules, step.spec, step.rules.structure
        if structure is None:
            raise InputError("It needs patients with several rows. Name the patient as `cluster`, and the `visit`.")
        self._visits, self._table = structure.fixed_visits("It")
        self._visits.require_order("It")
        if (self._table < 0).any():
            raise InputError("Some patients have no row for some visits. Add those with fill_visits = true.")
        if len(step.column.idle) or step.name in rules.applies:
            raise InputError(f"It needs {step.name!r} at every visit, and that has idle cells. Take it out.")
        self._step, self._patients = step, structure.levels[0]
        self._is_late = (after_last(step) & missing_flags(step.column))[self._table]
        self._is_reference = self._reference()
        by = names(bound(spec.reference, rules.dataset).expression) if spec.reference else ()
        arm = next(
            (name for name in (*by, rules.arm) if name and len(np.unique(rules.dataset[name].values)) <= 10), None
        )
        held = rules.by.operand.evaluate(rules.dataset.values) if rules.by and not by else None
        held = rules.dataset[arm].values if held is None and arm else held
        self._arms = np.where(
            self._is_reference, -1, 0 if held is None else np.unique(held, return_inverse=True)[1][self._table[:, 0]]
        )
        self._covariates = [
            name for name in spec.predictors or () if name not in (*by, arm) and structure.owner(name) is not None
        ]
        width = 1 + sum(max(len(rules.dataset[name].levels) - 1, 1) for name in self._covariates)
        for each in np.unique(self._arms):
            seen = (~self._is_late[self._arms == each]).sum(axis=0)
            if len(thin := np.flatnonzero(seen < width + np.arange(len(seen)) + _SPARE_PATIENTS)):
                raise InputError(
                    f"At {self._visits.name} = {self._visits.labels[thin[0]]} an arm has {seen[thin[0]]} patients, "
                    "too few for a model of its own. State fewer `predictors`, or leave that visit out with `include`."
                )

    def _reference(self) -> Flags:
        step = self._step
        if not step.spec.reference:
            return np.zeros(len(self._table), bool)
        truth = bound(step.spec.reference, step.rules.dataset).evaluate(step.rules.dataset.values)
        if np.isnan(truth).any() or not self._patients.determine(truth):
            raise InputError(
                "`reference` must be known in every row, and be the same in all of a patient's. Correct it."
            )
        return np.asarray(truth[self._table[:, 0]] == 1)

    def draws(self, state: State, at_random: Floats, rng: np.random.Generator) -> Iterator[tuple[Integers, Draw]]:
        """The rows of each visit in turn, and their draw. `at_random` is the completed variable, which the caller
        brings up to date with each."""
        step, table, assumption = self._step, self._table, self._step.spec.after_dropout
        scale = step.scale.standardising(0.0, 1.0)
        columns = np.array([0, *state.features.predicting(self._covariates)])
        given, held = state.matrix(table[:, 0], columns), scale.forward(at_random[table])
        courses = {each: self._course(given, held, self._arms == each, rng) for each in np.unique(self._arms)}
        for at in range(table.shape[1]):
            for arm, own in courses.items():
                followed = own if assumption == "last_mean" else courses[-1]
                if len(late := np.flatnonzero(self._is_late[:, at] & (self._arms == arm))) and (
                    assumption == "last_mean" or arm != -1
                ):
                    means = self._assumed(own.means[late], followed.means[late], self._is_late[late])
                    so_far = scale.forward(at_random[table[late, :at]]) - means[:, :at]
                    by_row = np.zeros(state.rows)
                    by_row[table[late, at]] = means[:, at] + so_far @ followed.slopes[at, :at]
                    yield table[late, at], partial(self._draw, scale, by_row, followed.sds[at])

    def _assumed(self, own: Floats, reference: Floats, is_late: Flags) -> Floats:
        patients, last = np.arange(len(own))[:, None], np.maximum((~is_late).sum(axis=1, keepdims=True) - 1, 0)
        after: Floats
        match self._step.spec.after_dropout:
            case "copy_reference":
                return reference
            case "copy_increments":
                after = reference + (own - reference)[patients, last] * ~is_late[:, :1]
            case "last_mean":
                after = own[patients, last]
            case _:
                after = reference
        return np.where(is_late, after, own)

    def _course(self, given: Floats, held: Floats, members: Flags, rng: np.random.Generator) -> _Course:
        count = held.shape[1]
        course = _Course(np.zeros(held.shape), np.zeros((count, count)), np.zeros(count))
        for at in range(count):
            fitted = members & ~self._is_late[:, at]
            terms = np.vstack([given[1:], held[:, : at + 1].T])
            centres = terms[:, fitted].mean(axis=1, keepdims=True)
            spreads = np.where(np.ptp(terms[:, fitted], axis=1) > 0, terms[:, fitted].std(axis=1), np.inf)[:, None]
            matrix = np.vstack([np.ones(len(held)), (terms - centres) / spreads])[:, fitted]
            # A term that is constant here is all zeros, and its infinite spread undoes whatever is drawn for it.
            factor = cholesky(matrix @ matrix.T + 1e-6 * np.eye(len(matrix)))
            sd = factor[-1, -1] / np.sqrt(rng.chisquare(max(fitted.sum() - len(matrix) + 1, 1)))
            drawn = spread_as_inverse(factor[:-1, :-1], factor[-1, :-1] + sd * rng.standard_normal(len(matrix) - 1))
            unit = float(terms[-1, fitted].std())
            slopes = unit * drawn[1:] / spreads[:-1, 0]
            expected = np.vstack([given[1:], course.means[:, :at].T])
            course.means[:, at] = centres[-1] + unit * drawn[0] + slopes @ (expected - centres[:-1])
            course.slopes[at, :at], course.sds[at] = slopes[len(given) - 1 :], unit * sd
        return course

    def _draw(self, scale: Scale, means: Floats, sd: float, recipients: Recipients) -> Floats:
        """A draw stops at a floor or a ceiling. To draw again instead would move the mean much further."""
        step = self._step
        low, high = step.spec.bounds or [None, None]
        low = 0.0 if low is None and step.levels[0] == 0 else low
        drawn = scale.inverse(means[recipients.rows] + sd * recipients.normals())
        return drawn.clip(-np.inf if low is None else low, np.inf if high is None else high)
