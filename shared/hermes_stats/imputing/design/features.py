"""The columns of a chain's design matrix, and which of them stand for what."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations_with_replacement

import numpy as np

from hermes_stats.core import Flags, Floats, Integers
from hermes_stats.data import Column, observed_levels, observed_values
from hermes_stats.formula import Name, Values, names
from hermes_stats.formula.columns import DesignColumn
from hermes_stats.imputing.design.normal_scores import normal_scores
from hermes_stats.imputing.design.scores import BlockScores
from hermes_stats.imputing.design.transforms import Scale
from hermes_stats.imputing.plan import Rules, VariableSpec
from hermes_stats.imputing.plan.rules import indicator
from hermes_stats.imputing.plan.terms import bound_terms
from hermes_stats.models.model import Model

_MOST_MARKS = 50


@dataclass(frozen=True)
class Feature:
    variables: tuple[str, ...]
    compute: Callable[[Values], Floats]  # NaN where the row has no value; it then stands at the mean
    indicator: bool = False  # centred but not scaled, so that a rare level gets the same prior as a common one
    of_observed: bool = False  # it is computed once, from the whole dataset with its gaps


class Features:
    """Column 0 is the intercept."""

    def __init__(self, rules: Rules, variables: Mapping[str, VariableSpec]) -> None:
        self._rules = rules
        self._keys: dict[Hashable, int] = {}
        self._normal_scores: dict[int, Callable[[Floats], Floats]] = {}
        self.all = [Feature((), lambda _: np.ones(1))]
        self.own: dict[str, list[int]] = {}  # a number, or the indicators of a category's levels
        self.working: dict[str, list[int]] = {}  # the same, on the scale that the variable is modelled on
        self.flags: dict[str, list[int]] = {}  # marks the rows with no value
        self.terms: list[int] = []  # the columns of the analysis model
        self.offsets: list[int] = []
        self.response: list[int] = []
        self.spare: list[int] = []  # filled before a draw, with what the rows' clusters say
        for name, spec in variables.items():
            self._add_variable(rules.dataset[name], spec)
        if rules.model:
            self._add_model(rules.model)
        # The powers and products that the spec adds to a variable's own model.
        self.further = {name: self._add_further(spec) for name, spec in variables.items() if spec.terms or spec.degree}
        used = dict.fromkeys(key for spec in variables.values() for key in spec.blocks or ())
        scores = {key: self._add_block(key) for key in used}
        self.reduced = {name: [j for key in e.blocks for j in scores[key]] for name, e in variables.items() if e.blocks}

    def _add(self, key: Hashable, feature: Feature) -> int:
        if key not in self._keys:
            self._keys[key] = len(self.all)
            self.all.append(feature)
        return self._keys[key]

    def reserve(self, count: int) -> None:
        blank = Feature((), lambda values: np.zeros(self._rules.dataset.rows))
        self.spare = [self._add(("spare", each), blank) for each in range(count)]

    def _add_variable(self, column: Column, spec: VariableSpec) -> None:
        name, used = column.name, (column.name,)
        if column.levels:
            self.own[name] = [
                self._add(((Name(name), level),), Feature(used, partial(indicator, name, level), indicator=True))
                for level in observed_levels(column)[1:]
            ]
        else:
            feature = Feature(used, lambda values: values[name], indicator=column.type == "binary")
            self.own[name] = [self._add(((Name(name), None),), feature)]
        self.working[name], self.flags[name] = self.own[name], []
        if spec.transform not in (None, "none"):
            scale = Scale.of(spec.transform, observed_values(column))
            self.working[name] = [self._add((name, "scale"), Feature(used, lambda values: scale.forward(values[name])))]
        if self._may_be_blank(name, spec):
            flag = Feature(used, lambda values: np.isnan(values[name]) * 1.0, indicator=True)
            self.flags[name] = [self._add((name, "blank"), flag)]

    def _may_be_blank(self, name: str, spec: VariableSpec) -> bool:
        rules, column = self._rules, self._rules.dataset[name]
        if name in rules.derived and any(len(rules.dataset[each].idle) for each in rules.inputs([name])):
            return True
        left = spec.method == "none" and name not in rules.derived
        return bool(len(column.idle) or (len(column.missing) and (left or name in rules.applies)))

    def _add_model(self, model: Model) -> None:
        self.terms = [self._add(_key(each), Feature(each.variables, each.evaluate)) for each in model.columns]
        if model.offsets:
            offset = Feature(names(*model.offsets), lambda values: np.asarray(model.offset(values)))
            self.offsets = [self._add("offset", offset)]
        for part, expression in enumerate(model.outcome):
            as_it_is = isinstance(expression, Name) and self._rules.dataset[expression.name].type == "numeric"
            key = ((expression, None),) if as_it_is else ("response", part)
            self.response.append(self._add(key, Feature(names(expression), partial(_response, model, part))))
        if transform := model.family.outcome_transform(model.response(self._rules.dataset.values)):
            feature = Feature(names(model.outcome[0], *model.beside), partial(_transformed, transform, model))
            self.response.append(self._add("transformed response", feature))
        for place, cause in enumerate(self._rules.other_causes):
            self.response.append(self._add(("cause", place), Feature(names(model.outcome[1]), cause, indicator=True)))
            times, _, *rest = model.response(observed := self._rules.dataset.values)
            if hazard := model.family.outcome_transform((times, cause(observed), *rest)):
                feature = Feature(names(model.outcome[0], *model.beside), partial(_transformed, hazard, model))
                self.response.append(self._add(("hazard", place), feature))
        # Numbers that stand for strata, or for the outcome's levels, predict as categories do.
        for name in (e.name for e in (*model.strata, *(model.outcome if model.levels else ())) if isinstance(e, Name)):
            if len(levels := observed_levels(column := self._rules.dataset[name])) <= _MOST_MARKS and not column.levels:
                marks = {((Name(name), e),): Feature((name,), partial(indicator, name, e), True) for e in levels[2:]}
                self.response += [self._add(*each) for each in marks.items()]

    def _add_block(self, key: str) -> list[int]:
        block = self._rules.blocks[key]
        found = BlockScores([self._rules.dataset[each] for each in block.variables], block.scores)
        scores = (Feature((), partial(found.score, number), of_observed=True) for number in range(found.count))
        return [self._add(("score", key, number), each) for number, each in enumerate(scores)]

    def _add_further(self, spec: VariableSpec) -> list[int]:
        terms = bound_terms(spec.terms, self._rules.dataset)
        added = [self._add(_key(each), Feature(each.variables, each.evaluate)) for each in terms]
        columns = [j for name in spec.predictors or () for j in self.own.get(name, ())] if spec.degree == 2 else []
        # Raw products of numbers far from zero would be copies of those numbers, to single precision.
        means = {j: _mean(self.all[j].compute(self._rules.dataset.values)) for j in columns}
        for j, k in combinations_with_replacement(sorted(columns), 2):
            first, second = self.all[j], self.all[k]
            if not (first.indicator and first.variables == second.variables):
                product = partial(_product, first, means[j], second, means[k])
                added.append(self._add(("product", j, k), Feature((*first.variables, *second.variables), product)))
        return added

    def normal_scores(self, j: int, column: Floats) -> Floats:
        """Of values of this feature, among those that were observed."""
        if j not in self._normal_scores:
            self._normal_scores[j] = normal_scores(self.all[j].compute(self._rules.dataset.values))
        return self._normal_scores[j](column)

    def of_model(self, allowed: Iterable[str]) -> list[int]:
        """The model's columns that the allowed variables determine."""
        known = set(allowed)
        covered = {name for name in self.own if known.issuperset(self._rules.inputs([name]))} | known
        return [j for j in [*self.terms, *self.offsets, *self.response] if covered.issuperset(self.all[j].variables)]

    def predicting(self, predictors: Iterable[str], *, working: bool = False) -> list[int]:
        """The columns of these variables: as they are, or on their working scales."""
        columns = []
        for name in predictors:
            # A skewed variable that is itself redrawn, and that predicts a logarithm, could feed back without bound.
            if not (working and len(self._rules.dataset[name].missing)):
                columns += self.own[name]
            columns += (self.working[name] if working else []) + self.flags[name]
        return columns

    def depending_on(self, name: str) -> list[int]:
        changed = {name, *self._rules.derived_from(name)}
        return [j for j, feature in enumerate(self.all) if not changed.isdisjoint(feature.variables)]

    @cached_property
    def free_columns(self) -> Integers:
        """Those of the analysis model whose coefficients are estimated."""
        return with_intercept(self.terms)

    @cached_property
    def analysis_columns(self) -> Integers:
        return with_intercept(self.terms, self.offsets)

    @cached_property
    def lone_indicators(self) -> Flags:
        """The indicators that take part in no product with another column."""
        plain = {j for columns in self.own.values() for j in columns}
        mixed = {name for j in self.terms if j not in plain for name in self.all[j].variables}
        return np.array([each.indicator and mixed.isdisjoint(each.variables) for each in self.all])


def with_intercept(*groups: Iterable[int]) -> Integers:
    return np.array(list(dict.fromkeys([0, *(j for group in groups for j in group)])), dtype=np.int64)


def _key(column: DesignColumn) -> Hashable:
    return tuple((factor.expression, -factor.part if factor.part else factor.level) for factor in column.factors)


def _mean(values: Floats) -> float:
    return float(np.nansum(values) / max((~np.isnan(values)).sum(), 1))


def _product(first: Feature, first_mean: float, second: Feature, second_mean: float, values: Values) -> Floats:
    return (first.compute(values) - first_mean) * (second.compute(values) - second_mean)


def _transformed(transform: Callable[[tuple[Floats, ...]], Floats], model: Model, values: Values) -> Floats:
    return transform(model.response(values))


def _response(model: Model, part: int, values: Values) -> Floats:
    return model.response(values)[part]
