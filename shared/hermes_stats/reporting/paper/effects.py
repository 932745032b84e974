"""The methods paragraph's sentences on splines, risk sets, weights, marginal effects and subgroups."""

from collections.abc import Iterator

from hermes_stats.analysing.effects.proportional_hazards import TABLE as PH_TABLE
from hermes_stats.core.wording import joined
from hermes_stats.formula.operands import number_label
from hermes_stats.models.families import LOG_RATIO
from hermes_stats.models.model import Model
from hermes_stats.reporting.paper.findings import Findings

_ESTIMANDS = {"att": "the treated", "overlap": "those who could have had either treatment (overlap weights)"}


def sentences(found: Findings) -> Iterator[str]:
    request, result = found.request, found.result
    if found.model:
        yield from _of_model(found.model)
    if request.weights:
        design = [f"clusters of {request.cluster}"] * bool(request.cluster)
        design += [f"strata of {request.strata}"] * bool(request.strata)
        allowing = f", allowing for {joined(design)}" if design else ""
        yield f"Records were weighted by {request.weights}, with design-based standard errors{allowing}."
    if request.propensity:
        yield (
            f"A propensity score ({request.propensity}) was fitted by logistic regression within each dataset, and "
            f"records were weighted to stand for {_ESTIMANDS.get(request.estimand or '', 'all patients')}. Sandwich "
            "standard errors took the weights as known, and balance was judged by standardised differences."
        )
    if any(each.table.startswith("Marginal ") for each in result.statistics):
        ratios = " and ratios" * any(each.term.endswith(LOG_RATIO) for each in result.terms)
        yield f"Marginal differences{ratios} were found by standardisation, with errors by the delta method."
    if request.subgroups:
        yield (
            f"The effect of {request.effect} in subgroups by {joined(request.subgroups)} came from adding each "
            "interaction to the model in turn, which was tested by the pooled Wald test."
        )
    if any(each.table == PH_TABLE for each in result.statistics):
        yield "Proportional hazards were checked by Grambsch and Therneau's score test, pooled by D2."
    if request.analysis == "kaplan_meier":
        mean = f", and mean survival was restricted to {number_label(request.horizon)}" if request.horizon else ""
        yield f"Intervals for quantiles of survival came from the log-log band{mean}."
    if any(each.name == "Gray" for each in result.statistics):
        yield "Groups were compared by Gray's test."


def _of_model(model: Model) -> Iterator[str]:
    for predictor in model.predictors.values():
        if predictor.spline:  # its boundary is two patients' values, and is not quoted
            knots = [f"{each:.3g}" for each in predictor.spline[1].knots[1:-1]]
            at = f" with inner knots at {joined(knots)}" if knots else ""
            yield f"{predictor.operand.expression.label} entered as a natural cubic spline{at}."
    if len(model.beside) > len(model.strata):
        yield f"Records were at risk only from {model.beside[0].label} on."
    if model.strata:
        yield f"Each stratum of {joined([each.label for each in model.strata])} had its own baseline hazard."
