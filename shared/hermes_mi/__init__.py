"""Multiple imputation with no tuning.

Examples
--------
The examples of the functions and classes go on from this one.

>>> import pandas as pd
>>> import hermes_mi as hm
>>> df = pd.read_csv("examples/cardiology.csv")[["age", "sex", "sbp", "chol"]]
>>> imputation = hm.impute(df, "sbp ~ age + chol", m=5, seed=1)
>>> result = imputation.analyse()
"""

from hermes_mi._client import Client
from hermes_mi._results.diagnosis import Description, Inspection
from hermes_mi._results.imputation import Imputation
from hermes_mi._results.paper import Paper
from hermes_mi._results.plan import Plan
from hermes_mi._results.pooled import Result
from hermes_mi._results.prediction import Performance, Predictions
from hermes_mi._results.selection import Selection, Study
from hermes_mi._results.sensitivity import Sensitivity
from hermes_mi._results.validation import Amputation, Validation
from hermes_mi._verbs import LOCAL as _LOCAL
from hermes_stats import __version__
from hermes_stats.core import HermesError, InputError, LimitError, SpecError

__all__ = [
    "Amputation",
    "Client",
    "Description",
    "HermesError",
    "Imputation",
    "InputError",
    "Inspection",
    "LimitError",
    "Paper",
    "Performance",
    "Plan",
    "Predictions",
    "Result",
    "Selection",
    "Sensitivity",
    "SpecError",
    "Study",
    "Validation",
    "__version__",
    "ampute",
    "describe",
    "explain",
    "impute",
    "inspect",
    "performance",
    "plan",
    "pool",
    "read_imputation",
    "run",
    "select",
    "sensitivity",
    "study",
    "validate",
]

ampute = _LOCAL.ampute
describe = _LOCAL.describe
explain = _LOCAL.explain
impute = _LOCAL.impute
inspect = _LOCAL.inspect
performance = _LOCAL.performance
plan = _LOCAL.plan
pool = _LOCAL.pool
read_imputation = _LOCAL.read_imputation
run = _LOCAL.run
select = _LOCAL.select
sensitivity = _LOCAL.sensitivity
study = _LOCAL.study
validate = _LOCAL.validate
