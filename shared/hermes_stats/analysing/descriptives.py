"""Descriptive statistics, overall and by group: the figures of a paper's first table."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import zip_longest

import numpy as np

from hermes_stats.analysing.packages.table import PACKAGES
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import Groups, Rows, groups_by, groups_of, rows_of, variable_of
from hermes_stats.analysing.summaries import Moments, chi_square, cross_counts, figure, mean_row, proportion_row
from hermes_stats.analysing.weighting.described import equal_means, weighted_means, weighted_quantiles, weighted_sd
from hermes_stats.analysing.weighting.survey import Survey, survey_of
from hermes_stats.core import Flags, Floats, Notice
from hermes_stats.data import Dataset, any_gap
from hermes_stats.formula import names
from hermes_stats.formula.columns import Predictor
from hermes_stats.pooling.results import PackageResult, Statistic

TABLE = "Descriptives"
_QUANTILES = {"minimum": 0, "lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75, "maximum": 1}


def descriptives(request: AnalysisRequest, dataset: Dataset) -> PackageResult:
    """Each variable is described in all the rows that have it."""
    rows, groups = rows_of(request, dataset), groups_by(request.by, dataset)
    survey = survey_of(request, rows) if request.weights or request.cluster else None
    if request.weights:
        message = f"Counts are of rows. Shares, means and all other figures are weighted by {request.weights}."
        rows.notices[Notice(code="weighted", message=message)] = None
    members = {"all": rows.picked}
    if request.by is not None:
        grouped = rows.usable(groups.operands)
        members |= {label: grouped & (groups.codes == code) for code, label in enumerate(groups.labels)}
    statistics = [figure(TABLE, "rows", group, int(each.sum())) for group, each in members.items()]
    complete = rows.usable(groups.operands)
    for text in request.variables:
        variable = variable_of(text, dataset)
        usable = rows.usable([variable.operand])
        complete = complete & usable
        within = {group: each & usable for group, each in members.items()}
        if survey:
            statistics += _in_survey(survey, variable, within, dataset)
        elif variable.levels is None:
            statistics += _number(request, variable, within, dataset)
        else:
            statistics += _category(variable, within, groups, rows)
        missing = any_gap(dataset, names(variable.operand.expression))
        statistics += [
            Statistic(table=TABLE, name=f"{variable.label}: missing", group=group, kind="auxiliary", value=count)
            for group, each in members.items()
            for count in [int((each & missing).sum())]
        ]
    return PackageResult(statistics=statistics, rows=int(complete.sum()), notices=list(rows.notices))


def _number(
    request: AnalysisRequest, variable: Predictor, members: dict[str, Flags], dataset: Dataset
) -> Iterator[Statistic]:
    held, label = variable.operand.evaluate(dataset.values), variable.label
    samples: list[Floats] = [held[each] for each in members.values()]
    summaries = PACKAGES[request.package or "builtin"].moments(samples)
    for group, sample, summary in zip(members, samples, summaries, strict=True):
        yield mean_row(TABLE, f"{label}: mean", group, summary)
        yield figure(TABLE, f"{label}: sd", group, summary.sd)
        quantiles = np.quantile(sample, list(_QUANTILES.values())).tolist() if len(sample) else [None] * len(_QUANTILES)
        for name, value in zip(_QUANTILES, quantiles, strict=True):
            yield figure(TABLE, f"{label}: {name}", group, value)
    if len(members) > 1:
        yield _one_way(label, [each for each in summaries[1:] if each.count])


def _in_survey(survey: Survey, variable: Predictor, members: dict[str, Flags], dataset: Dataset) -> Iterator[Statistic]:
    """Counts are of rows. All other figures are weighted."""
    held, label = variable.operand.evaluate(dataset.values), variable.label
    levels = groups_of([variable], dataset) if variable.levels else None
    values = 1.0 * (levels.codes == np.arange(len(levels.labels))[:, None]) if levels else held[None]
    for group, rows in members.items():
        found, row = (
            weighted_means(survey, values, rows, are_shares=bool(levels)),
            partial(Statistic, table=TABLE, group=group, kind="estimate", tested=False),
        )
        if levels:
            for level, marks, share in zip(levels.labels, values, found, strict=True):
                yield figure(TABLE, f"{level}: count", group, marks[rows].sum())
                yield row(name=f"{level}: proportion", scale="logit", **share)
            continue
        yield row(name=f"{label}: mean", **next(found))
        yield figure(TABLE, f"{label}: sd", group, weighted_sd(held[rows], weights := survey.weights[rows]))
        quantiles = weighted_quantiles(held[rows], weights, list(_QUANTILES.values())) if rows.any() else []
        yield from (
            figure(TABLE, f"{label}: {name}", group, value) for name, value in zip_longest(_QUANTILES, quantiles)
        )
    if len(members) > 1:
        yield equal_means(label, survey, values, list(members.values())[1:])


def _one_way(name: str, groups: Sequence[Moments]) -> Statistic:
    """The F test that the groups have the same mean."""
    total = sum(each.count for each in groups)
    within = sum((each.count - 1) * (each.sd or 0.0) ** 2 for each in groups)
    if len(groups) < 2 or not within:
        return Statistic(table="Tests", name=name, group="F", kind="multivariate_test", df=1)
    mean = sum(each.count * (each.mean or 0.0) for each in groups) / total
    between = sum(each.count * ((each.mean or 0.0) - mean) ** 2 for each in groups)
    df, df2 = len(groups) - 1, total - len(groups)
    ratio = (between / df) / (within / df2)
    return Statistic(table="Tests", name=name, group="F", kind="multivariate_test", value=ratio, df=df, df2=df2)


def _category(variable: Predictor, members: dict[str, Flags], groups: Groups, rows: Rows) -> Iterator[Statistic]:
    levels = groups_of([variable], rows.dataset)
    for group, each in members.items():
        counts = np.bincount(levels.codes[each], minlength=len(levels.labels)).tolist()
        for label, count in zip(levels.labels, counts, strict=True):
            yield figure(TABLE, f"{label}: count", group, count)
            yield proportion_row(TABLE, f"{label}: proportion", group, count, sum(counts))
    if len(members) > 1:
        both = members["all"] & (groups.codes >= 0)
        table = cross_counts(groups.codes[both], levels.codes[both], (len(groups.labels), len(levels.labels)))
        yield chi_square(variable.label, table, rows.notices)
