"""An analysis like any other, whose last step also writes the report."""

from typing import cast

from hermes_packages.work import analyse
from hermes_packages.work.analyse import run_part, split
from hermes_protocol.verbs.analyse import AnalyseRequest
from hermes_protocol.verbs.report import ReportReply, ReportRequest
from hermes_protocol.work import Job

__all__ = ["combine", "run_part", "split"]


def combine(job: Job[ReportRequest], outputs: list[None]) -> ReportReply:
    from hermes_stats.reporting.paper.page import report_html

    request, result = job.request, analyse.combine(cast("Job[AnalyseRequest]", job), outputs)
    return ReportReply(html=report_html(job.imputation(), request.analysis_request, result, request, job.tick))
