"""Studies of rows that belong together: whole clusters are sampled, and a patient's gaps follow a course."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hermes_stats.analysing.repeated.structure import MOST_VISITS, Structure
from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.data import Dataset, idle_flags, missing_flags, without_cells
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.plan import Rules
from hermes_stats.workflows.validating.mechanism import FittedMechanism


def has_patients(structure: Structure | None) -> bool:
    """The first level's clusters are so small that they are the units. In larger ones, such as centres, rows are."""
    return bool(structure and structure.visits and structure.levels[0].sizes.max() <= MOST_VISITS)


class PatientMechanism:
    """`FittedMechanism` on the table made wide, so that a gap may follow from the visits before it."""

    def __init__(self, rules: Rules, order: Sequence[str], hidden: Sequence[str], key: str) -> None:
        """`key` is the variable that tells the patients of a sample apart."""
        structure = rules.structure
        assert structure and structure.visits
        self._structure, self._visits, self._key = structure, structure.visits, key
        self._count = int(structure.levels[0].sizes.max()) if structure.table is None else structure.table.shape[1]
        usable = (each.name for each in rules.dataset if each.type not in ("id", "text"))
        barred = {*rules.derived, *structure.keys}
        once = {
            name: bool(structure.owner(name)) for name in usable if name not in barred and not structure.is_timed(name)
        }
        # By its name in the wide table: the variable, and its visit unless it belongs to the patient.
        self._cells: dict[str, tuple[str, int | None]] = {name: (name, None) for name in once if once[name]}
        self._cells |= {
            f"{name} at visit {at + 1}": (name, at) for at in range(self._count) for name in once if not once[name]
        }
        wide = self._wide(rules.dataset)[0]
        lacking = [cell for cell, (name, _) in self._cells.items() if name in order and len(wide[cell].missing)]
        losing = [cell for cell in lacking if self._cells[cell][0] in hidden]
        self._fitted = FittedMechanism(Rules(wide, None, {}, {}, ()), lacking, losing)

    @property
    def causes(self) -> dict[str, list[str]]:
        found: dict[str, dict[str, None]] = {}
        for cell, causes in self._fitted.causes.items():
            found.setdefault(self._cells[cell][0], {}).update(dict.fromkeys(causes))
        return {name: list(causes) for name, causes in found.items()}

    def chance_of_no_loss(self, complete: Dataset) -> Floats:
        wide, patients, _ = self._wide(complete)
        return self._fitted.chance_of_no_loss(wide)[patients.codes]

    def remove(self, sample: Dataset, rows: Integers, rng: np.random.Generator) -> Dataset:
        wide, patients, places = self._wide(sample)
        left, lost = self._fitted.remove(wide, np.arange(wide.rows), rng), dict[str, Flags]()
        for cell, (name, at) in self._cells.items():
            if (gone := missing_flags(left[cell]) & ~missing_flags(wide[cell])).any():
                lost[name] = lost.get(name, False) | (gone[patients.codes] & (at is None or places == at))
        return without_cells(sample, lost)

    def _wide(self, dataset: Dataset) -> tuple[Dataset, Clusters, Integers]:
        patients, held = Clusters.of("", dataset[self._key].values), dataset[self._visits.name].values
        ranked = np.argsort(self._visits.values)
        places: Integers = ranked[np.searchsorted(self._visits.values[ranked], held)]
        places = patients.ranks(places * 1.0) if self._structure.table is None else places
        table = np.full((len(patients), self._count), -1)
        table[patients.codes, places] = np.arange(dataset.rows)
        columns = []
        for cell, (name, at) in self._cells.items():
            column, rows = dataset[name], patients.firsts if at is None else table[:, at]
            values = patients.ranges(column.values)[0] if at is None else np.append(column.values, np.nan)[rows]
            idle = np.flatnonzero(np.append(idle_flags(column), True)[rows] & np.isnan(values))
            columns.append(replace(column, name=cell, values=values, idle=idle, source=None, limits=None))
        return Dataset(tuple(columns)), patients, places
