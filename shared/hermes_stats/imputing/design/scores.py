"""A block of variables as its first few scores (Brand 1999, chapter 7).

They are principal components of the standardised numbers and of the indicators of all levels, which for categories
alone is homogeneity analysis. A score rests on the row's observed cells only, so no chain has to keep it current.
"""

from collections.abc import Sequence

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.data import Column, observed_levels, sampled_rows
from hermes_stats.formula import Values

_ROWS = 2_000  # enough to find the first few components, and to stay in cache
_ROUNDS = 5


class BlockScores:
    def __init__(self, columns: Sequence[Column], count: int) -> None:
        self._parts = [(each.name, observed_levels(each) if each.type != "numeric" else None) for each in columns]
        held = self._coded({each.name: each.values for each in columns}, sampled_rows(len(columns[0].values), _ROWS))
        known = ~np.isnan(held)
        cases = np.maximum(known.sum(axis=0), 1)
        self._means = np.nansum(held, axis=0) / cases
        is_level = np.concatenate([[False] if each is None else [True] * len(each) for _, each in self._parts])
        variances = np.where(is_level, self._means, np.nansum((held - self._means) ** 2, axis=0) / cases)
        self._units = np.sqrt(np.where(variances > 0, variances, np.inf))
        scaled = np.nan_to_num((held - self._means) / self._units)
        # Each pair's covariance is over the rows that have both, so that gaps do not weaken it.
        values, vectors = np.linalg.eigh(scaled.T @ scaled / np.maximum(known.T @ (known * 1.0), 1))
        self.count = max(min(count, int((values > 1e-9).sum())), 1)
        self._loadings, first = vectors[:, ::-1][:, : self.count], values[::-1][: self.count].clip(1e-9)
        noise = values[: -self.count].clip(0).mean() if len(values) > self.count else 0.0
        self._trust = (1 - noise / first).clip(0)
        self._last: tuple[Floats, Floats] | None = None

    def _coded(self, values: Values, rows: Integers | slice) -> Floats:
        held = ((values[name][rows, None], levels) for name, levels in self._parts)
        return np.hstack([each if levels is None else (each == levels) + 0.0 * each for each, levels in held])

    def score(self, number: int, values: Values) -> Floats:
        """`values` are all the rows of a dataset, with its gaps."""
        first, last = values[self._parts[0][0]], self._last
        if last is None or last[0] is not first:
            parts = (self._scores(values, slice(at, at + _ROWS)) for at in range(0, len(first), _ROWS))
            last = self._last = first, np.vstack(list(parts))
        return last[1][:, number]

    def _scores(self, values: Values, rows: slice) -> Floats:
        """A gap takes what the scores predict for it, in a few rounds."""
        gaps = np.isnan(scaled := (self._coded(values, rows) - self._means) / self._units)
        scores = observed = np.where(gaps, 0, scaled) @ self._loadings
        for _ in range(_ROUNDS):
            scores = observed + (gaps * ((scores * self._trust) @ self._loadings.T)) @ self._loadings
        return scores
