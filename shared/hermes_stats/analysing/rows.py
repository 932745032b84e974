"""Which rows an analysis uses, and the variables and groups that a request names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Flags, Floats, InputError, Integers, Notice, suggestion
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression, Name, Operand, bind_expression, names, parse_expression
from hermes_stats.formula.columns import Predictor, bind_predictor, observed_levels
from hermes_stats.formula.operands import as_number, as_truth

MOST_LEVELS = 100


@dataclass(eq=False)
class Rows:
    """The rows that the filter picks. It gathers a notice for each variable that costs an analysis some of them."""

    dataset: Dataset
    picked: Flags
    notices: dict[Notice, None] = field(default_factory=dict)

    def usable(self, operands: Sequence[Operand]) -> Flags:
        """The picked rows in which all these have a value."""
        values, usable = self.dataset.values, self.picked
        undefined = []
        for operand in operands:
            absent = np.isnan(operand.evaluate(values))
            if absent.any():
                gaps = self._gaps(operand.expression, absent & self.picked)
                undefined.append((operand.expression, absent))
                usable = usable & ~gaps
        for expression, absent in undefined:
            if len(rows := np.flatnonzero(absent & usable)):
                raise expression.error(
                    f"{expression.label} is undefined in {len(rows)} row{'s' * (len(rows) > 1)}, first in row "
                    f"{rows[0] + 1}: a logarithm needs a value above 0, a root none below 0, and a ratio no divisor "
                    "of 0. Shift the variable, as in log(x + 1), or filter those rows out."
                )
        return usable

    def _gaps(self, expression: Expression, absent: Flags) -> Flags:
        """The absences that an idle or missing cell explains."""
        gaps = np.zeros_like(absent)
        for name in names(expression):
            column = self.dataset[name]
            gaps |= absent & np.isnan(column.values)
            if absent[column.idle].any():
                message = f"Rows in which {name!r} does not apply are left out wherever it is used."
                self.notices[Notice(code="idle_rows", variable=name, message=message)] = None
            if absent[column.missing].any():
                message = f"{name!r} was not imputed, so rows in which it is missing are left out wherever it is used."
                self.notices[Notice(code="missing_rows", variable=name, message=message)] = None
        return gaps


def rows_of(request: Statement, dataset: Dataset) -> Rows:
    rows = Rows(dataset, np.ones(dataset.rows, bool))
    if request.where is not None:
        condition = condition_of(request.where, dataset)
        rows.picked = rows.usable([condition]) & (condition.evaluate(dataset.values) == 1)
    return rows


def condition_of(text: str, dataset: Dataset) -> Operand:
    operand = bind_expression(parse_expression(text), dataset)
    return replace(operand, run=as_truth(operand))


def expression_of(text: str, dataset: Dataset) -> Expression:
    """A variable's name needs no backticks when it stands alone."""
    if text in dataset:
        return Name(text)
    try:
        return parse_expression(text)
    except InputError as error:
        raise InputError(f"The data have no variable {text!r}. {suggestion(text, dataset.names)} {error}") from None


def number_of(text: str, dataset: Dataset) -> Operand:
    operand = bind_expression(expression_of(text, dataset), dataset)
    if not names(operand.expression):
        raise operand.expression.error("This is a constant. Name a variable.")
    return replace(operand, run=as_number(operand))


def variable_of(text: str, dataset: Dataset) -> Predictor:
    """A number, or a category with its levels. A binary variable of numbers counts as a category."""
    predictor = bind_predictor(expression_of(text, dataset), dataset)
    binary = text in dataset and dataset[text].type == "binary"
    return as_category(predictor, dataset) if binary or predictor.levels is not None else predictor


def as_category(predictor: Predictor, dataset: Dataset) -> Predictor:
    held = predictor.operand.evaluate(dataset.values)
    if len(np.unique(held[~np.isnan(held)])) > MOST_LEVELS:
        raise predictor.operand.expression.error(
            f"{predictor.label!r} has more than {MOST_LEVELS} distinct values, too many for a table. "
            "Group them with a condition, as in age >= 65."
        )
    return replace(predictor, levels=predictor.levels or observed_levels(predictor.operand, held))


@dataclass(frozen=True, eq=False)
class Groups:
    operands: tuple[Operand, ...]
    labels: list[str]  # such as "sex = f"
    levels: list[str]  # such as "f"
    codes: Integers  # each row's group, or -1

    def reference(self, level: str | None) -> int:
        if len(self.levels) < 2:
            raise InputError("There is only one group, so there is nothing to compare. Give `by` another variable.")
        if level is not None and level not in self.levels:
            raise InputError(f"There is no group {level!r} to be the reference. {suggestion(level, self.levels)}")
        return 0 if level is None else self.levels.index(level)


def groups_of(predictors: Sequence[Predictor], dataset: Dataset) -> Groups:
    """Every combination of levels, so that the groups are the same in each imputation."""
    labels: list[list[str]] = [[]]
    levels: list[list[str]] = [[]]
    codes: Floats = np.zeros(dataset.rows)
    for predictor in predictors:
        found = as_category(predictor, dataset).levels or {}
        held = predictor.operand.evaluate(dataset.values)
        places = np.append(np.argsort(list(found)), 0)[np.searchsorted(sorted(found), held)]  # relevel() reorders
        codes = codes * len(found) + np.where(np.isnan(held), np.nan, places)
        labels = [[*before, f"{predictor.label} = {level}"] for before in labels for level in found.values()]
        levels = [[*before, level] for before in levels for level in found.values()]
        if len(labels) > MOST_LEVELS:
            raise InputError(f"There would be more than {MOST_LEVELS} groups. Group by fewer variables.")
    return Groups(
        tuple(each.operand for each in predictors),
        [", ".join(each) or "all" for each in labels],
        [", ".join(each) for each in levels],
        np.nan_to_num(codes, nan=-1).astype(np.intp),
    )


def groups_by(text: str | None, dataset: Dataset) -> Groups:
    return groups_of([] if text is None else [variable_of(text, dataset)], dataset)
