"""How each variable is imputed where rows belong together."""

from collections.abc import Iterator

import numpy as np

from hermes_stats.core import Notice
from hermes_stats.core.formatting import counted
from hermes_stats.core.wording import first_few
from hermes_stats.formula import names
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec
from hermes_stats.planning import roles, thresholds
from hermes_stats.planning.choices import Choices
from hermes_stats.planning.departures import Departure


def choose_clustering(name: str, choices: Choices, rules: Rules) -> None:
    structure, spec = rules.structure, choices.spec
    if structure is None or spec.cluster or name in structure.keys:
        return
    level = structure.levels[0].name
    if spec.compatible or name in rules.time_inputs:
        choices.make("clustering", "none", "It is drawn from the analysis model.")
    elif owner := structure.owner(name):
        choices.make("clustering", "once", f"It has one value for each {owner.name!r}.")
    elif spec.method in ("sample", "propensity") or spec.predictors == []:
        choices.make("clustering", "none", "Its method or its predictors leave the other rows out.")
    elif structure.table is not None and _is_thin_covariate(name, structure.table.shape[1], rules):
        choices.make("clustering", "random_effects", "A model for each visit would add noise that weakens its effect.")
    elif structure.table is not None:
        choices.make("clustering", "by_visit", f"The other visits of its {level!r} predict it.")
    else:
        choices.make("clustering", "random_effects", f"Each {level!r} has an effect of its own on it.")
    if choices.spec.clustering != "none" and name in rules.analysis_variables:
        choices.make("compatible", False, "The analysis model alone would forget the other rows of its cluster.")


def in_place_of_compatible(name: str, variable: VariableSpec, rules: Rules) -> Departure | None:
    """Where a plain regression would not suit the analysis, the tilt must make up for it."""
    if not rules.model:
        return None
    if rules.model.beside and name in rules.inputs(names(*rules.model.beside, rules.model.outcome[0])):
        return Departure("It decides who is at risk when", True)
    if (variable.clustering in (None, "none") and rules.model.family.has_density) or name in rules.outcomes:
        return None
    if terms := roles.nonlinear_terms(name, rules):
        return Departure(f"The analysis uses it in {terms[0]}")
    family = rules.model.family
    is_plain = family.is_least_squares or (family.latent_variance and rules.dataset[name].type != "numeric")
    return None if is_plain else Departure(f"A plain regression on the outcome does not suit a {family.title} model")


def _is_thin_covariate(name: str, visits: int, rules: Rules) -> bool:
    if name not in rules.analysis_variables or name in rules.outcomes:
        return False
    columns = visits + len(rules.analysis_variables) + 1
    return bool(np.isfinite(rules.dataset[name].values).sum() < thresholds.CASES_BY_VISIT * visits * columns)


def clustering_problems(name: str, variable: VariableSpec, spec: Spec, rules: Rules) -> Iterator[str]:
    structure, kind = rules.structure, variable.clustering
    if variable.after_dropout and rules.dataset[name].type != "numeric":
        yield f"after_dropout: It is for a number, and {name!r} is {rules.dataset[name].type}. Use `reference` alone."
    if variable.after_dropout not in (None, "last_mean") and not variable.reference:
        yield "after_dropout: It needs the arm to follow. State it as `reference`, such as \"arm == 'placebo'\"."
    if kind in (None, "none"):
        return
    if structure is None:
        yield "clustering: No two rows belong together. State `cluster`, or take it out."
    elif spec.scheme in ("joint", "monotone") or variable.cluster:
        yield "clustering: It needs chained equations, and no `cluster` of the variable's own. Take one of them out."
    elif variable.compatible:
        yield "compatible: That draw takes each row alone. Use `targeted`, or write clustering = 'none'."


def structure_notices(imputed: dict[str, VariableSpec], spec: Spec, rules: Rules) -> Iterator[Notice]:
    """What was found without being told."""
    if not (structure := rules.structure) or not imputed:
        return
    patients, visits = structure.levels[0], structure.visits
    if spec.scheme in ("joint", "monotone"):
        message = (
            f"The {spec.scheme} scheme imputes the rows of one {patients.name!r} as strangers, which can bias the "
            "answer and its errors. Take `scheme` out."
        )
        yield Notice(code="clusters_ignored", message=message)
        return
    if visits and spec.visit is None:
        order = f", in the order {first_few(visits.labels, 8)}" * bool(
            rules.dataset[visits.name].levels and visits.is_ordered
        )
        message = (
            f"{visits.name!r} is taken as the {'time' if structure.table is None else 'visit'} of each "
            f"{patients.name!r}{order}. If another variable is, name it as `visit`."
        )
        yield Notice(code="visit_found", variable=visits.name, message=message)
    for name in (name for name, variable in imputed.items() if variable.clustering == "once"):
        owner = structure.owner(name) or patients
        message = (
            f"{name!r} has one value for each {owner.name!r}, so it is imputed once, and an observed row settles it."
        )
        if slips := int(np.less(*owner.ranges(rules.dataset[name].values)).sum()):
            message += f" In {counted(slips, 'cluster')} its rows disagree, and the first that has it is followed."
        yield Notice(
            code="imputed_once",
            variable=name,
            message=f'{message} If it can change, write clustering = "random_effects" for it.',
        )
