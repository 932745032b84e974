"""Everything that is wrong with a spec for a dataset, found before any work starts and reported at once."""

from collections.abc import Callable, Iterator

import numpy as np

from hermes_stats.analysing.effects.checking import check_statement
from hermes_stats.analysing.repeated.structure import cluster_of, visit_column
from hermes_stats.analysing.rows import rows_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import InputError, SpecError, enforce, limit, suggestion
from hermes_stats.core.wording import rows_in_words
from hermes_stats.data import Column, Dataset, observed_levels, observed_values
from hermes_stats.formula import names
from hermes_stats.formula.design import has_random_effects
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.methods.nearest import MOST_PAIRS
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec, variables_in_terms
from hermes_stats.imputing.plan.rules import grouping
from hermes_stats.planning import thresholds
from hermes_stats.planning.blocks import block_problems
from hermes_stats.planning.clustering import clustering_problems
from hermes_stats.planning.predictors import fixed_in_reference
from hermes_stats.planning.prepare import bound_condition, prepare_what_can_be
from hermes_stats.planning.roles import IMPUTABLE, analysed_beside, implied_method, why_not_compatible, why_not_targeted
from hermes_stats.planning.shifts import outside_problems


def checked(dataset: Dataset, spec: Spec, known: list[str] | None = None) -> Rules:
    """The spec's rules, bound to the prepared dataset."""
    for key in ("m", "iterations"):
        if isinstance(count := getattr(spec, key), int):
            enforce(key, count, f"{key} = {count:,}")
    problems = list(known or [])
    prepared = prepare_what_can_be(dataset, spec, problems)
    faults: list[InputError] = []

    def attempt(place: str, action: Callable[..., object], *arguments: object) -> None:
        try:
            action(*arguments)
        except InputError as error:
            faults.append(error)
            problems.append(f"{place}: {error}")

    if spec.model:
        attempt("model", _check_model, spec, prepared)
    elif spec.family:
        problems.append("family: There is no model for it to belong to. State `model` too.")
    attempt("where", rows_of, spec, prepared)
    if spec.cluster is not None:
        attempt("cluster", cluster_of, spec.cluster, prepared)
    if spec.visit is not None:
        attempt("visit", visit_column, spec.visit, prepared)
        if spec.cluster is None and not problems and not has_random_effects(spec.model):
            problems.append("visit: It orders the rows of a cluster. Name the patient as `cluster` too.")
    if spec.impute_by is not None:
        attempt("impute_by", grouping, spec.impute_by, prepared)
        if spec.scheme == "joint":
            problems.append("impute_by: The joint scheme has one model for all rows. Take one of the two out.")
    if spec.single_chain and spec.scheme != "joint":
        problems.append("single_chain: Only data augmentation runs as one long chain. State scheme = 'joint' too.")
    if spec.scheme == "joint" and spec.iterations == 1:
        problems.append("iterations: The first is drawn at EM's estimates, as if those were certain. Use 'auto'.")
    for condition in spec.conditions:
        attempt("conditions", bound_condition, condition, prepared)
    problems += block_problems(spec, prepared)
    for name in spec.order or []:
        attempt("order", prepared.__getitem__, name)
    for name, variable in spec.variables.items():
        if name in prepared:
            problems += [f"variables.{name}.{each}" for each in _variable_problems(prepared[name], variable, prepared)]
            attempt(f"variables.{name}.terms", variables_in_terms, variable.terms, prepared)
            if variable.cluster is not None:
                attempt(f"variables.{name}.cluster", _check_cluster, variable.cluster, prepared, name)
            for key in ("where", "reference"):
                if text := getattr(variable, key):
                    attempt(f"variables.{name}.{key}", _check_rows, text, prepared, name, key == "reference")
            if variable.second:
                attempt(f"variables.{name}.second.where", _check_rows, variable.second.where, prepared, name, False)
    if not problems:
        check_statement(spec, spec.bound(prepared) if spec.model else None, prepared)
    if len(problems) == 1 and faults and problems[0].partition(":")[0] in Statement.model_fields:
        raise faults[0]  # an analysis is often typed with no spec at all
    if not problems:
        rules = Rules.bind(prepared, spec)
        problems += [f"variables.{name}.{each}" for name in spec.variables for each in _clashes(name, spec, rules)]
    if problems:
        raise SpecError(problems)
    return rules


def _check_model(spec: Spec, dataset: Dataset) -> None:
    model = spec.bound(dataset)
    for name in model.variables:
        if len(dataset[name].missing) + len(dataset[name].idle) == dataset.rows and name not in spec.variables:
            raise InputError(f"{name!r} has no observed value, so it cannot be imputed. Take it out of the model.")


def _check_rows(text: str, dataset: Dataset, name: str, needs_donors: bool) -> None:
    test = bound_condition(text, dataset)
    if name in names(test.expression):
        raise test.expression.error(f"The rows must be picked by other variables than {name!r} itself.")
    if needs_donors and not ((test.evaluate(dataset.values) == 1) & ~np.isnan(dataset[name].values)).any():
        raise test.expression.error(f"No row in this group has an observed {name!r}. Widen the group.")


def _check_cluster(cluster: str, dataset: Dataset, name: str) -> None:
    column = dataset[cluster]
    if column.type in ("id", "text") and not np.nan_to_num(column.values).any():
        raise InputError(f"{cluster!r} was read as an identifier or as text. State that its type is categorical.")
    if len(blank := np.flatnonzero(np.isnan(column.values))) or cluster == name:
        fault = f"{cluster!r} has no value in {rows_in_words(blank)}" if len(blank) else "It is the variable itself"
        raise InputError(f"{fault}. Name a variable that gives every row its cluster.")
    if not 1 < len(np.unique(column.values)) < dataset.rows:
        raise InputError(f"{cluster!r} puts all rows in one cluster, or each in its own. Name one that groups them.")


def _variable_problems(column: Column, variable: VariableSpec, dataset: Dataset) -> Iterator[str]:
    name = column.name
    for predictor in variable.predictors or []:
        if predictor not in dataset:
            yield f"predictors: The data have no variable {predictor!r}. {suggestion(predictor, dataset.names)}"
        elif predictor == name:
            yield f"predictors: {name!r} cannot predict itself. Take it out."
        elif dataset[predictor].type in ("id", "text") and not np.nan_to_num(dataset[predictor].values).any():
            yield f"predictors: {predictor!r} is an identifier, text or empty. Take it out, or state its type."
    shifted = bool(variable.shifts)
    if variable.where and (variable.shift, variable.scale, variable.selection) == (None,) * 3:
        yield "where: It picks the rows that a shift acts on. State `shift` or `scale` too."
    if any(each.scale is not None for each in variable.shifts) and column.type != "numeric":
        yield f"scale: Only a number can be scaled, and {name!r} is {column.type}. Use `shift`."
    yield from outside_problems(column, variable)
    if variable.bounds and column.type != "numeric":
        yield f"bounds: Only a number has bounds, and {name!r} is {column.type}. Take them out, or state its type."
    if variable.transform not in (None, "none") and not _can_be_transformed(column):
        yield f"transform: It needs a number that is never negative, which {name!r} is not. Take it out."
    if variable.method not in ("auto", "none", *METHODS):
        nearest = suggestion(variable.method, ["auto", *METHODS, "none"])
        yield f"method: There is no method {variable.method!r}. {nearest}"
    elif variable.derive and (variable.method not in ("auto", "none") or variable.predictors or shifted):
        yield "derive: A derived variable is computed, so it takes no method, predictors or shift. Take those out."
    elif shifted and (variable.method == "none" or column.type not in IMPUTABLE):
        yield f"shift: {name!r} is not imputed, so there is nothing to shift."
    elif variable.method in METHODS and len(column.missing) + len(column.idle) < len(column.values):
        yield from _method_problems(column, variable)
    elif variable.method == "auto" and (implied := implied_method(variable)):
        yield from _method_problems(column, variable.model_copy(update={"method": implied}))


def _can_be_transformed(column: Column) -> bool:
    observed = observed_values(column)
    return column.type == "numeric" and len(observed) > 0 and observed.min() >= 0 and observed.max() > 0


def _method_problems(column: Column, variable: VariableSpec) -> Iterator[str]:
    method, name = METHODS[variable.method], column.name
    if column.type not in method.types:
        suited = [key for key, each in METHODS.items() if column.type in each.types]
        remedy = f"Use one of {', '.join(suited)}" if suited else "State its type"
        yield f"method: {variable.method!r} cannot impute {name!r}, which is {column.type}. {remedy}."
        return
    if (
        variable.method == "multinomial"
        and not column.levels
        and len(observed_levels(column)) > thresholds.MOST_LEVELS_OF_A_NUMBER
    ):
        yield f"method: {name!r} has too many distinct numbers for 'multinomial'. Use 'pmm' or 'ordinal'."
    if variable.method == "twolevel" and variable.cluster is None:
        yield "method: 'twolevel' needs the variable that groups the rows, such as the hospital. State it as `cluster`."
    if variable.method == "nearest" and len(column.missing) * len(observed_values(column)) > MOST_PAIRS:
        yield f"method: 'nearest' would measure over {MOST_PAIRS:,} distances at each visit. Use 'pmm' or 'tree'."
    if variable.rounded and column.type != "numeric":
        yield f"rounded: Only a number is rounded, and {name!r} is {column.type}. Take it out."
    if any(each.shift for each in variable.shifts) and column.type != "numeric" and not method.weighs_levels:
        yield f"shift: {variable.method!r} has no log odds to shift. Use logistic, multinomial or ordinal."
    for key in sorted({key for each in METHODS.values() for key in each.options} - {*method.options}):
        # These also say how the variable enters others' models, or are checked against the analysis.
        if getattr(variable, key) not in (None, False) and key not in ("transform", "errors", "compatible"):
            takers = ", ".join(other for other, each in METHODS.items() if key in each.options)
            yield f"{key}: {variable.method!r} has no such option. Take it out, or use one of {takers}."


def _clashes(name: str, spec: Spec, rules: Rules) -> Iterator[str]:
    """Faults that show only once every expression is sound."""
    variable = spec.variables[name]
    yield from clustering_problems(name, variable, spec, rules)
    if (variable.is_known or variable.shift_se) and (spec.single_chain or variable.after_dropout):
        yield "shift: One that is estimated goes with neither `single_chain` nor `after_dropout`. Take one out."
    if variable.is_known and (spec.weights or name in rules.derived):
        yield "known_mean: It is for a variable that is itself imputed, in rows without `weights`. Take it out."
    for predictor in set(variable.predictors or []).intersection(rules.downstream(name)):
        yield f"predictors: {predictor!r} follows from {name!r}, so the chain would never move. Take it out."
    if variable.cluster in (variable.predictors or ()):
        yield f"predictors: {variable.cluster!r} is the cluster, which has intercepts of its own. Take it out."
    if moved := {*variable.shifted_by} & {*rules.downstream(name)}:
        yield f"where: {min(moved)!r} follows from {name!r}. Pick the rows by other variables."
    if variable.donor_group:
        for each in fixed_in_reference(name, variable.donor_group, variable.predictors or (), rules):
            yield f"predictors: {each!r} does not vary in the reference group, so has no effect there. Take it out."
    if (
        variable.errors == "varying"
        and rules.model
        and not rules.model.family.is_least_squares
        and name in rules.outcomes
    ):
        yield "errors: Of all outcomes, only that of a linear model can have 'varying' errors. Take it out."
    if variable.targeted and (reason := why_not_targeted(name, variable, rules)):
        yield f"targeted: {reason} Take it out."
    if variable.compatible:
        if reason := why_not_compatible(name, variable, rules):
            yield f"compatible: {reason} Take it out."
        elif absent := [each for each in analysed_beside(name, rules) if each not in (variable.predictors or [each])]:
            yield f"compatible: It needs every variable of the model as a predictor. Add {absent[0]!r}."


def term_problems(name: str, variable: VariableSpec, rules: Rules) -> Iterator[str]:
    """Faults that show only once the predictors are chosen."""
    predictors, dataset = variable.predictors or [], rules.dataset
    for each in variables_in_terms(variable.terms, dataset):
        if each not in predictors:
            yield f"terms: {each!r} is not, or cannot be, among the predictors of {name!r}. Add it, or take it out."
    width = sum(max(len(dataset[each].levels) - 1, 1) for each in predictors) if variable.degree == 2 else 0
    if (count := width * (width + 3) // 2) > limit("terms"):
        yield f"degree: That makes some {count:,} terms. State fewer `predictors`, or list the ones wanted in `terms`."
