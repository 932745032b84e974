"""Imputations that leave the shape of a curve open (Morris 2013, 6.3).

Each chain draws its own powers, as those that fit a Bayesian bootstrap best, and imputes compatibly with a model that
has them. The powers are drawn first from the rows where the variable was observed, as Morris does. Those rows mislead
if the outcome decides what is missing, so they are drawn once more from all rows, completed under the first draw.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hermes_stats.core import Notice, Tick, in_parallel
from hermes_stats.data import Chain, Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan, Spec
from hermes_stats.imputing.sampler.branching import run_chain
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.models.problem import FitError
from hermes_stats.planning.planner import draft_plan, with_iterations
from hermes_stats.planning.prepare import prepare
from hermes_stats.workflows.cycle.imputing import required_m, workers_for
from hermes_stats.workflows.jobs.local import Progress
from hermes_stats.workflows.selecting.candidates import Candidates
from hermes_stats.workflows.selecting.checking import analysis_of, candidates_of
from hermes_stats.workflows.selecting.closed_test import best_of, deviance_scores
from hermes_stats.workflows.selecting.designs import Design
from hermes_stats.workflows.selecting.powers import (
    LINE,
    Form,
    Polynomial,
    forms_of,
    fp_formula,
    fp_terms,
    widest_formula,
)
from hermes_stats.workflows.selecting.request import SelectionRequest

DRAWN = Notice(
    code="powers_drawn",
    message="Each imputation drew its own powers by bootstrap, so that imputing does not decide the shape of a curve.",
)

_PLANNED_FOR: Form = (0.0, 1.0)  # any curve will do to tell the planner that the model is not linear
_TRIAL_ITERATIONS = 3


def impute_with_drawn_powers(
    dataset: Dataset, spec: Spec, request: SelectionRequest, workers: int | None, progress: Progress, tick: Tick
) -> Imputation:
    """`request` has been checked. `progress` gets the chains done, and those now expected."""
    typed = prepare(dataset, spec)
    candidates = candidates_of(request, typed)
    model = _formula(candidates, dict.fromkeys(request.fp, _PLANNED_FOR), typed)
    prepared, plan = draft_plan(dataset, spec.model_copy(update={"model": model, "family": request.family}))
    workers = workers_for(prepared, workers)
    plan = with_iterations(Schedule(prepared, plan), workers, tick)
    is_imputed = any(len(prepared[name].missing) for name in candidates.model.variables)
    if is_imputed:
        plan = plan.model_copy(update={"notices": [*plan.notices, DRAWN]})

    def chain(index: int) -> Chain:
        own = _with_drawn_powers(prepared, plan, index, request, tick) if is_imputed else plan
        return run_chain(prepared, own, index, tick)

    chains: list[Chain] = []
    imputation, m = Imputation(prepared, chains, plan), plan.m
    while len(chains) < m:
        for made in in_parallel(chain, range(len(chains) + 1, m + 1), workers):
            chains.append(made)
            if progress:
                progress(len(chains), m)
        m = required_m(imputation)
    return imputation


def _with_drawn_powers(prepared: Dataset, plan: Plan, index: int, request: SelectionRequest, tick: Tick) -> Plan:
    """The plan of one chain. It depends only on the seed and the index."""
    rng = np.random.default_rng([plan.seed, index])
    candidates, forms = candidates_of(request, prepared), dict.fromkeys(request.fp, LINE)
    for only_observed in (True, False):
        trial = {"seed": int(rng.integers(2**63)), "iterations": min(plan.iterations, _TRIAL_ITERATIONS)}
        completed = prepared.filled(run_chain(prepared, plan.model_copy(update=trial), index, tick).values)
        polynomials = {name: Polynomial.of(name, completed[name].values) for name in forms}
        widest = analysis_of(request, widest_formula(candidates, polynomials, request.degree))
        for name, polynomial in polynomials.items():
            # The imputations serve every row, so a filter plays no part in the powers.
            rows = completed.with_columns([prepared[name]]) if only_observed else completed
            design = _bootstrap(Design.of(widest.model_copy(update={"where": None}), rows, tick), rng)
            others = frozenset(fp_terms(candidates.terms.keys() - {name}, polynomials, forms))
            if design.problem.family.has_long_tail:
                # Theta is orthogonal to the powers, and finding it afresh for each would cost five times the fit.
                with suppress(FitError):
                    design = replace(design, dispersion=design.fit(others.union(polynomial.labels(LINE))).dispersion)
            forms[name] = best_of(deviance_scores(design, others, polynomial, forms_of(request.degree)), request.degree)
        spec = plan.spec.model_copy(update={"model": _formula(candidates, forms, completed)})
        plan = plan.model_copy(update={"spec": spec})
    return plan


def _bootstrap(design: Design, rng: np.random.Generator) -> Design:
    return replace(design, problem=replace(design.problem, weights=rng.exponential(size=design.problem.rows)))


def _formula(candidates: Candidates, forms: dict[str, Form], dataset: Dataset) -> str:
    polynomials = {name: Polynomial.of(name, dataset[name].values) for name in forms}
    return fp_formula(candidates, candidates.terms, polynomials, forms)
