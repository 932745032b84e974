"""Fixed visits: a row is predicted by its patient's other visits, as if the table were wide."""

from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.clustered.context import Context, as_modelled
from hermes_stats.imputing.draws import Visit

_NEAREST = 6  # so many visits predict one by one, and the others by their mean


class OtherVisits(Context):
    def __init__(self, patients: Clusters, table: Integers, terms: Sequence[tuple[int, Sequence[int]]]) -> None:
        """Each term is a column of the design, and the visits to take its mean over."""
        self._patients, self._table, self._terms, self.width = patients, table, terms, len(terms)

    def columns(self, visit: Visit, rows: Integers) -> Iterator[Floats]:
        places = self._table[self._patients.codes[rows]].T
        for j in dict.fromkeys(j for j, _ in self._terms):
            sets = [list(each) for column, each in self._terms if column == j]
            used = np.unique(np.concatenate(sets))
            wide = np.zeros(places.shape)
            wide[used] = _deviations(as_modelled(visit, places[used].ravel().clip(0), [j])[0], places[used] >= 0)
            yield from (wide[each].mean(axis=0) for each in sets)


def _deviations(held: Floats, present: Floats) -> Floats:
    """From each visit's mean. Where a patient has no row, the mean of the patient's others stands in."""
    held = held.reshape(present.shape) * present
    held = (held - (held.sum(axis=1) / np.maximum(present.sum(axis=1), 1))[:, None]) * present
    return np.where(present, held, held.sum(axis=0) / np.maximum(present.sum(axis=0), 1))


def one_by_one(columns: Sequence[int], at: int, others: Sequence[int]) -> list[tuple[int, Sequence[int]]]:
    ranked = sorted(others, key=lambda each: abs(each - at))
    sets = [*([each] for each in ranked[:_NEAREST]), ranked[_NEAREST:]]
    return [(j, each) for j in columns for each in sets if each]


def in_brief(columns: Sequence[int], at: int, others: Sequence[int]) -> list[tuple[int, Sequence[int]]]:
    """The visit before, and the mean of the rest."""
    sets = [[each for each in others if (each == at - 1) == is_last] for is_last in (True, False)]
    return [(j, each) for j in columns for each in sets if each]
