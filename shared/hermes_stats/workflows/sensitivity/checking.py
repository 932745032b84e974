"""What a sensitivity analysis asks of the data and the spec."""

from collections.abc import Sequence
from math import prod

from hermes_stats.analysing import running
from hermes_stats.analysing.repeated.adjusted_means import AT
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError, LimitError, suggestion
from hermes_stats.data import Dataset
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec
from hermes_stats.imputing.plan.spec import SecondShift
from hermes_stats.models.model import Model
from hermes_stats.planning import roles
from hermes_stats.planning.checking import checked
from hermes_stats.planning.prepare import bound_condition
from hermes_stats.workflows.cycle.analysing import check_m
from hermes_stats.workflows.sensitivity.axes import axis_of
from hermes_stats.workflows.sensitivity.request import Departure, SensitivityOptions
from hermes_stats.workflows.sensitivity.results import Axis

MOST_POINTS = 400


def check(dataset: Dataset, spec: Spec, options: SensitivityOptions) -> list[Axis]:
    """The axes of the grid, if nothing is wrong."""
    if not spec.model:
        raise InputError("There is no model to fit. Give its formula with --model, or as `model` in Python.")
    check_m(spec.m)
    rules = checked(dataset, spec)
    if options.second and options.second.variable == options.variable:
        _check_apart(options, options.second, rules.dataset)
    for departure in options.departures:
        _check_variable(departure.variable, rules)
    checked(dataset, _with_departures(spec, options.departures, size=2.0))
    axes = [axis_of(each, spec, rules, alone=options.second is None) for each in options.departures]
    if (points := prod(len(each.values) for each in axes)) > MOST_POINTS:
        raise LimitError(f"The grid has {points:,} points, past the limit of {MOST_POINTS}. Give fewer values.")
    request = running.check(analysis_of(spec, options), rules.dataset)
    followed_terms(options.terms, spec.bound(rules.dataset), differences_of(request, rules.dataset))
    return axes


def _check_apart(first: Departure, second: Departure, dataset: Dataset) -> None:
    picked = [
        bound_condition(each.where, dataset).evaluate(dataset.values) == 1 for each in (first, second) if each.where
    ]
    if len(picked) < 2 or (picked[0] & picked[1]).any():
        raise InputError(
            f"{first.variable!r} is named twice. Give each its own rows with `where`, such as one arm and the other."
        )
    if second.reference not in (None, first.reference):
        raise InputError(f"{first.variable!r} can have only one `reference`. Give it once.")


def differences_of(request: AnalysisRequest, dataset: Dataset) -> list[str]:
    """The terms that are read off the model's own. Of an MMRM's differences, the last visit's come first."""
    if request.analysis == "mmrm":
        return [term for term in reversed(running.analyse_completed(request, dataset).terms) if AT in term]
    if not (request.marginal or request.propensity or request.subgroups):
        return []
    own = request.bound(dataset).parameters
    return [term for term in running.analyse_completed(request, dataset).terms if term not in own]


def check_planned(name: str, planned: VariableSpec, rules: Rules) -> None:
    """Faults that show only once the plan has chosen how to impute the variable."""
    _check_variable(name, rules)
    if planned.method == "none":
        raise InputError(f"{name!r} is not imputed, so there is nothing to shift. Name another variable.")
    if rules.dataset[name].type != "numeric" and not METHODS[planned.method].weighs_levels:
        raise InputError(f"{name!r} is imputed by {planned.method!r}, which has no log odds to shift. Name another.")


def _check_variable(name: str, rules: Rules) -> None:
    column = rules.dataset[name]
    if name in rules.derived:
        inputs = " or ".join(map(repr, rules.inputs([name])))
        raise InputError(f"{name!r} is computed from other variables, and follows them. Shift {inputs} instead.")
    if not len(column.missing):
        imputable = (each for each in rules.dataset if each.type in roles.IMPUTABLE and each.name not in rules.derived)
        incomplete = [each.name for each in imputable if len(each.missing)]
        others = ", ".join(map(repr, incomplete[:12]))
        remedy = f"Name a variable with gaps: {others}." if incomplete else "No other variable has gaps to impute."
        raise InputError(f"{name!r} has no missing value, so there is nothing to shift. {remedy}")
    if len(column.missing) + len(column.idle) == len(column.values):
        raise InputError(f"{name!r} has no observed value, so it is not imputed. Name another variable.")
    if column.type == "numeric" and rules.is_factor(name):
        raise InputError(
            f"The model takes the numbers of {name!r} as levels, and a shift would make new ones. "
            "State in the spec that its type is ordered or categorical, so that its log odds are shifted."
        )


def ordinary_spec(spec: Spec, axes: Sequence[Axis]) -> Spec:
    """With no shift on the variables of the grid."""
    return _with_departures(spec, axes, size=None)


def _with_departures(spec: Spec, departures: Sequence[Departure | Axis], size: float | None) -> Spec:
    """`size` stands for any value of the grid. Of a selection, the largest is taken."""
    variables = dict(spec.variables)
    for at, each in enumerate(departures):
        stated = variables.get(each.variable, VariableSpec())
        own = max(map(abs, each.selections)) if size and isinstance(each, Departure) and each.selections else size
        is_second = at and each.variable == departures[0].variable
        variables[each.variable] = with_second(stated, each, own) if is_second else _departing(stated, each, own)
    return spec.model_copy(update={"variables": variables})


def with_second(stated: VariableSpec, departure: Departure | Axis, size: float | None) -> VariableSpec:
    second = SecondShift.model_validate({departure.kind: size, "where": departure.where})
    return stated.model_copy(update={"second": second})


def _departing(stated: VariableSpec, departure: Departure | Axis, size: float | None) -> VariableSpec:
    where, reference = departure.where or stated.where, departure.reference or stated.reference
    # A spec takes `where` only beside a shift, and the plan must know that a selection is to come.
    if size is None and (where or departure.kind == "selection"):
        size = 1.0 if departure.kind == "scale" else 0.0
    return stated.model_copy(update={departure.kind: size, "where": where, "reference": reference})


def analysis_of(spec: Spec, options: SensitivityOptions) -> AnalysisRequest:
    stated = {key: part for key in ("robust", "cluster", "analysis", "correlation") if (part := getattr(options, key))}
    return AnalysisRequest.model_validate(spec.stated | stated)


def followed_terms(asked: list[str], model: Model, differences: list[str]) -> list[str]:
    """A category's name stands for all its levels."""
    term_of = {column.name: column.term for column in model.columns}
    known = {name: term_of[column] for name, column in model.parameters.items() if column in term_of}
    if not asked:
        return differences or list(known) or ["Intercept"]
    known |= {name: name for name in differences}
    known |= {name: name for name, column in model.parameters.items() if column == "Intercept"}
    followed = []
    for text in asked:
        if not (found := [name for name, term in known.items() if _parts(text) in (_parts(name), _parts(term))]):
            raise InputError(f"The model has no term {text!r}. {suggestion(text, known)}")
        followed += found
    return list(dict.fromkeys(followed))


def _parts(term: str) -> list[str]:
    return sorted(term.replace(" ", "").replace("`", "").split(":"))
