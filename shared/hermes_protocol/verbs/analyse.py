"""`report` is an analysis like any other, whose last step also writes the page."""

from base64 import b64encode
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import Field

from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_stats.analysing import running
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.statement import Statement
from hermes_stats.core import Record
from hermes_stats.core.records import optional
from hermes_stats.data import Dataset
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.paper.options import ReportOptions, check_sensitivity
from hermes_stats.workflows.cycle import analysing
from hermes_stats.workflows.cycle.planned import planned_analysis
from hermes_stats.workflows.jobs.job import Job, Parts, options_of


class AnalyseRequest(AnalysisRequest):
    imputation: str


class ReportRequest(ReportOptions, AnalyseRequest):
    pass


class ReportReply(Record):
    html: str = Field(description="One page that loads nothing and holds no patient rows.")
    result: PooledResult = Field(description="What `analyse` gives.")
    docx: str | None = optional("With `word`, the same for Word, in base64.")


Analysed = TypeVar("Analysed", bound=AnalyseRequest)


def checked(request: AnalysisRequest, planned: Statement | None, dataset: Dataset, inputs: Inputs) -> AnalysisRequest:
    request = planned_analysis(options_of(AnalysisRequest, request), planned)
    package = request.package or inputs.package_for(request.analysis)
    return running.check(request.model_copy(update={"package": package}), dataset)


def check(request: Analysed, inputs: Inputs) -> Analysed:
    imputation = inputs.imputation()
    analysis = checked(request, imputation.plan.spec if imputation.plan else None, imputation.dataset, inputs)
    analysing.check_m(imputation.m)
    if analysis.bootstrap:
        from hermes_stats.workflows.resampling.samples import own_plan

        own_plan(imputation, "The bootstrap")
    if isinstance(request, ReportRequest):
        check_sensitivity(request.sensitivity, analysis, imputation.dataset)
    return request.model_copy(update=analysis.model_dump(exclude_unset=True))


def write_report(job: Job[ReportRequest], outputs: list[Any]) -> ReportReply | Parts:
    from hermes_stats.reporting.paper.page import html_of, report_document

    request, result = options_of(AnalysisRequest, job.request), analysing.combine(job, outputs)
    if isinstance(result, Parts):
        return result
    document = report_document(job.imputation(), request, result, job.request, job.tick)
    docx = None
    if job.request.word:
        from hermes_stats.reporting.paper.word import word_of

        docx = b64encode(word_of(document)).decode()
    return ReportReply(html=html_of(document), result=result, docx=docx)


ANALYSE = JobVerb(
    name="analyse",
    summary="Analyse each completed dataset, and pool the results. By default the analysis is the planned one.",
    service="packages",
    request=AnalyseRequest,
    reply=PooledResult,
    example={"imputation": EXAMPLE_ID, "model": "chol ~ age + sex"},
    check=check,
    steps=analysing.STEPS,
)
REPORT = JobVerb(
    name="report",
    summary="Analyse and pool, and write the report for a paper. By default the analysis is the planned one.",
    service="packages",
    request=ReportRequest,
    reply=ReportReply,
    example=ANALYSE.example,
    check=check,
    steps=replace(analysing.STEPS, combine=write_report),
)
