"""From a statement and a dataset to the arrays of a regression."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hermes_stats.analysing.repeated.structure import cluster_of, visit_column
from hermes_stats.analysing.rows import rows_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Floats, Integers, Notice
from hermes_stats.data import Dataset
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Operand, Values, bind_expression, names
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.problem import Problem


@dataclass(frozen=True, eq=False)
class Frame:
    """A model on the rows that can be used. Levels that do not occur in them get no column."""

    model: Model
    dataset: Dataset
    values: Values  # of those rows only
    rows: Integers
    keys: dict[str, Floats]  # of `cluster`, and of the variables that random effects are by
    notices: tuple[Notice, ...]

    def rebound(self, text: str) -> Model:
        return bind_model(text, self.dataset, self.model.family.name).within(self.values)

    def clusters_by(self, *keys: str) -> Clusters:
        return Clusters.of(":".join(keys), *(self.keys[each] for each in keys))

    def problem(self) -> Problem:
        return self.model.problem(self.values)


def frame_of(request: Statement, dataset: Dataset) -> Frame:
    model = bind_model(request.model or "", dataset, request.family)
    rows = rows_of(request, dataset)
    groups = {each: cluster_of(each, dataset) for each in (request.cluster, *model.grouping) if each is not None}
    kept = np.flatnonzero(rows.usable([*operands_of(model, dataset), *groups.values()]))
    values: Values = dataset.values
    keys = {name: each.evaluate(values)[kept] for name, each in groups.items()}
    if request.visit is not None:
        visit_column(request.visit, dataset)
    if len(kept) < dataset.rows:
        values = {name: values[name].take(kept) for name in model.variables}
        whole, model = model, model.within(values)
        rows.notices.update(dict.fromkeys(_moved_references(whole, model)))
    return Frame(model, dataset, values, kept, keys, (*model.notices, *rows.notices))


def _moved_references(whole: Model, part: Model) -> Iterator[Notice]:
    for expression, predictor in part.predictors.items():
        if predictor.reference != (usual := whole.predictors[expression].reference):
            message = (
                f"The reference of {predictor.label} is {predictor.reference!r}, because {usual!r} occurs in none of "
                "the rows analysed."
            )
            yield Notice(code="reference_level", variable=names(expression)[0], message=message)


def operands_of(model: Model, dataset: Dataset) -> list[Operand]:
    others = [bind_expression(each, dataset) for each in (*model.outcome, *model.offsets)]
    return [*others, *(each.operand for each in model.predictors.values())]
