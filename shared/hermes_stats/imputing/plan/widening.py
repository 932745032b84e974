"""The model that imputations must suit: the stated one, with what its subgroups and propensity score bring."""

from dataclasses import replace

from hermes_stats.analysing.rows import expression_of, variable_of
from hermes_stats.analysing.statement import Statement
from hermes_stats.analysing.weighting.propensity import score_model
from hermes_stats.data import Dataset
from hermes_stats.formula import Name, quoted_name
from hermes_stats.models.model import Model

_MOST_CROSSED = 10  # columns of confounders that get an effect of their own in each arm


def widened_model(statement: Statement, dataset: Dataset) -> Model:
    further = [
        f"{quoted_name(statement.effect or '')} * {_as_term(each, dataset)}" for each in statement.subgroups or ()
    ]
    if statement.propensity:
        score = score_model(statement, dataset)
        terms = statement.propensity[statement.propensity.index("~", _end(score)) + 1 :]
        further.append(
            f"{quoted_name(score.variables[0])} {'*' if len(score.columns) <= _MOST_CROSSED else '+'} ({terms})"
        )
    if not further:
        return statement.bound(dataset)
    wider = statement.model_copy(update={"model": " + ".join([statement.model or "", *further])})
    return replace(wider.bound(dataset), text=statement.model or "")


def _end(score: Model) -> int:
    return place.end if (place := score.outcome[0].place) else 0


def _as_term(text: str, dataset: Dataset) -> str:
    is_name, variable = isinstance(expression_of(text, dataset), Name), variable_of(text, dataset)
    written = quoted_name(text) if text in dataset else text
    if variable.levels is None:
        return f"factor({written})"
    return written if is_name or variable.operand.kind != "truth" else f"I({written})"
