"""From a statement and a dataset to the arrays of a regression."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hermes_stats.analysing.repeated.structure import cluster_of, visit_column
from hermes_stats.analysing.rows import Rows, rows_of, variable_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.analysing.weighting.propensity import balancing, score_model
from hermes_stats.analysing.weighting.survey import Survey, survey_of
from hermes_stats.core import Floats, InputError, Integers, Notice
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Dataset, any_gap
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Operand, Values, bind_expression, names
from hermes_stats.formula.columns import bind_predictor
from hermes_stats.models.model import Model, bind_model
from hermes_stats.models.problem import Problem
from hermes_stats.pooling.results import Statistic


@dataclass(frozen=True, eq=False)
class Frame:
    """A model on the rows that can be used. Levels that do not occur in them get no column."""

    model: Model
    dataset: Dataset
    values: Values  # of those rows only
    rows: Integers
    keys: dict[str, Floats]  # of `cluster`, and of the variables that random effects are by
    notices: tuple[Notice, ...]
    survey: Survey | None = None  # with weights whose mean is 1
    statistics: tuple[Statistic, ...] = ()  # on the weights
    censoring: str | None = None

    def rebound(self, text: str) -> Model:
        return bind_model(text, self.dataset, self.model.family.name, self.censoring).within(self.values)

    def clusters_by(self, *keys: str) -> Clusters:
        return Clusters.of(":".join(keys), *(self.keys[each] for each in keys))

    def problem(self, model: Model | None = None) -> Problem:
        problem = (model or self.model).problem(self.values)
        return replace(problem, weights=self.survey.weights) if self.survey else problem


def frame_of(
    request: Statement, dataset: Dataset, *, is_curve: bool = False, balanced: bool = True, model: Model | None = None
) -> Frame:
    """`is_curve`: clusters alone make a survey. Unless `balanced`, no propensity score is fitted.

    `model` is the request's, where it was bound to other rows.
    """
    model, rows = model or request.bound(dataset), rows_of(request, dataset)
    survey = survey_of(request, rows) if request.is_weighted or (is_curve and request.cluster) else None
    models = [model, *([score_model(request, dataset)] if request.propensity else [])]
    groups = {each: cluster_of(each, dataset) for each in (request.cluster, *model.grouping) if each is not None}
    operands = [*(operand for each in models for operand in operands_of(each, dataset)), *groups.values()]
    for operand in (variable_of(text, dataset).operand for text in request.subgroups or ()):
        operands += [operand] if any_gap(dataset, names(operand.expression)).any() else []  # as in complete cases
    kept = np.flatnonzero(rows.usable(operands))
    values: Values = dataset.values
    keys = {name: each.evaluate(values)[kept] for name, each in groups.items()}
    if request.visit is not None:
        visit_column(request.visit, dataset)
    check_entries(model, rows)
    if len(kept) < dataset.rows:
        values = {name: values[name].take(kept) for each in models for name in each.variables}
        whole, model = model, model.within(values)
        rows.notices.update(dict.fromkeys(() if is_curve else _moved_references(whole, model)))
    notices, statistics = [*(models[0] if is_curve else model).notices, *rows.notices], list[Statistic]()
    if survey and len(weights := (survey := survey.of_rows(kept)).weights):
        if request.propensity and balanced:
            weights, statistics, remarks = balancing(models[1], dataset, request.estimand, values, weights)
            notices += remarks
        survey = replace(survey, weights=weights / weights.mean())
    return Frame(model, dataset, values, kept, keys, tuple(notices), survey, tuple(statistics), request.censoring)


def check_entries(model: Model, rows: Rows) -> None:
    response = model.response(rows.dataset.values) if model.beside else ()
    if response and len(late := np.flatnonzero((response[2] >= response[0]) & rows.picked)):
        raise InputError(
            f"The exit {model.outcome[0].label} is not after the entry {model.beside[0].label} in "
            f"{rows_in_words(late)}. Correct the times, or leave those rows out with `where`."
        )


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
    predictors = [*model.predictors.values(), *(bind_predictor(each, dataset) for each in model.beside)]
    return [*others, *(each.operand for each in predictors)]
