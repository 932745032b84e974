"""Deleting a thing removes all that came from it. Foreign keys do most of that; jobs under way are told why."""

from sqlalchemy import ColumnElement, delete, or_, select
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import find_dataset, find_imputation, with_copies
from hermes_missing_data.call import Call
from hermes_missing_data.jobs.states import end_job
from hermes_missing_data.models import DatasetRow, ImputationRow, JobRow
from hermes_protocol.errors import problem
from hermes_protocol.resources import ACTIVE


def delete_dataset(call: Call, dataset_id: str) -> None:
    """A writer may delete a copy that they made."""
    with call.server.changing_jobs() as session:
        row = find_dataset(session, call.caller, dataset_id)
        made = select(JobRow.id).filter_by(dataset_id=row.origin_id, new_dataset_id=row.id, owner_id=call.caller.id)
        find_dataset(session, call.caller, dataset_id, "write" if row.origin_id and session.scalar(made) else "own")
        remove_dataset(session, call.caller.name, dataset_id, "delete")
    call.server.database.scrub()


def remove_dataset(session: Session, by: str | None, dataset_id: str, action: str) -> None:
    doomed = with_copies(session, dataset_id)
    for each in doomed:
        audit.record(session, by, action, each)
    imputations = select(ImputationRow.id).where(
        or_(ImputationRow.dataset_id.in_(doomed), ImputationRow.origin_id.in_(doomed))
    )
    _fail_jobs(session, or_(JobRow.dataset_id.in_(doomed), JobRow.imputation_id.in_(imputations)), "dataset")
    session.execute(delete(DatasetRow).where(DatasetRow.id == dataset_id))


def delete_imputation(call: Call, imputation_id: str) -> None:
    with call.server.changing_jobs() as session:
        row = find_imputation(session, call.caller, imputation_id)
        find_dataset(session, call.caller, row.dataset_id, "write" if row.owner_id == call.caller.id else "own")
        audit.record(session, call.caller.name, "delete", row.dataset_id, imputation=row.id)
        _fail_jobs(session, JobRow.imputation_id == row.id, "imputation")
        session.execute(delete(ImputationRow).where(ImputationRow.id == row.id))
    call.server.database.scrub()


def _fail_jobs(session: Session, reading_it: ColumnElement[bool], what: str) -> None:
    """Each stays, emptied, to tell whoever waits for it."""
    under_way = select(JobRow).where(reading_it, JobRow.state.in_(ACTIVE)).order_by(JobRow.id).with_for_update()
    for job in session.scalars(under_way).all():
        end_job(
            session, job, "failed", problem("not-found", 404, f"The {what} was deleted while the job was under way.")
        )
        job.dataset_id, job.imputation_id, job.request = None, None, {}
    session.flush()
