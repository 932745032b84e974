"""Each arm's adjusted mean at each visit, and the differences between arms."""

from dataclasses import replace

import numpy as np

from hermes_stats.analysing.frame import Frame
from hermes_stats.analysing.repeated.fitting import visits_of
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_by
from hermes_stats.core import Floats, InputError
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Name, names
from hermes_stats.models.problem import Fit
from hermes_stats.pooling.results import Statistic

MEANS = "Adjusted means"
AT = " | "  # in the name of a difference, before its visit


def with_adjusted_means(request: AnalysisRequest, frame: Frame, fitted: Fit) -> tuple[Fit, list[Statistic]]:
    """The model's mean had all the patients analysed been in one arm, at one visit. Differences become terms."""
    assert fitted.freedom is not None
    freedom = fitted.freedom
    model, clusters = frame.model, frame.clusters_by(request.cluster or "")
    visits, used = visits_of(request, frame, clusters), names(*frame.model.predictors, *frame.model.offsets)
    occasions = Clusters(visits.name, visits.codes)
    timed = [name for name in used if occasions.determine(frame.values[name]) and np.ptp(frame.values[name])]
    shares, kept = 1 / (clusters.sizes[clusters.codes] * len(clusters)), np.isin(model.coefficients, fitted.terms)

    def weights_at(row: int, arm: dict[str, float]) -> Floats:
        """Of the coefficients, and last the offset."""
        given = {name: frame.values[name][row] for name in timed} | arm
        values = {**frame.values, **{name: np.full(len(shares), value) for name, value in given.items()}}
        return np.append(model.matrix(values, len(shares)) @ shares, np.sum(model.offset(values) * shares))

    def is_estimable(weights: Floats) -> bool:
        return bool(weights[:-1][kept].any() and np.abs(weights[:-1][~kept]).sum() < 1e-12)

    def mean_row(name: str, group: str | None, weights: Floats) -> Statistic:
        own, figures = weights[:-1][kept], {}
        if is_estimable(weights):
            se = np.sqrt(own @ fitted.covariance @ own)
            figures = {"value": own @ fitted.estimates + weights[-1], "se": se, "df": freedom(own)}
        return Statistic(table=MEANS, name=name, group=group, kind="estimate", tested=False, **figures)

    rows, differences = [], {}
    if request.by and request.by not in used:
        raise InputError(f"`by` names the arms, and {request.by!r} is no variable of the model's terms. Name one.")
    arms = {
        arm: groups_by(arm, frame.dataset) for arm in ([request.by] if request.by else _arms(frame, clusters, timed))
    }
    for first, visit in zip(occasions.firsts, visits.labels, strict=True):
        name, level = f"{visits.name} = {visit}", repr(visit) if frame.dataset[visits.name].levels else visit
        rows += [] if arms else [mean_row(name, None, weights_at(first, {}))]
        for arm, groups in arms.items():
            present = zip(*np.unique(groups.codes[frame.rows], return_index=True), strict=True)
            means = {code: weights_at(first, {arm: frame.values[arm][at]}) for code, at in present}
            rows += [mean_row(name, groups.labels[code], weights) for code, weights in means.items()]
            base = groups.reference(request.reference) if request.reference else min(means)
            for code in (each for each in means if base in means and is_estimable(means[each] - means[base])):
                differences[f"{arm}[{groups.levels[code]}]{AT}{visits.name} == {level}"] = (means[code] - means[base])[
                    :-1
                ][kept]
    turn = np.vstack([np.eye(len(fitted.terms)), *differences.values()])
    return replace(
        fitted,
        terms=(*fitted.terms, *differences),
        estimates=turn @ fitted.estimates,
        covariance=turn @ fitted.covariance @ turn.T,
        freedom=lambda weights: freedom(weights @ turn),
    ), rows


def _arms(frame: Frame, clusters: Clusters, timed: list[str]) -> list[str]:
    """The patients' categories whose effect the model lets change with the visit; or else, all of them."""
    factors = [each.operand.expression for each in frame.model.predictors.values() if each.levels]
    found = [
        name
        for name in names(*frame.model.predictors)
        if frame.dataset[name].type == "binary" or Name(name) in factors
        if name not in timed and clusters.determine(frame.values[name])
    ]
    crossed = {name for term in frame.model.terms if {*names(*term)} & {*timed} for name in names(*term)}
    return [name for name in found if name in crossed] or found
