"""The automatic plan: every choice that the spec leaves open, made from the data and the analysis."""

from math import ceil

import numpy as np

from hermes_stats.core import Notice, Tick, no_tick, one_blas_thread
from hermes_stats.data import Dataset, any_gap
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.imputing.keywords import first_seed
from hermes_stats.imputing.plan import Plan, Spec
from hermes_stats.imputing.sampler.schedule import Schedule
from hermes_stats.planning.checking import checked
from hermes_stats.planning.drafting import Draft
from hermes_stats.planning.pilot import run_pilot
from hermes_stats.planning.shifts import with_signs_kept
from hermes_stats.planning.thresholds import FEWEST_M, SEPARATE_ITERATIONS, most_automatic_m

_ONE_PASS = {
    None: "No imputed value depends on another, so one pass is exact.",
    "monotone": "Each variable is drawn from those before it, so one pass is exact.",
}


def make_plan(dataset: Dataset, spec: Spec, workers: int | None = None, tick: Tick = no_tick) -> Plan:
    """Runs pilot chains when the iterations are automatic. `tick` may raise to cancel them."""
    return with_iterations(Schedule(*draft_plan(dataset, spec)), workers, tick)


def draft_plan(dataset: Dataset, spec: Spec) -> tuple[Dataset, Plan]:
    """The prepared dataset, and a plan that lacks only its automatic iterations."""
    with one_blas_thread(), np.errstate(all="ignore"):
        draft = Draft(dataset, spec, checked(dataset, spec))
    seed = first_seed(spec.seed)
    if spec.seed is None:
        draft.reasons["seed"] = "Drawn at random. The same seed gives the same numbers again."
    m = _first_m(draft) if spec.m == "auto" else spec.m
    resolved = {
        "family": draft.rules.model.family.name if draft.rules.model else None,
        "m": spec.m if spec.model else m,
        "seed": seed,
        "order": draft.order,
        "variables": draft.variables,
        "impute_by": draft.impute_by,
        "blocks": draft.score_blocks,
        "shared_burn_in": _shares_burn_in(spec, draft),
    }
    planned, restrictions = with_signs_kept(spec.model_copy(update=resolved), draft.rules)
    return draft.rules.dataset, Plan(
        spec=planned,
        seed=seed,
        iterations=10 if spec.iterations == "auto" else spec.iterations,
        m=m,
        blocks=draft.blocks,
        reasons=draft.reasons,
        notices=[*draft.notices, *restrictions],
    )


def _first_m(draft: Draft) -> int:
    dataset, most = draft.rules.dataset, most_automatic_m()
    if draft.rules.model:
        draft.reasons["m"] = f"At least {FEWEST_M}, and more until the standard errors would vary by 5% on a rerun."
        return min(FEWEST_M, most)
    draft.reasons["m"] = f"The percentage of rows that are incomplete, and at least {FEWEST_M}."
    return min(max(ceil(100 * any_gap(dataset, draft.order).sum() / max(dataset.rows, 1)), FEWEST_M), most)


def _shares_burn_in(spec: Spec, draft: Draft) -> bool | None:
    """A plan that was printed without the key states the order and every method, and keeps its separate chains."""
    if spec.shared_burn_in is not None or spec.scheme in ("joint", "monotone"):
        return spec.shared_burn_in
    if spec.order and all(name in spec.variables and spec.variables[name].method != "auto" for name in spec.order):
        return False
    model = draft.rules.model
    if model and model.family.is_pinned_by_a_row and any(each.compatible for each in draft.variables.values()):
        draft.reasons["shared_burn_in"] = "A large count can hold a chain near its start, so each has its own."
        return False
    draft.reasons["shared_burn_in"] = f"The chains branch off {TRUNKS} trunks, after 70% of 8 iterations or more."
    return True


def with_iterations(schedule: Schedule, workers: int | None, tick: Tick) -> Plan:
    """The finished plan. The schedule keeps its pilot chains, as trunks."""
    plan, notices = schedule.plan, list[Notice]()
    if plan.spec.iterations != "auto":
        return plan
    if schedule.is_one_pass:
        iterations, reason = 1, _ONE_PASS.get(plan.spec.scheme, _ONE_PASS[None])
    else:
        iterations, unsettled = run_pilot(schedule, workers, tick)
        reason = f"After so many, the estimates of {TRUNKS} pilot chains had settled."
        if not plan.spec.shared_burn_in:
            iterations = max(iterations, SEPARATE_ITERATIONS)
        for name in unsettled:
            reason = "The cap: the pilot chains had not settled."
            message = (
                f"At the cap of {iterations} iterations the chains had not settled on {name!r}. "
                "Set more iterations, and see whether the answer moves."
            )
            notices.append(Notice(code="iterations_capped", variable=name, message=message))
    finished = {
        "spec": plan.spec.model_copy(update={"iterations": iterations}),
        "iterations": iterations,
        "reasons": plan.reasons | {"iterations": reason},
        "notices": [*plan.notices, *notices],
    }
    return plan.model_copy(update=finished)
