"""Compiled loops over arrays. The design matrix is float32, one row a patient; sums of products are float64."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.imputing.kernels.compiling import cache_folder
from hermes_stats.imputing.kernels.intrinsics import LANES, add_lanes, lowest_bit, prefetch

Function = TypeVar("Function", bound=Callable[..., Any])

_BLOCK = 32  # rows that stay in the first-level cache while their columns are copied
_MERGES, _AHEAD = 4, 32  # donors that are looked at before a binary search takes over


def kernel(*, reorder_sums: bool = False) -> Callable[[Function], Function]:
    def compiled(function: Function) -> Function:
        folder = cache_folder()
        # numba reads its setting when the function is decorated, so the host program's own is put back.
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            flags = {"reassoc", "contract"} if reorder_sums else False
            return cast(
                Function,
                numba.njit(cache=folder is not None, nogil=True, error_model="numpy", fastmath=flags)(function),
            )
        finally:
            numba.config.CACHE_DIR = before

    return compiled


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _look_ahead(design: Floats, rows: Integers, at: int) -> None:
    """Scattered rows of a large design are slow to arrive, so they are asked for before they are needed."""
    if at < len(rows):
        start = np.int64(design.ctypes.data) + rows[at] * design.strides[0]
        for offset in range(0, min(design.strides[0] + design.strides[0] % 64, 256), 64):
            prefetch(start + offset)


@kernel()
def gather(design: Floats, rows: Integers, columns: Integers, out: Floats) -> None:
    """out = design[rows][:, columns].T"""
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        for i in range(_BLOCK):
            _look_ahead(design, rows, start + _BLOCK + i)
        for j in range(len(columns)):
            column, target = np.uintp(columns[j]), out[j, start:]
            for i in range(len(block)):
                target[i] = design[np.uintp(block[i]), column]


@kernel(reorder_sums=True)
def predict(design: Floats, rows: Integers, coefficients: Floats, out: Floats) -> None:
    """out = design[rows] @ coefficients. Unlike in BLAS, equal rows give equal bits, so ties stay ties."""
    are_scattered = 2 * len(rows) < len(design)  # the processor foresees the others by itself
    for i in range(len(rows)):
        if are_scattered:
            _look_ahead(design, rows, i + _BLOCK)
        row = design[np.uintp(rows[i])]
        total = np.float32(0)
        for j in range(len(coefficients)):
            total += row[j] * coefficients[j]
        out[i] = total


@kernel()
def replace_column(
    design: Floats, grams: Floats, sets_of_row: Integers, cross: Floats, rows: Integers, column: int, values: Floats
) -> None:
    """design[rows, column] = values, keeping grams[s] the Gram matrix of the rows that have bit s in `sets_of_row`.

    The design's width is a multiple of LANES, and `cross` has such a row for each matrix to work in.
    """
    width, squares = design.shape[1], np.zeros(len(grams))
    cross[: len(grams)] = 0
    for i in range(len(rows)):
        _look_ahead(design, rows, i + _BLOCK)
        at = np.uintp(rows[i])
        change = np.float64(values[i]) - np.float64(design[at, column])
        if change != 0.0:
            sets, source = sets_of_row[at], np.int64(design.ctypes.data) + 4 * width * rows[i]
            while sets:
                s = lowest_bit(sets)
                target = np.int64(cross.ctypes.data) + 8 * width * s
                for j in range(0, width, LANES):
                    add_lanes(target + 8 * j, source + 4 * j, change)
                squares[np.uintp(s)] += change * change
                sets &= sets - np.uint64(1)
            design[at, column] = values[i]
    for s in range(len(grams)):
        for j in range(width):
            grams[s, column, j] += cross[s, j]
            grams[s, j, column] += cross[s, j]
        grams[s, column, column] += squares[s]


@kernel()
def standardise(values: Floats, centre: float, spread: float, out: Floats) -> None:
    """What is not a finite number stands at the centre."""
    for i in range(len(values)):
        scaled = (values[i] - centre) * (1 / spread)
        out[i] = scaled if np.isfinite(scaled) else 0.0


@kernel(reorder_sums=True)
def moments(values: Floats) -> tuple[float, float]:
    """The mean and the variance."""
    mean, squares = values.sum() / len(values), 0.0
    for value in values:
        squares += (value - mean) ** 2
    return mean, squares / len(values)


@kernel()
def association(gram: Floats, own: Flags) -> float:
    """The root of the summed squared correlations between these columns and the others. Column 0 holds ones."""
    rows, total = gram[0, 0], 0.0
    for j in range(len(gram)):
        spread = gram[j, j] - gram[0, j] ** 2 / rows
        if own[j] and spread > 1e-9:
            for k in range(len(gram)):
                other = gram[k, k] - gram[0, k] ** 2 / rows
                if not own[k] and other > 1e-9:
                    total += (gram[j, k] - gram[0, j] * gram[0, k] / rows) ** 2 / spread / other
    return np.sqrt(total)


@kernel()
def pick(log_weights: Floats, uniforms: Floats, out: Integers) -> None:
    """For each row, a column with probability in proportion to its weight. NaN weighs nothing; -1 where all do."""
    below = np.zeros(log_weights.shape[1])
    for i in range(len(out)):
        row, top, total = log_weights[i], np.float32(-np.inf), 0.0
        for j in range(len(row)):
            if row[j] > top:
                top = row[j]
        for j in range(len(row)):
            if row[j] - top > -40:
                total += np.exp(row[j] - top)
            below[j] = total
        wanted, chosen = uniforms[i] * total, 0
        for j in range(len(row)):
            chosen += below[j] <= wanted
        out[i] = chosen if chosen < len(row) else -1


@kernel()
def sort_keys(bits: Integers, out: Integers) -> None:
    """Whole numbers that sort as these float32 values do, given as their bits. Each has its place in its lower half."""
    sign = np.uint32(2**31)
    for i in range(len(bits)):
        # With negative numbers inverted and the sign bit flipped, floats sort as unsigned integers do.
        key = np.uint32(~bits[i]) if bits[i] >= sign else np.uint32(bits[i] | sign)
        out[i] = np.uint64(key) << np.uint64(32) | np.uint64(i)


@kernel()
def nearest_windows(donors: Floats, recipients: Floats, size: int, out: Integers) -> None:
    """Where the `size` donors nearest to each recipient start. Both are sorted, so a merge finds them all.

    Each step of a merge waits for the last, so several stretches of the recipients take turns.
    """
    last, stretch = len(donors) - size, -(-len(recipients) // _MERGES)
    starts = np.zeros(_MERGES, np.int64)
    for step in range(stretch):
        for merge in range(_MERGES):
            i = merge * stretch + step
            if i >= len(recipients):
                break
            twice, start, end = 2.0 * recipients[i], starts[merge], last
            if start + _AHEAD <= last:
                passed = 0  # counting needs no branch that could be mispredicted
                for k in range(start, start + _AHEAD):
                    passed += np.float64(donors[np.uintp(k)]) + np.float64(donors[np.uintp(k + size)]) < twice
                start, end = start + passed, start + passed if passed < _AHEAD else last
            while start < end:
                middle = (start + end) // 2
                if np.float64(donors[middle]) + donors[middle + size] < twice:
                    start = middle + 1
                else:
                    end = middle
            out[i] = starts[merge] = start


@kernel()
def fill_prior(gram: Floats, columns: Integers, lone: Flags, ridge: float, scale: float, out: Floats) -> None:
    """`scale` times: the columns' correlations, but 1 alone on the diagonal for a lone one, plus `ridge` there."""
    for i in range(len(columns)):
        for j in range(len(columns)):
            joint = i > 0 and j > 0 and not lone[columns[i]] and not lone[columns[j]]
            out[i, j] = scale * gram[columns[i], columns[j]] / gram[0, 0] if joint else 0.0
        out[i, i] += scale * (ridge + lone[columns[i]] if i else 1e-3)


@kernel(reorder_sums=True)
def _factorise(moments: Floats, prior: Floats, weight: float, factor: Floats) -> None:
    """The Cholesky factor of the moments plus the weighted prior. The last row is the whitened response."""
    size = len(prior)
    for i in range(size + 1):
        row = factor[i]
        for j in range(min(i + 1, size)):
            other, total = factor[j], 0.0
            for k in range(j):
                total += row[k] * other[k]
            left = moments[i, j] - total + (weight * prior[i, j] if i < size else 0.0)
            row[j] = np.sqrt(max(left, 1e-13 * moments[i, i] + 1e-300)) if i == j else left / other[j]


@kernel()
def _back_substitute(factor: Floats, vector: Floats) -> None:
    for i in range(len(vector) - 1, -1, -1):
        row = factor[i]
        vector[i] = solved = vector[i] / row[i]
        for k in range(i):
            vector[k] -= solved * row[k]


@kernel(reorder_sums=True)
def ridge_regression(moments: Floats, prior: Floats, estimate: Floats, normals: Floats) -> tuple[float, float]:
    """Fills `estimate`, gives `normals` its covariance for errors of variance 1, and returns the residual sum of
    squares and degrees of freedom. `moments` is the Gram matrix of the intercept, the predictors and the response."""
    size, cases = len(prior), moments[0, 0]
    factor, squares, freedom = np.zeros((size + 1, size)), moments[size, size], cases - size
    # The prior is in the response's units, so its weight beside the data is the residual variance.
    variance = 0.5
    if freedom >= 3 and freedom >= cases / 5:
        _factorise(moments, prior, 1e-6, factor)
        unexplained = squares
        for j in range(size):
            unexplained -= factor[size, j] ** 2
        variance = max(unexplained / freedom, 1e-9)
    _factorise(moments, prior, variance, factor)
    for j in range(size):
        estimate[j] = factor[size, j]
        squares -= estimate[j] ** 2
    _back_substitute(factor, estimate)
    _back_substitute(factor, normals)
    direction = np.zeros(size)
    for i in range(size):
        for j in range(size):
            squares -= variance * estimate[i] * prior[i, j] * estimate[j]
        if 5 * size > cases:  # with few cases the prior holds the fit back, and returns degrees of freedom
            for j in range(size):
                direction[j] = j == i
            _back_substitute(factor, direction)
            for j in range(i + 1):
                for k in range(i + 1):
                    freedom += variance * direction[j] * prior[j, k] * direction[k]
    return squares, freedom
