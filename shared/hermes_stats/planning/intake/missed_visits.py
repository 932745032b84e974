"""`fill_visits`: a row for each visit that a patient missed."""

from dataclasses import replace

import numpy as np

from hermes_stats.analysing.repeated.structure import Structure, cluster_of
from hermes_stats.core import InputError, Integers, Notice, enforce
from hermes_stats.core.formatting import counted
from hermes_stats.core.wording import first_few, rows_in_words
from hermes_stats.data import Column, Dataset, arrow
from hermes_stats.data.clusters import Clusters
from hermes_stats.data.subsets import NO_LIMITS, idle_flags
from hermes_stats.imputing.plan import Spec


def with_missed_visits(dataset: Dataset, spec: Spec) -> Dataset:
    """They come after the others, and have what belongs to the patient or to the visit."""
    structure = Structure.of(spec, dataset, spec.bound(dataset) if spec.model else None)
    if structure is None:
        raise InputError("It needs patients with several rows. Name the patient as `cluster`, and the `visit`.")
    (visits, table), patients = structure.fixed_visits("It"), structure.levels[0]
    if len(blank := np.flatnonzero(np.isnan([dataset[name].values for name in structure.keys]).any(axis=0))):
        raise InputError(f"{patients.name!r} has no value in {rows_in_words(blank)}. Fill it in, or use `include`.")
    who, when = np.nonzero(table < 0)
    if not len(who):
        return dataset
    enforce("rows", table.size, "The number of rows with the missed visits")
    columns, copied = [], []
    for column in dataset:
        held = cluster_of(column.name, dataset).evaluate(dataset.values)
        origins = np.full(len(who), -1)
        for clusters, codes in ((Clusters(visits.name, visits.codes), when), (patients, who)):
            if clusters.determine(held) and clusters.sums(~np.isnan(held)).max() > 1:
                # A row with a value, or else one that is idle, stands for its patient or its visit.
                ranks = clusters.ranks(np.isnan(held) * 2.0 - idle_flags(column))
                origins = np.flatnonzero(ranks == 0)[np.argsort(clusters.codes[ranks == 0])][codes]
        columns.append(_extended(column, origins))
        copied += [repr(column.name)] * bool(origins[0] >= 0)
    message = (
        f"`fill_visits` adds {counted(len(who), 'row')} after the {dataset.rows:,} of the data. They take "
        f"{first_few(copied, 8)} from the patient or the visit, and their other cells are missing."
    )
    return Dataset(tuple(columns), (*dataset.notices, Notice(code="visits_filled", message=message, rows=len(who))))


def _extended(column: Column, origins: Integers) -> Column:
    """An origin of -1 gives a missing cell."""
    rows = np.append(np.arange(len(column.values)), origins)
    source = column.source
    if source is not None:
        source = arrow.decoded(source).take(arrow.from_numpy(rows.clip(0), rows < 0))
    return replace(
        column,
        values=np.append(column.values, np.nan)[rows],
        idle=np.flatnonzero(np.append(idle_flags(column), False)[rows]),
        limits=None if column.limits is None else np.hstack([column.limits, NO_LIMITS])[:, rows],
        source=source,
    )
