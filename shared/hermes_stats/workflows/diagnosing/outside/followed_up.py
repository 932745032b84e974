"""Values that were recovered later for some of the gaps, matched to their rows."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hermes_stats.core import Floats, InputError, Integers, Notice
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.core.wording import first_few, rows_in_words
from hermes_stats.data import Column, Dataset, missing_flags
from hermes_stats.io.cells.columns import TYPING_NOTICES
from hermes_stats.io.cells.vocabulary import folded
from hermes_stats.io.options import ReadOptions
from hermes_stats.planning.roles import IMPUTABLE
from hermes_stats.workflows.applying.conforming import conformed


@dataclass(frozen=True, eq=False)
class Recovered:
    values: dict[str, tuple[Integers, Floats]]  # by variable: rows of the data, and their values
    notices: list[Notice]


def recovered(text: str, dataset: Dataset, *, has_all_rows: bool) -> Recovered:
    """`text` is a table with the data's identifier. Unless `has_all_rows`, it may name rows that the study left out."""
    from hermes_stats.io.readers.reading import read_dataset

    with scratch_folder() as folder:
        (path := folder / "follow-up.csv").write_text(text, "utf-8", "replace")
        table = read_dataset(path, ReadOptions(header_row=1, footer_rows=0), filename="The follow-up")
    table = _named_as(table, dataset)
    shared = [dataset[name] for name in table.names if name in dataset]
    names = [each.name for each in shared if len(each.missing) and each.type in IMPUTABLE]
    if not names:
        raise InputError("The follow-up has no variable that has gaps in the data. Give its columns the data's names.")
    rows = _rows(table, dataset, [each for each in shared if each.name not in names])
    if has_all_rows and len(unknown := np.flatnonzero(rows < 0)):
        raise InputError(f"The follow-up's identifier is not in the data, in its {rows_in_words(unknown)}. Correct it.")
    values, notices = {}, reading_notices(table)
    if foreign := [repr(name) for name in table.names if name not in dataset]:
        message = f"The data have no column {first_few(foreign)}, so that part of the follow-up was not used."
        notices.append(Notice(code="follow_up_unused", message=message))
    table = conformed(table, dataset, names, ())
    for name in names:
        given = ~np.isnan(table[name].values)
        usable = given & (rows >= 0) & missing_flags(dataset[name])[rows]
        values[name] = rows[usable], table[name].values[usable]
        if count := int((given & ~usable).sum()):
            message = f"{count:,} of the follow-up's values of {name!r} are for no gap of the study, and were not used."
            notices.append(Notice(code="follow_up_unused", variable=name, message=message))
    far = [each for each in table.notices if each.code == "far_from_training"]
    return Recovered(values, [*notices, *far])


def reading_notices(table: Dataset) -> list[Notice]:
    """What was decided about the follow-up's rows and cells. Its types are not guessed: they are the data's."""
    said = (each for each in table.notices if each.code not in TYPING_NOTICES)
    lead = "In the follow-up, which takes no read options"
    return [Notice(code="follow_up_read", message=f"{lead}: {each.message}") for each in said]


def _named_as(table: Dataset, dataset: Dataset) -> Dataset:
    """A follow-up is typed by hand, so a name may differ in case or accents. Where two could be meant, neither is."""
    own = [name for name in table.names if name not in dataset]
    free = [name for name in dataset.names if name not in table]
    uses = Counter(map(folded, own)), Counter(map(folded, free))
    meant = {key: name for name in free if uses[0][key := folded(name)] == uses[1][key] == 1}
    if not (names := {name: meant[folded(name)] for name in own if folded(name) in meant}):
        return table
    shown = first_few([f"{name!r} as {other!r}" for name, other in names.items()])
    notice = Notice(code="follow_up_read", message=f"Columns were read under the data's names: {shown}.")
    columns = tuple(replace(each, name=names.get(each.name, each.name)) for each in table)
    return replace(table, columns=columns, notices=(*table.notices, notice))


def _rows(table: Dataset, dataset: Dataset, complete: list[Column]) -> Integers:
    """For each row of the follow-up, that of the data, or -1. Where an identifier repeats, the visit is needed too."""
    keys = list[str]()
    for column in sorted(complete, key=lambda each: each.type != "id"):
        keys.append(column.name)
        if len(places := {key: row for row, key in enumerate(_keys(dataset, keys))}) == dataset.rows:
            rows = np.array([places.get(key, -1) for key in _keys(table, keys)], np.int64)
            if len(np.unique(rows[rows >= 0])) < (rows >= 0).sum():
                raise InputError(f"The follow-up has a {keys[0]!r} twice. Give each row of the data once.")
            return rows
    raise InputError(
        "The follow-up's rows cannot be matched to the data's. Give it the data's identifier, and the visit if a "
        "patient has several rows."
    )


def _keys(dataset: Dataset, names: list[str]) -> Iterator[tuple[object, ...]]:
    def cells(column: Column) -> list[object]:
        if column.type in ("id", "text") and column.source is not None:
            return list(column.source.to_pylist())
        return [column.label_of(each) if column.levels and each == each else each for each in column.values.tolist()]

    def plain(cell: object) -> object:
        """One file may hold 0012 as text, and the other 12 as a number."""
        for kind in (int, float) if isinstance(cell, str) else ():
            with suppress(ValueError):
                return kind(str(cell))
        return cell.strip() if isinstance(cell, str) else cell

    return zip(*(map(plain, cells(dataset[name])) for name in names), strict=True)
