"""What the whole-table schemes ask of the data and of the spec, and what they settle."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from hermes_stats.core import SpecError
from hermes_stats.core.wording import rows_in_words
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec
from hermes_stats.imputing.plan.spec import DESCRIBING
from hermes_stats.planning.choices import Choices
from hermes_stats.planning.predictors import visit_order

_CHAINED = "take `scheme` out, to use chained equations."
_JOINT_KEYS = {*DESCRIBING, "method", "predictors", "transform", "bounds"}


def settle_monotone(spec: Spec, imputed: Sequence[str], choices: Mapping[str, Choices], rules: Rules) -> list[str]:
    """The order, in which whoever lacks one variable lacks all that follow."""
    order, dataset, problems = visit_order(imputed, spec.order, {}, rules), rules.dataset, []
    for first, second in combinations(order, 2):
        gaps = dataset[first].missing
        if len(rows := gaps[~np.isnan(dataset[second].values[gaps])]):
            fault = f"{first!r} is missing, but {second!r} is observed, in {rows_in_words(rows)}"
            raise SpecError([f"scheme: The pattern is not monotone: {fault}. Correct those, or {_CHAINED}"])
    for name in order:
        stated = choices[name].spec
        if later := [each for each in stated.predictors or () if each in imputed_later(name, order, rules)]:
            problems.append(f"variables.{name}.predictors: One pass reaches {later[0]!r} after {name!r}. Take it out.")
        for key in (key for key in ("compatible", "targeted") if getattr(stated, key)):
            problems.append(f"variables.{name}.{key}: That needs iterations. Take it out, or {_CHAINED}")
        choices[name].make("compatible", False, "One pass draws each variable directly.")
    if problems:
        raise SpecError(problems)
    return order


def imputed_later(name: str, order: Sequence[str], rules: Rules) -> set[str]:
    """With all that is derived from those."""
    later = order[order.index(name) + 1 :]
    return {*later, *(each for other in later for each in rules.derived_from(other))}


def settle_joint(
    imputed: Sequence[str], candidates: Sequence[str], choices: Mapping[str, Choices], rules: Rules
) -> None:
    stated = {name: choices[name].spec for name in imputed}
    problems = [f"variables.{name}{each}" for name in imputed for each in _joint_problems(name, stated[name], rules)]
    sets = {frozenset([name, *each.predictors]) for name, each in stated.items() if each.predictors is not None}
    together = next(iter(sets), {*imputed, *(each for each in candidates if each not in rules.derived)})
    passive = {each for name in imputed for each in rules.derived_from(name)}
    if len(sets) > 1 or not together >= {*imputed} or together & passive:
        problems.append(
            "scheme: One model holds all the variables, so `predictors` must list every other incomplete variable, "
            "the same complete ones each time, and none that is derived from an incomplete one. Take `predictors` out."
        )
    width = sum(max(len(rules.dataset[each].levels) - 1, 1) for each in together)
    for name in imputed:
        if (cases := rules.dataset.rows - len(rules.dataset[name].missing)) < width + 3:
            problems.append(
                f"scheme: {name!r} has {cases:,} observed values, too few for a joint model of {width:,} columns. "
                f"State fewer `predictors`, or {_CHAINED}"
            )
        others = [each for each in rules.dataset.names if each in together and each != name]
        choices[name].make("method", "normal", "The scheme is a multivariate normal model.")
        choices[name].make("predictors", others, "One model holds all the variables.")
        for key in ("compatible", "censored"):
            choices[name].make(key, False, "The scheme has one model for all the variables.")
    if problems:
        raise SpecError(problems)


def _joint_problems(name: str, variable: VariableSpec, rules: Rules) -> Iterator[str]:
    column, remedy = rules.dataset[name], f"Leave it unimputed with method = 'none', or {_CHAINED}"
    if column.type != "numeric":
        yield f": The joint normal model imputes only numbers, and {name!r} is {column.type}. {remedy}"
    elif len(column.idle) or name in rules.applies:
        yield f": The joint normal model has no place for the idle cells of {name!r}. {remedy}"
    elif variable.method not in ("auto", "normal"):
        yield f".method: The joint model is normal for every variable. Take it out, or {_CHAINED}"
    for key, value in variable.model_dump(exclude_defaults=True).items():
        if key not in {*_JOINT_KEYS, "applies"} and value not in (False, "normal"):
            yield f".{key}: The joint model has no such option. Take it out, or {_CHAINED}"
