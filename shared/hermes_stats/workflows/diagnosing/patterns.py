"""Missing-data patterns, influx and outflux (van Buuren 2018). An idle cell is neither missing nor observed."""

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.data import Column, Dataset
from hermes_stats.workflows.diagnosing.description import Pattern, VariableDescription


def patterns(dataset: Dataset, most: int) -> tuple[list[Pattern], int]:
    """The most common ones, that of the complete rows among them, and how many there are in all."""
    incomplete = [column for column in dataset if len(column.missing)]
    bits = np.zeros((dataset.rows, 8 * (len(incomplete) // 64 + 1)), np.uint8)
    for j, column in enumerate(incomplete):
        bits[column.missing, j // 8] |= np.uint8(128 >> j % 8)
    keys = bits.view("<u8" if bits.shape[1] == 8 else f"V{bits.shape[1]}").ravel()
    distinct, counts = np.unique(keys, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:most]
    flags = np.unpackbits(distinct[common].view(np.uint8).reshape(-1, bits.shape[1]), axis=1)
    listed = [
        Pattern(missing=[incomplete[j].name for j in np.flatnonzero(gaps)], rows=rows)
        for gaps, rows in zip(flags, counts[common], strict=True)
    ]
    return listed, len(distinct)


def is_monotone(dataset: Dataset) -> bool:
    """Whether the variables have an order in which nothing is observed after a row's first gap."""
    dropped = np.zeros(dataset.rows, bool)
    for column in sorted(dataset, key=lambda each: len(each.missing) / max(dataset.rows - len(each.idle), 1)):
        if (dropped & ~np.isnan(column.values)).any():
            return False
        dropped[column.missing] = True
    return True


def variables(dataset: Dataset) -> list[VariableDescription]:
    """With van Buuren's influx and outflux. Where nothing is missing, the outflux is 1."""
    gaps, values = np.zeros(dataset.rows), np.zeros(dataset.rows)
    for column in dataset:
        gaps[column.missing] += 1
        values += ~np.isnan(column.values)
    all_gaps, all_values = gaps.sum(), max(values.sum(), 1)
    return [
        VariableDescription(
            name=column.name,
            type=column.type,
            missing=len(column.missing),
            idle=len(column.idle),
            censored=len(column.censored) or None,
            levels=None if column.type == "id" else list(column.levels) or None,
            unit=column.entry.unit,
            label=column.entry.label,
            influx=float(values[column.missing].sum() / all_values),
            outflux=float(gaps @ ~np.isnan(column.values) / all_gaps) if all_gaps else 1.0,
        )
        for column in dataset
    ]


def gap_indicator(column: Column) -> Floats:
    """1 if missing, 0 if observed, NaN if idle."""
    gaps = np.isnan(column.values) * 1.0
    gaps[column.idle] = np.nan
    return gaps
