"""The public functions. `hm.run` and `Client.run` are one method, over one backend or the other.

Each imports its verb when it is called, so that a run waits for no other's code.
"""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast, overload

from hermes_mi._backends import request_for
from hermes_mi._backends.local import Local
from hermes_mi._documenting import RUNNING, documented
from hermes_mi._inputs import (
    Data,
    DesignSource,
    FilePath,
    Names,
    Read,
    Source,
    departures,
    load_design,
    read_options,
    record_of,
    stated_spec,
)
from hermes_mi._paper import StudySource, load_study, ordered_report, report_failed, report_format
from hermes_mi._pooling import Poolable, gather
from hermes_mi._results.diagnosis import Description, Inspection
from hermes_mi._results.glossary import Explanation, Glossary
from hermes_mi._results.imputation import CANDIDATES, Imputation, selected
from hermes_mi._results.paper import Paper
from hermes_mi._results.plan import Plan
from hermes_mi._results.pooled import Result
from hermes_mi._results.prediction import Performance
from hermes_mi._results.sensitivity import Sensitivity
from hermes_mi._results.validation import Amputation, Validation
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import HermesError, InputError
from hermes_stats.imputing.keywords import SpecKeywords
from hermes_stats.imputing.plan import SpecSource, load_spec
from hermes_stats.workflows.diagnosing.request import DescriptionOptions, InspectionOptions
from hermes_stats.workflows.predicting.request import PerformanceOptions
from hermes_stats.workflows.selecting.request import Procedure
from hermes_stats.workflows.sensitivity.request import SensitivityOptions
from hermes_stats.workflows.validating.design import Design
from hermes_stats.workflows.validating.request import ValidationOptions

if TYPE_CHECKING:
    from hermes_mi._backends.remote import Remote

Patterns = Sequence[Names | Mapping[str, Any]] | None
Shifts = Iterable[float] | Iterable[Iterable[float]] | Mapping[str, Iterable[float]] | None
Imputed = TypeVar("Imputed", bound=Imputation)


class Verbs(Generic[Imputed]):
    def __init__(self, backend: "Local | Remote") -> None:
        self._backend = backend

    @documented(SpecKeywords, AnalysisRequest, *RUNNING, "report", "sensitivity", returns="The pooled answer.")
    def run(self, data: Data, model: str | None = None, *, spec: SpecSource = None, **options: Any) -> Result:
        """Impute to suit the model, analyse each completed dataset, and pool.

        >>> hm.run(df, "sbp ~ age + chol", m=5, seed=1).table.index.tolist()
        ['Intercept', 'age', 'chol']
        """
        from hermes_protocol.verbs.impute import IMPUTE
        from hermes_stats.workflows.cycle.planned import planned_analysis

        asked, source = _with_spec(data, model, spec, options)
        # The model and its family always guide the imputation, but go on only to an analysis that takes them.
        request = planned_analysis(record_of(AnalysisRequest, options | {"family": None}), asked["spec"])
        order = ordered_report(options.get("report"), options.get("sensitivity"), request, data)
        imputation = self._backend.impute(IMPUTE, asked | {"analysis": request}, source)
        with self._backend.discarding(imputation, data):
            return imputation._analysed(request, order, options.get("workers"))

    @documented(SpecKeywords, *RUNNING, returns="The incomplete data, and m values for each missing cell.")
    def impute(self, data: Data, model: str | None = None, *, spec: SpecSource = None, **options: Any) -> Imputed:
        """Fill each gap m times. State the analysis that you will do, so that the imputations suit it.

        >>> hm.impute(df, "sbp ~ age + chol", m=5).m
        5
        """
        from hermes_protocol.verbs.impute import IMPUTE

        return cast("Imputed", self._backend.impute(IMPUTE, *_with_spec(data, model, spec, options)))

    @documented(SpecKeywords, "read", "workers", returns="Every choice, with its reason.")
    def plan(self, data: Data, model: str | None = None, *, spec: SpecSource = None, **options: Any) -> Plan:
        """Give the plan that `impute` would follow with the same arguments.

        >>> hm.plan(df, "sbp ~ age + chol").spec["family"]
        'linear'
        """
        from hermes_protocol.verbs.impute import PLAN

        return Plan(self._backend.ask(PLAN, *_with_spec(data, model, spec, options)))

    @documented(path="path: A file in the layout of mice, Stata, SPSS or SAS.", returns="With its plan, if it has one.")
    def read_imputation(self, path: FilePath, *, read: Read = None) -> Imputed:
        """Read imputations that were saved here, or made elsewhere.

        >>> notices = imputation.write("imputed.csv")
        >>> hm.read_imputation("imputed.csv").m
        5
        """
        if not isinstance(path, str | PathLike):
            kind = type(path).__name__
            raise InputError(f"Imputations are read from a file, not a {kind}. Save them, and pass the path.")
        return cast("Imputed", self._backend.read_imputation(path, read))

    @documented(
        results="list, dict or path: statsmodels fits, result dicts, {df_complete, results}, or a JSON file of those.",
        df_complete="float: The complete-data degrees of freedom. By default those that the results state.",
        returns="The pooled answer.",
    )
    def pool(self, results: Poolable, df_complete: float | None = None) -> Result:
        """Apply Rubin's rules to one result for each imputation, from any program.

        >>> hm.pool([{"terms": ["x"], "estimates": [each], "se": [1.0]} for each in (1.0, 2.0)]).table.estimate.item()
        1.5
        """
        from hermes_protocol.verbs.pool import POOL

        return Result(self._backend.ask(POOL, gather(results, df_complete)))

    @documented(
        DescriptionOptions,
        "read",
        model="str: A `Surv` outcome adds a comparison of survival.",
        cluster="str: The patient, where each has several rows. It adds the dropout by visit and arm.",
        visit="str: The variable that orders a patient's rows.",
        followed_up="DataFrame or path: Values that were recovered later for some gaps, with the data's identifier.",
        returns="The findings, once the spec's codes and rules are applied.",
    )
    def describe(
        self,
        data: Data,
        model: str | None = None,
        *,
        spec: SpecSource = None,
        cluster: str | None = None,
        visit: str | None = None,
        followed_up: Data | None = None,
        **options: Any,
    ) -> Description:
        """Show each variable's type, what is missing, and what that depends on.

        >>> hm.describe(df).rows
        1000
        """
        from hermes_protocol.verbs.describe import DESCRIBE

        asked = options | {"spec": load_spec(spec, model=model, cluster=cluster, visit=visit)}
        if followed_up is not None:
            from hermes_stats.workflows.diagnosing.outside.followed_up import reading_notices

            table = Source(followed_up)
            asked |= {"followed_up": table.as_text(), "follow_up_notices": reading_notices(table.dataset) or None}
        return Description(self._backend.ask(DESCRIBE, asked, Source(data, options.get("read"))))

    @documented(
        InspectionOptions,
        "workers",
        "progress",
        imputation="Imputation: It is inspected where it is kept.",
        returns="The findings.",
    )
    def inspect(self, imputation: Imputation, variables: Names | None = None, **options: Any) -> Inspection:
        """Compare imputed values with the observed ones, and with what is expected if the gaps are at random.

        >>> hm.inspect(imputation, "chol").table.index.tolist()
        ['chol']
        """
        if not isinstance(imputation, Imputation):
            raise InputError(f"Inspect what `impute` or `read_imputation` returned, not a {type(imputation).__name__}.")
        return imputation.inspect(variables, **options)

    @documented(
        Design,
        "seed",
        "read",
        design="dict or path: The keys of a design, or a TOML file of them. Keywords override its keys.",
        seed="int: Makes it repeatable. By default one is drawn.",
        returns="The incomplete data. Given a dataset's id, the server keeps them as a new dataset instead.",
    )
    def ampute(
        self, data: Data, patterns: Patterns = None, *, design: DesignSource = None, **options: Any
    ) -> Amputation:
        """Remove values on purpose, by Brand's patterns and mechanisms.

        >>> less = hm.ampute(df.dropna(), ["age"], share=0.3, mechanism="MCAR").data
        """
        from hermes_protocol.verbs.ampute import AMPUTE

        source, seed = Source(data, options.pop("read", None)), load_spec(seed=options.pop("seed", None)).seed
        asked = load_design(design, options | {"patterns": patterns}).model_dump(exclude_unset=True)
        done = self._backend.ask(AMPUTE, asked | {"seed": seed}, source)
        if self._backend.is_id(data):
            return Amputation(done, None, None)
        return Amputation(done.model_copy(update={"dataset": None}), source.dataset, source.frame)

    @documented(
        SpecKeywords,
        ValidationOptions,
        *RUNNING,
        amputation="str, dict or path: Remove values by this mechanism or design of `ampute`, not like the real gaps.",
        returns="The plan's bias and coverage beside those of simple methods, and a verdict.",
    )
    def validate(self, data: Data, model: str | None = None, *, spec: SpecSource = None, **options: Any) -> Validation:
        """Repeat the whole analysis on completed copies of the data, from which values are removed like the real gaps.

        >>> validation = hm.validate(df, "sbp ~ age + chol", m=2, repeats=3)
        """
        from hermes_protocol.verbs.validate import VALIDATE

        if options.get("amputation") is not None:
            options["amputation"] = load_design(options["amputation"], {})
        return Validation(self._backend.ask(VALIDATE, *_with_spec(data, model, spec, options)))

    @documented(
        SensitivityOptions, SpecKeywords, "spec", *RUNNING, without=["second"], returns="The result at each shift."
    )
    def sensitivity(
        self, data: Data, model: str | None = None, variable: Names = (), shifts: Shifts = None, **options: Any
    ) -> Sensitivity:
        """Repeat the analysis with the imputed values of a variable shifted, and find where its conclusion changes.

        `variable` may be a list of two. Each of `shifts`, `scales`, `where` and `reference` then goes for both, or is a
        list of two or a dict by variable. Two `where` for one variable cross the shifts of two arms. The analysis
        takes its own `where` from the spec.

        >>> found = hm.sensitivity(df, "sbp ~ age + chol", "chol", [-1, 0], m=3)
        """
        from hermes_protocol.verbs.sensitivity import SENSITIVITY

        asked, source = _with_spec(data, model, options.get("spec"), options | {"where": None})
        asked |= departures(variable, options | {"shifts": shifts})
        return Sensitivity(self._backend.ask(SENSITIVITY, asked, source))

    @documented(
        Procedure,
        SpecKeywords,
        "spec",
        *RUNNING,
        data="DataFrame, path or Imputation: Incomplete data, which are imputed as by `run`; or imputations.",
        model=CANDIDATES,
        returns="A `Selection`, or for a list of models a `Study`.",
    )
    def select(self, data: "Data | Imputation", model: Names | None = None, **options: Any) -> Any:
        """Choose among the terms of a model, or the shapes of its curves, and pool the final model.

        >>> "age" in hm.select(df, "sbp ~ age + sex + chol", force="age", m=3).selected
        True
        """
        from hermes_stats.workflows.selecting.incomplete import holds_imputations

        if isinstance(data, Imputation):
            return data.select(model, **options)
        backend, source = self._backend, Source(data, read := options.get("read"))
        is_file = isinstance(data, str | PathLike) and not backend.is_id(data)
        if is_file and (read_options(read).imputation_column or holds_imputations(source.dataset)):
            with backend.discarding(backend.read_imputation(cast("FilePath", data), read), data) as imputation:
                return imputation.select(model, **options)
        options["spec"] = stated_spec(source, options.get("spec"), options | {"family": None})
        return selected(model, options, lambda verb, asked: backend.ask(verb, asked, source))

    @documented(
        SpecKeywords,
        PerformanceOptions,
        *RUNNING,
        external="DataFrame or path: Another hospital's rows to judge it on, in place of resampling.",
        returns="Each measure as it appears, and as it is for new patients.",
    )
    def performance(
        self,
        data: Data,
        model: str | None = None,
        *,
        spec: SpecSource = None,
        external: Data | None = None,
        **options: Any,
    ) -> Performance:
        """Judge a logistic, Cox or linear prediction model. Each resample repeats the imputation and any selection.

        >>> slope = hm.performance(df, "sbp ~ age + chol", m=2, repeats=10).table.loc["calibration_slope"]
        """
        from hermes_protocol.verbs.impute import IMPUTE
        from hermes_protocol.verbs.predict import EXTERNAL, PERFORMANCE, on_incomplete

        asked, source = _with_spec(data, model, spec, options)
        if external is None:
            return Performance(self._backend.ask(PERFORMANCE, asked, source))
        request = request_for(EXTERNAL, asked, source, imputation=True)
        if not self._backend.is_id(data):  # a slip should cost no imputation
            on_incomplete(request, asked["spec"], source.dataset)
        with self._backend.discarding(self._backend.impute(IMPUTE, asked, source), data) as imputation:
            return Performance(self._backend.ask(EXTERNAL, asked, Source(external), imputation._reference))

    @documented(
        "workers",
        "progress",
        study="dict or path: A TOML file with `data`, the keys of a spec and a list `analyses`, or those keys.",
        data="DataFrame or path: In place of the study's own, such as next month's export.",
        small_counts="int: Hide counts below this, and any that would give them away.",
        returns="Each analysis's result, by its title.",
    )
    def study(
        self,
        study: StudySource,
        data: Data | None = None,
        *,
        report: FilePath | None = None,
        small_counts: int | None = None,
        **options: Any,
    ) -> Paper:
        """Run a list of titled analyses, each on imputations that suit it, and write one report.

        >>> analyses = [{"title": "Table 1", "analysis": "descriptives"}, {"title": "Main model"}]
        >>> list(hm.study({"model": "sbp ~ age + chol", "m": 3, "analyses": analyses}, df).results)
        ['Table 1', 'Main model']
        """
        from hermes_protocol.verbs.study import STUDY

        definition, source = load_study(study, data)
        order = ordered_report(report, None, AnalysisRequest(), source.data, hashed=False)
        asked = dict(definition) | options | {"reports": order and [report_format(order.path)]}
        reply = self._backend.ask(
            STUDY, asked | ({"small_counts": small_counts} if small_counts is not None else {}), source
        )
        failures = []
        try:
            if order:
                order.write(reply.html, reply.docx)
        except (OSError, HermesError) as error:
            failures.append(report_failed(error))
        return Paper(reply.model_copy(update={"html": None, "docx": None, "notices": [*reply.notices, *failures]}))

    @overload
    def explain(self, term: str) -> Explanation: ...
    @overload
    def explain(self, term: None = None) -> Glossary: ...
    @documented(term="str: Such as 'fmi' or 'hazard ratio'.", returns="Its meaning, or without a term a list of all.")
    def explain(self, term: str | None = None) -> Explanation | Glossary:
        """Say what a figure, an option or a method means.

        >>> meaning = hm.explain("fmi").plain
        """
        from hermes_protocol.verbs.explain import EXPLAIN

        if not isinstance(term, str | None):
            raise InputError(f"A term is text, such as 'fmi', not a {type(term).__name__}.")
        found = self._backend.ask(EXPLAIN, {"term": term})
        return Glossary(found) if term is None else Explanation(found.entries[0])


def _with_spec(
    data: Data, model: str | None, spec: SpecSource, options: dict[str, Any]
) -> tuple[dict[str, Any], Source]:
    source = Source(data, options.get("read"))
    return options | {"spec": stated_spec(source, spec, options | {"model": model})}, source


LOCAL = Verbs[Imputation](Local())
