"""A result for use outside the hospital: without small counts, or the figures that would give them away."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from hermes_stats.analysing.crosstabs import ASSOCIATION
from hermes_stats.analysing.curves.groups import CurveGroups
from hermes_stats.analysing.descriptives import TABLE
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_by, rows_of
from hermes_stats.analysing.running import variables_of
from hermes_stats.core import Flags, Floats, InputError, Notice
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.pooling.legend import Legend, Line, StepCurve
from hermes_stats.pooling.results import Labelled, PooledResult, PooledStatistic
from hermes_stats.pooling.suppression import hidden_cells, is_small, quotes_small_count
from hermes_stats.pooling.table import Key

Rows = Sequence[PooledStatistic]


def without_small_counts(result: PooledResult, request: AnalysisRequest, imputation: Imputation) -> PooledResult:
    least, legend, rows = request.small_counts or 0, result.legend or Legend(), result.statistics
    if result.model and is_small(least, result.rows):
        raise InputError(f"Under {least} rows are analysed, so `small_counts` leaves nothing to show.")
    completed = imputation.all_completed(variables_of(request, imputation.dataset))
    hidden: set[Key] = set()
    if result.terms:
        legend = _in_regression(legend, result.rows or 0, least)
    elif legend.curves:
        legend, hidden = _in_curves(legend, rows, (CurveGroups(request, each) for each in completed), least)
    elif request.analysis in _TABLES:
        hidden = set(_TABLES[request.analysis](rows, least))
    else:  # the degrees of freedom tell each group's size
        grouped = ((groups_by(request.by, each).codes + 1)[rows_of(request, each).picked] for each in completed)
        if any(is_small(least, *np.bincount(each).tolist()) for each in grouped):
            raise InputError(f"A group has under {least} rows, which `small_counts` bars. Merge it with another.")
    # The complete cases' tables differ from the pooled ones by few rows, and their degrees of freedom count them.
    cases = result.complete_case
    if cases and (not result.terms or is_small(least, cases.rows, (result.rows or 0) - cases.rows)):
        cases = None
    message = f"Counts below {least} are hidden, with any that would give them away"
    message += "." if cases else ", and so is the answer of the complete cases."
    blank = {"gain": None, "variance_saved": None, "share_saved": None} if not cases else {}
    return result.model_copy(
        update={
            "small_counts": least,
            "legend": legend,
            "complete_case": cases,
            "rows": result.rows if result.model else None,
            "terms": [each.model_copy(update=blank) for each in result.terms],
            "statistics": [_emptied(e) if e.key in hidden else e.model_copy(update=blank) for e in rows],
            "notices": [*without_counts(result.notices, least), Notice(code="counts_hidden", message=message)],
        }
    )


def without_counts(notices: Sequence[Notice], least: int | None) -> Iterator[Notice]:
    for each in notices:
        if quotes_small_count(each.message, least) or is_small(least, each.rows):
            about = f" on {each.variable!r}" if each.variable else ""
            message = f"The notice {each.code}{about} may hold a small count. Run without `small_counts` to read it."
            each = Notice(code=each.code, variable=each.variable, message=message)
        yield each


def _emptied(row: PooledStatistic) -> PooledStatistic:
    return PooledStatistic(**{key: getattr(row, key) for key in Labelled.model_fields})


def _is_telling(least: int, rows: float | None, events: float | None) -> bool:
    return is_small(least, rows, events, None if events is None else (rows or 0) - events)


def _in_regression(legend: Legend, rows: float, least: int) -> Legend:
    """One small count hides all of its variable's."""
    lines: list[Line] = []
    for _, members in groupby(legend.lines, lambda each: (each.table, each.joint)):
        own = list(members)
        is_telling = any(_is_telling(least, each.rows, each.events) for each in own)
        lines += [each.model_copy(update={"rows": None, "events": None} if is_telling else {}) for each in own]
    events = None if _is_telling(least, rows, legend.events) else legend.events
    return legend.model_copy(update={"lines": lines, "events": events})


def _matrix(rows: Rows, table: str, names: list[str], groups: list[str | None]) -> Floats:
    values = {(each.name, each.group): each.estimate or 0.0 for each in rows if each.table == table}
    return np.array([[values[name, group] for group in groups] for name in names])


def _in_descriptives(rows: Rows, least: int) -> Iterator[Key]:
    own = [each for each in rows if each.table == TABLE]
    groups, stems = list(dict.fromkeys(each.group for each in own)), list[str]()
    sizes = _matrix(own, TABLE, ["rows"], groups)
    unseen = _hidden_in_line(sizes[0], least)
    yield from (each.key for each in rows if each.table == "Tests" and unseen.any())
    yield from (each.key for each in own if unseen[groups.index(each.group)])
    for name in dict.fromkeys(each.name for each in own):
        stem, _, kind = name.rpartition(": ")
        if kind == "count":
            stems.append(stem)
        elif kind == "missing":  # the last of a variable's figures
            gaps = _matrix(own, TABLE, [name], groups)
            for parts, counts in (([[name]], np.vstack([gaps, sizes - gaps])), _levels(own, stems, groups)):
                for line, column in zip(*_hidden_parts(counts, unseen, least)[: len(parts)].nonzero(), strict=True):
                    yield from ((TABLE, each, groups[column]) for each in parts[line])
                    yield from (e.key for e in rows if e.table == "Tests" and e.name == stem and parts[0] != [name])
            stems = []


def _levels(rows: Rows, stems: list[str], groups: list[str | None]) -> tuple[list[list[str]], Floats]:
    counts = _matrix(rows, TABLE, [f"{each}: count" for each in stems], groups).reshape(len(stems), len(groups))
    return [[f"{each}: count", f"{each}: proportion"] for each in stems], counts


def _hidden_in_line(counts: Floats, least: int) -> Flags:
    """Of a total and its parts."""
    hidden = (counts > 0) & (counts < least)
    while hidden[1:].any() and (hidden.sum() < 2 or counts[hidden].sum() < least) and (counts[~hidden] > 0).any():
        hidden[np.where(~hidden & (counts > 0), counts, np.inf).argmin()] = True
    return hidden


def _hidden_parts(counts: Floats, unseen: Flags, least: int) -> Flags:
    """The first column is of all rows, and each column's total is known unless it is `unseen`."""
    alone = counts.shape[1] == 1
    if alone:
        return _hidden_in_line(np.append(counts.sum(), counts), least)[1:, None]
    whole = np.vstack([counts, counts.sum(axis=0)])
    return hidden_cells(whole, least, np.tile(unseen, (len(whole), 1)), (np.arange(len(whole)) < len(counts))[:, None])[
        :-1
    ]


def _in_cross_tables(rows: Rows, least: int) -> Iterator[Key]:
    for table in dict.fromkeys(each.table for each in rows if each.table.startswith("Counts of ")):
        own, variable = [each for each in rows if each.table == table], table.removeprefix("Counts of ")
        names, groups = list(dict.fromkeys(e.name for e in own)), list(dict.fromkeys(e.group for e in own))
        counts = np.pad(_matrix(own, table, names, groups), (0, 1))
        inner = np.pad(np.ones((len(names), len(groups)), bool), (0, 1))
        counts[-1], counts[:, -1] = counts.sum(axis=0), counts.sum(axis=1)
        counts[-1, -1] = counts[-1].sum()
        for line, column in zip(*(hidden_cells(counts, least, inner & False, inner) & inner).nonzero(), strict=True):
            yield from ((each, names[line], groups[column]) for each in (table, f"Row proportions of {variable}"))
            yield from (each.key for each in rows if each.table in ("Tests", ASSOCIATION) and each.name == variable)


def _in_risks(rows: Rows, least: int) -> Iterator[Key]:
    """With the totals, any figure of an outcome would tell its counts."""
    values = {each.key: each.estimate for each in rows}
    for outcome, name, _ in (key for key in values if key[2] == "events"):
        size, events = values.get((outcome, name, "rows")), values[outcome, name, "events"]
        if is_small(least, events) or (size and _is_telling(least, size, events)):
            own = (outcome, f"Effects on {outcome}")
            yield from (key for key in values if key[0] in own or key[:2] == ("Tests", outcome))


_TABLES = {"descriptives": _in_descriptives, "crosstab": _in_cross_tables, "risks": _in_risks}


def _in_curves(legend: Legend, rows: Rows, completed: Iterable[CurveGroups], least: int) -> tuple[Legend, set[Key]]:
    """Each step is an event, so a curve keeps only times between which none or enough have left, in each way."""
    times = np.array(sorted({each.time for each in rows if each.time is not None}))
    hidden, curves = {each.key for each in rows if each.kind == "auxiliary"}, list[StepCurve]()
    has_small_group = any(_is_telling(least, each.rows, each.events) for each in legend.curves)
    leavers = np.mean([[_leavers(groups, each.group, times) for each in legend.curves] for groups in completed], axis=0)
    for curve, left in zip(legend.curves, leavers, strict=True):
        kept, last = list[float](), np.zeros(2)
        for time, counts in zip(times.tolist(), left[:-1], strict=True):
            if not is_small(least, *(counts - last), *(left[-1] - counts)):
                kept, last = [*kept, time], counts
        own = [each for each in rows if each.group == curve.group]
        hidden |= {
            e.key
            for e in own
            if (e.time not in kept if e.time is not None else _is_telling(least, curve.rows, curve.events))
        }
        points = [e for e in own if e.time is not None and e.key not in hidden and e.estimate is not None]
        steps = {
            "times": [0.0, *(e.time for e in points)],
            "values": [float(round(curve.values[0])), *(e.estimate for e in points)],
        }
        at_risk = [
            n if at in (0, *kept) and not (has_small_group or is_small(least, n)) else None
            for at, n in zip(legend.times, curve.at_risk, strict=True)
        ]
        totals = {"rows": None, "events": None} if has_small_group else {}
        curves.append(curve.model_copy(update=steps | totals | {"at_risk": at_risk, "censored": []}))
    events = None if _is_telling(least, sum(each.rows or 0 for each in legend.curves), legend.events) else legend.events
    return legend.model_copy(update={"curves": curves, "events": events}), hidden


def _leavers(groups: CurveGroups, group: str, times: Floats) -> Floats:
    """By each time and in all, how many have had the event, and how many have left without it."""
    exits, events = (each[groups.members[group]] for each in groups.response[:2])
    return np.array(
        [np.searchsorted(exits[events == kind], np.append(times, np.inf), "right") for kind in (1, 0)], float
    ).T
