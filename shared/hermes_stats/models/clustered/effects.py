"""Nested random effects, and their elimination from a regression (Bates and others 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array

from hermes_stats.core import Floats, Integers
from hermes_stats.data.clusters import Clusters
from hermes_stats.models.linear_algebra import exact_cholesky
from hermes_stats.models.problem import FitError


@dataclass(frozen=True, eq=False)
class Block:
    """Effects that each cluster has, and that may be correlated."""

    clusters: Clusters
    terms: tuple[str, ...]
    design: Floats  # one row for each term


class Elimination:
    """P = Z (I + Z'WZ)^-1 Z', where the effects of Z are independent standard normals.

    One column of Z after the other is taken in by Sherman and Morrison's formula. Inner clusters come first, so each
    step is a sum within clusters, and the cost grows only with the rows.
    """

    def __init__(self, columns: Sequence[tuple[Clusters, Floats]], weights: Floats | None = None) -> None:
        self.parts: list[tuple[Integers, Floats]] = []
        self.log_determinant = 0.0
        for clusters, column in columns:
            weighted = column if weights is None else weights * column
            left = column - self.times(weighted) if self.parts else column
            pivots = 1 + np.maximum(clusters.sums(weighted * left), 0)
            self.parts.append((clusters.codes, left * (pivots**-0.5).take(clusters.codes)))
            self.log_determinant += float(np.log(pivots).sum())

    def times(self, vector: Floats) -> Floats:
        first, *others = (part * np.bincount(codes, part * vector).take(codes) for codes, part in self.parts)
        return sum(others, first)

    def diagonal(self) -> Floats:
        return np.sum([part**2 for _, part in self.parts], axis=0)

    def gram(self, matrix: Floats) -> Floats:
        """M'PM. Here `matrix` has one row a case."""
        total, starts = np.zeros((matrix.shape[1],) * 2), np.arange(len(matrix) + 1)
        for codes, part in self.parts:
            sums = csc_array((part, codes, starts), shape=(codes.max() + 1, len(matrix))) @ matrix
            total += np.dot(sums.T, sums)
        return total


class Effects:
    """The blocks, inner clusters first. Their parameters fill the Cholesky factors of their covariances.

    Each block is turned so that its columns are orthonormal, which spares the search from units and origins.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = sorted(blocks, key=lambda block: -len(block.clusters))
        for inner, outer in pairwise(block.clusters for block in self.blocks):
            if not inner.determine(outer.codes):
                raise FitError(
                    f"Some {inner.name!r} have rows in more than one {outer.name!r}, and crossed random effects are "
                    f"not fitted. If the numbers only start again in each, write (1 | {outer.name}/{inner.name})."
                )
        self.turns = [_turn(block) for block in self.blocks]
        self.designs = [turn.T @ block.design for turn, block in zip(self.turns, self.blocks, strict=True)]
        self._places = [np.tril_indices(len(block.terms)) for block in self.blocks]
        self.on_diagonal = np.concatenate([rows == columns for rows, columns in self._places])

    def factors(self, parameters: Floats) -> list[Floats]:
        factors, at = [np.zeros_like(turn) for turn in self.turns], 0
        for factor, places in zip(factors, self._places, strict=True):
            factor[places] = parameters[at : (at := at + len(places[0]))]
        return factors

    def columns(self, parameters: Floats) -> list[tuple[Clusters, Floats]]:
        each = zip(self.blocks, self.factors(parameters), self.designs, strict=True)
        return [(block.clusters, column) for block, factor, design in each for column in factor.T @ design]


def _turn(block: Block) -> Floats:
    name, rows = block.clusters.name, block.design.shape[1]
    if len(block.clusters) < 2:
        raise FitError(f"All rows analysed have one {name!r}, so its effects have no variance. Take that term out.")
    lengths = np.sqrt((block.design**2).mean(axis=1))
    factor = exact_cholesky(block.design @ block.design.T / rows)
    if factor is None or (factor.diagonal() <= 1e-7 * lengths).any():
        raise FitError(f"A random slope by {name!r} is constant in the rows analysed, or repeats another. Take it out.")
    return np.linalg.inv(factor).T
