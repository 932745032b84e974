"""The means of a row's cluster, and its trends: a predictor may act between clusters as it does not within them."""

from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.clustered.context import Context, as_modelled
from hermes_stats.imputing.draws import Visit


class Summaries(Context):
    def __init__(self, clusters: Clusters, means: Sequence[int], trends: Sequence[int], times: Floats | None) -> None:
        """`means` and `trends` are columns of the design."""
        self._clusters, self._means, self._trends = clusters, means, () if times is None else trends
        self.width = len(self._means) + len(self._trends)
        if times is not None:
            centred = times - clusters.means(times)[clusters.codes]
            squares = clusters.sums(centred**2)
            # A slope from two visits that lie close together is held back, or it would be wild.
            self._slopes = centred / (squares + 0.1 * squares.mean() + 1e-300)[clusters.codes]

    def columns(self, visit: Visit, rows: Integers) -> Iterator[Floats]:
        clusters, every = self._clusters, np.arange(visit.state.rows)
        for column in as_modelled(visit, every, self._means):
            yield clusters.means(column)[clusters.codes[rows]]
        for column in as_modelled(visit, every, self._trends):
            yield clusters.sums(column * self._slopes)[clusters.codes[rows]]
