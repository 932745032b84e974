"""Compiled loops of the flexible method."""

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.kernels.loops import kernel

_BLOCK = 2048  # rows whose inputs stay in cache while their terms are made


@kernel()
def interpolate(values: Floats, knots: Floats, heights: Floats, out: Floats) -> None:
    """As `np.interp`, and 0 for NaN. Its search has no branch to mispredict, and runs for many values at once."""
    places = np.empty(256, np.uintp)
    for start in range(0, len(values), 256):
        part, left = values[start : start + 256], len(knots) - 1
        places[:] = 0
        while left > 1:
            half = np.uintp(left // 2)
            for i in range(len(part)):
                places[i] += half * np.uintp(knots[places[i] + half] <= part[i])
            left -= left // 2
        for i in range(len(part)):
            low = places[i]
            high = low + np.uintp(left)
            share = min(max((part[i] - knots[low]) / (knots[high] - knots[low] + 1e-300), 0.0), 1.0)
            out[start + i] = heights[low] + share * (heights[high] - heights[low]) if part[i] == part[i] else 0.0


@kernel()
def fill_terms(matrix: Floats, bent: Integers, knots: Floats, products: Integers) -> None:
    """The last rows of `matrix` from its inputs, which start at row 1: the bends, then the products."""
    first = len(matrix) - len(bent) - len(products)
    for start in range(0, matrix.shape[1], _BLOCK):
        end = start + _BLOCK
        for j in range(len(bent)):
            out, one, knot = matrix[first + j, start:end], matrix[1 + bent[j], start:end], knots[j]
            for i in range(len(out)):
                out[i] = abs(one[i] - knot) - abs(knot)
        for j in range(len(products)):
            out, one = matrix[first + len(bent) + j, start:end], matrix[1 + products[j, 0], start:end]
            other = matrix[1 + products[j, 1], start:end]
            for i in range(len(out)):
                out[i] = one[i] * other[i]


@kernel()
def local_residuals(means: Floats, residuals: Floats, rows: Floats, size: int, out: Floats) -> None:
    """For each row, candidates from the `size` donors around it in the sorted `means`, at even steps.

    `rows` holds where each lies among the donors, a uniform number, and its own mean and standard deviation.
    """
    places, stride = np.empty(256, np.uintp), np.float32(size / len(out))
    for start in range(0, rows.shape[1], 256):
        wanted, left = rows[0, start : start + 256], len(means)
        places[:] = 0
        while left > 1:
            half = np.uintp(left // 2)
            for i in range(len(wanted)):
                places[i] += half * np.uintp(means[places[i] + half] < wanted[i])
            left -= left // 2
        for i in range(len(wanted)):
            places[i] = min(max(int(np.int64(places[i])) + 1 - size // 2, 0), len(means) - size)
        uniforms, mean, sd = rows[1, start:], rows[2, start:], rows[3, start:]
        for k in range(len(out)):
            candidates = out[k, start:]
            for i in range(len(wanted)):
                step = np.uintp(min(int(np.int32((np.float32(k) + uniforms[i]) * stride)), size - 1))
                candidates[i] = mean[i] + sd[i] * residuals[places[i] + step]


@kernel()
def look_up(scores: Floats, table: Floats, reach: float, out: Floats) -> None:
    """`table` has values at even steps from a score of -`reach` to `reach`."""
    scale, last = np.float32(len(table) / (2 * reach)), np.float32(len(table) - 1)
    for i in range(len(scores)):
        place = (scores[i] + np.float32(reach)) * scale
        out[i] = table[np.uint32(min(place, last) if place > 0 else np.float32(0))]
