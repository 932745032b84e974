"""Donors whose predictions are nearest to a recipient's (Morris and others 2014b): one sort of each, and one merge."""

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.draws.recipients import Recipients
from hermes_stats.imputing.draws.regression import Regression
from hermes_stats.imputing.draws.visit import Visit
from hermes_stats.imputing.kernels import loops


def pool_size(visit: Visit, default: float) -> int:
    """The spec's `donors`, which below 1 is a share of the rows that are fitted."""
    wanted, cases = visit.step.spec.donors or default, len(visit.rows)
    return min(max(int(wanted * cases if wanted < 1 else wanted), 1), cases)


class DonorPool:
    """Matching type 0 predicts both sides from the estimate, type 2 both from the draw, and type 1 one from each."""

    def __init__(self, visit: Visit, regression: Regression, default_size: int, *, bootstrap: bool) -> None:
        """`bootstrap`: the donor is all of the draw, so where predictions tie, weights must carry the uncertainty."""
        spec = visit.step.spec
        self._size, self._columns, self._type = pool_size(visit, default_size), visit.columns, spec.matching
        self._for_recipients = regression.estimate if spec.matching == 0 else regression.coefficients
        for_donors = regression.coefficients if spec.matching == 2 else regression.estimate
        self._order, self._predictions = _sorted(visit.state.predict(visit.rows.inside, visit.columns, for_donors))
        count = len(self._order)
        # Single precision makes a few ties by accident, which need no care.
        self._tied = np.count_nonzero(self._predictions[1:] == self._predictions[:-1]) > count / 50
        if self._tied or spec.matching == 2:
            weights = visit.rng.standard_exponential(count) if bootstrap else np.ones(count)
            self._weight_below = np.concatenate([[0], np.cumsum(weights)])

    def match(self, recipients: Recipients) -> Integers:
        """For each recipient, a donor's place among the rows that were fitted."""
        order, wanted = _sorted(recipients.predict(self._columns, self._for_recipients))
        size, sorted_starts = min(self._size * recipients.reach, len(self._order)), np.empty(len(order), np.int64)
        loops.nearest_windows(self._predictions, wanted, size, sorted_starts)
        starts = np.empty_like(sorted_starts)
        starts[order] = sorted_starts
        if self._type == 2:
            places = _weighted(self._weight_below, starts, starts + size, recipients.uniforms())
        else:
            places = starts + (recipients.uniforms() * size).astype(np.int64)
        if self._tied:
            matched = self._predictions[places]
            first, end = (np.searchsorted(self._predictions, matched, side) for side in ("left", "right"))
            places = _weighted(self._weight_below, first, end, recipients.uniforms())
        return self._order[places]


class Cells:
    """Weighted donors in numbered cells, such as strata or leaves."""

    def __init__(self, cells: Integers, weights: Floats | Integers) -> None:
        self._order = np.argsort(cells, kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(cells))])
        self._weight_below = np.concatenate([[0], np.cumsum(weights[self._order])])

    def donors(self, cells: Integers, uniforms: Floats) -> Integers:
        """One from each of these cells, none of which may be empty."""
        return self._order[_weighted(self._weight_below, self._starts[cells], self._starts[cells + 1], uniforms)]


def _weighted(weight_below: Floats, first: Integers, end: Integers, uniforms: Floats) -> Integers:
    """A place from `first` up to `end`, in proportion to its weight."""
    low, high = weight_below[first], weight_below[end]
    return (np.searchsorted(weight_below, low + uniforms * (high - low), "right") - 1).clip(first, end - 1)


def _sorted(predictions: Floats) -> tuple[Integers, Floats]:
    """The stable order of the predictions, and the predictions in it. Sorting whole numbers beats an argsort."""
    keys = np.empty(len(predictions), np.uint64)
    loops.sort_keys(predictions.view(np.uint32), keys)
    keys.sort()
    keys &= np.uint64(2**32 - 1)
    return keys.view(np.int64), predictions.take(keys.view(np.int64), mode="clip")
