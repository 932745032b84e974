"""Which rows belong together, and in what order: from `cluster`, `visit` and the formula's random effects."""

import re
from dataclasses import dataclass

import numpy as np

from hermes_stats.analysing.rows import expression_of
from hermes_stats.core import Floats, InputError, Integers
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, Dataset
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Name, Operand, bind_expression
from hermes_stats.formula.columns import observed_levels

MOST_VISITS = 30
_NUMBERED = re.compile(r"(\D*?)\s*(\d+(?:\.\d+)?)\s*(\D*)")
_FIRST = re.compile(r"base ?line|bl|screening|pre|admission|enrol+ment", re.IGNORECASE)


def cluster_of(text: str, dataset: Dataset) -> Operand:
    """Patient and hospital identifiers are often text, whose cells are told apart only in the source."""
    if text not in dataset or dataset[text].type not in ("id", "text"):
        operand = bind_expression(expression_of(text, dataset), dataset)
        if np.ndim(operand.evaluate(dataset.values)) == 0:
            raise InputError(f"The cluster {text!r} is a constant. Name a variable.")
        return operand
    from hermes_stats.io.cells.distinct import Cells

    column = dataset[text]
    codes = column.values
    if column.source is not None:
        codes = np.where(np.isnan(codes), np.nan, Cells.of(column.source, column.value_labels).positions)
    return Operand(Name(text), "number", lambda values: codes)


@dataclass(frozen=True, eq=False)
class Visits:
    """The variable that tells a cluster's rows apart."""

    name: str
    times: Floats  # of each row: a number, or the place of its label in time
    values: Floats  # the distinct ones as the column codes them, from the first in time
    codes: Integers  # each row's place among those
    labels: list[str]  # empty if they are more than a schedule has
    is_ordered: bool

    @classmethod
    def of(cls, column: Column, held: Floats) -> "Visits":
        """`held` are its values in the rows at hand."""
        values, codes = np.unique(held, return_inverse=True)
        operand = bind_expression(Name(column.name), Dataset((column,)))
        labels = list(observed_levels(operand, values).values()) if len(values) <= MOST_VISITS else []
        if not column.levels:
            return cls(column.name, held, values, codes, labels, True)
        is_stated = column.type == "ordered"
        numbers = None if is_stated else _numbers_in([column.levels[int(each)] for each in values])
        order = np.arange(len(values)) if numbers is None else np.argsort(numbers)
        codes, labels = np.argsort(order)[codes], [labels[each] for each in order] if labels else []
        return cls(column.name, codes * 1.0, values[order], codes, labels, is_stated or numbers is not None)

    def repeats(self, clusters: Clusters) -> Integers:
        """The rows whose cluster has their visit twice."""
        _, cells, counts = np.unique(clusters.codes * len(self.values) + self.codes, False, True, True)
        return np.flatnonzero(counts[cells] > 1)

    def are_fixed(self, clusters: Clusters) -> bool:
        """A schedule that the clusters share, though any may miss a part of it."""
        is_full = len(self.codes) >= len(clusters) * len(self.values) / 4
        return len(self.labels) > 1 and is_full and len(self.values) <= 2 * clusters.sizes.max()

    def require_once(self, clusters: Clusters, numbers: Integers | None = None) -> None:
        """`numbers` are those of the rows at hand in the data."""
        if len(rows := self.repeats(clusters)):
            raise InputError(
                f"A {clusters.name!r} has the same {self.name!r} twice, in "
                f"{rows_in_words(rows if numbers is None else numbers[rows])}. Correct it, or leave one row out."
            )

    def require_order(self, what: str) -> None:
        if not self.is_ordered:
            raise InputError(
                f"{what} needs the order of the visits, and the levels of {self.name!r} have none. "
                'Give it type = "ordered" and its `levels` in the spec.'
            )


def _numbers_in(labels: list[str]) -> list[float] | None:
    """For labels such as baseline, week 2 and week 10."""
    matches = {label: _NUMBERED.fullmatch(label) for label in labels if not _FIRST.fullmatch(label)}
    stems = {match and (match[1].lower(), match[3].lower().removesuffix("s")) for match in matches.values()}
    numbers = [float(match[2]) if (match := matches.get(label)) else -1.0 for label in labels]
    is_plain = len(stems) == 1 and None not in stems and not any("-" in stem[0] for stem in stems if stem)
    return numbers if is_plain and len(set(numbers)) == len(numbers) else None


def visit_column(name: str, dataset: Dataset) -> Column:
    column = dataset[name]
    if len(blank := np.flatnonzero(np.isnan(column.values))):
        raise InputError(
            f"{name!r} has no value in {rows_in_words(blank)}, so the order of the visits is not known. Fill it in, "
            "or leave those rows out with `include`."
        )
    bind_expression(Name(name), dataset)
    return column
