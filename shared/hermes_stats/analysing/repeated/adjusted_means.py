"""Each arm's adjusted mean at each visit, and the differences between arms."""

from collections.abc import Iterator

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

MEANS, DIFFERENCES = "Adjusted means", "Differences in adjusted means"


def adjusted_means(request: AnalysisRequest, frame: Frame, fitted: Fit) -> Iterator[Statistic]:
    """The model's mean had all the patients analysed been in that arm, at that visit."""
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

    def row(table: str, name: str, group: str | None, weights: Floats) -> Statistic:
        found = Statistic(table=table, name=name, group=group, kind="estimate", tested=table == DIFFERENCES)
        own = weights[:-1][kept]
        if not own.any() or weights[:-1][~kept].any():  # it rests on a term that could not be estimated
            return found
        assert fitted.freedom is not None
        value, se = own @ fitted.estimates + weights[-1], np.sqrt(own @ fitted.covariance @ own)
        return found.model_copy(update={"value": float(value), "se": float(se), "df": fitted.freedom(own)})

    arms = [request.by] if request.by else _arms(frame, clusters, timed)
    if request.by and request.by not in used:
        raise InputError(f"`by` names the arms, and {request.by!r} is no variable of the model's terms. Name one.")
    for first, visit in zip(occasions.firsts, visits.labels, strict=True):
        name = f"{visits.name} = {visit}"
        if not arms:
            yield row(MEANS, name, None, weights_at(first, {}))
        for arm in arms:
            groups = groups_by(arm, frame.dataset)
            codes, firsts = np.unique(groups.codes[frame.rows], return_index=True)
            means = {
                code: weights_at(first, {arm: frame.values[arm][at]}) for code, at in zip(codes, firsts, strict=True)
            }
            yield from (row(MEANS, name, groups.labels[code], weights) for code, weights in means.items())
            base = groups.reference(request.reference) if request.reference else codes[0]
            for code in codes[codes != base] if base in means else ():
                against = f"{groups.labels[code]} against {groups.levels[base]}"
                yield row(DIFFERENCES, name, against, means[code] - means[base])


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
