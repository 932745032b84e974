"""The fit that a request asks for, where rows belong together."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hermes_stats.analysing.frame import Frame
from hermes_stats.analysing.packages.table import PACKAGES
from hermes_stats.analysing.repeated.structure import MOST_VISITS, Visits
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError
from hermes_stats.data.clusters import Clusters
from hermes_stats.models.clustered.effects import Block
from hermes_stats.models.clustered.gee import fit_gee
from hermes_stats.models.clustered.mixed import fit_mixed
from hermes_stats.models.clustered.mmrm import fit_mmrm
from hermes_stats.models.families import FAMILIES
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Fit, Problem


def check_clustered(request: AnalysisRequest, model: Model) -> None:
    kind = request.analysis
    if kind == "regression" and not model.random:
        if request.visit and not request.cluster:
            raise InputError("`visit` orders the rows of a cluster. Name the patient as `cluster` too.")
        return
    if model.random and kind != "regression":
        raise InputError(f"The analysis {kind} has a covariance of its own. Take the random effects out.")
    suited = [name for name, each in FAMILIES.items() if (each.is_least_squares if kind == "mmrm" else each.is_glm)]
    if model.family.name not in suited:
        what = "A model with random effects" if model.random else f"The analysis {kind}"
        raise InputError(
            f"{what} is {' or '.join(suited)}, not {model.family.title}. For errors that allow for the clusters, "
            "use a plain regression with `cluster`."
        )
    if model.random and (key := next((key for key in ("robust", "anova") if getattr(request, key)), None)):
        raise InputError(f"A model with random effects does not take `{key}`. To test terms, use `against`.")
    if model.random and request.cluster not in (None, *model.grouping):
        raise InputError(
            f"The model's random effects take the place of robust errors, and none is by {request.cluster!r}. "
            f"Add (1 | {request.cluster}) to the model, or leave `cluster` out."
        )


def clustered_fitter(request: AnalysisRequest, frame: Frame) -> Callable[[Problem], Fit] | None:
    """None for a plain regression."""
    if frame.model.random:
        mixed, blocks = PACKAGES[request.package or "builtin"].mixed or fit_mixed, list(blocks_of(frame))
        return lambda problem: mixed(problem, blocks)
    if request.analysis == "regression":
        return None
    clusters, correlation = frame.clusters_by(request.cluster or ""), request.correlation or "exchangeable"
    if request.analysis == "mmrm":
        visits = visits_of(request, frame, clusters)
        if not visits.labels:
            raise InputError(
                f"{visits.name!r} has over {MOST_VISITS} values, too many for a covariance of each pair. For "
                f"irregular visits use random effects, as in (1 + {visits.name} | {clusters.name})."
            )
        labels = [f"{visits.name} = {each}" for each in visits.labels]
        return partial(fit_mmrm, clusters=clusters, visits=visits.codes, labels=labels)
    times = clusters.ranks(np.zeros(len(clusters.codes)))
    if request.visit and correlation == "ar1":
        (visits := visits_of(request, frame, clusters)).require_order("The correlation ar1")
        times = visits.codes if visits.are_fixed(clusters) else clusters.ranks(visits.times)
    return partial(fit_gee, clusters=clusters, correlation=correlation, times=times)


def visits_of(request: AnalysisRequest, frame: Frame, clusters: Clusters) -> Visits:
    column = frame.dataset[request.visit or ""]
    visits = Visits.of(column, column.values[frame.rows])
    visits.require_once(clusters, frame.rows)
    return visits


def blocks_of(frame: Frame) -> Iterator[Block]:
    for effect in frame.model.random:
        clusters, design = frame.clusters_by(*effect.groups), frame.model.of_effect(effect)
        matrix, terms = design.matrix(frame.values, len(frame.rows)), design.coefficients
        if not terms:
            raise InputError(f"The random effects by {clusters.name!r} have no term. Write (1 | {clusters.name}).")
        if effect.is_correlated:
            yield Block(clusters, terms, matrix)
        else:
            yield from (Block(clusters, (term,), row[None]) for term, row in zip(terms, matrix, strict=True))
