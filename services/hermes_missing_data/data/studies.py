"""A dataset's study, which all who share the dataset see. Its results are those of its last run that ended well."""

from hashlib import sha256
from typing import Any

from pydantic_core import to_json
from sqlalchemy import delete
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import access_to, find_dataset
from hermes_missing_data.call import Call
from hermes_missing_data.data.disclosure import fit_for
from hermes_missing_data.jobs.service import start_job
from hermes_missing_data.jobs.states import end_job
from hermes_missing_data.models import DatasetRow, JobRow, StudyRow
from hermes_protocol.errors import Conflict, NotFound
from hermes_protocol.resources import ACTIVE, JobSummary
from hermes_protocol.stored import Manifest
from hermes_protocol.verbs.study import STUDY, KeptResult, StoredStudy, StudyRequest, StudyView
from hermes_stats.imputing.plan import VariableSpec
from hermes_stats.workflows.studying.files import study_as_toml
from hermes_stats.workflows.studying.request import StudyDefinition

Run = dict[str, Any]  # its job, and digests of what it was asked: `basis`, `whole`, and `analyses` in their order


def _row(session: Session, dataset_id: str) -> StudyRow:
    return session.get(StudyRow, dataset_id) or StudyRow(dataset_id=dataset_id, revision=0, definition={}, runs=[])


def _locked(call: Call, session: Session, dataset_id: str) -> tuple[DatasetRow, StudyRow]:
    dataset = find_dataset(session, call.caller, dataset_id, "write")
    session.refresh(dataset, ["manifest"], with_for_update={"key_share": True})
    session.add(row := _row(session, dataset_id))
    return dataset, row


def _digests(study: StudyDefinition, dataset: DatasetRow) -> Run:
    def digest(*parts: object) -> str:
        return sha256(to_json(parts)).hexdigest()

    basis, analyses = study.basis(dataset.manifest["columns"]), [digest(each.keys) for each in study.analyses]
    titles = [study.title, *(each.title for each in study.analyses)]
    return {"basis": basis, "analyses": analyses, "whole": digest(basis, analyses, titles)}


def _runs(session: Session, row: StudyRow) -> list[tuple[Run, JobRow]]:
    """The newest first."""
    return [(run, job) for run in row.runs if (job := session.get(JobRow, run["job"]))]


def _kept(session: Session, row: StudyRow) -> tuple[Run, JobRow] | None:
    return next((each for each in _runs(session, row) if each[1].state == "done"), None)


def read_study(call: Call, dataset_id: str) -> StoredStudy:
    with call.server.database.reading() as session:
        find_dataset(session, call.caller, dataset_id)
        row = _row(session, dataset_id)
        return StoredStudy(revision=row.revision, **row.definition)


def change_study(call: Call, dataset_id: str, study: StoredStudy) -> StoredStudy:
    with call.server.database.writing() as session:
        _, row = _locked(call, session, dataset_id)
        if study.revision not in (None, row.revision):
            raise Conflict("A colleague has changed the study meanwhile. Read it, and make your change again.")
        row.definition = study.model_dump(mode="json", exclude_defaults=True, exclude={"revision"})
        row.revision += 1
        audit.record(session, call.caller.name, "change_study", dataset_id)
        return study.model_copy(update={"revision": row.revision})


def run_study(call: Call, dataset_id: str) -> str:
    """The id of its job. The results that are kept stay until that is done."""
    with call.server.database.reading() as session:
        dataset = find_dataset(session, call.caller, dataset_id, "write")
        study = StudyDefinition.model_validate(_row(session, dataset_id).definition)
        digests = _digests(study, dataset)
    job_id = start_job(call, STUDY, StudyRequest(dataset=dataset_id, reports=["html", "docx"], **dict(study)))
    with call.server.changing_jobs() as session:
        _, row = _locked(call, session, dataset_id)
        kept = _kept(session, row)
        for run, job in _runs(session, row):
            if job.id != job_id and not (kept and run is kept[0]):
                session.refresh(job, with_for_update=True)
                if job.state in ACTIVE:
                    end_job(session, job, "cancelled")
                else:
                    session.execute(delete(JobRow).filter_by(id=job.id))  # each holds a whole report
        row.runs = [{"job": job_id, **digests}, *([kept[0]] if kept and kept[1].id != job_id else [])]
    return job_id


def study_results(call: Call, dataset_id: str) -> StudyView:
    with call.server.database.writing() as session:
        dataset, row = find_dataset(session, call.caller, dataset_id), _row(session, dataset_id)
        audit.record(session, call.caller.name, "read_study", dataset_id)
        study, kept = StudyDefinition.model_validate(row.definition), _kept(session, row)
        now, then, reply = _digests(study, dataset), kept[0] if kept else {}, kept[1].result if kept else {}
        found = dict(zip(then.get("analyses", ()), reply.get("analyses", ()), strict=True))
        results = [
            KeptResult(title=each.title, found=found.get(key), outdated=key in found and then["basis"] != now["basis"])
            for each, key in zip(study.analyses, now["analyses"], strict=True)
        ]
        run = next((job for _, job in _runs(session, row)), None)
        fields = ("id", "verb", "state", "progress", "error", "created_at")
        view = StudyView(
            analyses=results,
            report=None if not kept else "current" if then["whole"] == now["whole"] else "outdated",
            run=run and JobSummary(dataset=dataset_id, **{key: getattr(run, key) for key in fields}),
            is_own_run=bool(run and run.owner_id == call.caller.id),
            notices=reply.get("notices", []),
        )
        return fit_for(access_to(session, call.caller.id, dataset_id), view)


def study_report(call: Call, dataset_id: str, format: str) -> str:
    with call.server.database.writing() as session:
        find_dataset(session, call.caller, dataset_id)
        if not (kept := _kept(session, _row(session, dataset_id))):
            raise NotFound("The study has no report yet. Run it first.")
        audit.record(session, call.caller.name, "read_study", dataset_id, format=format)
        return kept[1].result[format]


def study_file(call: Call, dataset_id: str) -> str:
    """With the dictionary's corrections and the read options, so that it gives the same numbers on the file."""
    with call.server.database.writing() as session:
        dataset = find_dataset(session, call.caller, dataset_id, "read")
        audit.record(session, call.caller.name, "read_study", dataset_id, format="toml")
        study = StudyDefinition.model_validate(_row(session, dataset_id).definition)
        variables = {
            each.name: each.entry.model_dump(exclude_none=True)
            for each in Manifest.model_validate(dataset.manifest).columns
        }
        for name, stated in study.spec.variables.items():
            variables[name] = variables.get(name, {}) | stated.model_dump(exclude_defaults=True)
        spec = study.spec.model_copy(
            update={"variables": {name: VariableSpec(**each) for name, each in variables.items()}}
        )
        return study_as_toml(study.model_copy(update={"spec": spec}), dataset.name, dataset.read_options or {})
