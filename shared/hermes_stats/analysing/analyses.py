"""The table of analyses: what each needs from a request, what else it takes, and what runs it."""

from collections.abc import Callable
from dataclasses import dataclass

from hermes_stats.analysing.comparison import comparison
from hermes_stats.analysing.correlations import correlations
from hermes_stats.analysing.crosstabs import crosstab, risks
from hermes_stats.analysing.descriptives import descriptives
from hermes_stats.analysing.regression import check_regression, regression
from hermes_stats.analysing.request import AnalysisName, AnalysisRequest
from hermes_stats.analysing.survival import check_survival, cumulative_incidence, kaplan_meier, life_table
from hermes_stats.core import InputError
from hermes_stats.data import Dataset, VariableType
from hermes_stats.models.model import Model
from hermes_stats.pooling.results import PackageResult


@dataclass(frozen=True)
class Analysis:
    run: Callable[[AnalysisRequest, Dataset], PackageResult]
    needs: tuple[str, ...]
    takes: tuple[str, ...]
    check_model: Callable[[AnalysisRequest, Dataset, Model], AnalysisRequest] | None = None
    default_types: tuple[VariableType, ...] = ()  # of the variables that it uses when the request names none

    @property
    def allowed(self) -> tuple[str, ...]:
        return (*self.needs, *self.takes, "where", "bootstrap", "small_counts", "package")


_MODEL_KEYS = ("family", "against", "contrasts")
_SURVEY_KEYS = ("weights", "strata", "cluster")
_WEIGHT_KEYS = (*_SURVEY_KEYS, "propensity", "estimand")
_EFFECT_KEYS = ("marginal", "subgroups", "effect")
_REGRESSION_KEYS = (
    *(*_MODEL_KEYS, "robust", "visit", "anova", "unadjusted", "predict", "times", "censoring", "ph_test"),
    *(*_WEIGHT_KEYS, *_EFFECT_KEYS),
)
_CATEGORIES: tuple[VariableType, ...] = ("binary", "categorical", "ordered")

ANALYSES: dict[AnalysisName, Analysis] = {
    "regression": Analysis(regression, ("model",), _REGRESSION_KEYS, check_regression),
    "descriptives": Analysis(
        descriptives, (), ("variables", "by", *_SURVEY_KEYS), default_types=("numeric", *_CATEGORIES)
    ),
    "correlations": Analysis(correlations, (), ("variables", "by"), default_types=("numeric",)),
    "comparison": Analysis(comparison, ("by",), ("variables", "reference"), default_types=("numeric",)),
    "crosstab": Analysis(crosstab, ("by",), ("variables",), default_types=_CATEGORIES),
    "risks": Analysis(risks, ("variables", "by"), ("reference", "exposure")),
    "kaplan_meier": Analysis(
        kaplan_meier, ("model",), ("times", "quantiles", "horizon", *_WEIGHT_KEYS), check_survival
    ),
    "cumulative_incidence": Analysis(
        cumulative_incidence, ("model",), ("times", "censoring", *_WEIGHT_KEYS), check_survival
    ),
    "life_table": Analysis(life_table, ("model",), ("times",), check_survival),
    "gee": Analysis(
        regression,
        ("model", "cluster"),
        (*_MODEL_KEYS, "correlation", "visit", "unadjusted", *_EFFECT_KEYS),
        check_regression,
    ),
    "mmrm": Analysis(regression, ("model", "cluster", "visit"), (*_MODEL_KEYS, "by", "reference"), check_regression),
}


def check_keys(request: AnalysisRequest) -> None:
    analysis = ANALYSES[request.analysis]
    given = [key for key, value in request if value not in (None, False, [])]
    if lacking := [key for key in analysis.needs if key not in given]:
        meaning = AnalysisRequest.model_fields[lacking[0]].description
        raise InputError(f"The analysis {request.analysis} needs `{lacking[0]}`. {meaning}")
    if extra := [key for key in given if key not in (*analysis.allowed, "analysis")]:
        others = [name for name, each in ANALYSES.items() if extra[0] in (*each.needs, *each.takes)]
        raise InputError(
            f"The analysis {request.analysis} does not take `{extra[0]}`, which is for {', '.join(others)}. "
            f"It takes {', '.join(analysis.allowed)}."
        )
