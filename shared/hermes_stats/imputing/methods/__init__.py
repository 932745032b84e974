"""Imputation methods. Each fits a model to a visit, draws its parameters, and returns a function that draws values."""

from collections.abc import Callable
from dataclasses import dataclass

from hermes_stats.imputing.draws import Draw, Visit
from hermes_stats.imputing.methods import (
    discriminant,
    flexible,
    logistic,
    lrd,
    multinomial,
    nearest,
    normal,
    ordinal,
    pmm,
    propensity,
    residual,
    sample,
    tree,
    twolevel,
)


@dataclass(frozen=True)
class Method:
    fit: Callable[[Visit], Draw]
    types: tuple[str, ...]  # of the variables that it can impute
    options: tuple[str, ...] = ()  # the keys of the spec that it honours, beside those that all do
    copies: bool = False  # it follows the observed values, and gives none past a floor or a ceiling
    weighs_levels: bool = False  # it draws by each level's probability, which a shift can act on
    caveat: str | None = None  # for the notice that its use gets


_NUMBERS = ("numeric",)
_RANKED = ("numeric", "binary", "ordered")
_ALL = (*_RANKED, "categorical")
_TERMS = ("terms", "degree")
_LINEAR = ("transform", *_TERMS)
_BY_LEVEL = ("compatible", *_TERMS)

METHODS = {
    "flexible": Method(flexible.fit, _ALL, ("terms",), copies=True, weighs_levels=True),
    "pmm": Method(pmm.fit, _RANKED, ("donors", "matching", *_LINEAR), copies=True),
    "lrd": Method(lrd.fit, _NUMBERS, ("donors", "matching", "rounded", *_LINEAR)),
    "normal": Method(normal.fit, _NUMBERS, ("errors", "censored", "compatible", "rounded", *_LINEAR)),
    "residual": Method(residual.fit, _NUMBERS, ("donors", "rounded", *_LINEAR)),
    "nearest": Method(nearest.fit, _ALL, ("donors", "distance"), copies=True),
    "logistic": Method(logistic.fit, ("binary",), _BY_LEVEL, copies=True, weighs_levels=True),
    "multinomial": Method(multinomial.fit, _ALL, _BY_LEVEL, copies=True, weighs_levels=True),
    "ordinal": Method(ordinal.fit, _RANKED, _BY_LEVEL, copies=True, weighs_levels=True),
    "discriminant": Method(
        discriminant.fit,
        ("binary", "ordered", "categorical"),
        copies=True,
        weighs_levels=True,
        caveat="is biased unless the predictors are normal within each level. Brand found logistic regression better",
    ),
    "propensity": Method(
        propensity.fit,
        _ALL,
        ("donors", *_TERMS),
        copies=True,
        caveat="weakens its associations with other variables. Trust it for the variable's own distribution only",
    ),
    "tree": Method(tree.fit, _ALL, ("donors",), copies=True),
    "twolevel": Method(twolevel.fit, ("numeric", "binary"), ("cluster", "rounded", *_LINEAR), weighs_levels=True),
    "sample": Method(sample.fit, _ALL, copies=True),
}
