"""The sections on how the gaps were filled: the assumption, and the imputation model."""

from collections.abc import Iterator

from hermes_stats.analysing.request import REGRESSIONS
from hermes_stats.core.formatting import fixed, p_is
from hermes_stats.core.wording import joined
from hermes_stats.imputing.plan import VariableSpec
from hermes_stats.imputing.plan.rules import within
from hermes_stats.planning.conflicts import after_dropout_in_words, estimated_shift_in_words, selection_in_words
from hermes_stats.reporting.glossary import explain
from hermes_stats.reporting.layout.blocks import Bullets, Field, Paragraph, Table, field, table
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.parts import Part, Section

NOTHING_IMPUTED = "Nothing was imputed."
NO_PLAN = "These imputations came without their plan, as do all that are made by another program."

_SCALES = {"log": "on the log scale", "sqrt": "on the square-root scale", "boxcox": "on a Box-Cox scale"}
_MOST_MECHANISMS = 15


def assumption(found: Findings) -> Section:
    title = "The assumption"
    if not found.filled:
        return Section(title, [Paragraph(f"{NOTHING_IMPUTED[:-1]}, so no assumption about missing values was used.")])
    stated = assumed(found) if found.plan else f"{NO_PLAN} Most programs assume that values are missing at random."
    parts: list[Part] = [Paragraph(f"{stated} No data can confirm such an assumption."), Paragraph(_little(found))]
    parts += _mechanisms(found)
    terms = ["mar", *(["mnar"] if list(_departures(found)) else []), "mcar", "little"]
    return Section(title, parts, terms, ["AUC"] if isinstance(parts[-1], Table) else [])


def assumed(found: Findings) -> str:
    lead = "Values were assumed to be missing at random, given the variables of the imputation model"
    departures = "; ".join(_departures(found))
    return f"{lead}, except that {departures}." if departures else f"{lead}."


def _departures(found: Findings) -> Iterator[str]:
    for name, variable in found.drawn.items():
        if written := len(found.dataset[name].censored):
            count = "some" if found.least else f"{written:,}"
            yield (
                f"{count} of the missing values of {found.label(name)} were known to lie beyond a limit, "
                "and were drawn there"
            )
        changes = ["taken to lie beyond a limit"] if variable.censored and not written else []
        changes += (
            [f"drawn from the model of the rows where {found.words(variable.donor_group)}"]
            if variable.donor_group
            else []
        )
        if variable.after_dropout:
            title = explain(variable.after_dropout).title.lower()
            yield f"the values of {found.label(name)} {after_dropout_in_words(variable)} ({title})"
        unit = " in log odds" * (found.dataset[name].type != "numeric")
        for each in (each for each in variable.shifts if each.moves):
            moves = [f"multiplied by {each.scale:g}"] if each.scale not in (None, 1) else []
            moves += [f"shifted by {each.shift:+g}{unit}"] if each.shift else []
            moves += [selection_in_words(each.selection, found.dataset[name], "drawn under")] if each.selection else []
            changes.append(joined(moves) + (f" where {found.words(each.where)}" if each.where else ""))
        changes += filter(None, [estimated_shift_in_words(variable)])
        if changes:
            yield f"the missing values of {found.label(name)} were {joined(changes)}"


def _little(found: Findings) -> str:
    little = found.description.little
    if little.p is None:
        return f"There is no Little's test: {little.reason}."
    figures = f"chi-square {little.statistic:,.1f} on {little.df:,} df, {p_is(little.p)}"
    figures += f", in a random {little.rows:,} rows" * (little.rows < found.dataset.rows and _is_sampled(found))
    if little.p < 0.05:
        return f"Little's test speaks against gaps that are completely at random ({figures})."
    return f"Little's test finds nothing against gaps that are completely at random ({figures}), which is no proof."


def _is_sampled(found: Findings) -> bool:
    return any(each.code == "sampled_rows" for each in found.description.notices)


def _mechanisms(found: Findings) -> Iterator[Part]:
    order = {each.name: place for place, each in enumerate(found.incomplete)}
    explained = [each for each in found.description.mechanisms if each.predictors]
    if not (shown := sorted(explained, key=lambda each: order[each.variable])[:_MOST_MECHANISMS]):
        return
    causes = [", ".join(dict.fromkeys(cause.variable for cause in each.predictors)) for each in shown]
    cut = f"; the {len(shown)} variables with the most gaps" * (len(shown) < len(explained))
    yield table(
        f"What predicts a gap, where anything was found{cut}" + ", in a random sample of rows" * _is_sampled(found),
        field("a gap in", shown, lambda each: each.variable),
        Field("is predicted by", causes, words=True),
        field("AUC", shown, lambda each: fixed(each.auc)),
    )


def imputation_model(found: Findings) -> Section:
    title = "The imputation model"
    if not found.filled:
        return Section(title, [Paragraph(NOTHING_IMPUTED)])
    if not found.plan:
        lead = f"{NO_PLAN} Their methods and predictors are unknown here."
        return Section(title, [Paragraph(f"{lead} Values were filled in for {joined(found.filled, 60)}.")])
    parts: list[Part] = [Paragraph(f"The imputations were drawn by {scheme(found)}. {made_for(found)}")]
    parts += [_model_table(found)] if found.drawn else []
    if rules := list(_rules(found)):
        parts.append(Bullets("Rules that the imputed values keep", rules))
    methods = [each.method for each in found.drawn.values()]
    draws = [key for key in ("compatible", "targeted") if any(getattr(each, key) for each in found.drawn.values())]
    return Section(title, parts, ["imputation", "predictors", *draws, *dict.fromkeys(methods)])


def scheme(found: Findings) -> str:
    if found.spec.scheme == "joint":
        return "data augmentation under a multivariate normal model" + ", in one chain" * bool(found.spec.single_chain)
    apart = f", with separate models by {found.words(found.spec.impute_by)}" if found.spec.impute_by else ""
    return (
        "one ordered pass over a monotone pattern"
        if found.spec.scheme == "monotone"
        else "chained equations (van Buuren and others 2006)"
    ) + apart


def made_for(found: Findings) -> str:
    if found.plan and found.plan.applied:
        return "The imputation models were learnt from other records, and applied to these."
    if not found.spec.model:
        return "They were made with no particular analysis in view."
    if is_planned(found):
        return "They were made to suit the analysis that is reported here."
    return f"They were made to suit the model {found.spec.model}."


def is_planned(found: Findings) -> bool:
    planned, model = found.rules.model, found.model
    if not planned or not model or found.request.analysis not in REGRESSIONS:
        return False
    terms = [{frozenset(factor.expression for factor in c.factors) for c in each.columns} for each in (planned, model)]
    return (planned.family, planned.outcome, terms[0]) == (model.family, model.outcome, terms[1])


def method_name(variable: VariableSpec) -> str:
    title = explain(variable.method).title
    return title if title.startswith("Bayesian") else title[0].lower() + title[1:]


def options_of(variable: VariableSpec) -> Iterator[str]:
    if variable.transform in _SCALES:
        yield _SCALES[variable.transform]
    if variable.errors in ("mixture", "varying") and variable.method == "normal":
        yield "with a mixture of normal errors" + " of varying spread" * (variable.errors == "varying")
    if variable.cluster:
        yield f"with a random intercept by {variable.cluster}"
    if variable.donors:
        yield f"with {variable.donors:g} donors" if variable.donors >= 1 else f"with {variable.donors:.0%} as donors"
    if variable.matching is not None:
        yield f"with type {variable.matching} matching"
    if variable.distance:
        yield f"by {variable.distance.capitalize()} distance"
    if variable.degree == 2:
        yield "with second-order terms"
    if variable.terms:
        yield f"with the terms {variable.terms}"
    if variable.rounded:
        yield "rounded to observed values"


def predictors_of(found: Findings) -> list[str]:
    """Every variable that predicts another."""
    used = {name for each in found.drawn.values() for name in each.predictors or ()}
    return [name for name in found.dataset.names if name in used]


def _model_table(found: Findings) -> Table:
    pool, drawn = predictors_of(found), found.drawn

    def predictors(name: str) -> str:
        own = drawn[name].predictors or []
        absent = [each for each in pool if each != name and each not in own]
        if len(own) <= 3 or len(absent) > len(own) / 2:
            return ", ".join(own) or "none"
        return f"all others but {joined(absent, 60)}" if absent else "all others"

    def method(variable: VariableSpec) -> str:
        compatible = ["compatible with the analysis model"] if variable.compatible else []
        targeted = ["targeted at the analysis"] if variable.targeted else []
        return ", ".join([method_name(variable), *options_of(variable), *compatible, *targeted])

    cells = [predictors(name) for name in drawn]
    among = f". The predictors are among {joined(pool, 100)}" * any(each.startswith("all others") for each in cells)
    return table(
        f"Each variable's model, in the order of imputation{among}",
        Field("variable", list(drawn)),
        Field("method", [method(each) for each in drawn.values()], words=True),
        Field("predictors", cells, words=True),
    )


def _rules(found: Findings) -> Iterator[str]:
    for name, variable in found.spec.variables.items():
        if variable.derive:
            yield f"{name} is derived as {variable.derive}."
        if variable.applies:
            yield f"{name} has a value only where {variable.applies}."
    yield from (f"{each}." for each in restrictions(found))


def restrictions(found: Findings) -> list[str]:
    bounded = (within(name, each.bounds) for name, each in found.spec.variables.items() if each.bounds)
    return [*found.spec.conditions, *(each.label for ends in bounded for each in ends)]
