"""Each new patient's prediction. Its interval allows for the model's uncertainty, and for the patient's own gaps."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.analysing import running
from hermes_stats.analysing.predictions import predicted
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError, LimitError, Notice, Tick, distinct, finite, one_blas_thread
from hermes_stats.data import Dataset
from hermes_stats.formula.design import has_random_effects
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.models.problem import Estimate
from hermes_stats.pooling.rubin import rubin
from hermes_stats.pooling.scales import SCALES
from hermes_stats.workflows.applying.training import training_plan
from hermes_stats.workflows.cycle.analysing import check_m, suitability
from hermes_stats.workflows.predicting.fitted import Fitted, NewPatients
from hermes_stats.workflows.predicting.request import RiskOptions
from hermes_stats.workflows.predicting.results import Risk, Risks

MOST_PATIENTS = 10_000


def check(options: RiskOptions, training: Imputation, rows: Dataset) -> None:
    if options.model is None:
        raise InputError("There is no model to predict from. Give its formula with --model, or as `model` in Python.")
    options.refuse_all_but("where", "censoring", by="prediction for new rows")
    check_m(training.m)
    if has_random_effects(options.model):
        raise InputError("A mixed model predicts for no new rows. Leave its random effects out.")
    running.check(AnalysisRequest(**options.stated), training.dataset)
    if options.bound(training.dataset).family.is_survival != bool(options.times):
        raise InputError("A survival model, and no other, needs the `times` to predict for, as in --times 365.")
    if rows.rows > MOST_PATIENTS:
        raise LimitError(f"The new rows are past the limit of {MOST_PATIENTS:,}. Send them in parts.")


def risks(options: RiskOptions, training: Imputation, rows: Dataset, tick: Tick) -> Risks:
    with one_blas_thread(), np.errstate(all="ignore"):
        model, plan = options.bound(training.dataset), training_plan(training, None, None if training.plan else 1)
        patients, notices = NewPatients(training, plan, rows, model), list[Notice]()
        found, df = [list[list[Estimate]]() for _ in range(rows.rows)], math.inf
        for completed, values in zip(training.all_completed(), patients.completed(tick), strict=True):
            one = Fitted.of(options, completed)
            notices += [*one.frame.notices, *one.fit.notices]
            df = min(df, one.fit.df) if model.family.is_least_squares else df
            design = one.frame.model.matrix(values, rows.rows)
            for row in np.flatnonzero(np.isfinite(design.sum(axis=0) + one.frame.model.offset(values))).tolist():
                tick()
                patient = {name: each[row : row + 1] for name, each in values.items()}
                found[row].append(predicted(patient, sorted(set(options.times)), one.frame, one.problem, one.fit))
    if blank := sum(len(each) < training.m for each in found):
        message = f"{blank:,} of the new rows have no prediction, since a term is undefined or does not apply there."
        notices.append(Notice(code="undefined", message=message))
    gaps = patients.gaps
    predictions = [
        risk
        for row, draws in enumerate(found)
        for risk in _pooled(row, draws if len(draws) == training.m else [], df, [e for e in gaps if gaps[e][row]])
    ]
    notices = distinct([*suitability(AnalysisRequest(**options.stated), training), *notices, *patients.notices])
    return Risks(model=model.text, family=model.family.name, m=training.m, predictions=predictions, notices=notices)


def _pooled(row: int, draws: Sequence[list[Estimate]], df: float, imputed: list[str]) -> Iterator[Risk]:
    """The estimate is the mean over the imputations, which is calibrated. The interval is Rubin's."""
    if not draws:
        yield Risk(row=row + 1, name="", estimate=None, low=None, high=None, imputed=imputed)
    for series in zip(*draws, strict=True):
        name, scale, values = series[0].name, SCALES[series[0].scale], [each.value for each in series]
        figures = [float(np.mean(values)), math.nan, math.nan]
        if all(scale.lowest < each.value < scale.highest and math.isfinite(each.se) for each in series):
            pooled = rubin(list(map(scale.forward, values)), [each.se**2 for each in series], df)
            figures[1:] = sorted(scale.back(pooled[side] or 0.0) for side in ("low", "high"))
        if name.startswith("survival at"):
            name, figures = name.replace("survival", "risk"), [1 - figures[at] for at in (0, 2, 1)]
        estimate, low, high = map(finite, figures)
        yield Risk(row=row + 1, name=name, estimate=estimate, low=low, high=high, imputed=imputed)
