"""A formula bound to a dataset: its family, its outcome and its design."""

from dataclasses import dataclass, field

import numpy as np

from hermes_stats.core import Floats, InputError, suggestion
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression, Values, parse_formula
from hermes_stats.formula.design import Design, bind_design
from hermes_stats.formula.operands import Evaluator
from hermes_stats.formula.outcome import with_strata
from hermes_stats.models.families import FAMILIES, Family, FamilyName
from hermes_stats.models.problem import Problem


@dataclass(frozen=True, eq=False)
class Model(Design):
    text: str
    family: Family
    outcome: tuple[Expression, ...]  # one; or time and event
    beside: tuple[Expression, ...]  # the entry and the strata
    levels: tuple[str, ...]  # of an outcome that is a category
    _response: tuple[Evaluator, ...] = field(repr=False)

    @property
    def parameters(self) -> dict[str, str]:
        """The name of each, and its column of the design."""
        return self.family.parameters(self.coefficients, self.levels)

    def response(self, values: Values) -> tuple[Floats, ...]:
        """The outcome, as 0 or 1 for a logistic model; or the time, the event as 0 or 1, and what goes with them."""
        with np.errstate(all="ignore"):
            return tuple(each(values) for each in self._response)

    def problem(self, values: Values) -> Problem:
        response = self.response(values)
        matrix = self.matrix(values, len(response[0]))
        return Problem(
            self.family, self.coefficients, matrix, self.intercept, response, self.offset(values), levels=self.levels
        )


def bind_model(text: str, dataset: Dataset, name: FamilyName | None = None, censoring: str | None = None) -> Model:
    left = parse_formula(text).outcome
    if name is not None and name not in FAMILIES:
        raise InputError(f"There is no family {name!r}. {suggestion(str(name), FAMILIES)}")
    family = FAMILIES[name] if name else next(each for each in reversed(FAMILIES.values()) if each.suits(left, dataset))
    outcome = family.read(left, dataset, censoring)
    design = bind_design(text, dataset, outcome, baseline=family.is_survival)
    if design.strata:
        if not family.is_survival:
            raise design.strata[0].error(
                "Only a Cox model has strata. Make this a term, or for a survey state `strata`."
            )
        outcome = with_strata(outcome, design.strata, dataset)
    return Model(
        **vars(design),
        text=text,
        family=family,
        outcome=outcome.expressions,
        beside=(*outcome.beside, *design.strata),
        levels=outcome.levels,
        _response=outcome.evaluators,
    )
