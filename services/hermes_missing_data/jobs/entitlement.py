"""A job lasts only as long as its user's right to start it."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from hermes_missing_data.accounts import audit
from hermes_missing_data.accounts.access import RANK, access_to, access_to_imputation, by_id
from hermes_missing_data.jobs.states import end_job
from hermes_missing_data.models import ImputationRow, JobRow, UserRow
from hermes_protocol.errors import problem
from hermes_protocol.resources import ACTIVE, Access
from hermes_protocol.verb import JobVerb, verbs

_WITHDRAWN = problem("forbidden", 403, "The job was cancelled, since its user lost the access that it needs.")


def needs(verb: JobVerb[Any, Any], request: dict[str, Any]) -> tuple[Access, Access]:
    """The access that a job takes to its dataset, and to its imputation."""
    seeing: Access = "read" if verb.writes or verb.shows_rows(request) else "analyse"
    return "write" if verb.writes else seeing, seeing


def least_access(session: Session, job: JobRow) -> Access | None:
    return min(_held(session, job), key=RANK.__getitem__)


def _held(session: Session, job: JobRow) -> tuple[Access | None, Access | None]:
    imputation = by_id(session, ImputationRow, job.imputation_id)
    return (
        access_to(session, job.owner_id, job.dataset_id) if job.dataset_id else "own",
        access_to_imputation(session, job.owner_id, imputation) if imputation else "own",
    )


def withdraw_jobs(session: Session, by: str | None, user: UserRow) -> None:
    """After a change in what the user may do. Their workers learn of it at the next heartbeat."""
    session.flush()
    under_way = select(JobRow).where(JobRow.owner_id == user.id, JobRow.state.in_(ACTIVE))
    for job in session.scalars(under_way.order_by(JobRow.id).with_for_update()).all():
        if user.disabled or not is_entitled(session, job):
            end_job(session, job, "cancelled", _WITHDRAWN)
            audit.record(session, by, "cancel", job.dataset_id, job=job.id, user=user.name)


def is_entitled(session: Session, job: JobRow) -> bool:
    if not isinstance(verb := verbs().get(job.verb), JobVerb):
        return False
    pairs = zip(_held(session, job), needs(verb, job.request), strict=True)
    return all(RANK[held] >= RANK[needed] for held, needed in pairs)
