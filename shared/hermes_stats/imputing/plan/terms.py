"""The further terms that a spec gives one variable's imputation model."""

from hermes_stats.core import InputError, limit
from hermes_stats.data import Dataset
from hermes_stats.formula import parse_formula
from hermes_stats.formula.columns import DesignColumn, bind_predictor, design_columns
from hermes_stats.formula.terms import expand, has_dot


def bound_terms(text: str | None, dataset: Dataset) -> list[DesignColumn]:
    """`text` is the right side of a formula."""
    if not text:
        return []
    side = parse_formula(f"imputed ~ {text}").terms
    found = None if has_dot(side) else expand(side, [], limit("terms"))
    if not found or found.offsets or found.random or found.strata or not found.terms:
        raise InputError(
            'List terms by name, as in "log(crp) + age:sex", with no dot, offset, strata or random effect.'
        )
    predictors = {each: bind_predictor(each, dataset) for term in found.terms for each in term}
    # With the main effects in front, each category in a product keeps its reference level.
    mains = [(each,) for each in predictors]
    columns = design_columns([*mains, *(each for each in found.terms if len(each) > 1)], predictors, intercept=True)
    return list(columns)


def variables_in_terms(text: str | None, dataset: Dataset) -> list[str]:
    return list(dict.fromkeys(name for column in bound_terms(text, dataset) for name in column.variables))
