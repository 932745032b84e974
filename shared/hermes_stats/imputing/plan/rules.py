"""What the analyst knows, bound to a dataset: the model, derivations, skip questions and conditions."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from graphlib import TopologicalSorter

import numpy as np

from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.analysing.rows import as_category, condition_of, expression_of, number_of, variable_of
from hermes_stats.core import Flags, Floats, InputError
from hermes_stats.data import Dataset, observed_levels
from hermes_stats.data.clusters import Clusters
from hermes_stats.formula import Binary, Expression, Name, Operand, Values, bind_expression, names, parse_expression
from hermes_stats.formula.columns import Predictor
from hermes_stats.formula.operands import Evaluator, number_label
from hermes_stats.formula.syntax import Number, Place, quoted_name
from hermes_stats.imputing.plan.spec import Block, Spec, VariableSpec
from hermes_stats.imputing.plan.widening import widened_model
from hermes_stats.models.model import Model

_MOST_CAUSES = 8  # a variable with more values is no status
_FEWEST_IN_A_GROUP, _FEWEST_FOR_FLEXIBLE = 10, 40  # observed values, for a model of its own


@dataclass(frozen=True, eq=False)
class Rules:
    dataset: Dataset
    model: Model | None
    derived: Mapping[str, Operand]
    applies: Mapping[str, Operand]
    conditions: tuple[Operand, ...]
    where: Operand | None = None  # the rows of the analysis
    by: Predictor | None = None  # its levels are the groups that are imputed apart
    structure: Structure | None = None
    weights: Operand | None = None  # of a survey
    strata: Expression | None = None
    blocks: Mapping[str, Block] = field(default_factory=dict)

    @classmethod
    def bind(cls, dataset: Dataset, spec: Spec) -> "Rules":
        """The spec must have been checked, and the dataset prepared for it."""
        variables = with_dictionary(spec, dataset).variables.items()
        clauses = [clause for text in spec.conditions for clause in _clauses(parse_expression(text))]
        clauses += [clause for name, each in variables for clause in within(name, each.bounds or [None, None])]
        model = widened_model(spec, dataset) if spec.model else None
        return cls(
            dataset,
            model,
            {name: bound(each.derive, dataset) for name, each in variables if each.derive},
            {name: bound(each.applies, dataset) for name, each in variables if each.applies},
            tuple(bind_expression(clause, dataset) for clause in (*clauses, *_entry_first(model, dataset))),
            None if spec.where is None else condition_of(spec.where, dataset),
            grouping(spec.impute_by, dataset),
            Structure.of(spec, dataset, model),
            None if spec.weights is None else number_of(spec.weights, dataset),
            None if spec.strata is None else expression_of(spec.strata, dataset),
            spec.blocks or {},
        )

    @cached_property
    def needs(self) -> dict[str, tuple[str, ...]]:
        """What each derived or skippable variable is worked out from. Each comes after all that it needs."""
        direct = {
            name: names(*(rule[name].expression for rule in (self.derived, self.applies) if name in rule))
            for name in [*self.derived, *self.applies]
        }
        return {name: direct[name] for name in TopologicalSorter(direct).static_order() if name in direct}

    def inputs(self, variables: Iterable[str]) -> tuple[str, ...]:
        """The variables, with each derived one replaced by those that it is computed from."""
        found: dict[str, None] = {}
        for name in variables:
            found.update(dict.fromkeys(self.inputs(self.needs[name]) if name in self.derived else [name]))
        return tuple(found)

    def downstream(self, name: str) -> list[str]:
        """All that is derived from the variable or skipped by it, at any remove. None of these may predict it."""
        found = [name]
        for other, needed in self.needs.items():
            if any(each in found for each in needed):
                found.append(other)
        return found[1:]

    def derived_from(self, name: str) -> list[str]:
        return [other for other in self.needs if other in self.derived and name in self.inputs([other])]

    @cached_property
    def analysis_variables(self) -> tuple[str, ...]:
        """The variables of the model, and the inputs of those that are derived."""
        used = self.model.variables if self.model else ()
        return tuple(dict.fromkeys([*used, *self.inputs(used)]))

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        used = names(*self.model.outcome) if self.model else ()
        return tuple(dict.fromkeys([*used, *self.inputs(used)]))

    @cached_property
    def picking(self) -> tuple[str, ...]:
        """The variables that decide which rows are analysed, how much they count, or which are imputed together."""
        operands = self.where, self.by and self.by.operand, self.weights
        used = names(*(each.expression for each in operands if each), *filter(None, [self.strata]))
        return tuple(dict.fromkeys([*used, *self.inputs(used)]))

    @cached_property
    def groups(self) -> dict[float, Flags]:
        """The rows of each, by its level."""
        if not self.by:
            return {}
        held = self.by.operand.evaluate(self.dataset.values)
        return {level: held == level for level in self.by.levels or ()}

    def groups_for(self, name: str, variable: VariableSpec) -> dict[float, Flags]:
        """Those in which the variable gets a model of its own. The other rows share one that is fitted on all."""
        if not self.by or variable.donor_group or name in self.inputs(names(self.by.operand.expression)):
            return {}
        observed = self.cases(name, variable)
        if name in self.applies:
            observed &= self.applies[name].evaluate(self.dataset.values) != 0
        fewest = _FEWEST_FOR_FLEXIBLE if variable.method == "flexible" else _FEWEST_IN_A_GROUP
        return {level: rows for level, rows in self.groups.items() if (rows & observed).sum() >= fewest}

    @cached_property
    def arm(self) -> str | None:
        """The variable that gives the arms of a trial with visits."""
        return next(iter(self.structure.arms(self.model)), None) if self.structure else None

    def owner(self, name: str, variable: VariableSpec) -> Clusters | None:
        """The clusters for each of which the variable is imputed once."""
        if not self.structure or variable.clustering != "once":
            return None
        return self.structure.owner(name) or self.structure.levels[0]

    def cases(self, name: str, variable: VariableSpec) -> Flags:
        """The rows with an observed value; one for each cluster, if it is imputed once for those."""
        observed = ~np.isnan(self.dataset[name].values)
        owner = self.owner(name, variable)
        return observed & (owner.ranks(1.0 - observed) == 0) if owner else observed

    @cached_property
    def time_inputs(self) -> tuple[str, ...]:
        """The variables of a survival time, such as its first and last day, that have no other part in the model."""
        if not (self.model and self.model.family.is_survival and self.model.family.draws_outcome) or self.model.beside:
            return ()
        others = self.inputs(names(self.model.outcome[1], *self.model.predictors, *self.model.offsets))
        return tuple(name for name in self.inputs(names(self.model.outcome[0])) if name not in others)

    @cached_property
    def other_causes(self) -> list[Evaluator]:
        """Where the event is one of several values of a status, whether a row ended with each of the others.

        Censoring is one of them: modelling it does no harm, and spares a guess at which value it is.
        """
        if not (self.model and self.model.family.is_survival and len(status := names(self.model.outcome[1])) == 1):
            return []
        if not 2 < len(levels := observed_levels(self.dataset[status[0]])) <= _MOST_CAUSES:
            return []
        events = self.model.response({**self.dataset.values, status[0]: levels})[1]
        return (
            [partial(indicator, status[0], level) for level in levels[events == 0]] if (events == 0).sum() > 1 else []
        )

    def is_factor(self, name: str) -> bool:
        """The analysis treats this column of numbers as a category."""
        if not self.model:
            return False
        factors = (factor for column in self.model.columns for factor in column.factors)
        is_status = bool(self.other_causes) and name in names(self.model.outcome[1])
        is_status |= Name(name) in (*self.model.strata, *(self.model.outcome if self.model.levels else ()))
        return is_status or any(each.expression == Name(name) and each.level is not None for each in factors)


def with_dictionary(spec: Spec, dataset: Dataset) -> Spec:
    """With each `applies` that the data's own dictionary gives, unless the spec has one or its deciders are absent."""
    variables = dict(spec.variables)
    for column in (each for each in dataset if each.entry.applies):
        variable, used = variables.get(column.name, VariableSpec()), tuple[str, ...]()
        with suppress(InputError):  # it is reported when it is applied
            used = names(parse_expression(column.entry.applies or ""))
        if variable.applies is None and all(name in dataset or name in variables for name in used):
            variables[column.name] = variable.model_copy(update={"applies": column.entry.applies})
    return spec if variables == spec.variables else spec.model_copy(update={"variables": variables})


def indicator(name: str, level: float, values: Values) -> Floats:
    held = values[name]
    return (held == level) + 0.0 * held  # keeps NaN


def grouping(text: str | None, dataset: Dataset) -> Predictor | None:
    return None if text is None else as_category(variable_of(text, dataset), dataset)


def within(name: str, bounds: Iterable[float | None]) -> Iterator[Expression]:
    """Bounds, as conditions."""
    for operator, end in zip((">=", "<="), bounds, strict=True):
        if end is not None:
            text = f"{quoted_name(name)} {operator} {number_label(end)}"
            yield Binary(operator, Name(name), Number(end), place=Place(text, 0, len(text)))


def _entry_first(model: Model | None, dataset: Dataset) -> Iterator[Expression]:
    """Where either is imputed, the exit must come after the entry."""
    for entry in model.beside[: len(model.beside) - len(model.strata)] if model else ():
        assert model is not None
        if any(len(dataset[name].missing) for name in names(entry, model.outcome[0])):
            text = f"{entry.label} < {model.outcome[0].label}"
            yield Binary("<", entry, model.outcome[0], place=Place(text, 0, len(text)))


def bound(text: str, dataset: Dataset) -> Operand:
    return bind_expression(parse_expression(text), dataset)


def _clauses(condition: Expression) -> Iterator[Expression]:
    """The sides of an `and` stand apart, so that an observed value that breaks one does not block the other."""
    if isinstance(condition, Binary) and condition.operator == "and":
        yield from _clauses(condition.left)
        yield from _clauses(condition.right)
    else:
        yield condition
