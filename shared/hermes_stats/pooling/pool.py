"""m results become one."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from hermes_stats.core import Floats, InputError, Notice, distinct, enforce, finite, one_blas_thread, problems_of
from hermes_stats.models.families import LOG_RATIO, ratio_of
from hermes_stats.pooling.comments import comments_on
from hermes_stats.pooling.contrasts import with_contrasts
from hermes_stats.pooling.multivariate import d1, d1_small_sample, d2, joint_test, wald_chi_square
from hermes_stats.pooling.results import PackageResult, PooledResult, PooledStatistic, PooledTerm, PooledTest
from hermes_stats.pooling.rubin import Figures, rubin
from hermes_stats.pooling.scales import exp
from hermes_stats.pooling.table import as_row, pool_statistics

JOINT_TESTS = "Joint tests"
_LEVEL = re.compile(r"\[.*?\](?=:|$)")


def pool(
    results: Iterable[PackageResult | Mapping[str, Any]],
    df_complete: float | None = None,
    *,
    contrasts: Sequence[str] = (),
) -> PooledResult:
    """Without `df_complete`, the smallest that the results state is used, or else an infinite one."""
    read = [read_result(each, index) for index, each in enumerate(results, 1)]
    if len(read) < 2:
        raise InputError(
            f"Pooling needs at least 2 imputations, and has {len(read)}: one alone cannot show how uncertain the "
            "missing values are. Use m = 20 or more."
        )
    enforce("m", len(read), "The number of results")
    check_df_complete(df_complete)
    try:
        with np.errstate(over="raise", invalid="raise"):
            pooled = combine([with_contrasts(each, contrasts) for each in read], df_complete)
        return pooled.model_copy(update={"notices": [*pooled.notices, *comments_on(pooled)]})
    except (ArithmeticError, ValidationError):
        raise InputError("Some figures are too large or too small to pool. Give the variables other units.") from None


def check_df_complete(df: object) -> None:
    if df is not None and not (isinstance(df, int | float | np.number) and df > 0):
        raise InputError(f"df_complete is {df!r}. Give a number above 0, or leave it out for a large sample.")


def combine(results: Sequence[PackageResult], df_complete: float | None = None) -> PooledResult:
    """A single result is taken as complete data, which gives the complete-case answer the same form."""
    first = results[0]
    df = float(df_complete or min(each.df_complete or math.inf for each in results))
    notices = distinct(notice for each in results for notice in each.notices)
    estimates, variances, covariances = _aligned(results)
    dfs = dict.fromkeys(first.terms, df) | ({} if df_complete else _own_dfs(results))
    figures = {
        term: rubin(own, spread, dfs[term])
        for term, own, spread in zip(first.terms, estimates.T.tolist(), variances.T.tolist(), strict=True)
    }
    statistics, remarks = pool_statistics(results, figures, df)
    counts = [each.rows for each in results if each.rows is not None]
    with one_blas_thread():
        statistics += _joint_tests(first, estimates, covariances, dfs, remarks)
        return PooledResult(
            m=len(results),
            family=first.family,
            rows=sum(counts) / len(counts) if counts else None,
            df_complete=finite(df),
            terms=[
                _term(term, each, bool(ratio_of(first.family, term=term, among=figures)))
                for term, each in figures.items()
            ],
            covariance=None if covariances is None else _total_covariance(estimates, covariances).tolist(),
            statistics=statistics,
            tests=_nested_tests(first, estimates, covariances, dfs, remarks) if first.tested else None,
            notices=[*notices, *remarks],
        )


def read_result(result: PackageResult | Mapping[str, Any], index: int) -> PackageResult:
    try:
        return result if isinstance(result, PackageResult) else PackageResult.model_validate(result)
    except ValidationError as error:
        raise InputError(f"Result {index} cannot be pooled. " + " ".join(problems_of(error)[:5])) from None


def _aligned(results: Sequence[PackageResult]) -> tuple[Floats, Floats, Floats | None]:
    """Estimates, variances and covariances (if all results have them), in the first result's order of terms."""
    terms, estimates, variances, covariances = results[0].terms, [], [], []
    for index, result in enumerate(results, 1):
        order: Any = slice(None) if result.terms == terms else _positions(terms, result.terms, index)
        estimates.append(np.array(result.estimates)[order])
        if result.covariance:
            covariances.append(np.array(result.covariance)[order][:, order])
        variances.append(covariances[-1].diagonal() if result.covariance else np.square(result.se or [])[order])
    own, spread = np.array(estimates), np.array(variances)
    return own, spread, np.array(covariances) if len(covariances) == len(results) else None


def _own_dfs(results: Sequence[PackageResult]) -> dict[str, float]:
    """Where each term has degrees of freedom of its own, their harmonic mean over the imputations."""
    if not all(each.df for each in results):
        return {}
    terms = results[0].terms
    aligned = [np.array(each.df)[_positions(terms, each.terms, index)] for index, each in enumerate(results, 1)]
    return dict(zip(terms, (1 / np.mean(1 / np.array(aligned), axis=0)).tolist(), strict=True))


def _positions(wanted: list[str], given: list[str], index: int) -> list[int]:
    def same(term: str) -> tuple[str, ...]:
        return tuple(sorted(unicodedata.normalize("NFC", term).split(":")))

    for terms, others, has, lacks in ((wanted, given, 1, index), (given, wanted, index, 1)):
        present = set(map(same, others))
        if absent := [term for term in terms if same(term) not in present]:
            raise InputError(
                f"The term {absent[0]!r} is in result {has} but not in result {lacks}, so it cannot be pooled. "
                "Fit the same model to every imputation; if a rare level is the cause, merge it with another."
            )
    if len(set(map(same, wanted))) < max(len(wanted), len(given)):
        raise InputError(f"Results 1 and {index} name one interaction twice. Give each term once, in the same order.")
    position = {same(term): place for place, term in enumerate(given)}
    return [position[same(term)] for term in wanted]


def _term(term: str, figures: Figures, with_ratio: bool) -> PooledTerm:
    sources = {"ratio": "estimate", "ratio_low": "low", "ratio_high": "high"} if with_ratio else {}
    ratios = {name: finite(exp(figures[source] or 0.0)) for name, source in sources.items()}
    return PooledTerm.model_validate({"term": term, **figures, **ratios})


def _total_covariance(estimates: Floats, covariances: Floats) -> Floats:
    m = len(estimates)
    deviations = estimates - estimates.mean(axis=0)
    return covariances.mean(axis=0) + (1 + 1 / m) * (deviations.T @ deviations) / max(m - 1, 1)


def _subset(result: PackageResult, terms: list[str], estimates: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    chosen = [result.terms.index(term) for term in dict.fromkeys(terms)]
    return estimates[:, chosen], covariances[:, chosen][:, :, chosen]


def _joint_tests(
    first: PackageResult, estimates: Floats, covariances: Floats | None, dfs: dict[str, float], notices: list[Notice]
) -> list[PooledStatistic]:
    categories: dict[str, list[str]] = {}
    for term in (each for each in first.terms if not each.endswith(LOG_RATIO)):
        categories.setdefault(_LEVEL.sub("", term), []).append(term)
    sets = {name: terms for name, terms in categories.items() if len(terms) > 1} | first.joint
    hypotheses = {name: [{term: 1.0} for term in dict.fromkeys(terms)] for name, terms in sets.items()}
    hypotheses |= first.hypotheses or {}
    if covariances is None:
        notices += [_no_covariance()] if hypotheses else []
        return []
    rows = []
    for name, sums in hypotheses.items():
        terms = list(dict.fromkeys(term for each in sums for term in each))
        turn = np.array([[each.get(term, 0.0) for term in terms] for each in sums])
        own, spread = _subset(first, terms, estimates, covariances)
        if terms and (test := joint_test(own @ turn.T, turn @ spread @ turn.T, min(dfs[t] for t in terms))):
            rows.append(PooledStatistic(table=JOINT_TESTS, name=name, kind="multivariate_test", **as_row(test)))
        else:
            notices.append(_singular(repr(name)))
    return rows


def _nested_tests(
    first: PackageResult, estimates: Floats, covariances: Floats | None, dfs: dict[str, float], notices: list[Notice]
) -> dict[str, PooledTest]:
    if covariances is None:
        notices.append(_no_covariance())
        return {}
    estimates, covariances = _subset(first, first.tested, estimates, covariances)
    if (test := d1(estimates, covariances)) is None:
        notices.append(_singular("the smaller model"))
        return {}
    tests = {"D1": test}
    if small := d1_small_sample(test, len(estimates), min(dfs[term] for term in first.tested)):
        tests["D1_small_sample"] = small
    else:
        message = "D1 has no small-sample form with so few imputations or rows. Its usual form may give too small a p."
        notices.append(Notice(code="no_small_sample_test", message=message))
    squares = [each for each in map(wald_chi_square, estimates, covariances) if each is not None]
    if len(squares) == len(estimates):
        tests["D2"] = d2(squares, test.df1)
    else:
        notices.append(_singular("the smaller model by D2"))
    return tests


def _no_covariance() -> Notice:
    message = "Terms are not tested jointly, because the results give standard errors without a covariance matrix."
    return Notice(code="no_covariance", message=message)


def _singular(what: str) -> Notice:
    message = f"There is no joint test of {what}: the covariance of its terms is singular. Take out a redundant term."
    return Notice(code="singular_covariance", message=message)
