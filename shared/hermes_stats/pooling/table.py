"""The pooling table (Brand 1999): how each class of statistic is pooled. An analysis only names classes and scales."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scipy.special import chdtri, fdtrc

from hermes_stats.core import InputError, Notice, finite, suggestion
from hermes_stats.core.wording import listed
from hermes_stats.pooling.multivariate import d2, f_test
from hermes_stats.pooling.results import PackageResult, PooledStatistic, PooledTest, Statistic, StatisticClass
from hermes_stats.pooling.rubin import Figures, critical_value, mean_and_variance, rubin
from hermes_stats.pooling.scales import SCALES, Scale

Key = tuple[str, str, str | None]
Series = Sequence[Statistic]  # one statistic, from each imputation
Fields = Mapping[str, Any]

_NOTICES = {
    "undefined": "No pooled value for {}: undefined in at least one imputation, as when a group is empty or constant.",
    "not_reached": "Follow-up ends too soon for {}, in at least one imputation. It is given as not reached.",
    "boundary": "Pooled without transformation, because some imputations lie on the edge of the scale: {}.",
    "auxiliary_varies": "No value for {}: an auxiliary figure is not pooled, and the imputations differ on it.",
}


@dataclass
class _Pooling:
    series: dict[Key, list[Statistic]]
    terms: Mapping[str, Figures]
    df_complete: float
    parts: dict[Key, list[Series]] = field(default_factory=dict)  # the errors and intervals of each estimate
    flagged: dict[str, list[Statistic]] = field(default_factory=dict)

    def flag(self, code: str, series: Series) -> Fields:
        self.flagged.setdefault(code, []).append(series[0])
        return {}


def _estimate(series: Series, pooling: _Pooling) -> Fields:
    first, scale = series[0], SCALES[series[0].scale]
    values = _values(series, scale.lowest, scale.highest)
    df = min(each.df or pooling.df_complete for each in series)
    errors = _errors(series, pooling, scale, df)
    if any(value in (scale.lowest, scale.highest) for value in values):
        return _on_the_edge(series, values, errors, df, pooling)
    scaled = [scale.forward(value) for value in values]
    if None in errors:
        mean, between = mean_and_variance(scaled)
        spread = {"between": between, "root_between": between**0.5, "mc_error": (between / len(values)) ** 0.5}
        return {"estimate": scale.back(mean) if between else values[0]} | (spread if len(values) > 1 else {})
    figures: dict[str, Any] = rubin(scaled, [(se or 0.0) * (se or 0.0) for se in errors], df)
    low, high = sorted(map(scale.back, (figures["low"], figures["high"])))
    test = _t_test(figures) if first.tested else {"p": None}
    estimate = scale.back(figures["estimate"]) if figures.get("between") else values[0]
    return figures | {"estimate": estimate, "low": finite(low), "high": finite(high), **test}


def _open_ended(series: Series, pooling: _Pooling) -> Fields:
    """A quantile of survival has an interval that is longer on one side, so each side is pooled on its own."""
    values, lows, highs = ([getattr(each, key) for each in series] for key in ("value", "low", "high"))
    if None in values:
        pooling.flag("not_reached", series)
        return {"low": min((each for each in lows if each is not None), default=None)}
    found: dict[str, Any] = {"estimate": mean_and_variance(values)[0]}
    for side, limits in (("low", lows), ("high", highs)):
        if None not in limits:
            variances = [
                ((one - other) / critical_value(math.inf)) ** 2 for one, other in zip(limits, values, strict=True)
            ]
            found[side] = max(rubin(values, variances, math.inf)[side] or 0.0, 0.0)
    return found


def _on_the_edge(
    series: Series, values: list[float], errors: list[float | None], df: float, pooling: _Pooling
) -> Fields:
    """A proportion of 0, say, has no logit. The delta method takes the other imputations back to their own units."""
    scale = SCALES[series[0].scale]
    if min(values) == max(values):
        return {"estimate": values[0]}
    pooling.flag("boundary", series)
    if all(se is None for se in errors):
        return {"estimate": math.fsum(values) / len(values), "scale": "identity"}
    variances = [((se or 0.0) * scale.slope(value)) ** 2 for value, se in zip(values, errors, strict=True)]
    figures: dict[str, Any] = rubin(values, variances, df)
    limits = {"low": max(figures["low"], scale.lowest), "high": min(figures["high"], scale.highest)}
    return figures | limits | {"p": None, "scale": "identity"}


def _errors(series: Series, pooling: _Pooling, scale: Scale, df: float) -> list[float | None]:
    """From the estimate itself, or else from the standard error or the interval that belongs to it."""
    parts = {each[0].kind: each for each in pooling.parts.get(series[0].key, [])}
    if any(each.se is not None for each in series):
        return [each.se for each in series]
    if "standard_error" in parts:
        return list(_values(parts["standard_error"], 0.0, math.inf))
    widths: list[float | None] = []
    for each in parts.get("confidence_interval", series):
        if each.low is None or each.high is None or not scale.lowest < each.low <= each.high < scale.highest:
            widths.append(None)
        else:
            widths.append(abs(scale.forward(each.high) - scale.forward(each.low)) / (2 * critical_value(df)))
    return widths


def _t_test(figures: Fields) -> Fields:
    if figures["p"] is None:
        return {}
    return {"statistic": figures["estimate"] / figures["se"], "p_one_sided": figures["p"] / 2}


def _of_estimate(*fields: str) -> Callable[[Series, _Pooling], Fields]:
    """These classes cannot be pooled alone: they are read off the pooled estimate that they belong to."""

    def read_off(series: Series, pooling: _Pooling) -> Fields:
        first = series[0]
        if owner := pooling.series.get((first.table, first.of or "", first.group)):
            if owner[0].kind != "estimate":
                raise InputError(f"{first.name!r} belongs to {first.of!r}, whose class is not estimate. Correct `of`.")
            figures = {"scale": owner[0].scale, **_pooled(owner, pooling)}
        elif first.of and first.of in pooling.terms:
            figures = {**pooling.terms[first.of], **_t_test(pooling.terms[first.of]), "scale": "identity"}
        else:
            known = [*pooling.terms, *(each[0].name for each in pooling.series.values() if each[0].kind == "estimate")]
            raise InputError(
                f"{first.name!r} is pooled with the estimate that it belongs to, so `of` must name one. "
                + suggestion(first.of or "", known)
            )
        return {name: figures.get(name) for name in (*fields, "df", "scale")}

    return read_off


def _p_value(series: Series, pooling: _Pooling) -> Fields:
    if series[0].of is not None:
        return _of_estimate("p", "p_one_sided")(series, pooling)
    k = _test_df(series, default=1.0)
    return as_row(d2([float(chdtri(k, max(p, 1e-300))) for p in _values(series, 0.0, 1.0)], k))


def _univariate_test(series: Series, pooling: _Pooling) -> Fields:
    """A t or z on its own is an estimate with a variance of 1."""
    if series[0].of is not None:
        return _of_estimate("statistic", "p", "p_one_sided")(series, pooling)
    values = _values(series, -math.inf, math.inf)
    figures = rubin(values, [1.0] * len(values), min(each.df or math.inf for each in series))
    return {name: figures.get(name) for name in ("df", "p", "riv", "root_riv", "lambda", "fmi")} | {**_t_test(figures)}


def _multivariate_test(series: Series, pooling: _Pooling) -> Fields:
    values, df2 = _values(series, 0.0, math.inf), series[0].df2
    k = _test_df(series, default=None)
    if df2 is not None and min(values) == max(values):
        return as_row(f_test(values[0], _test_df(series[:1], default=None), df2, 0.0))
    return as_row(d2([_chi_square(value, each, k) for value, each in zip(values, series, strict=True)], k))


def _chi_square(value: float, test: Statistic, k: float) -> float:
    """The chi-square on k degrees of freedom that has this test's p-value."""
    if test.df2 is None and test.df == k:
        return value
    own = test.df or k
    p = f_test(value / own, own, math.inf, 0.0).p if test.df2 is None else float(fdtrc(own, test.df2, value))
    return float(chdtri(k, max(p, 1e-300)))


def _test_df(series: Series, default: float | None) -> float:
    stated = [each.df or default for each in series]
    if None in stated:
        raise InputError(f"The test {series[0].name!r} has no degrees of freedom. Give its `df`.")
    return max(each for each in stated if each)


def _auxiliary(series: Series, pooling: _Pooling) -> Fields:
    if len({each.value for each in series}) > 1:
        return pooling.flag("auxiliary_varies", series)
    return {"estimate": series[0].value}


POOLING_TABLE: dict[StatisticClass, Callable[[Series, _Pooling], Fields]] = {
    "estimate": _estimate,
    "standard_error": _of_estimate("se", "within", "between", "riv", "root_riv", "root_between"),
    "confidence_interval": _of_estimate("low", "high"),
    "p_value": _p_value,
    "univariate_test": _univariate_test,
    "multivariate_test": _multivariate_test,
    "auxiliary": _auxiliary,
}


def pool_statistics(
    results: Sequence[PackageResult], terms: Mapping[str, Figures], df_complete: float
) -> tuple[list[PooledStatistic], list[Notice]]:
    pooling = _Pooling(_gathered(results), terms, df_complete)
    for series in pooling.series.values():
        if (first := series[0]).of is not None:
            pooling.parts.setdefault((first.table, first.of, first.group), []).append(series)
    rows = []
    for series in pooling.series.values():
        labels = {name: getattr(series[0], name) for name in ("table", "name", "group", "time", "kind", "scale")}
        rows.append(PooledStatistic.model_validate(labels | {**_pooled(series, pooling)}))
    flagged = pooling.flagged.items()
    return rows, [Notice(code=code, message=_NOTICES[code].format(listed(map(label, each)))) for code, each in flagged]


def _gathered(results: Sequence[PackageResult]) -> dict[Key, list[Statistic]]:
    """A statistic that an imputation lacks counts as undefined there."""
    gathered: dict[Key, list[Statistic]] = {}
    for result in results:
        for each in result.statistics:
            gathered.setdefault(each.key, []).append(each)
    for series in gathered.values():
        if len({(each.kind, each.scale, each.of) for each in series}) > 1:
            raise InputError(f"The results give {label(series[0])} different classes or scales. Make them agree.")
        if absent := len(results) - len(series):
            series += [series[0].model_copy(update=dict.fromkeys(("value", "low", "high")))] * absent
    return gathered


def _pooled(series: Series, pooling: _Pooling) -> Fields:
    first = series[0]
    if first.open_ended and first.kind == "estimate":
        return _open_ended(series, pooling)
    stands_alone = first.kind in ("estimate", "multivariate_test") or (
        first.of is None and first.kind in ("p_value", "univariate_test")
    )
    if stands_alone and any(each.value is None for each in series):
        return pooling.flag("undefined", series)
    return POOLING_TABLE[first.kind](series, pooling)


def _values(series: Series, lowest: float, highest: float) -> list[float]:
    values = [each.value for each in series if each.value is not None and lowest <= each.value <= highest]
    if len(values) < len(series):
        raise InputError(
            f"{label(series[0])} needs a value from {lowest} to {highest} in every result. "
            "Give it in its own units: only `se` is on the scale."
        )
    return values


def as_row(test: PooledTest) -> Fields:
    return {"statistic": test.statistic, "df1": test.df1, "df": test.df2, "p": test.p, "riv": test.riv}


def label(row: Statistic | PooledStatistic) -> str:
    return repr(row.name) if row.group is None else f"{row.name!r} ({row.group})"
