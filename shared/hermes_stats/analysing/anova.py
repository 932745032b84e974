"""R squared, and the sequential analysis of variance or deviance."""

import math
from collections.abc import Iterator

from hermes_stats.models.fit import fit
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Fit, Problem
from hermes_stats.pooling.results import Statistic

VARIANCE = "Analysis of variance"


def r_squared(problem: Problem, fitted: Fit) -> list[Statistic]:
    total = _total_squares(problem)
    if len(fitted.terms) == problem.intercept or not total:
        return []
    left = min(fitted.residual_squares / total, 1.0)
    se = 1 / math.sqrt(problem.rows - 3) if problem.rows > 3 else None
    adjusted = 1 - left * (problem.rows - problem.intercept) / (problem.rows - len(fitted.terms))
    return [
        Statistic(
            table="Fit", name="R squared", kind="estimate", scale="fisher_z_root", value=1 - left, se=se, tested=False
        ),
        Statistic(table="Fit", name="adjusted R squared", kind="estimate", value=adjusted),
    ]


def anova_table(model: Model, problem: Problem, fitted: Fit) -> list[Statistic]:
    """Each term is tested after those before it, as by R's anova()."""
    if not problem.family.is_least_squares:
        return [
            Statistic(table="Analysis of deviance", name=term, kind="multivariate_test", value=gained, df=df)
            for term, df, gained in _steps(model, problem, fitted)
        ]
    rows, residual = [], fitted.residual_squares / fitted.df
    for term, df, squares in _steps(model, problem, fitted):
        ratio = squares / df / residual if residual else None
        test = Statistic(
            table=VARIANCE, name=term, group="F", kind="multivariate_test", value=ratio, df=df, df2=fitted.df
        )
        rows += [*_source(term, squares, df), test]
    rows += _source("(residual)", fitted.residual_squares, fitted.df)
    return rows + _source("(total)", _total_squares(problem), problem.rows - problem.intercept)


def _steps(model: Model, problem: Problem, fitted: Fit) -> Iterator[tuple[str, int, float]]:
    """Each term's degrees of freedom, and its sum of squares or deviance."""
    columns: dict[str, list[str]] = {}
    for column in model.columns:
        if column.name in fitted.columns:
            columns.setdefault(column.term, []).append(column.name)
    included = list(problem.terms[: problem.intercept])
    before, parameters = _lack_of_fit(problem.with_terms(included)), list(model.parameters.values())
    for term, names in columns.items():
        included += names
        after = _lack_of_fit(problem.with_terms(included))
        yield term, sum(map(parameters.count, names)), max(before - after, 0.0)
        before = after


def _lack_of_fit(problem: Problem) -> float:
    fitted = fit(problem)
    return fitted.residual_squares if problem.family.is_least_squares else -2 * fitted.log_likelihood


def _source(name: str, squares: float, df: float) -> list[Statistic]:
    cells = {"sum of squares": squares, "df": df, "mean square": squares / df}
    return [Statistic(table=VARIANCE, name=name, group=key, kind="estimate", value=each) for key, each in cells.items()]


def _total_squares(problem: Problem) -> float:
    outcome = problem.response[0] - problem.offset
    centred = outcome - outcome.sum() / len(outcome) * problem.intercept
    return float(centred @ centred)
