"""What is wrong with the parts of a statement that ask for weights, marginal effects or subgroups."""

from hermes_stats.analysing.effects.arms import arms_of
from hermes_stats.analysing.effects.marginal import marginal_arms
from hermes_stats.analysing.effects.subgroups import subgroups_of
from hermes_stats.analysing.frame import check_entries
from hermes_stats.analysing.rows import rows_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.analysing.weighting.propensity import score_model
from hermes_stats.analysing.weighting.survey import survey_of
from hermes_stats.core import InputError, enforce
from hermes_stats.data import Dataset
from hermes_stats.models.model import Model

_NEEDS = {
    "strata": (
        "weights",
        "It gives the strata of a survey. For those of a Cox model, write strata(centre) in the formula.",
    ),
    "estimand": ("propensity", "It says whom the propensity weights stand for."),
    "effect": ("subgroups", "It names the variable whose effect is given in each subgroup."),
    "subgroups": ("effect", "That is the variable whose effect is given in each, such as the arm."),
    "marginal": ("model", ""),
    "propensity": ("model", ""),
    "censoring": ("model", ""),
}


def check_statement(statement: Statement, model: Model | None, dataset: Dataset) -> None:
    for key, (other, reason) in _NEEDS.items():
        if key in statement.stated and other not in statement.stated:
            raise InputError(f"`{key}` needs `{other}` too. {reason}".strip())
    if statement.is_weighted:
        survey_of(statement, rows_of(statement, dataset))
    if not model:
        if statement.subgroups:
            raise InputError("`subgroups` needs `model` too.")
        return
    check_entries(model, rows_of(statement, dataset))
    if statement.censoring is not None and not model.family.is_survival:
        raise InputError("`censoring` is for an outcome such as Surv(time, status == 1). Take it out.")
    if statement.is_weighted and model.random:
        raise InputError("A model with random effects takes no weights. Take the effects out, and name a `cluster`.")
    if statement.propensity:
        arms_of("propensity", score_model(statement, dataset).variables[0], model, dataset)
    if statement.marginal:
        marginal_arms("marginal", statement.marginal, model, dataset)
    if statement.subgroups and statement.effect:
        if statement.propensity:
            raise InputError("The weights balance all rows, not each subgroup. Analyse one at a time, with `where`.")
        enforce("terms", len(statement.subgroups), "The number of `subgroups`")
        arms_of("effect", statement.effect, model, dataset)
        for text in statement.subgroups:
            subgroups_of(text, statement.effect, model, dataset)
