"""Imputation methods. Each fits a model to a visit, draws its parameters, and returns a function that draws values."""

from collections.abc import Callable
from dataclasses import dataclass

from hermes_stats.imputing.methods import logistic, lrd, multinomial, normal, ordinal, pmm, residual, sample
from hermes_stats.imputing.visit import Draw, Visit


@dataclass(frozen=True)
class Method:
    fit: Callable[[Visit], Draw]
    types: tuple[str, ...]  # of the variables that it can impute
    options: tuple[str, ...] = ()  # the keys of the spec that it honours, beside those that all do
    copies: bool = False  # it gives only values that were observed
    weighs_levels: bool = False  # it draws by each level's probability, which a shift can act on


_NUMBERS = ("numeric",)
_RANKED = ("numeric", "binary", "ordered")
_ALL = (*_RANKED, "categorical")

METHODS = {
    "pmm": Method(pmm.fit, _RANKED, ("donors", "matching", "transform"), copies=True),
    "lrd": Method(lrd.fit, _NUMBERS, ("donors", "matching", "transform")),
    "normal": Method(normal.fit, _NUMBERS, ("transform", "errors", "censored", "compatible")),
    "residual": Method(residual.fit, _NUMBERS, ("transform",)),
    "logistic": Method(logistic.fit, ("binary",), ("compatible",), copies=True, weighs_levels=True),
    "multinomial": Method(multinomial.fit, _ALL, ("compatible",), copies=True, weighs_levels=True),
    "ordinal": Method(ordinal.fit, _RANKED, ("compatible",), copies=True, weighs_levels=True),
    "sample": Method(sample.fit, _ALL, copies=True),
}
