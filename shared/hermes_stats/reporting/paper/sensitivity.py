"""The section on the sensitivity analysis, for data that may be missing not at random."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import isclose

from hermes_stats.core.formatting import counted
from hermes_stats.core.wording import joined
from hermes_stats.pooling.suppression import is_small
from hermes_stats.reporting.layout.blocks import Block, Heading, Paragraph, Table
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.parts import Figure, Part, Section
from hermes_stats.reporting.paper.privacy import notice_texts
from hermes_stats.reporting.pooled.terms import term_labels
from hermes_stats.reporting.sensitivity import sensitivity_blocks, sensitivity_plots
from hermes_stats.workflows.cycle.small_counts import without_counts
from hermes_stats.workflows.sensitivity.results import Axis

_MOST_PLOTS = 3


def sensitivity(found: Findings) -> Section:
    title, shifted = "Sensitivity analysis", found.sensitivity
    if not shifted and not found.rows(incomplete=True):
        return Section(title, [Paragraph("None is needed, since no variable of the analysis is missing.")])
    if not shifted:
        lacking = "None is reported, so nothing here shows how far the results depend on the assumption."
        return Section(title, [Paragraph(lacking)], ["mnar", "sensitivity"])
    if is_small(found.least, *(each.cells for each in shifted.axes)):
        return Section(title, [Paragraph("It is left out, since it would tell how few values were shifted.")])
    conclusion = [Paragraph(each) for each in shifted.conclusion.split("\n\n")]
    parts: list[Part] = [*conclusion]
    if not is_of_these_imputations(found):
        parts.append(Paragraph("It was run with other settings, so with no shift it differs from the results above."))
    parts += [
        Figure(replace(each, size=(each.size[0], 0.8 * each.size[1])), f"The estimate for {each.title}.")
        for each in islice(sensitivity_plots(shifted), _MOST_PLOTS)
    ]
    labels = term_labels(found.result)
    blocks = (each for each in sensitivity_blocks(shifted) if not isinstance(each, Heading) and each not in conclusion)
    parts += [_captioned(each, shifted.terms, labels) for each in blocks]
    parts += map(
        Paragraph,
        notice_texts(each for each in without_counts(shifted.notices, found.least) if each not in found.result.notices),
    )
    return Section(
        title,
        parts,
        [
            "mnar",
            "sensitivity",
            *(each.kind.replace("selection", "selection_model") for each in shifted.axes),
            "tipping_point",
        ],
    )


def _captioned(block: Block, terms: list[str], labels: dict[str, str]) -> Block:
    if isinstance(block, Table) and block.title in terms:
        return replace(
            block, title=f"The estimate for {labels.get(block.title, block.title)} at each point of the grid"
        )
    return block


def is_of_these_imputations(found: Findings) -> bool:
    ordinary, own = found.sensitivity.ordinary.terms if found.sensitivity else [], found.result.terms
    return len(ordinary) == len(own) and all(
        isclose(one.estimate, other.estimate) and isclose(one.se, other.se)
        for one, other in zip(ordinary, own, strict=True)
    )


def sentences(found: Findings) -> Iterator[str]:
    """For the methods paragraph."""
    if shifted := found.sensitivity:
        yield (
            "To assess sensitivity to values missing not at random, the imputation and the analysis were repeated "
            f"({counted(shifted.m, 'imputation')} each time) with "
            f"{joined(_moved(each, found) for each in shifted.axes)}, and the "
            "points were sought at which a 95% interval began or ceased to include no effect (Cro and others 2020)."
        )


def _moved(axis: Axis, found: Findings) -> str:
    rows = f" where {found.words(axis.where)}" if axis.where else ""
    like = (
        f" drawn from the model of the rows where {found.words(axis.reference)} and"
        if axis.reference and not axis.after_dropout
        else ""
    )
    span = " to ".join(dict.fromkeys(f"{each(axis.values):g}" for each in (min, max)))
    how = {
        "scale": "multiplied",
        "shift": "shifted",
        "selection": "weighted as if each unit changed the odds of a gap",
    }[axis.kind]
    unit = " in log odds" * bool(axis.levels or axis.kind == "selection")
    return f"the imputed values of {found.label(axis.variable)}{rows}{like} {how} by {span}{unit}"
