"""Each variable's method, chosen from its type, its shape and its part in the analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.data import observed_levels, varies
from hermes_stats.formula import quoted_name
from hermes_stats.imputing.design.transforms import Scale
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import VariableSpec
from hermes_stats.planning import roles, thresholds
from hermes_stats.planning.departures import Departure
from hermes_stats.planning.evidence.associations import Overview, standardised
from hermes_stats.planning.evidence.distributions import Fit, fit_known, has_point_masses, is_count, is_tame
from hermes_stats.planning.limits import is_censored

_BY_TYPE = {"binary": "logistic", "categorical": "multinomial", "ordered": "ordinal"}


@dataclass
class Choices:
    """A variable's spec as it is filled in. What the analyst stated is never overridden."""

    spec: VariableSpec
    reasons: dict[str, str] = field(default_factory=dict)

    def make(self, key: str, value: Any, reason: str) -> None:
        if getattr(self.spec, key) in (None, "auto"):
            self.spec = self.spec.model_copy(update={key: value})
            self.reasons[key] = reason


def equations(name: str, choices: Choices, overview: Overview) -> int:
    """How many coefficients a predictor's column costs in this variable's model."""
    column, method = overview.rules.dataset[name], choices.spec.method
    unordered = column.type == "categorical" or overview.rules.is_factor(name)
    by_level = method == "multinomial" or (method in ("auto", "flexible") and unordered)
    return max(len(observed_levels(column)) - 1, 1) if by_level else 1


def choose_without_model(name: str, choices: Choices, overview: Overview) -> None:
    """The cases in which there is nothing for a model to learn."""
    column = overview.rules.dataset[name]
    if not varies(column):
        choices.spec = choices.spec.model_copy(update={"method": "auto", "predictors": None, "compatible": None})
        choices.make("method", "sample", "Only one value was ever observed, so that value is imputed.")
    elif column.type == "categorical" and len(overview.features.own[name]) >= thresholds.MOST_LEVELS:
        choices.make("method", "sample", f"With over {thresholds.MOST_LEVELS} levels, no model could be estimated.")
    if choices.spec.method == "sample":
        choices.make("predictors", [], "The method uses none.")


class Chooser:
    """For one incomplete variable whose predictors are settled."""

    def __init__(self, name: str, choices: Choices, overview: Overview) -> None:
        self._name, self._choices, self._overview, self._rules = name, choices, overview, overview.rules
        self._column, self._predictors = self._rules.dataset[name], choices.spec.predictors or []
        self._is_case = self._rules.cases(name, choices.spec)
        self._observed = self._column.values[self._is_case]
        self._make, self._squares = choices.make, overview.matrix[:0]

    def choose_flexible(self, departure: Departure, *, is_flagged: bool) -> None:
        """Where the data can bear it. `is_flagged`: another variable marks gaps that have no donors at all."""
        spec, column, groups = self._choices.spec, self._column, len(self._rules.groups)
        is_asked = spec.method == "flexible" or spec.targeted
        fewest = thresholds.FLEXIBLE_ROWS_IF_GRAVE if departure.is_grave else thresholds.FLEXIBLE_ROWS
        has_gaps = len(column.missing) > thresholds.FEW_GAPS * len(column.values) ** 0.5 or self._rules.where
        if not is_asked and not (has_gaps and len(self._observed) >= fewest * max(groups, 1) and self._predictors):
            return
        features = self._overview.features
        columns = [*features.predicting(self._predictors), *features.of_model(self._predictors)]
        fit = self._fit(columns) if column.type == "numeric" else None
        overhang = fit.overhang() if fit else 0.0
        is_thin = is_flagged or overhang > thresholds.OVERHANG
        needs_model = is_thin or (overhang > thresholds.OVERHANG_IN_PRODUCT and self._is_multiplied)
        if (needs_model or (fit and fit.is_close())) and not (is_asked or (departure.is_grave and not is_flagged)):
            return
        self._make("method", "flexible", f"{departure.reason}.")
        if roles.why_not_targeted(self._name, spec, self._rules):
            return
        if is_thin:
            self._make("targeted", False, "Its gaps lie beyond the observed rows, which cannot stand for them.")
        self._make("targeted", True, "The observed rows show how far its candidates would move the analysis.")

    def choose(self, *, odd_outcome: bool) -> None:
        """`odd_outcome`: the errors of a linear analysis model are not normal."""
        if self._choices.spec.method == "flexible":
            return
        if self._column.type in _BY_TYPE:
            self._make("method", _BY_TYPE[self._column.type], f"It is {self._column.type}.")
        elif self._rules.is_factor(self._name):
            self._make("method", "multinomial", "The analysis treats its values as levels.")
        elif self._choices.spec.method == "auto" and not self._choices.spec.degree and not self._has_point_masses:
            self._add_curves()
        if self._may_be_compatible() and (reason := self._why_compatible(odd_outcome)):
            self._make("compatible", True, reason)
        if self._column.type != "numeric":
            return
        if self._choices.spec.compatible and self._name in self._rules.outcomes:
            self._make("method", "pmm", "This stands by, in case a fit of the analysis model fails.")
        elif self._choices.spec.compatible:
            self._choose_covariate_model()
        else:
            self._choose_direct()

    def _add_curves(self) -> None:
        """A straight line through a covariate's curved relation to another would bias the coefficients of both."""
        rules, values = self._rules, self._overview.values
        if self._choices.spec.terms or self._name not in rules.analysis_variables or self._name in rules.outcomes:
            return
        beside = [
            each for each in self._covariates if each in self._predictors and rules.dataset[each].type == "numeric"
        ]
        # A gap could feed back through a square, and a long tail would be extrapolated wildly.
        tame = [each for each in beside if not np.isnan(rules.dataset[each].values).any() and is_tame(values[each])]
        if not (tame := [each for each in tame if "`" not in each]):  # no formula can spell such a name
            return
        features = self._overview.features
        fit = self._fit([*(features.own[each][0] for each in tame), *features.predicting(self._covariates)])
        scale = fit.best_scale() if self._observed.min() >= 0 and fit.residuals().is_skewed else None
        if curved := [each for j, each in enumerate(tame) if fit.is_curved_in(j, scale)]:
            middles = {each: _round_middle(values[each]) for each in curved}
            self._squares = standardised(np.array([(values[each] - middle) ** 2 for each, middle in middles.items()]))
            squares = (f"I(({quoted_name(each)} {-middle:+.12g})^2)" for each, middle in middles.items())
            self._make("terms", " + ".join(squares), f"Its relation to {', '.join(map(repr, curved))} is curved.")

    def _may_be_compatible(self) -> bool:
        spec = self._choices.spec
        if roles.why_not_compatible(self._name, spec, self._rules) or spec.method == "sample":
            return False
        if self._name in self._rules.outcomes and spec.method != "auto":
            return False
        return set(self._predictors).issuperset(roles.analysed_beside(self._name, self._rules))

    def _why_compatible(self, odd_outcome: bool) -> str | None:
        assert self._rules.model is not None
        family = self._rules.model.family
        if self._name in self._rules.outcomes:
            return f"It is the outcome of the {family.title} model, so it is drawn from that model."
        if terms := roles.nonlinear_terms(self._name, self._rules):
            return f"The analysis uses it in {', '.join(terms[:3])}."
        if not family.is_least_squares:
            return f"The analysis is a {family.title} model, which a plain regression on the outcome does not suit."
        if odd_outcome:
            return "The errors of the analysis model are not normal, or not equally spread."
        if self._column.type == "ordered":
            return "The analysis gives each of its levels an effect of its own."
        if self._column.type == "numeric" and not self._is_plainly_normal(self._on_covariates):
            return "It is not normal, so its regression on the outcome is not a straight line."
        return None

    def _is_plainly_normal(self, fit: Fit) -> bool:
        return (
            not (self._has_point_masses or fit.crosses_zero() or fit.has_varying_spread()) and fit.residuals().is_normal
        )

    def _choose_covariate_model(self) -> None:
        if (
            self._has_point_masses
            and self._is_multiplied
            and self._choices.spec.method == "auto"
            and is_count(self._observed)
        ):
            self._make("method", "normal", "It is a count in a product, where its highest values weigh most.")
            self._make("transform", "sqrt", "A count's root is nearly normal.")
            self._make("errors", "normal", "Its ties would mislead a mixture.")
        if self._has_point_masses:
            self._make("method", "ordinal", "It has few distinct values, or a pile at one of them.")
        self._make("method", "normal", "It is continuous.")
        if self._choices.spec.method != "normal":
            return
        fit, can_transform = self._on_covariates, self._observed.min() >= 0
        if can_transform and roles.is_logged_or_divided(self._name, self._rules):
            if fit.residuals(Scale.of("log", self._observed)).is_skewed and not self._is_censored:
                self._make("transform", "boxcox", "The analysis logs or divides it, but its logarithm is skewed.")
            self._make("transform", "log", "The analysis logs or divides it.")
        elif can_transform and (fit.residuals().is_skewed or fit.crosses_zero()):
            self._make("transform", "boxcox", "It is positive, and skewed or close to zero.")
        self._make("transform", "none", "It needs no change of scale, or has negative values.")
        transform = self._choices.spec.transform
        scale = fit.best_scale() if transform == "boxcox" else Scale.of(transform, self._observed)
        if fit.has_varying_spread(scale) and not self._is_censored:
            self._make("errors", "varying", "Its spread varies with the other covariates.")
        if not fit.residuals(scale).is_normal and not self._is_censored:
            self._make("errors", "mixture", "Its residuals are skewed, or their tails are not a normal's.")
        self._make("errors", "normal", "Its residuals look normal.")

    def _choose_direct(self) -> None:
        spec, can_transform = self._choices.spec, self._observed.min() >= 0
        if can_transform and (transform := roles.outcome_transform(self._name, self._rules)):
            self._make("transform", transform, "The analysis takes it on this scale.")
        if spec.method in ("auto", "normal") and self._is_censored:
            self._make("censored", True, "A condition puts its missing values where few observed ones lie.")
        if self._choices.spec.censored:
            self._make("method", "normal", "Its missing values lie beyond a limit, where there are no donors.")
            if can_transform:
                self._make("transform", "boxcox", "It is positive.")
        if spec.donors or spec.matching is not None:
            self._make("method", "pmm", "The spec says how to match.")
        if self._choices.spec.method == "auto":
            self._choose_by_shape()

    def _choose_by_shape(self) -> None:
        features, transform = self._overview.features, self._choices.spec.transform
        fit = self._fit([*features.predicting(self._predictors), *features.of_model(self._predictors)])
        transformed = transform not in (None, "none")
        residuals = fit.residuals(Scale.of(transform, self._observed))
        bounded = not transformed and fit.crosses_zero()
        is_by_visit = self._choices.spec.clustering == "by_visit"  # each model has the donors of one visit
        # A selection model weighs a row's candidates, and matched donors are too few for that.
        has_thin_donors = is_by_visit or self._choices.spec.is_selected or fit.has_thin_donors()
        if self._has_point_masses and has_thin_donors:
            self._make("method", "ordinal", "It has few distinct values or a pile, and donors are thin.")
        elif self._has_point_masses:
            self._make("method", "pmm", "It has few distinct values, or a pile at one of them.")
        elif self._choices.spec.errors == "varying" and not bounded:
            self._make("method", "lrd", "The spread of its errors varies.")
        elif residuals.is_normal and not bounded:
            self._make("method", "normal", "Its residuals look normal.")
        elif self._name in self._rules.outcomes and not bounded:
            self._make("method", "residual", "It is the outcome, and its residuals are not normal.")
        elif not has_thin_donors:
            self._make("method", "pmm", "It is not normal, or is close to zero, and donors are plentiful.")
        elif not bounded or is_by_visit:
            self._make("method", "lrd", "Its residuals are not normal, and donors are too thin to match on.")
        elif self._observed.min() >= 0 and fit.suits_box_cox():
            self._make("method", "normal", "It is close to zero, and donors are too thin to match on.")
            self._make("transform", "boxcox", "A power makes its residuals normal.")
        else:
            self._make("method", "pmm", "It is close to zero, and no model would reach safely beyond its donors.")
        if "matching" in METHODS[self._choices.spec.method].options and fit.predicts_weakly():
            self._make("matching", 2, "Its predictors are weak, so type 1 would crowd recipients onto a few donors.")

    @cached_property
    def _has_point_masses(self) -> bool:
        return has_point_masses(self._observed) and not self._is_censored

    @cached_property
    def _is_multiplied(self) -> bool:
        return roles.is_multiplied(self._name, self._rules)

    @cached_property
    def _is_censored(self) -> bool:
        return is_censored(self._name, self._rules)

    @cached_property
    def _covariates(self) -> list[str]:
        return roles.covariates_beside(self._name, self._rules)

    @cached_property
    def _on_covariates(self) -> Fit:
        return self._fit(self._overview.features.predicting(self._covariates))

    def _fit(self, columns: Sequence[int]) -> Fit:
        overview = self._overview
        predictors = np.vstack([overview.matrix[list(dict.fromkeys(columns))], self._squares])
        values = np.where(self._is_case[overview.rows], overview.values[self._name], np.nan)
        recipients = predictors[:, overview.is_missing[overview.place[self._name]]]
        return fit_known(values, predictors, recipients, self._observed)


def _round_middle(values: Floats) -> float:
    """A square around it keeps its digits in single precision. It is no one patient's value."""
    return round(float(values.mean()), -int(np.floor(np.log10(values.std()))))


def suits_logarithm(name: str, overview: Overview) -> bool:
    """An auxiliary number that the analysis variables explain far better on the log scale."""
    rules, values = overview.rules, overview.values[name]
    observed = values[~np.isnan(values)]
    column = rules.dataset[name]
    if column.type != "numeric" or len(observed) < thresholds.LOG_ROWS or np.nanmin(column.values) < 0:
        return False
    if observed.mean() - np.median(observed) < thresholds.LOG_SKEW * observed.std() or has_point_masses(observed):
        return False
    features = overview.features
    analysed = [overview.values[each] for each in rules.analysis_variables if rules.dataset[each].type == "numeric"]
    logs = [np.log(each) for each in analysed if not (each <= 0).any()]
    predictors = overview.matrix[[*features.terms, *features.response]]
    predictors = np.vstack([predictors, standardised(np.array(logs))]) if logs else predictors
    fit = fit_known(values, predictors, predictors[:, :0], observed)
    return (fit.best_scale().power or 0.0) < thresholds.LOG_POWER
