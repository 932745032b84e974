"""A prediction model's figures as they appear, beside those that new patients give."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import groups_by
from hermes_stats.core import Floats, InputError, Notice, Record, Tick, distinct, finite, one_blas_thread
from hermes_stats.data import Dataset, any_gap
from hermes_stats.data.clusters import Clusters
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Rules
from hermes_stats.pooling.rubin import critical_value
from hermes_stats.workflows.applying.training import training_plan
from hermes_stats.workflows.cycle.analysing import analyse
from hermes_stats.workflows.predicting import development, optimism
from hermes_stats.workflows.predicting.development import Developed
from hermes_stats.workflows.predicting.fitted import inputs_of, usable
from hermes_stats.workflows.predicting.measures import CURVES, FALSE_POSITIVES, THRESHOLDS, Figures
from hermes_stats.workflows.predicting.optimism import Listed, Repeat, Setup, listed, moments
from hermes_stats.workflows.predicting.request import PerformanceOptions
from hermes_stats.workflows.predicting.results import Curve, Measure, Performance, Sample
from hermes_stats.workflows.resampling.samples import failure_notices, own_plan
from hermes_stats.workflows.selecting.final import empty_result

_FEW_EVENTS = 100  # with fewer, an external validation says little (Collins and others 2016)
_OVERFITTED = 0.7  # of the corrected slope. On pure noise the bootstrap gives about 0.5, where the truth is 0
_SPREADS = 200
_SHARES = ("auc", "c_index", "brier", "roc")


class Apparent(Record):
    """All that the development rows say by themselves."""

    setup: Setup
    figures: Listed
    known: dict[str, Any]  # fields of the `Performance`


def apparent(imputation: Imputation, options: PerformanceOptions, tick: Tick) -> tuple[Apparent, Developed]:
    dataset, plan = imputation.dataset, own_plan(imputation, "Judging a model")
    with one_blas_thread(), np.errstate(all="ignore"):
        developed = Developed.on(imputation, options, horizon := development.horizon_of(options, dataset), tick)
        figures, rows = developed.apparent(grid := developed.grid()), developed.own_rows[0]
        survival = horizon and np.exp(-np.mean([each.hazard(0.0, horizon) for each in developed.fits]))
    request = AnalysisRequest(**developed.statement.stated, cluster=options.cluster)
    has_terms = developed.fits[0].problem.terms
    fit = analyse(imputation, request, 1) if has_terms else empty_result(imputation, request, dataset.rows)
    selection = development.selection_of(options, dataset)
    sample = _sample(developed, dataset)
    notices = [*fit.notices, *_left_out(dataset.rows - sample.rows), *_unpredicted(sample.rows - len(rows.predicted))]
    if horizon and not options.horizon:
        message = f"Risks are judged at the time {horizon:g}, about the median follow-up. State `horizon` for another."
        notices.append(Notice(code="horizon", message=message))
    known = {
        "model": request.model,
        "candidates": selection and selection.model,
        "select": selection and selection.method,
        "family": request.family,
        "horizon": horizon,
        "baseline_survival": survival and finite(survival),
        "development": sample,
        "prevalence": None if rows.family.is_least_squares else float(np.dot(*rows.outcome)),
        "fit": fit.model_copy(update={"notices": [], "convergence": []}),
        "m": imputation.m,
        "seed": plan.seed,
        "notices": notices,
    }
    new = training_plan(imputation, None, None)
    setup = Setup(options=options, plan=plan, for_new_rows=new, horizon=horizon, grid=grid.tolist())
    return Apparent(setup=setup, figures=listed(figures), known=known), developed


def _sample(developed: Developed, dataset: Dataset) -> Sample:
    model, plan = developed.fits[0].frame.model, developed.imputation.plan
    assert plan
    known = ~np.isnan(sum(response := model.response(dataset.values)))
    gaps = any_gap(dataset, inputs_of(model, Rules.bind(developed.imputation.dataset, plan.spec)))
    events = None if model.family.is_least_squares else int(response[-1][known].sum())
    return Sample(rows=int(known.sum()), events=events, incomplete=int((gaps & known).sum()))


def _left_out(count: int, rows: str = "rows") -> Iterator[Notice]:
    if count:
        message = f"{count:,} of the {rows} have no observed outcome, so the predictions are not judged on them."
        yield Notice(code="no_outcome", message=message)


def _unpredicted(count: int, rows: str = "rows") -> Iterator[Notice]:
    if count:
        message = f"{count:,} of the {rows} get no prediction, as a predictor does not apply there, and are not judged."
        yield Notice(code="no_prediction", message=message)


def internal(found: Apparent, repeats: Sequence[Repeat]) -> Performance:
    options, notices = found.setup.options, failure_notices([each.failure for each in repeats])
    kept, is_bootstrap = [each for each in repeats if not each.failure], options.resampling == "bootstrap"
    corrected, variances = Figures(), Figures()
    with np.errstate(all="ignore"):
        for name, own in found.figures.items():
            mean, variance = moments([each.figures[name] for each in kept])
            # A resample's optimism errs about its mean as the corrected figure does about the truth.
            corrected[name] = np.array(own, float) - mean if is_bootstrap else mean
            variances[name] = (
                variance * (1 + 1 / len(kept)) if is_bootstrap else moments([e.variances[name] for e in kept])[0]
            )
    if is_bootstrap and corrected["calibration_slope"][0] < _OVERFITTED:
        message = (
            "The model is much overfitted. There the bootstrap corrects too little, above all the calibration slope. "
            "Set `resampling` to cross_validation."
        )
        notices.append(Notice(code="overfitted", message=message))
    how = {"validation": options.resampling, "repeats": len(kept), "folds": None if is_bootstrap else options.folds}
    return _performance(found, corrected, variances, how | {"external": None}, notices)


def external(imputation: Imputation, rows: Dataset, options: PerformanceOptions, tick: Tick) -> Performance:
    found, developed = apparent(imputation, options, tick)
    model, setup, grid = developed.fits[0].frame.model, found.setup, np.array(found.setup.grid)
    with one_blas_thread(), np.errstate(all="ignore"):
        patients = developed.new_patients(setup.for_new_rows, rows)
        if lacking := [name for name in model.variables if name not in patients.dataset]:
            raise InputError(f"The external data have no {lacking[0]!r}, so no prediction can be judged. Add it.")
        development.horizon_of(options.model_copy(update={"horizon": setup.horizon}), patients.dataset)
        sample, judged = _sample(developed, patients.dataset), developed.judged(patients, tick)
        if len(np.unique(usable(judged).response[-1] if sample.events is None else usable(judged).outcome[0])) < 2:
            raise InputError("The outcome does not vary in the external data. Check how it is coded there.")
        units = groups_by(options.cluster, rows).codes if options.cluster in rows.names else np.arange(rows.rows)
        rng = np.random.default_rng(setup.plan.seed)
        variances = optimism.variances_of(judged, Clusters.of("", units).codes, grid, _SPREADS, rng, tick)
        figures, share = usable(judged).figures(grid), float(np.dot(*usable(judged).outcome))
    notices = [*patients.notices, *_left_out(rows.rows - sample.rows, "external rows")]
    if setup.plan.spec.include:
        message = "`include` picked the development rows only. If it holds for the external ones, leave them out first."
        notices.append(Notice(code="include_unused", message=message))
    notices += _unpredicted(sample.rows - len(usable(judged).predicted), "external rows")
    if sample.events is not None and sample.events < _FEW_EVENTS:
        message = f"The external data have under {_FEW_EVENTS} events, so their figures are rough. Read the intervals."
        notices.append(Notice(code="few_events", message=message))
    how = {"validation": "external", "repeats": None, "folds": None, "external": sample}
    return _performance(found, figures, variances, how | {"prevalence": sample.events and share}, notices)


def _performance(
    found: Apparent, new: Figures, variances: Figures, how: dict[str, Any], notices: list[Notice]
) -> Performance:
    def lines(name: str) -> dict[str, list[float | None]]:
        margin = critical_value(np.inf) * np.sqrt(variances[name])
        own: dict[str, Floats] = {"corrected": new[name], "low": new[name] - margin, "high": new[name] + margin}
        is_share = name in _SHARES or (name == "calibration" and "roc" in new)
        return {"apparent": found.figures[name]} | listed(
            {key: e.clip(0, 1) if is_share else e for key, e in own.items()}
        )

    measures = [
        Measure(name=name, **{key: e[0] for key, e in lines(name).items()}) for name in new if name not in CURVES
    ]
    across = {"roc": FALSE_POSITIVES.tolist(), "calibration": found.setup.grid, "net_benefit": THRESHOLDS.tolist()}
    curves = {name: Curve.model_validate({"x": x} | lines(name)) if name in new else None for name, x in across.items()}
    said = distinct([*map(Notice.model_validate, found.known["notices"]), *notices])
    return Performance.model_validate(found.known | how | curves | {"measures": measures, "notices": said})
