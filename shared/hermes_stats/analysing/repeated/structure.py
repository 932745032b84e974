"""Which rows belong together, and in what order: from `cluster`, `visit` and the formula's random effects."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hermes_stats.analysing.rows import expression_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Floats, InputError, Integers
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, Dataset
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Name, Operand, bind_expression, names
from hermes_stats.formula.columns import observed_levels
from hermes_stats.formula.design import Design

MOST_VISITS = 30
_MOST_ARMS = 6
_SLIPS = 0.03  # the share of exceptions that typing may account for
_FEWEST_WRITTEN_ONCE = 20
_ARM = re.compile(
    r"(?<![a-z])(arm|tr(ea)?t\w*|group|grp|rx|random\w*|alloc\w*|interv\w*|behandl?\w*)(?![a-z])", re.IGNORECASE
)
_TIME = re.compile(
    r"visit|time|week|month|year|day|hour|dat(e|um)|wave|occasion|period|follow|^(t|wk|age)$", re.IGNORECASE
)
_NUMBERED = re.compile(r"(\D*?)\s*(\d+(?:\.\d+)?)\s*(\D*)")
_FIRST = re.compile(r"base ?line|bl|screening|pre|admission|enrol+ment", re.IGNORECASE)


def cluster_of(text: str, dataset: Dataset) -> Operand:
    """Patient and hospital identifiers are often text, whose cells are told apart only in the source."""
    if text not in dataset or dataset[text].type not in ("id", "text"):
        operand = bind_expression(expression_of(text, dataset), dataset)
        if np.ndim(operand.evaluate(dataset.values)) == 0:
            raise InputError(f"The cluster {text!r} is a constant. Name a variable.")
        return operand
    from hermes_stats.io.cells.distinct import Cells

    column = dataset[text]
    codes = column.values
    if column.source is not None:
        codes = np.where(np.isnan(codes), np.nan, Cells.of(column.source, column.value_labels).positions)
    return Operand(Name(text), "number", lambda values: codes)


@dataclass(frozen=True, eq=False)
class Visits:
    """The variable that tells a cluster's rows apart."""

    name: str
    times: Floats  # of each row: a number, or the place of its label in time
    values: Floats  # the distinct ones as the column codes them, from the first in time
    codes: Integers  # each row's place among those
    labels: list[str]  # empty if they are more than a schedule has
    is_ordered: bool

    @classmethod
    def of(cls, column: Column, held: Floats) -> "Visits":
        """`held` are its values in the rows at hand."""
        values, codes = np.unique(held, return_inverse=True)
        operand = bind_expression(Name(column.name), Dataset((column,)))
        labels = list(observed_levels(operand, values).values()) if len(values) <= MOST_VISITS else []
        if not column.levels:
            return cls(column.name, held, values, codes, labels, True)
        is_stated = column.type == "ordered"
        numbers = None if is_stated else _numbers_in([column.levels[int(each)] for each in values])
        order = np.arange(len(values)) if numbers is None else np.argsort(numbers)
        codes, labels = np.argsort(order)[codes], [labels[each] for each in order] if labels else []
        return cls(column.name, codes * 1.0, values[order], codes, labels, is_stated or numbers is not None)

    def repeats(self, clusters: Clusters) -> Integers:
        """The rows whose cluster has their visit twice."""
        _, cells, counts = np.unique(clusters.codes * len(self.values) + self.codes, False, True, True)
        return np.flatnonzero(counts[cells] > 1)

    def are_fixed(self, clusters: Clusters) -> bool:
        """A schedule that the clusters share, though any may miss a part of it."""
        is_full = len(self.codes) >= len(clusters) * len(self.values) / 4
        return len(self.labels) > 1 and is_full and len(self.values) <= 2 * clusters.sizes.max()

    def require_once(self, clusters: Clusters, numbers: Integers | None = None) -> None:
        """`numbers` are those of the rows at hand in the data."""
        if len(rows := self.repeats(clusters)):
            raise InputError(
                f"A {clusters.name!r} has the same {self.name!r} twice, in "
                f"{rows_in_words(rows if numbers is None else numbers[rows])}. Correct it, or leave one row out."
            )

    def require_order(self, what: str) -> None:
        if not self.is_ordered:
            raise InputError(
                f"{what} needs the order of the visits, and the levels of {self.name!r} have none. "
                'Give it type = "ordered" and its `levels` in the spec.'
            )


def _numbers_in(labels: list[str]) -> list[float] | None:
    """For labels such as baseline, week 2 and week 10."""
    matches = {label: _NUMBERED.fullmatch(label) for label in labels if not _FIRST.fullmatch(label)}
    stems = {match and (match[1].lower(), match[3].lower().removesuffix("s")) for match in matches.values()}
    numbers = [float(match[2]) if (match := matches.get(label)) else -1.0 for label in labels]
    is_plain = len(stems) == 1 and None not in stems and not any("-" in stem[0] for stem in stems if stem)
    return numbers if is_plain and len(set(numbers)) == len(numbers) else None


def visit_column(name: str, dataset: Dataset) -> Column:
    column = dataset[name]
    if len(blank := np.flatnonzero(np.isnan(column.values))):
        raise InputError(
            f"{name!r} has no value in {rows_in_words(blank)}, so the order of the visits is not known. Fill it in, "
            "or leave those rows out with `include`."
        )
    bind_expression(Name(name), dataset)
    return column


@dataclass(frozen=True, eq=False)
class Structure:
    dataset: Dataset
    levels: tuple[Clusters, ...]  # each lies within the next
    keys: tuple[str, ...]  # the variables that name the clusters
    visits: Visits | None  # of the first level
    _owners: dict[str, Clusters | None] = field(default_factory=dict)

    @classmethod
    def of(cls, statement: Statement, dataset: Dataset, model: Design | None) -> "Structure | None":
        """None if no two rows belong together. Visits that are not stated are looked for."""
        groupings = [each.groups for each in model.random] if model else []
        groupings += [] if statement.cluster is None else [(*filter(None, [statement.strata]), statement.cluster)]
        operands = {name: cluster_of(name, dataset) for each in groupings for name in each}
        found = [
            Clusters.of(":".join(each), *(operands[name].evaluate(dataset.values) for name in each))
            for each in dict.fromkeys(groupings)
        ]
        levels: list[Clusters] = []
        for each in sorted(found, key=len, reverse=True):
            if 1 < len(each) < len(levels[-1] if levels else each.codes):
                levels += [each] if not levels or levels[-1].determine(each.codes) else []
        if not levels:
            return None
        keys = names(*(each.expression for each in operands.values()))
        if statement.visit is None:
            return cls(dataset, tuple(levels), keys, _likely_visits(dataset, levels[0], keys, model))
        column = visit_column(statement.visit, dataset)
        return cls(dataset, tuple(levels), keys, Visits.of(column, column.values))

    @cached_property
    def table(self) -> Integers | None:
        """Where visits are fixed, the row of each patient and visit, or -1."""
        patients, visits = self.levels[0], self.visits
        if not (visits and visits.are_fixed(patients)) or len(visits.repeats(patients)):
            return None
        table = np.full((len(patients), len(visits.values)), -1)
        table[patients.codes, visits.codes] = np.arange(len(patients.codes))
        return table

    def fixed_visits(self, what: str) -> tuple[Visits, Integers]:
        """With their `table`, for something that cannot do without."""
        if self.visits:
            self.visits.require_once(self.levels[0])
        if self.visits is None or self.table is None:
            raise InputError(
                f"{what} needs visits that the patients share, at most {MOST_VISITS}. Name their variable as `visit`; "
                "if their times differ, derive one that numbers them."
            )
        return self.visits, self.table

    def owner(self, name: str) -> Clusters | None:
        """The outermost level that the variable belongs to, as height does to the patient."""
        if name not in self._owners:
            values = self.dataset[name].values
            self._owners[name] = next((each for each in reversed(self.levels) if _belongs_to(values, each)), None)
        return self._owners[name]

    def is_timed(self, name: str) -> bool:
        """The visit determines it."""
        if self.visits is None or self.table is None or np.isnan(values := self.dataset[name].values).any():
            return False
        return Clusters(self.visits.name, self.visits.codes).determine(values)

    def arms(self, model: Design | None) -> list[str]:
        """Complete categories of the patient whose effect the model lets change with time, or that are named so."""
        used = names(*model.predictors) if model else self.dataset.names
        timed = {name for name in used if self.visits and (name == self.visits.name or self.is_timed(name))}
        crossed = {name for term in (model.terms if model else ()) if timed & {*names(*term)} for name in names(*term)}
        found = [
            name
            for name in used
            if (name in crossed or _ARM.search(name))
            and not np.isnan(values := self.dataset[name].values).any()
            and 1 < len(np.unique(values)) <= _MOST_ARMS
            and self.levels[0].determine(values)
        ]
        return sorted(found, key=lambda name: not _ARM.search(name))


def _belongs_to(values: Floats, clusters: Clusters) -> bool:
    """Its values agree within clusters where chance would part them, but for a few slips; or each is written once."""
    known = ~np.isnan(values)
    counts, (low, high) = clusters.sums(known), clusters.ranges(values)
    if counts.max() <= 1:
        return bool(np.count_nonzero(counts * (clusters.sizes > 1)) >= _FEWEST_WRITTEN_ONCE)
    shares = np.unique(values[known], return_counts=True)[1] / known.sum()
    sizes, alike = np.unique(counts[counts > 1], return_counts=True)
    by_chance = sum(count * (1 - (shares**size).sum()) for size, count in zip(sizes, alike, strict=True))
    return bool(by_chance >= 3 and (low < high).sum() <= _SLIPS * by_chance)


def _likely_visits(dataset: Dataset, clusters: Clusters, keys: tuple[str, ...], model: Design | None) -> Visits | None:
    """A schedule that the clusters share; or else, in small clusters, a time."""
    slopes = names(*(each for effect in (model.random if model else ()) for term in effect.terms for each in term))
    barred = {*keys, *(set(model.variables) - {*names(*model.predictors)} if model else ())}
    found = []
    for column in dataset:
        if column.name in barred or column.type in ("id", "text") or np.isnan(column.values).any():
            continue
        visits, is_named = Visits.of(column, column.values), bool(_TIME.search(column.name))
        is_small = np.median(clusters.sizes) <= MOST_VISITS and len(clusters) > len(visits.labels)
        repeats = len(visits.repeats(clusters))
        is_fixed = not repeats and visits.are_fixed(clusters)
        is_time = is_named and not column.levels and repeats <= _SLIPS * dataset.rows
        if is_small and (is_fixed or is_time):
            is_used = bool(model and column.name in model.variables)
            found.append(
                ((not is_fixed, not is_named, column.name not in slopes, not is_used, not visits.is_ordered), visits)
            )
    return min(found, key=lambda each: each[0])[1] if found else None
