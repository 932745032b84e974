"""The spare columns of one model: what each row's cluster says about it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hermes_stats.core import Floats, Integers
from hermes_stats.imputing.design.features import Features
from hermes_stats.imputing.draws import Visit


class Context(ABC):
    width: int  # the most columns that it gives

    @abstractmethod
    def columns(self, visit: Visit, rows: Integers) -> Iterable[Floats]:
        """In these rows, which hold the donors and the recipients."""


def in_context(visit: Visit, contexts: Iterable[Context], recipients: Integers) -> Visit:
    """The visit with the contexts' columns among its own, and without those that are the same in all its rows."""
    state, rows = visit.state, np.union1d(visit.step.donors_and_recipients.inside, recipients)
    if "varying" not in visit.memory:
        is_open = [not _is_complete(visit, j) for j in visit.columns]
        is_kept = (np.ptp(state.matrix(rows, visit.columns), axis=1) > 0) | is_open
        if owner := visit.step.owner:  # one row's value says less than the cluster's mean, which is in the context
            is_kept &= [_is_shared(visit, j, len(owner)) for j in visit.columns]
        is_kept[0] = True
        visit.memory["varying"] = visit.columns[is_kept]
    visit, spare = replace(visit, columns=visit.memory["varying"]), iter(state.features.spare)
    for context in contexts:
        added = []
        for column in context.columns(visit, rows):
            added.append(next(spare))
            centred = column - column.mean()
            state.grams.replace(rows, added[-1], (centred / max(centred.std(), 1e-4)).astype(np.float32))
        visit = replace(visit, columns=np.append(visit.columns, np.array(added, np.int64)))
    return visit


def _is_complete(visit: Visit, j: int) -> bool:
    return not any(len(visit.step.rules.dataset[name].missing) for name in visit.state.features.all[j].variables)


def _is_shared(visit: Visit, j: int, clusters: int) -> bool:
    structure, used = visit.step.rules.structure, visit.state.features.all[j].variables
    assert structure is not None
    return all((owner := structure.owner(name)) is not None and len(owner) <= clusters for name in used)


def as_modelled(visit: Visit, rows: Integers, columns: Iterable[int]) -> Floats:
    """These columns of the design, as the visit's method sees them."""
    wanted = np.array(list(columns), np.int64)
    is_scored = visit.step.spec.method == "flexible"
    return visit.state.scores(rows, wanted).astype(float) if is_scored else visit.state.matrix(rows, wanted)


def columns_of(features: Features, names: Iterable[str]) -> list[int]:
    return [j for name in names for j in features.working[name]]
