"""The kinds of regression. No code outside this folder asks for one by name."""

from collections.abc import Collection
from importlib import import_module

from hermes_stats.models.families.base import Family
from hermes_stats.models.registry import NAMES, FamilyName

__all__ = [
    "COX",
    "FAMILIES",
    "FINE_GRAY",
    "LINEAR",
    "LOGISTIC",
    "POISSON",
    "Family",
    "FamilyName",
    "is_intercept",
    "ratio_of",
]

FAMILIES: dict[str, Family] = {name: import_module(f"{__name__}.{name}").FAMILY for name in NAMES}
LINEAR, LOGISTIC, POISSON, COX = FAMILIES["linear"], FAMILIES["logistic"], FAMILIES["poisson"], FAMILIES["cox"]
FINE_GRAY = FAMILIES["fine_gray"]
DIFFERENCE, LOG_RATIO = ":difference", ":log_ratio"  # the names of marginal contrasts end so


def is_intercept(term: str) -> bool:
    """Also that of one level of the outcome, or a threshold between two."""
    return term.rpartition(":")[2] == "Intercept" or ("|" in term and " | " not in term and term[-1] not in "])")


def contrast_of(family: FamilyName | None, term: str, among: Collection[str]) -> str | None:
    """The end of a marginal contrast's name, unless the term is a product with a variable that is called so."""
    has_mean = family and FAMILIES[family].mean
    return next(
        (e for e in (DIFFERENCE, LOG_RATIO) if has_mean and term.endswith("]" + e) and e[1:] not in among), None
    )


def ratio_of(
    family: FamilyName | None, *, short: bool = False, term: str = "", among: Collection[str] = ()
) -> str | None:
    """What a coefficient's exponential is called. Results that were made elsewhere may have no family."""
    if contrast := contrast_of(family, term, among):
        return "ratio" if contrast == LOG_RATIO else None
    ratio = FAMILIES[family].ratio if family else None
    return ratio and (ratio.short if short else ratio.name)
