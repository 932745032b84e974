"""Which package answers which analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import get_args

from hermes_stats.analysing.packages.added import added_packages
from hermes_stats.analysing.packages.pspp import fit_in_pspp, moments_in_pspp
from hermes_stats.analysing.packages.r import curve_in_r, fit_in_r, mixed_in_r, moments_in_r
from hermes_stats.analysing.request import AnalysisName, AnalysisRequest, PackageName
from hermes_stats.analysing.summaries import Moments, moments
from hermes_stats.core import Floats, InputError, suggestion
from hermes_stats.models.clustered.effects import Block
from hermes_stats.models.clustered.mixed import fit_mixed
from hermes_stats.models.families import FAMILIES, Family
from hermes_stats.models.fit import fit
from hermes_stats.models.model import Model
from hermes_stats.models.problem import Fit, Problem


@dataclass(frozen=True)
class Package:
    analyses: tuple[AnalysisName, ...]
    fit: Callable[[Problem], Fit]
    knows: Callable[[Family], object] = lambda family: True
    offsets: bool = True
    moments: Callable[[Sequence[Floats]], list[Moments]] = moments
    mixed: Callable[[Problem, Sequence[Block]], Fit] | None = None
    curve: Callable[[tuple[Floats, ...]], Floats] | None = None  # in place of our own product limit
    weighted: tuple[AnalysisName, ...] = ()


PACKAGES: dict[PackageName, Package] = {
    "builtin": Package(get_args(AnalysisName), fit, mixed=fit_mixed, weighted=get_args(AnalysisName)),
    "r": Package(
        ("regression", "descriptives", "kaplan_meier"),
        fit_in_r,
        attrgetter("in_r"),
        moments=moments_in_r,
        mixed=mixed_in_r,
        curve=curve_in_r,
        weighted=("regression",),
    ),
    "pspp": Package(
        ("regression", "descriptives"), fit_in_pspp, attrgetter("in_pspp"), offsets=False, moments=moments_in_pspp
    ),
}


def check_package(request: AnalysisRequest, model: Model | None) -> None:
    name = request.package or "builtin"
    if not (package := PACKAGES.get(name)):
        if name not in (added := added_packages()):
            raise InputError(f"There is no package {name!r}. {suggestion(name, [*PACKAGES, *added])}")
        if not (lacking := added[name].lacks(request)):
            return
    elif request.analysis not in package.analyses:
        lacking = f"the analysis {request.analysis}, only {' and '.join(package.analyses)}"
    elif model and not package.knows(model.family):
        known = (name for name, each in FAMILIES.items() if package.knows(each))
        lacking = f"the family {model.family.name}, only {' and '.join(known)}"
    elif model and model.random and not package.mixed:
        lacking = "a model with random effects"
    elif (
        request.is_weighted or (request.cluster and request.analysis != "regression")
    ) and request.analysis not in package.weighted:
        lacking = f"the analysis {request.analysis} with weights or clusters"
    elif model and model.offsets and not package.offsets:
        lacking = "a model with an offset"
    else:
        return
    raise InputError(f"The package {name} does not answer {lacking}. Use the package builtin.")
