"""The conclusion of a sensitivity analysis, in the variables' own units."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import exp

from hermes_stats.core import Notice
from hermes_stats.core.formatting import digits_to_resolve, interval, number, percent
from hermes_stats.core.wording import joined
from hermes_stats.pooling.results import PooledTerm
from hermes_stats.workflows.sensitivity.results import Axis, Finding, Sensitivity, Setting, TippingPoint, finding_of

_MOST_TERMS = 6
_names = partial(joined, most=11, rest="more")
_SHORT = 1 / 3  # of what was asked; log odds over all patients are often only half of each one's own


def conclusion(found: Sensitivity, followed: Sequence[str]) -> str:
    """A paragraph for each term that tips, and one for those that hold."""
    tipped = list(dict.fromkeys(each.term for each in found.tipping_points))
    paragraphs = [_tips(found, term) for name in tipped[:_MOST_TERMS] if (term := found.ordinary.term(name))]
    if tipped[_MOST_TERMS:]:
        paragraphs.append(f"The conclusion also changes for {_names(tipped[_MOST_TERMS:])}.")
    if held := [each for each in followed if each not in tipped and found.ordinary.term(each)]:
        paragraphs.append(_holds(found, held))
    return "\n\n".join(paragraphs)


def _tips(found: Sensitivity, term: PooledTerm) -> str:
    sentences = [f"{_start(found)}, {_result(found, term)}."]
    for point in (each for each in found.tipping_points if each.term == term.term):
        moved = [
            (axis, setting, ordinary)
            for axis, setting, ordinary in zip(found.axes, point.settings, found.ordinary.settings, strict=True)
            if setting.asked(axis) != axis.neutral
        ]
        if len(moved) == 1:
            sentences.append(f"It {_change(found, point)} if {_departure(*moved[0])}.")
    if len(sentences) == 1:
        kind = "groups" if found.axes[0].variable == found.axes[-1].variable else "variables"
        sentences.append(f"That changes only when both {kind} are shifted.")
    return " ".join(sentences)


def _start(found: Sensitivity) -> str:
    return (
        "With no shift"
        if any(each.reference or each.after_dropout for each in found.axes)
        else "Under missing at random"
    )


def _result(found: Sensitivity, term: PooledTerm) -> str:
    ratio = found.ratio(term.term)
    value, low, high = (term.ratio, term.ratio_low, term.ratio_high) if ratio else (term.estimate, term.low, term.high)
    digits, finding = digits_to_resolve(value, low, high), finding_of(term)
    verdict = "not significant" if finding == "unclear" else _side(found, finding, term.term)
    return (
        f"the {ratio or 'estimate'} for {term.term} is {number(value, digits) or 'infinite'} "
        f"({interval(low, high, digits)}), {verdict}"
    )


def _side(found: Sensitivity, finding: Finding, term: str) -> str:
    return f"significantly {'above' if finding == 'positive' else 'below'} {int(bool(found.ratio(term)))}"


def _change(found: Sensitivity, point: TippingPoint) -> str:
    return "stops being significant" if point.after == "unclear" else f"becomes {_side(found, point.after, point.term)}"


def _departure(axis: Axis, setting: Setting, ordinary: Setting) -> str:
    rows, value = f" where {axis.where}" if axis.where else "", setting.asked(axis)
    missing, like = f"the missing values of {axis.variable}{rows}", "predicted from the observed data"
    if axis.kind == "selection":
        step = "each unit" if not axis.levels else "a higher level"
        moved = map(percent if axis.levels else number, (setting.imputed, ordinary.imputed))
        times, kind = number(exp(min(value, 700)), 3), "share" if axis.levels else "mean"
        return (
            f"the odds that {axis.variable} is missing{rows} are {times} times as high for {step} of it "
            f"({number(value)} in log odds): a {kind} of {', against '.join(moved)} in the gaps"
        )
    if axis.levels:
        odds = f"{number(exp(min(value, 700)), 2)} times the odds of being {_names(axis.levels, word='or')}"
        asked = f"{missing} have {odds} that are {like} ({value:+.2f} in log odds)"
        return f"{asked}: {percent(setting.imputed)} of them, against {percent(ordinary.imputed)}"
    if axis.kind == "scale":
        asked = f"{missing} are {number(value)} times as large as {like}"
    else:
        size = f"{number(abs(value))} {'higher' if value > 0 else 'lower'}"
        asked = f"{missing} are {size} than {like} ({abs(value) / (axis.sd or 1):.2f} standard deviations)"
    if setting.achieved is not None and abs(setting.achieved - value) > abs(value - axis.neutral) / 10:
        asked += f", which in the completed data comes to a {axis.kind} of {number(setting.achieved)}"
    digits = digits_to_resolve(setting.imputed, 0, abs((setting.imputed or 0) - (ordinary.imputed or 0)))
    return f"{asked}: a mean of {number(setting.imputed, digits)}, against {number(ordinary.imputed, digits)}"


def _holds(found: Sensitivity, terms: Sequence[str]) -> str:
    """Only the points that gave a result count."""
    spans, shown = [], [term for name in terms if name in found.terms and (term := found.ordinary.term(name))]
    lead = f"{_start(found)}, {'; '.join(_result(found, each) for each in shown)}. " if 0 < len(shown) <= 3 else ""
    if not any(each.terms and each != found.ordinary for each in found.grid):
        return f"{lead}There is no result at any shift to set beside that."
    for j, axis in enumerate(found.axes):
        values = [each.settings[j].asked(axis) for each in (found.ordinary, *found.grid) if each.terms]
        unit = " in log odds" if axis.levels else ""
        rows = f" where {axis.where}" if axis.where and found.axes[1:] else ""
        spans.append(f"{axis.kind}s of {axis.variable}{rows} from {min(values):g} to {max(values):g}{unit}")
    return f"{lead}The conclusion on {_names(terms)} is the same for all {' and '.join(spans)} that were tried."


def shortfalls(found: Sensitivity) -> Iterator[Notice]:
    """A conclusion that holds only because the values did not move must not pass for a robust one."""
    for j, axis in enumerate(found.axes):
        settings = [
            each.settings[j]
            for each in found.grid
            if each.settings[j].achieved is not None and axis.kind != "selection"
        ]
        farthest = [pick(settings, key=lambda each: (each.shift, each.scale)) for pick in (min, max) if settings]
        for setting in farthest:
            asked, achieved = setting.asked(axis) - axis.neutral, (setting.achieved or 0) - axis.neutral
            if asked and achieved / asked < _SHORT:
                message = (
                    f"A {axis.kind} of {setting.asked(axis):g} for {axis.variable!r} came to only "
                    f"{number(setting.achieved)}. Conditions, skip questions or other variables may all but fix its "
                    "values. Judge the conclusion by what was achieved."
                )
                yield Notice(code="shift_not_achieved", variable=axis.variable, message=message)
