"""Which cells of a table to hide, so that no small count can be worked out from the others and the totals."""

import re

import numpy as np

from hermes_stats.core import Flags, Floats

_WHOLE = re.compile(r"(?<![\w.,'-])\d{1,3}(?![\w%']|[.,]\d)")


def is_small(least: int | None, *counts: float | None) -> bool:
    return any(1e-9 < (each or 0) < (least or 0) for each in counts)


def quotes_small_count(text: str, least: int | None) -> bool:
    return is_small(least, *map(float, _WHOLE.findall(text)))


def hidden_cells(counts: Floats, least: int, hidden: Flags, optional: Flags) -> Flags:
    """`counts` has its totals as a row and a column. More are hidden, of the `optional` ones, until all are safe."""
    hidden = hidden | ((counts > 1e-9) & (counts < least))
    while True:
        open_to = optional & ~hidden & (counts > 1e-9)
        # A line's hidden cells must be several and hold enough together. After that, each must lie on a circuit.
        by_row, by_column = (
            hidden.any(axis) & ((hidden.sum(axis) < 2) | ((counts * hidden).sum(axis) < least)) for axis in (1, 0)
        )
        if not (choices := open_to & (by_row[:, None] | by_column)).any():
            bridges = _bridges(hidden) & (counts > 1e-9)
            if not (choices := open_to & (bridges.any(1, keepdims=True) | bridges.any(0))).any():
                return hidden
        closes = hidden.any(1, keepdims=True) & hidden.any(0)
        hidden.flat[np.where(choices, counts + ~closes * (counts.max() + 1), np.inf).argmin()] = True


def _bridges(hidden: Flags) -> Flags:
    """With rows and columns as the nodes of a graph, an edge is on no circuit if its effective resistance is 1."""
    rows = len(hidden)
    edges = np.block([[np.zeros((rows, rows)), hidden], [hidden.T, np.zeros((hidden.shape[1],) * 2)]])
    inverse = np.linalg.pinv(np.diag(edges.sum(axis=0)) - edges, 1e-10, hermitian=True)
    own = inverse.diagonal()
    return hidden & (own[:rows, None] + own[rows:] - 2 * inverse[:rows, rows:] > 1 - 1e-6)
