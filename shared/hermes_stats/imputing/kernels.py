"""Compiled loops over arrays. The design matrix is float32, one row a patient; sums of products are float64."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from hermes_stats.arrays import Floats, Integers
from hermes_stats.imputing.compiling import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_BLOCK = 32  # rows that stay in the first-level cache while their columns are copied


def kernel(*, reorder_sums: bool = False) -> Callable[[Function], Function]:
    def compiled(function: Function) -> Function:
        folder = cache_folder()
        # numba reads its setting when the function is decorated, so the host program's own is put back.
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            flags = {"reassoc", "contract"} if reorder_sums else False
            return cast(Function, numba.njit(cache=folder is not None, nogil=True, fastmath=flags)(function))
        finally:
            numba.config.CACHE_DIR = before

    return compiled


@kernel()
def gather(design: Floats, rows: Integers, columns: Integers, out: Floats) -> None:
    """out = design[rows][:, columns].T"""
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        for j in range(len(columns)):
            column, target = np.uintp(columns[j]), out[j, start:]
            for i in range(len(block)):
                target[i] = design[np.uintp(block[i]), column]


@kernel(reorder_sums=True)
def predict(design: Floats, rows: Integers, coefficients: Floats, out: Floats) -> None:
    """out = design[rows] @ coefficients. Unlike in BLAS, equal rows give equal bits, so ties stay ties."""
    for i in range(len(rows)):
        row = design[np.uintp(rows[i])]
        total = np.float32(0)
        for j in range(len(coefficients)):
            total += row[j] * coefficients[j]
        out[i] = total


@kernel(reorder_sums=True)
def replace_column(design: Floats, gram: Floats, rows: Integers, column: int, values: Floats) -> None:
    """design[rows, column] = values, keeping gram equal to design.T @ design."""
    width = design.shape[1]
    cross = np.zeros(width)
    square = 0.0
    for i in range(len(rows)):
        row = design[np.uintp(rows[i])]
        change = np.float64(values[i]) - np.float64(row[column])
        if change != 0.0:
            for j in range(width):
                cross[j] += change * row[j]
            square += change * change
            row[column] = values[i]
    for j in range(width):
        gram[column, j] += cross[j]
        gram[j, column] += cross[j]
    gram[column, column] += square


@kernel()
def pick(weights: Floats, uniforms: Floats, out: Integers) -> None:
    """For each row, a column with probability in proportion to its weight; -1 where all are zero."""
    for i in range(len(out)):
        row = weights[i]
        total = 0.0
        for j in range(len(row)):
            total += row[j]
        left, chosen = uniforms[i] * total, -1
        for j in range(len(row)):
            if row[j] > 0:
                chosen = j
                left -= row[j]
                if left < 0:
                    break
        out[i] = chosen


@kernel()
def nearest_windows(donors: Floats, recipients: Floats, size: int, out: Integers) -> None:
    """Where the `size` donors nearest to each recipient start. Both are sorted, so one merge finds them all."""
    start, last = 0, len(donors) - size
    for i in range(len(recipients)):
        twice = 2.0 * recipients[i]
        while start < last and np.float64(donors[start]) + np.float64(donors[start + size]) < twice:
            start += 1
        out[i] = start
