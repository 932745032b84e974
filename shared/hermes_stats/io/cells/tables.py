"""Typing a whole table: each column, and then what only shows between columns."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from hermes_stats.core import Flags, Integers, Notice
from hermes_stats.core.wording import first_few
from hermes_stats.data import Column, Dataset, Entry, arrow, missing_flags
from hermes_stats.io.cells.columns import Typed, type_column, untyped
from hermes_stats.io.cells.distinct import Cells
from hermes_stats.io.cells.quantities import pressures
from hermes_stats.io.cells.recoding import blank_rows
from hermes_stats.io.cells.vocabulary import among, words_of

_INSTRUMENT, _EVENT = "repeat instrument", "event name"  # REDCap's own columns
_FEWEST_IN_AN_EVENT = 10  # fewer rows may all lack a value by chance


def type_columns(columns: Iterable[Column], notices: Iterable[Notice] = ()) -> Dataset:
    given = list(columns)
    names = {column.name for column in given}
    typed = [each for column in given for each in _with_sides(type_column(column), names)]
    said = (*notices, *(each for _, said in typed for each in said))
    return _with_idle_forms(Dataset(tuple(column for column, _ in typed), said))


def _with_sides(typed: Typed, taken: set[str]) -> Iterator[Typed]:
    """A column of 120/80, followed by one for each side."""
    column, notices = typed
    names = [f"{column.name}_{side}" for side in ("systolic", "diastolic")]
    if not any(each.code == "paired_numbers" for each in notices) or not taken.isdisjoint(names):
        yield typed
        return
    cells = Cells.of(column.source)
    message = (
        f"{column.name!r} holds pairs such as 120/80. It is passed through, and {names[0]!r} and {names[1]!r} hold its "
        "two numbers."
    )
    yield column, [Notice(code="paired_numbers", variable=column.name, message=message)]
    present = ~cells.absent(column.entry)[0] & ~among(cells.trimmed, "unknown")
    for name, texts in zip(names, pressures(cells, present) or (), strict=False):
        source = pc.dictionary_encode(arrow.decoded(arrow.from_positions(cells.positions, texts)))
        yield type_column(untyped(name, source, Entry(unit="mmHg", missing=column.entry.missing)))


def _with_idle_forms(dataset: Dataset) -> Dataset:
    """REDCap gives each event and each repeat of a form a row, in which the fields of all other forms are blank."""
    own = {words_of(column.name).removeprefix("redcap "): column for column in dataset}
    keys = [own[key] for key in (_INSTRUMENT, _EVENT) if key in own]
    if _INSTRUMENT not in own and not any(each.name.startswith("redcap") for each in keys):
        return dataset
    _, kinds = np.unique(np.array([_codes(each) for each in keys]), axis=1, return_inverse=True)
    kinds = kinds.ravel()
    forms = _codes(own[_INSTRUMENT]) if _INSTRUMENT in own else np.zeros(dataset.rows, np.int64)
    is_large = (np.bincount(kinds) >= _FEWEST_IN_AN_EVENT)[kinds]
    changed = []
    for column in dataset:
        gaps = missing_flags(column)
        idle = _throughout(gaps, forms) | (_throughout(gaps, kinds) & is_large)
        if idle.any() and not gaps.all():
            idle[column.censored] = False
            changed.append(replace(column, idle=np.union1d(column.idle, np.flatnonzero(idle))))
    if not changed:
        return dataset
    message = (
        f"The rows are of several REDCap forms or events ({' and '.join(repr(each.name) for each in keys)}). A field "
        f"is idle, and not imputed, in those that never hold it: {first_few(repr(each.name) for each in changed)}. "
        'To have it imputed there, write blank = "" for it in the spec.'
    )
    marked = dataset.with_columns(changed)
    return replace(marked, notices=(*dataset.notices, Notice(code="idle_forms", message=message)))


def _codes(column: Column) -> Integers:
    cells = Cells.of(column.source)
    return np.where(blank_rows(cells) | np.isnan(column.values), 0, cells.positions + 1)


def _throughout(gaps: Flags, groups: Integers) -> Flags:
    return (np.bincount(groups, ~gaps) == 0)[groups]
