"""The pseudo-population: the rows whose values were really observed, weighted to stand for all rows.

Nothing in it is imputed, so no plan shapes the truth that judges it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hermes_stats.analysing.repeated.structure import Structure, cluster_of
from hermes_stats.analysing.rows import condition_of
from hermes_stats.core import Flags, InputError, Integers
from hermes_stats.data import Column, Dataset, any_gap, missing_flags, without_cells
from hermes_stats.data.clusters import Clusters
from hermes_stats.data.subsets import take_rows
from hermes_stats.formula import names
from hermes_stats.imputing.plan import Plan, Rules
from hermes_stats.planning.prepare import prepare, with_derived_gaps
from hermes_stats.workflows.resampling.samples import relabelled
from hermes_stats.workflows.validating.ampute import Amputer
from hermes_stats.workflows.validating.mechanism import FittedMechanism
from hermes_stats.workflows.validating.request import ValidationOptions
from hermes_stats.workflows.validating.resampling import PatientMechanism, has_patients

_COPIES, _LARGE = 5, 20_000  # more rows than the data have, so that whole numbers of copies are close to the weights
_HEAVIEST = 10  # times the mean weight; a few rows must not decide the truth
_FEWEST_ROWS = 5
# The share of the complete rows that must be left when further variables are judged: for their own sake, or beside
# those that were asked for.
_LEFT_ALONE, _LEFT_BESIDE = 1 / 3, 0.9
PARTS = 3
_PATIENT, _CENTRE = "\0patient", "\0centre"  # no column of a file has such a name


class PseudoPopulation:
    """The variables that are judged are complete in it. The others keep their real gaps."""

    def __init__(self, dataset: Dataset, plan: Plan, options: ValidationOptions) -> None:
        """`plan` tells which variables can be imputed, in what order, and whose gaps a condition explains."""
        real = prepare(dataset, plan.spec)
        self.rules = rules = Rules.bind(real, plan.spec)
        self.rows, self._fixed = options.rows or real.rows, options.fixed
        where = names(condition_of(plan.spec.where, real).expression) if plan.spec.where else ()
        amputed = (
            [name for each in options.amputation.patterns or () for name in each.missing] if options.amputation else []
        )
        asked = _with_needs([*rules.analysis_variables, *where, *amputed], rules)
        beyond = {name: _beyond_limits(real[name], plan) for name in plan.spec.order or ()}
        # No observed value can stand for one beyond a limit, so those rows are left out, and not made up for.
        self.censored = {name: int(rows.sum()) for name, rows in beyond.items() if name in asked and rows.any()}
        left_out = np.any([np.zeros(real.rows, bool), *(beyond[name] for name in self.censored)], axis=0)
        self._structure = structure = rules.structure
        self._levels = structure.levels if structure else ()
        numbered = real.with_columns(_numbered(structure)) if structure else real
        self.within = within = _with_derived_values(take_rows(numbered, np.flatnonzero(~left_out)), rules)
        order = [name for name in beyond if len(within[name].missing) and (name in asked or not beyond[name].any())]
        has_task = bool(options.amputation and asked) or any(name in asked for name in order)
        judged = _judged(within, asked, order, rules, _LEFT_BESIDE if has_task else _LEFT_ALONE)
        self.hidden = [name for name in order if name in judged]
        self.unjudged = [name for name in beyond if name not in judged]
        units = self._units_of(within)
        is_complete = units.sums(any_gap(within, judged)) == 0
        complete = np.flatnonzero(is_complete[units.codes])
        if is_complete.sum() < _FEWEST_ROWS:
            most = max(judged, key=lambda name: len(real[name].missing))
            raise InputError(
                f"A plan is judged against observed values, and only {len(complete)} rows have all that the analysis "
                f"needs. Validate a smaller model, such as one without {most!r}, which has the most gaps."
            )
        fitted: FittedMechanism | PatientMechanism = (
            PatientMechanism(replace(rules, dataset=within), order, self.hidden, _PATIENT)
            if has_patients(structure)
            else FittedMechanism(replace(rules, dataset=within), order, self.hidden)
        )
        sound = take_rows(within, complete)
        chosen = self._units_of(sound)
        weights = 1 / fitted.chance_of_no_loss(sound)[chosen.firsts]
        weights = np.minimum(weights, _HEAVIEST * len(units) / len(chosen))
        self.complete_rows, self.effective_rows = len(complete), weights.sum() ** 2 / (weights**2).sum()
        self.represented = float(weights.sum() / len(units))  # well under 1 if some rows are like no complete one
        self._count = round(self.rows * len(units) / within.rows)  # of units in a study
        size = round(real.rows * len(units) / within.rows) * (
            _COPIES if self.hidden and real.rows < _LARGE and not options.fixed else 1
        )
        origins = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) * weights.sum() / size)
        if len(chosen) < size:  # a value that is carried forward must not come from a copy of its own row
            np.random.default_rng(0).shuffle(origins)
        times = structure.visits.times[~left_out][complete] if structure and structure.visits else None
        rows, copies = chosen.members(origins, times)
        self.origins, self._units = origins[copies], Clusters("", copies)  # for each row, the unit that it copies
        self.dataset = self._renumbered(take_rows(sound, rows), copies, None)
        self.mechanism = Amputer(self.dataset, options.amputation) if options.amputation else fitted

    def sample(self, rng: np.random.Generator) -> tuple[Dataset, Dataset]:
        """A new study, before and after it loses values."""
        return self.whole(rng) if self._fixed else self._drawn(np.arange(len(self._units)), rng)

    def whole(self, rng: np.random.Generator) -> tuple[Dataset, Dataset]:
        return self._study(self.dataset, np.arange(self.dataset.rows), rng)

    def sample_of_part(self, rng: np.random.Generator) -> tuple[Dataset, Dataset]:
        """The same from one in `PARTS` of the real rows, which shows how much hangs on which rows were observed."""
        _, origins = np.unique(self.origins[self._units.firsts], return_inverse=True)
        return self._drawn(np.flatnonzero(rng.permutation(origins.max() + 1)[origins] % PARTS == 0), rng)

    def _units_of(self, dataset: Dataset) -> Clusters:
        return Clusters.of("", dataset[_PATIENT].values if has_patients(self._structure) else np.arange(dataset.rows))

    def _drawn(self, units: Integers, rng: np.random.Generator) -> tuple[Dataset, Dataset]:
        """With centres, those are drawn first, and then in each as many units as it has."""
        centres = None
        if len(self._levels) > has_patients(self._structure):
            every = Clusters.of("", self.dataset[_CENTRE].values[self._units.firsts[units]])
            drawn = rng.integers(len(every), size=round(len(self._levels[-1]) * self.rows / self.within.rows) or 1)
            sizes = np.ceil(every.sizes[drawn] * self._count / len(units) * len(every) / len(drawn) - 0.5).astype(int)
            centres = np.arange(len(drawn)).repeat(sizes.clip(1))
            places = (np.cumsum(every.sizes) - every.sizes)[drawn][centres] + rng.integers(every.sizes[drawn][centres])
            chosen = units[np.argsort(every.codes, kind="stable")[places]]
        else:
            chosen = rng.choice(units, self._count)
        rows, copies = self._units.members(chosen)
        full = self._renumbered(take_rows(self.dataset, rows), copies, None if centres is None else centres[copies])
        return self._study(full, rows, rng)

    def _renumbered(self, dataset: Dataset, units: Integers, centres: Integers | None) -> Dataset:
        """`units` and `centres` tell, for each row, which draw of them it came with."""
        for name in (*self._structure.keys, _PATIENT, _CENTRE) if self._structure else ():
            is_inner = has_patients(self._structure) and name in (_PATIENT, *self._inner_keys)
            if (copies := units if is_inner else centres) is not None:
                dataset = relabelled(dataset, name, copies)
        return dataset

    @cached_property
    def _inner_keys(self) -> list[str]:
        """Those that name the patients, and no wider clusters."""
        assert self._structure is not None
        wider = {name for each in self._levels[1:] for name in each.name.split(":")}
        return [name for name in self._structure.keys if name not in wider]

    def _study(self, full: Dataset, rows: Integers, rng: np.random.Generator) -> tuple[Dataset, Dataset]:
        left = self.mechanism.remove(full, rows, rng)
        for name in self.mechanism.causes if self._structure else ():
            if self._structure and (owner := self._structure.owner(name)):  # it is lost in all its rows, or in none
                key = _PATIENT if owner is self._levels[0] else _CENTRE
                clusters = Clusters.of("", full[key].values)
                lost = missing_flags(left[name])[clusters.firsts][clusters.codes]
                left = left.with_columns([without_cells(full, {name: lost})[name]])
        kept = [name for name in full.names if name not in (_PATIENT, _CENTRE)]
        return full.select(kept), with_derived_gaps(left.select(kept), self.rules)


def _numbered(structure: Structure) -> list[Column]:
    """The variables that name clusters, as identifiers; and one each for the innermost and the outermost level."""
    dataset, ends = structure.dataset, {_PATIENT: structure.levels[0], _CENTRE: structure.levels[-1]}
    named = {key: Clusters.of(key, cluster_of(key, dataset).evaluate(dataset.values)) for key in structure.keys}
    return [Column(name, "id", each.codes + 1.0) for name, each in (named | ends).items()]


def _beyond_limits(column: Column, plan: Plan) -> Flags:
    if len(column.censored):
        return np.isin(np.arange(len(column.values)), column.censored)
    return missing_flags(column) & bool(plan.spec.variables[column.name].censored)


def _with_needs(variables: Iterable[str], rules: Rules) -> list[str]:
    """With all that they are derived from or skipped by."""
    needed = (each for name in variables for each in (name, *_with_needs(rules.needs.get(name, ()), rules)))
    return list(dict.fromkeys(needed))


def _with_derived_values(dataset: Dataset, rules: Rules) -> Dataset:
    """A blank whose inputs were observed is as good as observed."""
    for name in (each for each in rules.needs if each in rules.derived):
        column, computed = dataset[name], rules.derived[name].evaluate(dataset.values)
        known = missing_flags(column) & ~any_gap(dataset, rules.needs[name])
        dataset = dataset.with_columns([replace(column, values=np.where(known, computed, column.values))])
    return dataset


def _judged(dataset: Dataset, asked: list[str], order: Sequence[str], rules: Rules, left: float) -> list[str]:
    """Those asked for, and the incomplete variables that cost few further rows."""
    judged, fewest = asked, left * np.sum(~any_gap(dataset, asked))
    for name in order:
        more = _with_needs([*judged, name], rules)
        is_first = left == _LEFT_ALONE and judged == asked
        if is_first or np.sum(~any_gap(dataset, more)) >= fewest:
            judged = more
    return judged
