"""Plain comments on a pooled result, and its comparison with complete cases."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

from hermes_stats.core import Notice
from hermes_stats.core.wording import listed
from hermes_stats.models.families import is_intercept
from hermes_stats.pooling.results import CompleteCase, Inference, PooledResult, PooledStatistic, PooledTerm
from hermes_stats.pooling.rubin import critical_value, gain_figures
from hermes_stats.pooling.table import Key, label

LEVEL = 0.05
MUCH_MISSING = 0.5

Row = TypeVar("Row", PooledTerm, PooledStatistic)

_COMMENTS = {
    "much_missing_information": "More than half of the information on {} is missing, so the answer leans on the "
    "imputation model. See whether it holds in a sensitivity analysis.",
    "m_too_small": "With so few imputations the p-value of {} could fall on the other side of 0.05 on a rerun. "
    "Raise m before you rely on it.",
    "does_not_add_up": "Each figure in {} is pooled on its own, so the rows need no longer add up, nor a test follow "
    "from the figures beside it.",
    "differs_from_complete_cases": "Complete cases lead to another conclusion on {}, at the 5% level. They use fewer "
    "rows, and can be biased unless values are missing completely at random.",
}


def comments_on(result: PooledResult) -> list[Notice]:
    rows = list(_named(result))
    # With no variance between imputations, fmi only reflects few degrees of freedom.
    leaning = (name for name, row in rows if (row.fmi or 0) > MUCH_MISSING and (row.lambda_ or 0) > MUCH_MISSING / 2)
    unsure = (name for name, row in rows if not is_intercept(name[1:-1]) and _could_flip(row, result.m))
    return [
        *_comment("much_missing_information", leaning),
        *_comment("m_too_small", unsure),
        *_comment("does_not_add_up", (repr(each.table) for each in result.statistics if _is_a_varying_part(each))),
    ]


def beside_complete_cases(result: PooledResult, listwise: CompleteCase) -> PooledResult:
    """Adds that result, the gain over it and comments, and takes the auxiliary figures from it."""
    notices = list(result.notices)
    terms = {each.term: each for each in listwise.terms}
    statistics = {each.key: each for each in listwise.statistics}
    if listwise.terms and (lacking := [repr(each.term) for each in result.terms if each.term not in terms]):
        message = (
            f"The complete cases give no estimate of {listed(lacking)}, so their other terms may have another "
            "meaning, and no gain over them is given."
        )
        notices.append(Notice(code="complete_case_terms", message=message))
        terms, statistics = {}, {}
    differing = [repr(t.term) for t in result.terms if not is_intercept(t.term) and _differs(t, terms.get(t.term))]
    differing += [label(each) for each in result.statistics if _differs(each, statistics.get(each.key))]
    rows = [_auxiliary(_with_gain(each, statistics.get(each.key)), listwise=statistics) for each in result.statistics]
    if all(each.estimate is not None for each in rows if each.kind == "auxiliary"):
        notices = [each for each in notices if each.code != "auxiliary_varies"]
    return result.model_copy(
        update={
            "terms": [_with_gain(each, terms.get(each.term)) for each in result.terms],
            "statistics": rows,
            "complete_case": listwise,
            "notices": [*notices, *_comment("differs_from_complete_cases", differing)],
        }
    )


def _named(result: PooledResult) -> Iterator[tuple[str, Inference]]:
    yield from ((repr(each.term), each) for each in result.terms)
    yield from ((label(each), each) for each in result.statistics)


def _comment(code: str, names: Iterable[str]) -> list[Notice]:
    return [Notice(code=code, message=_COMMENTS[code].format(shown))] if (shown := listed(names)) else []


def _is_a_varying_part(row: PooledStatistic) -> bool:
    """Sums of squares no longer give their F, and proportions that are pooled as logits no longer sum to 1."""
    is_part = row.group == "sum of squares" or (row.scale == "logit" and "proportion" in row.table + row.name)
    return is_part and bool(row.between)


def _could_flip(row: Inference, m: int) -> bool:
    """Whether t lies within two Monte Carlo errors of its critical value. Both the estimate and its error vary."""
    if row.p is None or not row.lambda_ or not row.se:
        return False
    t = abs((row.statistic if isinstance(row, PooledStatistic) else (row.estimate or 0.0) / row.se) or 0.0)
    error = math.sqrt(row.lambda_ / (m + 1) + (t * row.lambda_) ** 2 / (2 * (m - 1)))
    return 0.001 < row.p < 0.25 and abs(t - critical_value(row.df or math.inf)) < 2 * error


def _differs(row: Row, listwise: Row | None) -> bool:
    if listwise is None or row.p is None or listwise.p is None or not row.riv:
        return False
    signs = [each.statistic if isinstance(each, PooledStatistic) else each.estimate for each in (row, listwise)]
    reversed_ = row.p < LEVEL and (signs[0] or 0) * (signs[1] or 0) < 0
    return (row.p < LEVEL) != (listwise.p < LEVEL) or reversed_


def _with_gain(row: Row, listwise: Row | None) -> Row:
    if (
        listwise is None
        or not row.se
        or not listwise.se
        or getattr(row, "scale", None) != getattr(listwise, "scale", None)
    ):
        return row
    return row.model_copy(update=gain_figures(row.se**2, row.df, listwise.se**2))


def _auxiliary(row: PooledStatistic, listwise: dict[Key, PooledStatistic]) -> PooledStatistic:
    if row.kind != "auxiliary":
        return row
    return listwise.get(row.key) or row.model_copy(update={"estimate": None})
