"""Which blocks of variables predict through their scores, and whom."""

from collections.abc import Iterator, Mapping, Sequence

from hermes_stats.core import suggestion
from hermes_stats.data import Dataset
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec
from hermes_stats.imputing.plan.spec import Block
from hermes_stats.planning import thresholds
from hermes_stats.planning.roles import IMPUTABLE

AUXILIARY = "auxiliary"


def block_problems(spec: Spec, dataset: Dataset) -> Iterator[str]:
    for key, block in (spec.blocks or {}).items():
        for name in block.variables:
            if name not in dataset:
                yield f"blocks.{key}: The data have no variable {name!r}. {suggestion(name, dataset.names)}"
            elif dataset[name].type not in IMPUTABLE or len(dataset[name].levels) > thresholds.MOST_LEVELS:
                yield f"blocks.{key}: {name!r} is neither a number nor a category of few levels. Take it out."
    if spec.blocks and spec.scheme == "joint":
        yield "blocks: The joint scheme has one model for all variables. Take one of the two out."
    for name, variable in spec.variables.items():
        for key in variable.blocks or ():
            if not (own := (spec.blocks or {}).get(key)):
                yield f"variables.{name}.blocks: There is no block {key!r}. {suggestion(key, spec.blocks or ())}"
            elif name in own.variables:
                yield f"variables.{name}.blocks: {name!r} is in {key!r}, so it would predict itself. Take that out."


def automatic_block(rules: Rules, spec: Spec, candidates: Sequence[str], imputed: Sequence[str]) -> Block | None:
    """The variables outside the analysis, where they are too many for each to predict."""
    analysed = [name for name in rules.analysis_variables if name in imputed]
    is_open = any(spec.variables.get(name, VariableSpec()).predictors is None for name in analysed)
    if spec.blocks is not None or spec.scheme == "joint" or not is_open:
        return None
    barred = {
        *rules.analysis_variables,
        *rules.picking,
        *rules.derived,
        *(rules.structure.keys if rules.structure else ()),
    }
    barred.update(each for name in analysed for each in rules.downstream(name))
    members = [e for e in candidates if e not in barred and len(rules.dataset[e].levels) <= thresholds.BLOCK_LEVELS]
    width = sum(max(len(rules.dataset[each].levels) - 1, 1) for each in members)
    return Block(variables=members, scores=thresholds.BLOCK_SCORES) if width > thresholds.MOST_FOR_ALL else None


def blocks_for(name: str, blocks: Mapping[str, Block], rules: Rules) -> list[str]:
    """All but those that hold the variable itself, or what follows from it."""
    return [key for key, each in blocks.items() if {name, *rules.downstream(name)}.isdisjoint(each.variables)]
