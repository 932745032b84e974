"""Making a prediction model: any selection, and the fit in each completed dataset."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Floats, InputError, Tick
from hermes_stats.data import Dataset
from hermes_stats.formula.design import has_random_effects
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan
from hermes_stats.workflows.predicting.fitted import Fitted, NewPatients, averaged, usable
from hermes_stats.workflows.predicting.measures import Figures, Judged
from hermes_stats.workflows.predicting.request import PerformanceOptions
from hermes_stats.workflows.selecting import checking
from hermes_stats.workflows.selecting.cycle import chosen_model
from hermes_stats.workflows.selecting.request import FP_METHODS, SelectionRequest

_POINTS = 25
_FEWEST_RESAMPLES = 10


def check(options: PerformanceOptions, dataset: Dataset) -> None:
    if options.model is None:
        raise InputError("There is no model to judge. Give its formula with --model, or as `model` in Python.")
    options.refuse_all_but("cluster", by="judgement of predictions")
    model = options.bound(dataset)
    family = model.family
    is_risk = family.has_likelihood and (family.is_survival or family.risks(np.zeros(1)) is not None)
    if not (is_risk or family.is_least_squares) or model.beside or has_random_effects(options.model):
        raise InputError(
            "Predictions are judged for a logistic, Cox or linear model, with no strata, entry time or random effects."
        )
    if options.horizon is not None and not family.is_survival:
        raise InputError("`horizon` is the time at which a Cox model's risks are judged. Leave it out.")
    if options.resampling == "bootstrap" and (options.repeats or _FEWEST_RESAMPLES) < _FEWEST_RESAMPLES:
        raise InputError(f"A bootstrap needs at least {_FEWEST_RESAMPLES} resamples. Raise `repeats`.")
    if not selection_of(options, dataset) and (options.alpha or options.force):
        raise InputError("`alpha` and `force` are for a selection. Name its method under `select`.")
    horizon_of(options, dataset)


def selection_of(options: PerformanceOptions, dataset: Dataset) -> SelectionRequest | None:
    if not (options.select or options.fp):
        return None
    method = None if options.fp and options.select not in FP_METHODS else options.select
    keys = {"method": method, "alpha": options.alpha or 0.05, "force": options.force, "fp": options.fp}
    return checking.check(SelectionRequest.model_validate(options.stated | keys), dataset)


def horizon_of(options: PerformanceOptions, dataset: Dataset) -> float | None:
    if not (model := options.bound(dataset)).family.is_survival:
        return None
    times, events = model.response(dataset.values)
    times, events = times[known := ~np.isnan(times + events)], events[known]
    horizon = options.horizon or (float(f"{np.median(times):.2g}") if len(times) else 0.0)
    if not ((times <= horizon) & (events == 1)).any() or not (times > horizon).any():
        raise InputError(
            f"At the time {horizon:g}, no event has occurred or nobody is still followed. State another `horizon`."
        )
    return horizon


@dataclass(frozen=True, eq=False)
class Developed:
    imputation: Imputation
    statement: Statement  # of the model that was chosen
    horizon: float | None

    @classmethod
    def on(cls, imputation: Imputation, options: PerformanceOptions, horizon: float | None, tick: Tick) -> "Developed":
        selection = selection_of(options, imputation.dataset)
        model = chosen_model(imputation, selection, tick) if selection else options.model
        return cls(imputation, Statement(model=model, family=options.bound(imputation.dataset).family.name), horizon)

    @cached_property
    def fits(self) -> list[Fitted]:
        return [Fitted.of(self.statement, each) for each in self.imputation.all_completed()]

    @cached_property
    def own_rows(self) -> list[Judged]:
        """As each completed dataset has them. An outcome that was imputed judges nothing."""
        response = self.fits[0].frame.model.response(self.imputation.dataset.values)
        return [usable(each.judged(each.frame.dataset.values, response, self.horizon)) for each in self.fits]

    def apparent(self, grid: Floats) -> Figures:
        found = [each.figures(grid) for each in self.own_rows]
        return {name: np.mean([each[name] for each in found], axis=0) for name in found[0]}

    def grid(self) -> Floats:
        """For the calibration curve: where all but the most extreme predictions lie."""
        return np.unique(np.quantile(self.own_rows[0].predicted, np.linspace(0.02, 0.98, _POINTS)).astype("f4")) * 1.0

    def new_patients(self, plan: Plan, rows: Dataset) -> NewPatients:
        return NewPatients(replace(self.imputation, plan=None), plan, rows, self.fits[0].frame.model)

    def judged(self, patients: NewPatients, tick: Tick, copies: int = 1) -> Judged:
        response = self.fits[0].frame.model.response(patients.dataset.values)
        pairs = zip(self.fits, patients.completed(tick), strict=True)
        return averaged([each.judged(values, response, self.horizon) for each, values in pairs], copies)
