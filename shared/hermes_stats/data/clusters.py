"""Rows that belong together, such as a patient's visits or a centre's patients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hermes_stats.core import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Clusters:
    name: str
    codes: Integers  # of each row, from 0 and with none unused

    @classmethod
    def of(cls, name: str, *keys: Floats | Integers) -> "Clusters":
        """Rows that agree on all the keys. A row that lacks one is a cluster of its own."""
        codes = np.unique(keys[0], return_inverse=True, equal_nan=False)[1]
        for key in keys[1:]:
            inner = np.unique(key, return_inverse=True, equal_nan=False)[1]
            codes = np.unique(codes * len(key) + inner, return_inverse=True)[1]
        return cls(name, codes)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.codes)

    @cached_property
    def firsts(self) -> Integers:
        """A row of each."""
        return np.unique(self.codes, return_index=True)[1]

    def sums(self, values: Floats | Flags) -> Floats:
        """Along the last axis."""
        if values.ndim > 1:
            return np.array([self.sums(each) for each in values]).reshape(*values.shape[:-1], len(self))
        return np.bincount(self.codes, values, len(self)).astype(float, copy=False)

    def means(self, values: Floats) -> Floats:
        return self.sums(values) / self.sizes

    def ranges(self, values: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest of each, or NaN where it has no value."""
        low, high = np.full((2, len(self)), np.nan)
        np.fmin.at(low, self.codes, values)
        np.fmax.at(high, self.codes, values)
        return low, high

    def determine(self, values: Floats | Integers) -> bool:
        """No cluster has two different values."""
        low, high = self.ranges(values.astype(float))
        return not (low < high).any()

    def members(self, chosen: Integers, times: Floats | None = None) -> tuple[Integers, Integers]:
        """The rows of the chosen clusters in turn, and for each its cluster's place among those."""
        order = np.lexsort((self.codes if times is None else times, self.codes))
        which = np.arange(len(chosen)).repeat(sizes := self.sizes[chosen])
        return order[(np.cumsum(self.sizes)[chosen] - np.cumsum(sizes))[which] + np.arange(len(which))], which

    def ranks(self, values: Floats) -> Integers:
        """Each row's place in its cluster by these values, from 0. Ties keep the order of the rows."""
        order, ranks = np.lexsort((values, self.codes)), np.empty_like(self.codes)
        ranks[order] = np.arange(len(order)) - (np.cumsum(self.sizes) - self.sizes).repeat(self.sizes)
        return ranks


def mean_covariance(values: Floats, clusters: Clusters | None) -> Floats:
    """Of the means along the last axis, where they are not NaN."""
    values = np.atleast_2d(values)
    known = ~np.isnan(values[0])
    parts = np.where(known, values - values[:, known].mean(axis=1, keepdims=True), 0) / known.sum()
    parts, count = (clusters.sums(parts), len(clusters)) if clusters else (parts, known.sum())
    return parts @ parts.T * count / max(count - 1, 1)
