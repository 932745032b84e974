"""Impute once for the main analysis, and again for each analysis that those imputations do not suit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hermes_stats.analysing import running
from hermes_stats.analysing.request import REGRESSIONS, AnalysisRequest
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import InputError, Notice, SpecError
from hermes_stats.core.wording import joined
from hermes_stats.data import Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Spec
from hermes_stats.planning.checking import checked
from hermes_stats.pooling.suppression import is_small
from hermes_stats.workflows.cycle import analysing, imputing
from hermes_stats.workflows.cycle.planned import for_groups, inherited, planned_analysis
from hermes_stats.workflows.cycle.small_counts import without_counts
from hermes_stats.workflows.jobs.job import options_of
from hermes_stats.workflows.sensitivity import checking
from hermes_stats.workflows.sensitivity.request import SensitivityOptions
from hermes_stats.workflows.sensitivity.results import Sensitivity
from hermes_stats.workflows.studying.request import StudyDefinition, TitledAnalysis, seeded
from hermes_stats.workflows.studying.results import TitledResult

_OF_THE_STUDY = ("where", "weights", "strata", "cluster", "visit", "censoring")


@dataclass(frozen=True)
class Planned:
    title: str
    request: AnalysisRequest
    spec: Spec  # the one that is made for it alone
    shifts: SensitivityOptions | None


@contextmanager
def _about(title: str) -> Iterator[None]:
    try:
        yield
    except SpecError as error:
        raise SpecError([f"In {title!r}: {each}" for each in error.problems]) from None
    except InputError as error:
        raise type(error)(f"In {title!r}: {error}") from None


def planned(study: StudyDefinition, dataset: Dataset) -> tuple[Spec, list[Planned]]:
    """The main spec, and each analysis in full. Whatever the incomplete data show to be wrong is refused."""
    if not study.analyses:
        raise InputError("The study has no analysis. Add one under [[analyses]], with a title.")
    analysing.check_m(study.spec.m)
    spec = seeded(study.spec)
    prepared, found = checked(dataset, spec).dataset, []
    for each in study.analyses:
        with _about(each.title):
            found.append(own := _planned(each, spec, study.small_counts, prepared))
            checked(dataset, own.spec)
            axes = checking.check(dataset, own.spec, own.shifts) if own.shifts else []
            if is_small(own.request.small_counts, *(axis.cells for axis in axes)):
                raise InputError("So few values would be shifted that `small_counts` bars it. Leave one of them out.")
    return next((each.spec for each in found if study.main and each.title == study.main.title), spec), found


def _planned(analysis: TitledAnalysis, spec: Spec, small_counts: int | None, prepared: Dataset) -> Planned:
    request, takes = options_of(AnalysisRequest, analysis), inherited(analysis.analysis, spec)
    # A study's rows and design hold for all of it. Only the model's own parts go with the model.
    shared = {key: part for key, part in spec.stated.items() if key in _OF_THE_STUDY and key in takes}
    shared |= {"small_counts": small_counts}
    request = request.model_copy(update={key: part for key, part in shared.items() if getattr(request, key) is None})
    request = planned_analysis(request, spec)
    is_fit, shifts = request.analysis in REGRESSIONS, None
    if is_fit or request.model:
        rows = {key: getattr(spec, key) for key in ("cluster", "visit") if not is_fit}
        own = spec.model_copy(update=dict.fromkeys(Statement.model_fields) | rows | request.stated)
    else:
        own = spec.model_copy(update=request.stated)
    if spec.model and own.model == spec.model and own.family == spec.bound(prepared).family.name:
        own = own.model_copy(update={"family": spec.family})  # written out or implied, it is the same analysis
    if analysis.sensitivity:
        if not is_fit:
            raise InputError("A `sensitivity` analysis is of a regression. Move it to one.")
        fit = {"robust": request.robust, "correlation": request.correlation, "cluster": request.cluster}
        fit |= {"analysis": request.analysis} if request.analysis != "regression" else {}
        shifts = SensitivityOptions.model_validate(dict(analysis.sensitivity) | fit)
    return Planned(analysis.title, running.check(request, prepared), for_groups(own, request, prepared), shifts)


Shifter = Callable[[Spec, SensitivityOptions], Sensitivity]


def run(
    main: Spec,
    analyses: list[Planned],
    dataset: Dataset,
    shifter: Shifter,
    workers: int | None,
    advance: Callable[..., Any],
) -> Iterator[tuple[Planned, TitledResult, Imputation]]:
    """An analysis's numbers depend on the main spec and on itself, never on which others are in the study."""
    made = [(main, imputing.impute(dataset, main, workers, advance))]
    for each in analyses:
        with _about(each.title):
            is_own = each.request.analysis in REGRESSIONS or each.request.propensity
            is_unplanned = any(e.code == "unplanned_term" for e in analysing.suitability(each.request, made[0][1]))
            spec = each.spec if is_own or is_unplanned else main
            if spec not in [one for one, _ in made]:
                made.append((spec, imputing.impute(dataset, spec, workers, advance)))
            place = [one for one, _ in made].index(spec)
            result = analysing.analyse(imputation := made[place][1], each.request, workers)
            shifted = each.shifts and shifter(spec, each.shifts)
        if shifted:
            shifted = shifted.model_copy(update={"notices": [*without_counts(shifted.notices, result.small_counts)]})
        yield (
            each,
            TitledResult(title=each.title, imputations=place + 1, result=result, sensitivity=shifted),
            imputation,
        )


def notices_on(results: list[TitledResult]) -> list[Notice]:
    apart = [repr(each.title) for each in results if each.imputations > 1]
    message = f"The main imputations were not made for {joined(apart)}, so the data were imputed again to suit."
    return [Notice(code="imputed_apart", message=message)] if apart else []
