"""What is learnt from the training rows: a model for every variable, since any may have a gap in a new row."""

from typing import Any

import numpy as np

from hermes_stats.core import Floats, InputError, one_blas_thread
from hermes_stats.data import Column, Dataset
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.keywords import first_seed
from hermes_stats.imputing.plan import Plan, Spec, VariableSpec
from hermes_stats.io.cells.distinct import code_text
from hermes_stats.planning.checking import checked
from hermes_stats.planning.drafting import Draft

_FEWEST_ITERATIONS = 20  # no pilot can choose them: that would be learning from the new rows


def check_training(imputation: Imputation, spec: Spec | None) -> None:
    if spec is not None:
        refuse_spec_beside(imputation.plan)
        checked(imputation.dataset, spec.for_all_rows)


def refuse_spec_beside(plan: Plan | None) -> None:
    if plan:
        raise InputError("These imputations have a plan of their own, which new rows follow. Leave the spec out.")


def training_plan(imputation: Imputation, spec: Spec | None, seed: int | None) -> Plan:
    """`spec` stands in for the plan of an imputation that has none. It looks at no new row."""
    check_training(imputation, spec)
    spec, dataset = imputation.plan.spec if imputation.plan else spec or Spec(), imputation.dataset
    variables = {name: _reopened(each, name, spec, dataset) for name, each in spec.variables.items()}
    spec = spec.for_all_rows.model_copy(update={"scheme": None, "single_chain": None, "variables": variables})
    with one_blas_thread(), np.errstate(all="ignore"):
        draft = Draft(dataset, spec, checked(dataset, spec), for_new_rows=True)
    seed = first_seed(seed, spec.seed)
    iterations = max(0 if spec.iterations == "auto" else spec.iterations, _FEWEST_ITERATIONS)
    settled = {
        "m": imputation.m,
        "iterations": iterations,
        "seed": seed,
        "order": draft.order,
        "blocks": draft.score_blocks,
    }
    return Plan(
        spec=spec.model_copy(update={**settled, "variables": draft.variables}),
        seed=seed,
        iterations=iterations,
        m=imputation.m,
        blocks=draft.blocks,
    )


def _reopened(variable: VariableSpec, name: str, spec: Spec, dataset: Dataset) -> VariableSpec:
    """Without the choices that suited only the training rows' own gaps."""
    opened: dict[str, Any] = {"compatible": None, "targeted": None, "clustering": None}
    for key in ("after_dropout", "known_mean", "known_shares"):
        if getattr(variable, key) is not None:
            raise InputError(f"New rows cannot be imputed under `{key}`. Impute {name!r} again without it.")
    if spec.scheme == "monotone" or variable.clustering == "once":
        opened["predictors"] = None
    if variable.method == "none" and name in dataset and not len(dataset[name].missing):
        opened["method"] = "auto"
    return variable.model_copy(update=opened)


def completed_values(imputation: Imputation, index: int, prepared: Dataset) -> dict[str, Floats]:
    """Completed dataset 1..m, coded as in `prepared`, where a spec may have typed a variable otherwise."""
    values = prepared.values
    for filled in imputation.completed(index):
        column, rows = prepared[filled.name], imputation.dataset[filled.name].missing
        if len(rows := np.intersect1d(rows, column.missing, assume_unique=True)):
            values[column.name] = column.values.copy()
            values[column.name][rows] = _recoded(filled.values[rows], filled, column)
    return values


def _recoded(values: Floats, old: Column, new: Column) -> Floats:
    if old.levels == new.levels:
        return values
    distinct, places = np.unique(values, return_inverse=True)
    texts = [
        "" if np.isnan(each) else old.levels[int(each)] if old.levels else code_text(float(each)) for each in distinct
    ]
    codes = {level: float(code) for code, level in enumerate(new.levels)}
    return np.array([codes.get(each, np.nan) if codes or not each else float(each) for each in texts])[places]
