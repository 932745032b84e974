"""Which gaps of a variable share a model, where rows belong together, and what each model learns from the cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hermes_stats.core import Flags, Floats
from hermes_stats.data import missing_flags
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import names
from hermes_stats.imputing.clustered.context import Context, columns_of
from hermes_stats.imputing.clustered.effects import ClusterEffects
from hermes_stats.imputing.clustered.other_visits import OtherVisits, in_brief, one_by_one
from hermes_stats.imputing.clustered.summaries import Summaries
from hermes_stats.imputing.design.features import Features
from hermes_stats.imputing.draws import Step

_MOST_COMPANIONS = 6  # columns of other variables that predict from other visits too
_CLUSTERS_FOR_A_MEAN = 5
_FEWEST, _FEWEST_FOR_FLEXIBLE = 15, 30  # donors, for a model of one visit
_CASES_A_COLUMN = 3


@dataclass(frozen=True, eq=False)
class Part:
    rows: Flags | None  # the gaps that it draws. None: all that are left
    among: Flags | None  # the rows that its model is fitted on
    contexts: tuple[Context, ...]
    looks_ahead: bool = False  # it reads cells of the variable that are drawn after its own


class Layout:
    """For one variable and one set of predictors. `step` has the donors of its group."""

    def __init__(self, step: Step, predictors: Sequence[str], features: Features) -> None:
        rules, structure = step.rules, step.rules.structure
        assert structure is not None
        self._step, self._rules, self._structure, self._features = step, rules, structure, features
        # Those of the analysis first, and the outcome before all.
        self._predictors = sorted(
            predictors, key=lambda name: (name not in rules.outcomes, name not in rules.analysis_variables)
        )
        visits, patients = structure.visits, structure.levels[0]
        self._times: Floats | None = None  # since the patient's first row, since a date has no common origin
        if visits and visits.is_ordered:
            first = patients.ranges(visits.times)[0][patients.codes] if structure.table is None else 0
            self._times = visits.times - first

    def parts(self, gaps: Flags) -> list[Part]:
        if clusters := self._step.owner:
            return [self._once(clusters)]
        parts = list(self._by_visit(gaps)) if self._step.spec.clustering == "by_visit" else []
        left = gaps & ~np.any([each.rows for each in parts if each.rows is not None], axis=0)
        return [Part(left, None, self._random_effects(self._structure.levels)), *parts] if left.any() else parts

    def _varying(self, clusters: Clusters) -> list[str]:
        """The predictors that differ within these clusters. The visit says nothing of a patient who has them all."""
        structure = self._structure
        is_ragged = structure.table is None or (structure.table < 0).any()
        return [
            name
            for name in self._predictors
            if (is_ragged or not structure.is_timed(name))
            and len(structure.owner(name) or clusters.codes) > len(clusters)
        ]

    def _once(self, clusters: Clusters) -> Part:
        """One row stands for each cluster, and what varies within it predicts by its mean."""
        features, step = self._features, self._step
        varying = self._varying(clusters)
        means = columns_of(features, varying)
        if self._rules.outcomes and {*self._rules.outcomes} <= {*varying}:
            means = list(dict.fromkeys([*features.response, *means]))
        trends = [j for j in features.response[:1] if j in means and clusters is self._structure.levels[0]]
        among = np.zeros(len(clusters.codes), bool)
        for rows in (step.column.missing, step.donors.inside):
            among &= ~np.isin(clusters.codes, clusters.codes[rows])
            among[rows[np.unique(clusters.codes[rows], return_index=True)[1]]] = True
        return Part(None, among, (Summaries(clusters, means, trends, self._times),))

    def _random_effects(self, levels: Sequence[Clusters]) -> tuple[Context, ...]:
        contexts: list[Context] = []
        for clusters in levels:
            room = len(np.unique(clusters.codes[self._step.donors.inside])) // _CLUSTERS_FOR_A_MEAN
            room = min(room, len(self._step.donors) // 10, 2 * _MOST_COMPANIONS)
            contexts.append(Summaries(clusters, columns_of(self._features, self._varying(clusters))[:room], (), None))
        slopes = [(each, self._slopes(each)) for each in levels]
        is_inner = levels[0] is self._structure.levels[0]
        has_time = is_inner and not slopes[0][1] and levels[0].sizes.mean() > 2
        return (*contexts, ClusterEffects(self._step, slopes, self._times if has_time else None))

    def _slopes(self, clusters: Clusters) -> list[int]:
        """The model's own, for its outcome. A variable whose slope varies has one on the outcome in turn."""
        model, name, features = self._rules.model, self._step.name, self._features
        if not model:
            return []
        effects = [each for each in model.random if ":".join(each.groups) == clusters.name]
        terms = {term for each in effects for term in each.terms}
        if name in self._rules.outcomes:
            sloped = [each for each in names(*(part for term in terms for part in term)) if each in self._predictors]
            columns = [j for j in features.terms if len(used := features.all[j].variables) == 1 and used[0] in sloped]
            return (columns or columns_of(features, sorted(sloped)))[:3]
        is_sloped = any(name in self._rules.inputs(names(*term)) for term in terms)
        return features.response[:1] if is_sloped and {*self._rules.outcomes} <= {*self._predictors} else []

    def _by_visit(self, gaps: Flags) -> Iterator[Part]:
        """After a patient's last observed value, only earlier visits predict: nothing later could add to them."""
        structure, step = self._structure, self._step
        visits, table, patients = structure.visits, structure.table, structure.levels[0]
        if visits is None or table is None:
            return
        is_gone = after_last(step) if visits.is_ordered and not step.spec.censored else np.zeros(len(gaps), bool)
        untimed = [name for name in self._varying(patients) if not structure.is_timed(name)]
        companions = columns_of(self._features, untimed)[:_MOST_COMPANIONS]
        # An auxiliary variable's other visits tell enough of its centre.
        is_wanted = not self._rules.model or step.name in self._rules.analysis_variables
        outer = self._random_effects(structure.levels[1:]) if structure.levels[1:] and is_wanted else ()
        for at in range(table.shape[1]):
            here, every = visits.codes == at, [each for each in range(table.shape[1]) if each != at]
            for is_late in (False, True):
                if not (left := gaps & here & (is_gone == is_late)).any():
                    continue
                others = every[:at] if is_late else every
                own = one_by_one(self._features.working[step.name], at, others)
                rest = [t for j in companions for t in in_brief([j], at, others if self._has_gaps(j) else every)]
                for among, terms in [
                    *((here & arm, own + rest) for arm in self._arms()),
                    (here, own + rest),
                    (here, own),
                ]:
                    if (rows := left & among).any() and self._bears(among, len(terms), is_arm=among is not here):
                        yield Part(rows, among, (OtherVisits(patients, table, terms), *outer), not is_late)
                        left = left & ~rows

    def _has_gaps(self, j: int) -> bool:
        return any(missing_flags(self._rules.dataset[name]).any() for name in self._features.all[j].variables)

    def _arms(self) -> list[Flags]:
        """An outcome's course may differ between the arms in any way."""
        step, rules = self._step, self._rules
        if step.spec.donor_group or not (step.name in rules.outcomes and rules.arm in self._predictors):
            return []
        values = rules.dataset[rules.arm or ""].values
        return [values == each for each in np.unique(values)]

    def _bears(self, among: Flags, added: int, *, is_arm: bool) -> bool:
        step = self._step
        observed = step.column.values[among & step.donors.chosen]
        if len(observed) < (_FEWEST_FOR_FLEXIBLE if step.spec.method == "flexible" else _FEWEST) + 5 * is_arm:
            return False
        cases: float = len(observed)
        if not step.is_number:
            counts = np.unique(observed, return_counts=True)[1]
            equations = max(len(step.levels) - 1, 1) if step.column.type == "categorical" else 1
            cases = min(cases, 4 * (cases - counts.max())) / equations
        untimed = [name for name in self._predictors if not self._structure.is_timed(name)]
        return cases >= (_CASES_A_COLUMN + is_arm) * (added + len(columns_of(self._features, untimed)) + (not is_arm))


def after_last(step: Step) -> Flags:
    """The rows that come after their patient's last observed value."""
    structure = step.rules.structure
    assert structure and structure.visits
    patients, codes = structure.levels[0], structure.visits.codes
    is_seen = ~np.isnan(step.column.values)
    is_seen[step.column.censored] = True
    return np.asarray(codes > patients.ranges(np.where(is_seen, codes, -1.0))[1][patients.codes])
