"""What a chain does at a visit, wherever its models come from: skip questions, derivations, shifts and conditions."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Integers, Notice, distinct, one_blas_thread
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Chain, Trace, any_gap
from hermes_stats.imputing.constraints.derived import solved
from hermes_stats.imputing.constraints.rejection import draw_allowed, unmet
from hermes_stats.imputing.design.state import State, View
from hermes_stats.imputing.draws import Draw, Recipients, Step, Visit
from hermes_stats.imputing.draws.selection import selected, shift_to_mean
from hermes_stats.imputing.plan.constraints import Constraint
from hermes_stats.imputing.sampler.schedule import Group, Schedule

_MOST_REPAIRS, _MOST_REDRAWS = 50, 20


class GibbsSampler(ABC):
    def __init__(self, schedule: Schedule, state: State) -> None:
        self.schedule, self.state, self.iterations = schedule, state, 0
        self._unshifted: dict[str, Floats] = {}  # what models are fitted on, in place of a variable's shifted values
        self._notices: list[Notice] = []
        self._unsolved: dict[tuple[str, str], Integers] = {}  # by input and derived variable, the rows with no solution

    @property
    def traces(self) -> dict[str, Trace]:
        return {}

    def _remarks(self) -> Iterable[Notice]:
        """On the models as they stand at the end."""
        return ()

    @abstractmethod
    def _recipients(self, step: Step, rows: Integers) -> Recipients: ...

    @abstractmethod
    def _draw(self, step: Step, group: Group, rows: Integers) -> Floats: ...

    @abstractmethod
    def _repair(self, rows: Integers) -> None:
        """One more iteration, over these rows at least."""

    def finish(self) -> Chain:
        with one_blas_thread(), np.errstate(all="ignore"):
            self._meet_conditions()
            self._meet_totals()
            self._after_dropout()
        return Chain(self._imputed(), self.traces, distinct([*self._notices, *self._remarks()]))

    def _imputed(self) -> dict[str, Floats]:
        dataset, names = self.schedule.rules.dataset, [*self.schedule.order, *self.schedule.derived]
        return {name: self.state.values[name][dataset[name].missing] for name in names}

    def _visit(self, step: Step, rows: Integers) -> Floats:
        """Redraws these missing cells of the variable, and returns the values of those that apply."""
        state, name = self.state, step.name
        if name in step.rules.applies:
            applies = step.rules.applies[name].evaluate(View(state.values, rows)) == 1
            applies = applies | np.isin(rows, step.column.censored)
            state.assign(name, rows[~applies], np.full((~applies).sum(), np.nan))
            rows = rows[applies]
        if name in self._unshifted:
            # A model that is fitted on completed data must not learn the shift and add it again.
            state.assign(name, rows, self._unshifted[name][rows])
        values, left = np.empty(len(rows)), np.ones(len(rows), dtype=bool)
        for group in self.schedule.groups[name]:
            taken = left if group.rows is None else left & group.rows[rows]
            if taken.any():
                values[taken] = (self._draw_once if step.owner else self._draw)(step, group, rows[taken])
                if group.part:  # the next visit is drawn from this one
                    drawn = self._unshifted[name][rows[taken]] if name in self._unshifted else values[taken]
                    state.assign(name, rows[taken], drawn)
            left = left & ~taken
        for derived, where in self.schedule.solves[name]:
            known = where[rows]
            values[known], found = solved(derived, self._recipients(step, rows[known]), values[known])
            if name in self._unshifted:
                self._unshifted[name][rows[known][found]] = values[known][found]
            before = self._unsolved.get((name, derived), rows[:0])
            self._unsolved[name, derived] = np.union1d(np.setdiff1d(before, rows), rows[known][~found])
        state.assign(name, rows, values)
        return values

    def _draw_once(self, step: Step, group: Group, rows: Integers) -> Floats:
        """One value for each cluster. An observed row settles it."""
        assert step.owner is not None
        codes, by_cluster = step.owner.codes, np.full(len(step.owner), np.nan)
        observed = np.flatnonzero(step.rules.cases(step.name, step.spec))
        by_cluster[codes[observed]] = step.column.values[observed]
        unshifted, unsettled = by_cluster.copy(), rows[np.isnan(by_cluster[codes[rows]])]
        if len(firsts := unsettled[np.unique(codes[unsettled], return_index=True)[1]]):
            by_cluster[codes[firsts]] = self._draw(step, group, firsts)
        if step.name in self._unshifted:
            unshifted[codes[firsts]] = self._unshifted[step.name][firsts]
            self._unshifted[step.name][rows] = unshifted[codes[rows]]
        return by_cluster[codes[rows]]

    def _after_dropout(self) -> None:  # noqa: B027
        """What is assumed of a patient who has left takes the place of the values that were drawn as at random."""

    def _draw_shifted(self, visit: Visit, draw: Draw, recipients: Recipients, uniforms: Floats, noise: float) -> Floats:
        """`noise` is this imputation's own standard normal, for a shift that is only estimated."""
        step = recipients.step
        if step.spec.is_selected:
            return draw_allowed(visit, selected(draw, step), recipients)
        extra = noise * (step.spec.shift_se or 0.0)
        if step.spec.known_mean is not None:
            extra = shift_to_mean(
                step, np.where(np.isnan(self.state.values[step.name]), np.nan, self._unshifted[step.name]), noise
            )
        shift, scale = step.shifts(View(self.state.values, recipients.rows), recipients.rows, uniforms, extra)
        values = draw_allowed(visit, draw, replace(recipients, shift=shift, scale=scale))
        if (step.support.sign * values < 0).any():
            message = (
                f"The shift takes some values of {step.name!r} past zero, where none was observed. "
                "To keep the sign, use `scale`, or state it in `conditions`."
            )
            self._notices.append(Notice(code="shift_past_zero", variable=step.name, message=message))
        return values

    def _note_fallback(self, step: Step, fallback: str | None) -> None:
        if fallback:
            message = f"A fit of the model for {step.name!r} failed, so that visit {fallback}."
            self._notices.append(Notice(code="fallback", variable=step.name, message=message))

    def _meet_conditions(self) -> None:
        """Conditions that tie several missing values together can take more iterations than were planned."""
        for repairs in range(_MOST_REPAIRS + 1):
            broken = self._broken()
            if not any(constraint.settled is None for constraint, _ in broken):
                break
            if repairs == _MOST_REPAIRS:
                constraint, rows = next(each for each in broken if each[0].settled is None)
                raise unmet([constraint.test.expression.label], rows, "No values were found that meet")
            self._repair(np.concatenate([rows for constraint, rows in broken if constraint.settled is None]))
        for constraint, rows in broken:
            message = (
                f"In {rows_in_words(rows)} the observed answers contradict each other on whether "
                f"{constraint.test.expression.label!r}, so the imputed values cannot agree with them all."
            )
            self._notices.append(Notice(code="skip_conflict", variable=constraint.inputs[0], message=message))

    def _meet_totals(self) -> None:
        """Where the first items drawn leave no possible value for the last, they are all drawn again."""
        rules = self.schedule.rules
        for name, derived in list(self._unsolved):
            steps = [step for step in self.schedule.steps if step.name in rules.inputs([derived])]
            has_others = any_gap(rules.dataset, [step.name for step in steps if step.name != name])
            for _ in range(_MOST_REDRAWS):
                if not len(rows := (rows := self._unsolved[name, derived])[has_others[rows]]):
                    break
                for step in steps:
                    if len(gaps := np.intersect1d(step.column.missing, rows)):
                        self._visit(step, gaps)
            if len(self._unsolved[name, derived]):
                message = f"In some rows no possible value of {name!r} gives the observed {derived!r}; it was drawn."
                self._notices.append(Notice(code="derived_unmet", variable=name, message=message))

    def _broken(self) -> list[tuple[Constraint, Integers]]:
        """Each constraint that is broken in rows where some of its inputs were imputed, with those rows."""
        found, dataset = [], self.schedule.rules.dataset
        for constraint in self.schedule.constraints:
            if imputed := [dataset[name].missing for name in constraint.inputs if name in self.schedule.order]:
                rows = np.unique(np.concatenate(imputed))
                if len(rows := rows[constraint.broken(View(self.state.values, rows), rows)]):
                    found.append((constraint, rows))
        return found
