"""The legend of a result, counted in each completed dataset."""

from collections.abc import Iterable, Iterator

import numpy as np

from hermes_stats.analysing.curves.drawn import Drawing
from hermes_stats.analysing.effects.arms import arms_of
from hermes_stats.analysing.effects.subgroups import condition_of_level, interaction_name
from hermes_stats.analysing.frame import frame_of
from hermes_stats.analysing.repeated.adjusted_means import AT
from hermes_stats.analysing.request import REGRESSIONS, AnalysisRequest
from hermes_stats.analysing.rows import as_category, groups_by, variable_of
from hermes_stats.analysing.running import model_of
from hermes_stats.core import Floats
from hermes_stats.data import Dataset, observed_levels
from hermes_stats.formula import Name
from hermes_stats.formula.columns import Factor, Predictor
from hermes_stats.formula.prose import in_words, label_of, title_of
from hermes_stats.models.model import Model
from hermes_stats.pooling.legend import Legend, Line

Completed = Iterable[Dataset]
_TRUTHS = {"FALSE": "no", "TRUE": "yes"}


def legend_of(request: AnalysisRequest, dataset: Dataset, completed: Completed, terms: list[str]) -> Legend:
    """`terms` are those that were estimated."""
    model = model_of(request, dataset)
    named = [variable_of(text, dataset) for text in filter(None, (*request.variables, request.by))]
    labels = {each.label: title_of(each.operand.expression, dataset) for each in named}
    if not model:
        return Legend(labels=labels)
    outcome, event = title_of(model.outcome[0], dataset), _event(model, dataset)
    if request.analysis in REGRESSIONS:
        counted = _counted(request, model, dataset, completed, terms)
        return counted.model_copy(update={"labels": labels, "outcome": outcome, "event": event})
    labels |= {each.label: title_of(expression, dataset) for expression, each in model.predictors.items()}
    drawing = Drawing(request, model, dataset)
    curves = drawing.pooled(completed)
    events = sum(each.events or 0 for each in curves)
    return Legend(labels=labels, outcome=outcome, event=event, events=events, times=drawing.times, curves=curves)


def has_events(model: Model) -> bool:
    return model.family.is_survival or bool(model.family.mean and model.family.mean.scale == "logit")


def _event(model: Model, dataset: Dataset) -> str | None:
    if not has_events(model):
        return None
    variable = variable_of(expression.name, dataset) if isinstance(expression := model.outcome[-1], Name) else None
    if variable is None:
        return in_words(expression, dataset)
    held = variable.operand.evaluate(dataset.values)[model.response(dataset.values)[model.family.is_survival] == 1]
    level = (as_category(variable, dataset).levels or {}).get(held[0]) if len(held) else None
    return f"{in_words(expression, dataset)} was {level or 1}"


def _categories(model: Model, dataset: Dataset) -> dict[str, Predictor]:
    """By their terms. A number with two values one apart is read like a category."""
    found = {}
    for expression in (term[0] for term in model.terms if len(term) == 1):
        predictor = model.predictors[expression]
        is_binary = isinstance(expression, Name) and dataset[expression.name].type == "binary"
        if is_binary and predictor.levels is None and np.ptp(observed_levels(dataset[predictor.label])) == 1:
            predictor = as_category(predictor, dataset)
        if predictor.levels:
            found[predictor.label] = predictor
    return found


def _counted(
    request: AnalysisRequest, model: Model, dataset: Dataset, completed: Completed, terms: list[str]
) -> Legend:
    categories, totals = _categories(model, dataset), []
    subgroups = {text: variable_of(text, dataset) for text in request.subgroups or ()}
    splits = [*categories.values(), *(as_category(each, dataset) for each in subgroups.values())]
    counts: list[Floats] = [np.zeros((len(each.levels or ()), 2)) for each in splits]
    for each in completed:
        frame = frame_of(request, each, balanced=False, model=model)
        events = model.response(frame.values)[model.family.is_survival] * has_events(model)
        totals.append([events.sum(), len(np.unique(next(iter(frame.keys.values()), [])))])
        for predictor, sums in zip(splits, counts, strict=True):
            held = predictor.operand.evaluate(each.values)[frame.rows]
            for level, line in zip(predictor.levels or (), sums, strict=True):
                line += np.count_nonzero(own := held == level), events @ own
    means = [(each / len(totals)).tolist() for each in counts]
    means = means if has_events(model) else [[(rows, None) for rows, _ in each] for each in means]
    lines = list(_own_lines(model, dataset, categories, dict(zip(categories, means, strict=False)), terms))
    for text, own in zip(subgroups, means[len(categories) :], strict=True):
        lines += _subgroup_lines(text, request.effect or "", model, dataset, own, terms)
    events, clusters = np.mean(totals, axis=0).tolist()
    return Legend(events=events if has_events(model) else None, clusters=clusters or None, lines=lines)


Counts = list[tuple[float, float | None]]  # the rows and events of each level


def _own_lines(
    model: Model, dataset: Dataset, categories: dict[str, Predictor], counts: dict[str, Counts], terms: list[str]
) -> Iterator[Line]:
    """A model with a set of effects for each level of its outcome has a table for each."""
    leads = dict.fromkeys(
        name.removesuffix(column) for name, column in model.parameters.items() if column != "Intercept"
    )
    for lead in leads:
        table = f"{lead[:-1]} against {model.levels[0]}" if lead else ""
        for term in dict.fromkeys(each.term for each in model.columns):
            columns = [each for each in model.columns if each.term == term and lead + each.name in terms]
            sides = (each.operand.expression for each in columns[0].factors) if columns else ()
            shared = {"table": table, "variable": " × ".join(title_of(e, dataset) for e in sides), "joint": term}
            if columns and (predictor := categories.get(term)):
                levels = predictor.levels or {}
                names = {[*levels][-1] if (at := e.factors[0].level) is None else at: lead + e.name for e in columns}
                for (code, level), (rows, events) in zip(levels.items(), counts[term], strict=True):
                    if rows:
                        level = _TRUTHS[level] if predictor.operand.kind == "truth" else level
                        yield Line(**shared, level=level, term=names.get(code), rows=rows, events=events)
                continue
            for column in columns:
                level = " × ".join(filter(None, (_level(each, model) for each in column.factors)))
                yield Line(**shared, level=level or None, term=lead + column.name)


def _level(factor: Factor, model: Model) -> str | None:
    if factor.part:
        return f"spline part {factor.part}"
    label = next(each.label for each in model.predictors.values() if each.operand is factor.operand)
    return factor.name.removeprefix(label)[1:-1]


def _subgroup_lines(
    text: str, effect: str, model: Model, dataset: Dataset, counts: Counts, terms: list[str]
) -> Iterator[Line]:
    groups = groups_by(text, dataset)
    arms = arms_of("effect", effect, model, dataset)
    first, *others = arms.values() if arms else ["", ""]
    for arm in others:
        table = label_of(effect, dataset, unit=True) + (f", {arm} against {first}," if arm else "") + " in subgroups"
        for level, (rows, events) in zip(groups.levels, counts, strict=True):
            if (term := f"{effect}{f'[{arm}]' if arm else ''}{AT}{condition_of_level(text, level, groups)}") in terms:
                yield Line(
                    table=table,
                    variable=title_of(groups.operands[0].expression, dataset),
                    level=_TRUTHS[level] if groups.operands[0].kind == "truth" else level,
                    term=term,
                    joint=interaction_name(effect, text),
                    rows=rows,
                    events=events,
                )
