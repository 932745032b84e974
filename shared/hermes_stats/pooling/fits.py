"""A statsmodels fit as a package's result. It is read by its attributes, so statsmodels is never imported."""

import re
from typing import Any

import numpy as np
from pydantic import ValidationError

from hermes_stats.core import Floats, InputError, Notice, problems_of
from hermes_stats.models.families import FAMILIES, FamilyName
from hermes_stats.pooling.results import PackageResult

_FACTOR = re.compile(r"(.*?)(?:\[(?:T\.)?(.*?)\])?(?:$|:)")
_QUOTED = re.compile(r"""\bQ\((["'])(.*?)\1\)|\bnp\.|\bnumpy\.|\s+|(\*\*)""")
_TREATMENT = re.compile(r"C\(([^,]*)(?:,(?:Treatment|contr\.treatment|levels=).*)?\)")


def as_result(fitted: Any) -> PackageResult:
    """Of a mixed model, the fixed effects."""
    if not all(hasattr(fitted, name) for name in ("params", "cov_params", "model")):
        remedy = "Call its .fit() first." if hasattr(fitted, "fit") else "Give statsmodels fits, or dicts of results."
        raise InputError(f"A {type(fitted).__name__} cannot be pooled. {remedy}")
    estimates = np.asarray(getattr(fitted, "fe_params", fitted.params), float)
    family = _family(fitted.model)
    if estimates.ndim != 1 and family is None:
        raise InputError("This fit has a table of coefficients. Give each as a dict of terms, estimates and se.")
    count = len(estimates := estimates.ravel("F"))
    try:
        covariance = np.asarray(fitted.cov_params(), float)[:count, :count]
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"This fit has no covariance matrix, so it cannot be pooled: {error}") from None
    _check_identified(fitted)
    names = fitted.model.exog_names or [f"x{position}" for position in range(1, count + 1)]
    terms = [term_name(str(name)) for name in names[:count]]
    if family and not FAMILIES[family].has_one_predictor:
        terms, estimates, covariance = _by_level(fitted.model, terms, estimates, covariance)
    try:
        return PackageResult(
            terms=terms,
            estimates=estimates.tolist(),
            covariance=covariance.tolist(),
            df_complete=_df_complete(fitted, count),
            family=family,
            rows=len(fitted.model.endog),
            notices=_notices(fitted),
        )
    except ValidationError as error:
        raise InputError("This fit cannot be pooled; see whether it converged. " + problems_of(error)[0]) from None


def _by_level(model: Any, terms: list[str], estimates: Floats, covariance: Floats) -> tuple[list[str], Floats, Floats]:
    family = FAMILIES[_family(model) or ""]
    if not hasattr(model, "k_levels"):
        levels = [re.sub(r".*\[(.*)\]$", r"\1", str(each)) for each in model._ynames_map.values()]
        return list(family.parameters(terms, levels)), estimates, covariance
    # statsmodels has the first threshold, and then the logarithm of each one's distance from the last.
    slopes, turn = len(terms) - model.k_levels + 1, np.eye(len(terms))
    distances = np.exp(estimates[slopes + 1 :])
    turn[slopes:, slopes:] = np.tril(np.tile(np.append(1, distances), (model.k_levels - 1, 1)))
    estimates = np.append(estimates[:slopes], np.cumsum(np.append(estimates[slopes], distances)))
    named = family.parameters(["Intercept", *terms[:slopes]], [str(each).removesuffix(".0") for each in model.labels])
    return list(named), estimates, turn @ covariance @ turn.T


def term_name(name: str) -> str:
    """Our name for one of statsmodels': `np.log(x):C(stage)[T.2]` becomes `log(x):factor(stage)[2]`."""
    if name == "const":
        return "Intercept"
    return ":".join(_factor_name(*each.groups()) for each in _FACTOR.finditer(name) if each[0])


def _factor_name(code: str, level: str | None) -> str:
    if "(" in code:
        code = _QUOTED.sub(lambda piece: piece[2] or ("^" if piece[3] else ""), code)
    if level is None:
        return code
    number = re.fullmatch(r"(-?\d+)(\.0|(\.\d+))?", level)
    if category := _TREATMENT.fullmatch(code):
        code = f"factor({category[1]})" if number else category[1]
    return f"{code}[{number[1] + (number[3] or '') if number and category else level}]"


def _check_identified(fitted: Any) -> None:
    """statsmodels shares an effect out among aliased terms without a word."""
    design = np.asarray(fitted.model.exog, float)
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(design / lengths) < design.shape[1]:
        raise InputError("A term of this fit is a combination of others, or an empty level. Take it out and fit again.")


def _df_complete(fitted: Any, count: int) -> float:
    model = fitted.model
    if hasattr(model, "status"):
        return float(np.sum(model.status)) - count
    df = float(getattr(fitted, "df_resid", len(model.endog) - count))
    if hasattr(model, "cov_struct"):  # a GEE's errors are estimated from its clusters
        return min(df, model.num_group - 1)
    return float(getattr(fitted, "df_resid_inference", None) or df)


def _family(model: Any) -> FamilyName | None:
    family = getattr(model, "family", None)
    if hasattr(model, "k_levels") and getattr(model.distr, "name", "") != "logistic":
        return None
    kinds = [family, family.link] if hasattr(family, "link") and family is not None else [model]
    classes = " ".join(type(each).__name__.lower() for each in kinds)
    return next((name for name, each in FAMILIES.items() if classes in each.in_statsmodels), None)


def _notices(fitted: Any) -> list[Notice]:
    if getattr(fitted, "converged", True) and (getattr(fitted, "mle_retvals", None) or {}).get("converged", True):
        return []
    message = "At least one of the fits did not converge, so the pooled result may be wrong. Fit them again."
    return [Notice(code="fit_not_converged", message=message)]
