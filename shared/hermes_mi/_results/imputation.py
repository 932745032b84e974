"""An imputation, as users see it."""

from collections.abc import Callable, Iterable
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

from hermes_mi._documenting import documented
from hermes_mi._inputs import Data, FilePath, Names, Options, Source, record_of
from hermes_mi._paper import ReportOrder, ordered_report, report_failed
from hermes_mi._results.base import Shown
from hermes_mi._results.diagnosis import Inspection
from hermes_mi._results.plan import Plan
from hermes_mi._results.pooled import Result
from hermes_mi._results.prediction import Predictions
from hermes_mi._results.selection import Selection, Study
from hermes_protocol.messages import Reply
from hermes_protocol.verb import Verb
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import InputError, Notice
from hermes_stats.imputing import imputation as imputing
from hermes_stats.imputing.keywords import SpecKeywords
from hermes_stats.imputing.plan import Spec, SpecSource, load_spec
from hermes_stats.reporting.imputation import Summary, imputation_blocks, summarise
from hermes_stats.reporting.layout.blocks import Block
from hermes_stats.workflows.applying.request import ApplicationOptions
from hermes_stats.workflows.diagnosing.request import InspectionOptions
from hermes_stats.workflows.predicting.request import RiskOptions
from hermes_stats.workflows.selecting.request import Procedure

if TYPE_CHECKING:
    import pandas as pd

    from hermes_mi._backends.local import Local
    from hermes_mi._backends.remote import Remote

CANDIDATES = (
    "str or list[str]: A formula that lists the candidates, by default the planned one; or one for each outcome."
)
_IMPUTING = [*(key for key in SpecKeywords.model_fields if key not in Statement.model_fields), "spec"]


class Imputation(Shown):
    """The incomplete data, and m values for each missing cell. `impute` and `read_imputation` make one.

    >>> imputation.m, imputation.seed
    (5, 1)
    """

    def __init__(self, local: "Local", imputation: imputing.Imputation, like: "pd.DataFrame | None" = None) -> None:
        self._backend: Local | Remote = local
        self._imputation, self._like = imputation, like
        self._m, self._plan = imputation.m, imputation.plan
        self._reference: Any = imputation  # by which the backend knows it

    @property
    def m(self) -> int:
        """The number of completed datasets."""
        return self._m

    @property
    def seed(self) -> int | None:
        """The seed that was given or drawn. None for imputations that were made elsewhere."""
        return self._plan.seed if self._plan else None

    @property
    def plan(self) -> Plan | None:
        """The choices that were made, with their reasons. None for imputations that were made elsewhere."""
        return Plan(self._plan) if self._plan else None

    @documented(
        index="int: From 1 to m.", returns="With the index, columns and dtypes of the DataFrame that was imputed."
    )
    def complete(self, index: int) -> "pd.DataFrame":
        """Give one completed dataset.

        >>> bool(imputation.complete(1).notna().all(axis=None))
        True
        """
        from hermes_stats.io.readers.frames import to_frame

        if not isinstance(index, Integral):
            raise InputError(f"There is no imputation {index!r}: they are numbered from 1 to {self.m}.")
        return to_frame(self._imputation.completed(int(index)), self._included)

    @documented(returns="`.imp` is 0 for the incomplete data and then 1..m, and `.id` is the row, from 1.")
    def long(self) -> "pd.DataFrame":
        """Give all the datasets one under another, as mice does.

        >>> len(imputation.long())
        6000
        """
        from hermes_stats.io.readers.frames import long_frame

        return long_frame(self._imputation, self._included)

    @documented(AnalysisRequest, "workers", "report", "sensitivity", returns="The pooled answer.")
    def analyse(self, model: str | None = None, **options: Any) -> Result:
        """Analyse each completed dataset, and pool. With no model, the plan gives what is left out.

        >>> p = imputation.analyse(against="sbp ~ age").tests["D1"]["p"]
        """
        from hermes_stats.workflows.cycle.planned import planned_analysis

        request = record_of(AnalysisRequest, options | {"model": model})
        request = planned_analysis(request, self._plan.spec if self._plan else None)
        order = ordered_report(options.get("report"), options.get("sensitivity"), request)
        return self._analysed(request, order, options.get("workers"))

    @documented(
        ApplicationOptions,
        "read",
        "workers",
        new_rows="DataFrame or path: Rows with the same variables. On a server, also a dataset's id.",
        spec="dict or path: Only for imputations that were made elsewhere: what you know of them.",
        returns="The imputations of the new rows.",
    )
    def apply(self, new_rows: Data, *, spec: SpecSource = None, **options: Any) -> "Imputation":
        """Impute new rows m times from what was learnt here, without learning from them.

        >>> filled = imputation.apply(df.head(20)).complete(1)
        """
        from hermes_protocol.verbs.apply import APPLY

        options["spec"] = self._training_spec(None if spec is None else load_spec(spec))
        options["seed"] = load_spec(seed=options.get("seed")).seed
        return self._backend.impute(APPLY, options, Source(new_rows, options.get("read")), self._reference)

    @documented(
        RiskOptions,
        "read",
        new_rows="DataFrame or path: The new patients, who may have gaps. On a server, also a dataset's id.",
        returns="Each one's prediction, with its interval.",
    )
    def predict(self, new_rows: Data, model: str | None = None, **options: Any) -> Predictions:
        """Fit the model here, by default the planned one, and predict for new patients, imputing what each lacks.

        >>> means = imputation.predict(df.head(3)).table
        """
        from hermes_protocol.verbs.predict import PREDICT

        source = Source(new_rows, options.get("read"))
        return Predictions(self._backend.ask(PREDICT, options | {"model": model}, source, self._reference))

    @documented(InspectionOptions, "workers", "progress", returns="The findings.")
    def inspect(self, variables: Names | None = None, **options: Any) -> Inspection:
        """Check convergence, and compare imputed with observed values, as `hm.inspect` does.

        >>> table = imputation.inspect("chol", reimpute=False).table
        """
        from hermes_protocol.verbs.inspect import INSPECT

        return Inspection(self._backend.ask(INSPECT, options | {"variables": variables}, imputation=self._reference))

    @documented(
        Procedure,
        "workers",
        "progress",
        unlisted=[*_IMPUTING, "read"],
        model=CANDIDATES,
        returns="A `Selection`, or a `Study`.",
    )
    def select(self, model: Names | None = None, **options: Any) -> Any:
        """Choose among the terms of a model on these imputations, as `hm.select` does.

        >>> formula = imputation.select(alpha=0.1).model
        """
        from hermes_stats.workflows.cycle.planned import as_planned

        if stated := [key for key in _IMPUTING if options.get(key) is not None]:
            raise InputError(f"These data are imputed already, so they take no {' or '.join(stated)}. Leave that out.")
        if self._plan and isinstance(model, str | None):
            options |= as_planned(record_of(Statement, options | {"model": model}), self._plan.spec).stated
        return selected(options.pop("model", model), options, self._ask)

    @documented(
        layout="str: 'mice', 'stata', 'spss' or 'sas'.",
        returns="What the other program's user should know, such as Stata's import command.",
    )
    def write(self, path: FilePath, layout: str = "mice", format: str | None = None) -> list[Notice]:
        """Save the imputations, for later or for another program.

        >>> notices = imputation.write("imputed.dta", "stata")
        """
        from hermes_stats.io.writers.exporting import check_output
        from hermes_stats.workflows.files import write_imputation

        check_output(path, layout, format)
        return write_imputation(self._imputation, path, layout, format)

    @cached_property
    def _included(self) -> "pd.DataFrame | None":
        """The rows of the caller's frame that were imputed."""
        if any(each.code == "visits_filled" for each in self._imputation.dataset.notices):
            return None
        if self._like is None or not self._plan or len(self._like) == self._imputation.dataset.rows:
            return self._like
        from hermes_stats.io.readers.frames import from_frame
        from hermes_stats.planning.prepare import included_rows

        return self._like[included_rows(from_frame(self._like), self._plan.spec)]

    def _ask(self, verb: Verb[Any, Reply], options: Options) -> Reply:
        return self._backend.ask(verb, options, imputation=self._reference)

    def _analysed(self, request: AnalysisRequest, order: ReportOrder | None, workers: int | None) -> Result:
        from hermes_protocol.verbs.analyse import ANALYSE, REPORT

        asked, pooled, notices = dict(request) | {"workers": workers}, None, []
        try:
            if order:
                reply = self._ask(REPORT, asked | dict(order.options))
                pooled = reply.result
                order.write(reply.html, reply.docx)
        except Exception as error:  # also a fault of our own: the imputations may have taken hours
            notices.append(report_failed(error))
        pooled = pooled or self._ask(ANALYSE, asked)
        return Result(pooled.model_copy(update={"notices": [*pooled.notices, *notices]}))

    def _training_spec(self, spec: Spec | None) -> Spec | None:
        return spec

    def _notices(self) -> list[Notice]:
        from hermes_stats.planning.congeniality import imputation_notices

        return imputation_notices(self._imputation)

    def _document(self) -> dict[str, Any]:
        return self._summary().model_dump(mode="json")

    def _summary(self) -> Summary:
        return summarise(self._imputation, self.notices)

    def _blocks(self) -> list[Block]:
        return imputation_blocks(self._summary())


def selected(model: Names | None, options: Options, ask: Callable[[Verb[Any, Any], Options], Any]) -> Selection | Study:
    from hermes_protocol.verbs.select import SELECT, SELECT_MANY

    if isinstance(model, Iterable) and not isinstance(model, str):
        return Study(ask(SELECT_MANY, {**options, "models": model}))
    return Selection(ask(SELECT, {**options, "model": model}))
