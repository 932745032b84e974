"""Linear combinations of coefficients, written with the terms' names."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hermes_stats.core import Floats, InputError, enforce, finite, suggestion
from hermes_stats.models.families import ratio_of
from hermes_stats.pooling.results import PackageResult, Statistic
from hermes_stats.pooling.scales import exp

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def contrast_weights(text: str, terms: Sequence[str]) -> Floats:
    """From a sum such as `stage[s3] - stage[s2]` or `10 * age`. Names are matched whole, whatever signs they hold."""
    enforce("formula_length", len(text), "The length of the contrast")
    known = "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))
    piece = re.compile(rf"\s*([-+]?)\s*(?:({_NUMBER})\s*\*\s*)?`?({known})`?\s*(?=[-+]|$)")
    weights, position = np.zeros(len(terms)), 0
    while position < len(text):
        if not (found := piece.match(text, position)):
            rest = re.sub(rf"^\s*[-+]?\s*({_NUMBER}\s*\*\s*)?", "", text[position:])
            raise InputError(
                f"The contrast {text!r} is not understood from {rest!r}. Write a sum of terms, each with an optional "
                f"weight before it, as in 2 * a - b. {suggestion(re.split(' [-+] ', rest)[0], terms)}"
            )
        weights[terms.index(found[3])] += float(found[1] + (found[2] or "1"))
        position = found.end()
    if not weights.any() or not np.isfinite(weights).all():
        raise InputError(f"The weights of the contrast {text!r} are all 0, or too large. Write another.")
    return weights


def with_contrasts(result: PackageResult, contrasts: Sequence[str]) -> PackageResult:
    if not contrasts:
        return result
    if result.covariance is None:
        raise InputError("A contrast needs the covariance matrix, and these results have only standard errors.")
    rows = list(result.statistics)
    for text in dict.fromkeys(contrasts):
        weights = contrast_weights(text, result.terms)
        value = float(weights @ result.estimates)
        se = math.sqrt(max(weights @ np.array(result.covariance) @ weights, 0.0))
        df = float(np.array(result.df)[weights != 0].min()) if result.df else None
        rows.append(Statistic(table="Contrasts", name=text, kind="estimate", value=value, se=se, df=df))
        ratios = {
            ratio_of(result.family, term=term, among=result.terms)
            for term, each in zip(result.terms, weights, strict=True)
            if each
        }
        if len(ratios) == 1 and (ratio := ratios.pop()):
            rows.append(rows[-1].model_copy(update={"group": ratio, "scale": "log", "value": finite(exp(value))}))
    return result.model_copy(update={"statistics": rows})
