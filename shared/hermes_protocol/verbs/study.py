"""A whole study in one step, since its report needs all of its imputations at once."""

from base64 import b64encode
from typing import Literal

from pydantic import Field

from hermes_protocol.resources import JobSummary
from hermes_protocol.verb import EXAMPLE_ID, Inputs, JobVerb
from hermes_protocol.verbs.sensitivity import SENSITIVITY, SensitivityRequest
from hermes_stats.core import Notice, Record
from hermes_stats.core.records import optional
from hermes_stats.imputing.plan import Spec
from hermes_stats.workflows.jobs.job import Job, Steps
from hermes_stats.workflows.jobs.local import LocalJob
from hermes_stats.workflows.sensitivity.request import SensitivityOptions
from hermes_stats.workflows.sensitivity.results import Sensitivity
from hermes_stats.workflows.studying import running
from hermes_stats.workflows.studying.request import StudyDefinition
from hermes_stats.workflows.studying.results import StudyResults, TitledResult


class StudyRequest(StudyDefinition):
    dataset: str
    reports: list[Literal["html", "docx"]] = Field(
        default_factory=list, description="The forms to write its report in."
    )


class StudyReply(StudyResults):
    html: str | None = optional("The report as one page that loads nothing.")
    docx: str | None = optional("The report for Word, in base64.")


class StoredStudy(StudyDefinition):
    revision: int | None = Field(None, description="Send back the one that you read, so as to undo nobody's change.")


class KeptResult(Record):
    title: str
    found: TitledResult | None = Field(description="Null until the study has been run with this analysis.")
    outdated: bool = Field(description="Whether the data or the spec have changed since.")


class StudyView(Record):
    analyses: list[KeptResult]
    report: Literal["current", "outdated"] | None
    run: JobSummary | None = Field(description="The last run, whoever started it.")
    is_own_run: bool
    notices: list[Notice]


def check(request: StudyRequest, inputs: Inputs) -> StudyRequest:
    analyses = [
        each.model_copy(update={"package": each.package or inputs.package_for(each.analysis)})
        for each in request.analyses
    ]
    running.planned(request := request.model_copy(update={"analyses": analyses}), inputs.dataset())
    return request


def split(job: Job[StudyRequest]) -> StudyReply:
    study, dataset = job.request, job.dataset()

    def tick(*_: int) -> None:
        job.tick()

    def shifter(spec: Spec, options: SensitivityOptions) -> Sensitivity:
        request = SensitivityRequest(dataset=study.dataset, spec=spec, **dict(options))
        return LocalJob(request, job.workers, tick, dataset).run(SENSITIVITY.steps)

    job.expect(steps := len(study.analyses) + 2 * len(study.reports))
    main, analyses = running.planned(study, dataset)
    found = []
    for each in running.run(main, analyses, dataset, shifter, job.workers, tick):
        found.append(each)
        job.advance(of=steps)
    results = [result for _, result, _ in found]
    reply = StudyReply(title=study.title, seed=main.seed or 0, analyses=results, notices=running.notices_on(results))
    if not study.reports:
        return reply
    from hermes_stats.reporting.manuscript import manuscript
    from hermes_stats.reporting.paper.findings import Findings
    from hermes_stats.reporting.paper.page import html_of
    from hermes_stats.reporting.paper.word import word_of

    titled = {
        each.title: Findings(made, each.request, one.result, one.sensitivity, job.tick) for each, one, made in found
    }
    document = manuscript(study.title, titled, results)
    job.advance(of=steps)
    html = html_of(document) if "html" in study.reports else None
    job.advance(of=steps)
    docx = b64encode(word_of(document)).decode() if "docx" in study.reports else None
    return reply.model_copy(update={"html": html, "docx": docx})


STUDY = JobVerb(
    name="study",
    summary="Run a list of titled analyses, each on imputations that suit it, and write one report.",
    service="packages",
    request=StudyRequest,
    reply=StudyReply,
    example={
        "dataset": EXAMPLE_ID,
        "spec": {"model": "chol ~ age + sex"},
        "analyses": [{"title": "Table 1", "analysis": "descriptives"}, {"title": "Main model"}],
    },
    check=check,
    steps=Steps(split),
)
