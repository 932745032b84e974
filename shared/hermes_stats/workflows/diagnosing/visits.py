"""Repeated measurements: who has dropped out by each visit, and some patients' courses."""

from collections.abc import Iterator

import numpy as np

from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Flags, Floats, finite
from hermes_stats.data import Column, missing_flags
from hermes_stats.imputing.plan import Rules
from hermes_stats.planning.evidence.associations import standardised
from hermes_stats.planning.roles import IMPUTABLE
from hermes_stats.workflows.diagnosing.description import Attendance, Dropout
from hermes_stats.workflows.diagnosing.encoding import levels_of, zero_filled
from hermes_stats.workflows.diagnosing.inspection import Course, Courses

_MOST_VARIABLES, _MOST_PATIENTS, _MOST_IMPUTATIONS = 3, 12, 5


def dropout(rules: Rules) -> Iterator[Dropout]:
    """Of the outcome, or else of what has the most gaps. Untold, an identifier that repeats is the patient."""
    dataset = rules.dataset
    untold = (Structure.of(Statement(cluster=each.name), dataset, rules.model) for each in dataset if each.type == "id")
    structure = rules.structure or next((each for each in untold if each and each.table is not None), None)
    if not (structure and structure.visits and structure.visits.is_ordered) or (table := structure.table) is None:
        return
    measured = [
        each
        for each in dataset
        if each.type in IMPUTABLE and each.name not in structure.keys
        if (len(each.missing) or (table < 0).any())
        and not (structure.owner(each.name) or structure.is_timed(each.name))
    ]
    arm = next(iter(structure.arms(rules.model)), None)
    held = dataset[arm].values[structure.levels[0].firsts] if arm else np.zeros(len(table))
    labels = (levels_of(dataset[arm]) if arm else None) or {}
    ranked = sorted(measured, key=lambda each: -len(each.missing))
    for column in ([each for each in ranked if each.name in rules.outcomes] or ranked)[:_MOST_VARIABLES]:
        seen = np.where(table < 0, False, ~missing_flags(column)[table] | np.isin(table, column.censored))
        stays = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
        counts = [
            Attendance(
                arm=labels.get(level, f"{level:g}") if arm else None,
                visit=label,
                observed=int(seen[held == level, at].sum()),
                missed=int((stays & ~seen)[held == level, at].sum()),
                dropped_out=int((~stays)[held == level, at].sum()),
            )
            for level in np.unique(held).tolist()
            for at, label in enumerate(structure.visits.labels)
        ]
        patient = structure.levels[0].name
        yield Dropout(variable=column.name, cluster=patient, visit=structure.visits.name, arm=arm, counts=counts)


def from_cluster(values: Floats, observed: Flags, structure: Structure) -> Floats:
    """What else a completed variable may be expected to follow: its clusters' other observed values, and its last."""
    centred, terms = values - values[observed].mean(), []
    for each in structure.levels:
        others = each.sums(centred * observed)[each.codes] - centred * observed
        terms.append(others / np.maximum(each.sums(observed)[each.codes] - observed, 1))
    if structure.visits:
        rows, patients = structure.levels[0].members(np.arange(len(structure.levels[0])), structure.visits.times)
        terms.append(np.zeros(len(values)))
        terms[-1][rows[1:]] = centred[rows[:-1]] * (patients[1:] == patients[:-1])
    return zero_filled(standardised(np.array(terms)))


def courses(column: Column, draws: Floats, structure: Structure | None, seed: int) -> Courses | None:
    """Of a few patients with gaps, at random. `draws` has a row for each imputation."""
    if not (structure and (visits := structure.visits)) or structure.owner(column.name):
        return None
    codes, completed = structure.levels[0].codes, np.tile(column.values, (min(len(draws), _MOST_IMPUTATIONS), 1))
    completed[:, column.missing] = draws[: len(completed)]
    lacking = np.unique(codes[column.missing])
    chosen = np.random.default_rng(seed).permutation(lacking)[:_MOST_PATIENTS]
    found = []
    for rows in (np.flatnonzero(codes == each) for each in chosen):
        rows = rows[np.argsort(visits.times[rows], kind="stable")]
        imputed = [list(map(finite, each)) for each in completed[:, rows]]
        found.append(
            Course(at=visits.times[rows].tolist(), observed=list(map(finite, column.values[rows])), completed=imputed)
        )
    return Courses(
        visit=visits.name, labels=visits.labels if structure.dataset[visits.name].levels else [], patients=found
    )
