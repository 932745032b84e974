"""The tables of `describe`: missing values, their patterns and what predicts them."""

from collections.abc import Iterator, Sequence

from hermes_stats.core.formatting import counted, digits_to_resolve, fixed, interval, number, p_value, percent
from hermes_stats.reporting.layout.blocks import Block, Field, Heading, Paragraph, field, table
from hermes_stats.workflows.diagnosing.description import (
    Description,
    Difference,
    Dropout,
    MarTest,
    Mechanism,
    VariableDescription,
)

_ROOM_FOR_LEVELS, _ROOM_FOR_NAMES = 28, 56
_MOST_ROWS, _MOST_CANDIDATES = 10, 3


def description_blocks(description: Description) -> list[Block]:
    rows, variables = description.rows, description.variables
    fields = [
        field("variable", variables, lambda each: each.name),
        Field("type", [each.type for each in variables], words=True),
        field("missing", variables, lambda each: f"{each.missing:,}"),
        field("share", variables, lambda each: percent(each.missing / rows, 1) if each.missing else ""),
        field("censored", variables, lambda each: f"{each.censored:,}" if each.censored else ""),
        field("idle", variables, lambda each: f"{each.idle:,}" if each.idle else ""),
        Field("unit", [each.unit or "" for each in variables], words=True),
        Field("levels", [_levels(each) for each in variables], words=True),
        Field("label", [each.label or "" for each in variables], words=True),
    ]
    size = f"{counted(rows, 'row')} of {counted(len(variables), 'variable')}"
    blocks: list[Block] = [Heading(f"{size}; {counted(description.complete_rows, 'complete row')}"), table("", *fields)]
    blocks += map(_dropout, description.dropout or ())
    blocks += _mar_tests(description.mar_tests) if description.mar_tests else []
    if description.complete_rows == rows or not description.patterns:
        return blocks
    if censored := [each.name for each in variables if each.censored]:
        message = (
            f"The censored cells of {_names(censored)} count among the gaps, here and below. They are missing because "
            "of their own values, so whatever predicts the value also predicts the gap."
        )
        blocks.append(Paragraph(message))
    shown = [each.name for each in most_incomplete(description, _MOST_ROWS)]
    blocks += [*_patterns(description), *_mechanisms(description, shown), *_comparisons(description, shown)]
    blocks += [*_pairs(description, shown), *_models(description, shown)]
    if any(each.missing and each.name not in shown for each in variables):
        blocks.append(Paragraph(f"These are the {len(shown)} variables with the most gaps. The JSON has them all."))
    return blocks


def _dropout(found: Dropout) -> Block:
    counts = found.counts
    return table(
        f"Dropout: {found.variable}, in each {found.cluster}",
        *([Field(found.arm, [each.arm or "" for each in counts], words=True)] if found.arm else []),
        Field(found.visit, [each.visit for each in counts], words=True),
        field("observed", counts, lambda each: f"{each.observed:,}"),
        field("missed", counts, lambda each: f"{each.missed:,}"),
        field("dropped out", counts, lambda each: f"{each.dropped_out:,}"),
        field("share", counts, lambda each: percent(each.share, 1)),
    )


def most_incomplete(description: Description, most: int) -> list[VariableDescription]:
    return sorted((each for each in description.variables if each.missing), key=lambda each: -each.missing)[:most]


def _levels(variable: VariableDescription) -> str:
    levels = variable.levels or []
    listed = (" < " if variable.type == "ordered" else ", ").join(levels)
    return listed if len(listed) <= _ROOM_FOR_LEVELS else counted(len(levels), "level")


def _patterns(description: Description) -> Iterator[Block]:
    common, little = description.patterns[:_MOST_ROWS], description.little
    yield table(
        f"{counted(description.pattern_count, 'pattern')}, {'' if description.monotone else 'not '}monotone"
        + ("; the most common" if description.pattern_count > len(common) else ""),
        field("missing", common, lambda each: _names(each.missing) or "(nothing)"),
        field("rows", common, lambda each: f"{each.rows:,}"),
        field("share", common, lambda each: percent(each.rows / description.rows, 1)),
    )
    if little.p is None:
        yield Paragraph(f"There is no Little's test: {little.reason}.")
        return
    reading = (
        "The gaps are not completely at random, so complete cases may be biased."
        if little.p < 0.05
        else "That is no evidence against gaps completely at random, and no proof of them."
    )
    p = p_value(little.p) if little.p < 0.001 else f"= {p_value(little.p)}"
    name = "Little's test" + (f", on {little.rows:,} rows at random" if little.rows < description.rows else "")
    yield Paragraph(f"{name}: chi-square {little.statistic:,.1f} on {little.df:,} df, p {p}. {reading}")


def _names(names: Sequence[str]) -> str:
    shown = list(names)
    while len(", ".join(shown)) > _ROOM_FOR_NAMES and len(shown) > 1:
        shown.pop()
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(shown) < len(names) else "")


def _mechanisms(description: Description, shown: Sequence[str]) -> Iterator[Block]:
    found, flux = {e.variable: e for e in description.mechanisms}, {e.name: e for e in description.variables}

    def causes(mechanism: Mechanism) -> str:
        return ", ".join(f"{e.term} {number(e.odds_ratio, 2)}" for e in mechanism.predictors) or "nothing found"

    yield table(
        "What predicts a gap (odds ratios, for a level or a standard deviation)",
        Field("variable", shown),
        field("influx", shown, lambda name: fixed(flux[name].influx)),
        field("outflux", shown, lambda name: fixed(flux[name].outflux)),
        field("AUC", shown, lambda name: fixed(found[name].auc) if name in found else ""),
        Field("predictors", [causes(found[name]) if name in found else "" for name in shown], words=True),
    )


def largest_differences(description: Description, most: int) -> list[Difference]:
    overall = [each for comparison in description.comparisons[:1] for each in comparison.differences]
    return sorted(overall, key=lambda each: -abs(each.standardised or 0))[:most]


def _comparisons(description: Description, shown: Sequence[str]) -> Iterator[Block]:
    def mean(difference: Difference, value: float) -> str:
        return number(value, min(digits_to_resolve(value, *sorted([difference.complete, difference.incomplete])), 5))

    if largest := largest_differences(description, _MOST_ROWS):
        yield table(
            "Where complete and incomplete rows differ most (means, or shares)",
            field("", largest, lambda each: each.term),
            field("complete", largest, lambda each: mean(each, each.complete)),
            field("incomplete", largest, lambda each: mean(each, each.incomplete)),
            field("in sd", largest, lambda each: fixed(each.standardised)),
            field("p", largest, lambda each: p_value(each.p)),
        )
    followed = {each.variable: each.survival for each in description.comparisons if each.survival}
    if names := [name for name in (None, *shown) if name in followed]:
        yield table(
            "Survival of the rows with a gap, against the rest",
            field("gap in", names, lambda name: "(any variable)" if name is None else name),
            field("hazard ratio", names, lambda name: number(followed[name].hazard_ratio)),
            field("log-rank p", names, lambda name: p_value(followed[name].p)),
        )


def _pairs(description: Description, shown: Sequence[str]) -> Iterator[Block]:
    best = [each for name in shown for each in [e for e in description.pairs if e.variable == name][:_MOST_CANDIDATES]]
    if best:
        yield table(
            "The best candidate predictors",
            field("variable", best, lambda each: each.variable),
            Field("predictor", [each.predictor for each in best], words=True),
            field("values", best, lambda each: fixed(each.association), "relates to"),
            field("gaps", best, lambda each: fixed(each.nonresponse), "relates to"),
            field("both observed", best, lambda each: percent(each.jointly_observed)),
            field("usable", best, lambda each: percent(each.usable)),
        )


def _models(description: Description, shown: Sequence[str]) -> Iterator[Block]:
    if models := [each for name in shown for each in description.models if each.variable == name]:
        yield table(
            "Each number's regression on its predictors",
            field("variable", models, lambda each: each.variable),
            field("rows", models, lambda each: f"{each.rows:,}"),
            field("R^2", models, lambda each: fixed(each.r2)),
            field("R^2", models, lambda each: fixed(each.r2_second_order), "second order"),
            field("p", models, lambda each: p_value(each.second_order_p), "second order"),
            field("skewness", models, lambda each: fixed(each.skewness), "residuals"),
            field("kurtosis", models, lambda each: fixed(each.kurtosis), "residuals"),
        )


def _mar_tests(tests: Sequence[MarTest]) -> list[Block]:
    def limits(each: MarTest) -> str:
        if each.shift is not None and (each.low is None or each.high is None):
            return f"{number(each.low) or 'no limit'} to {number(each.high) or 'no limit'}"
        return interval(each.low, each.high, digits_to_resolve(each.shift, each.low, each.high))

    found = table(
        "Missing at random, against outside information",
        field("variable", tests, lambda each: each.variable),
        Field("against", [each.source.replace("_", " ") for each in tests], words=True),
        field("gaps", tests, lambda each: f"{each.cells:,}"),
        field("shift", tests, lambda each: number(each.shift, digits_to_resolve(each.shift, each.low, each.high))),
        field("95% interval", tests, limits),
        field("p", tests, lambda each: p_value(each.p)),
    )
    uses = (f"To impute {e.variable} so, state {' and '.join(e.remedy.splitlines())}." for e in tests if e.remedy)
    lead = "A shift is how far the missing values lie above those imputed at random; for a category, in log odds."
    return [found, Paragraph(" ".join([lead, *uses]))]
