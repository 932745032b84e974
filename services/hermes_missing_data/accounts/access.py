"""Who may reach what. Whatever the caller may not see is reported exactly as if it did not exist."""

import re
from typing import TypeVar, cast

from sqlalchemy import ColumnElement, or_, select
from sqlalchemy.orm import Session

from hermes_missing_data.call import Caller
from hermes_missing_data.models import AnalysisRow, Base, DatasetRow, ImputationRow, JobRow, ShareRow
from hermes_protocol.errors import Forbidden, NotFound
from hermes_protocol.resources import Access

Row = TypeVar("Row", bound=Base)
_ID = re.compile(r"[0-9a-f]{32}")
_RANK: dict[Access, int] = {"read": 1, "write": 2, "own": 3}


def by_id(session: Session, kind: type[Row], row_id: str | None) -> Row | None:
    return session.get(kind, row_id) if row_id and _ID.fullmatch(row_id) else None


def absent(what: str) -> NotFound:
    return NotFound(f"There is no such {what}. Check the id, and that it is yours or shared with you.")


def access_to(session: Session, caller: Caller, dataset: DatasetRow | None) -> Access | None:
    if dataset is None or not dataset.ready:
        return None
    if dataset.owner_id == caller.id:
        return "own"
    share = session.get(ShareRow, (dataset.id, caller.id))
    return cast(Access, share.access) if share else None


def visible_datasets(caller: Caller) -> ColumnElement[bool]:
    shared = select(ShareRow.dataset_id).where(ShareRow.user_id == caller.id)
    return DatasetRow.ready & or_(DatasetRow.owner_id == caller.id, DatasetRow.id.in_(shared))


def find_dataset(session: Session, caller: Caller, dataset_id: str, need: Access = "read") -> DatasetRow:
    dataset = by_id(session, DatasetRow, dataset_id)
    if not dataset or not (access := access_to(session, caller, dataset)):
        raise absent("dataset")
    if _RANK[access] < _RANK[need]:
        remedy = "Only its owner may do this." if need == "own" else "Ask its owner to let you write."
        raise Forbidden(f"This dataset is shared with you to {access}. {remedy}")
    return dataset


def find_imputation(session: Session, caller: Caller, imputation_id: str) -> ImputationRow:
    imputation = by_id(session, ImputationRow, imputation_id)
    if not imputation or not imputation.ready or not _sees(session, caller, imputation.dataset_id):
        raise absent("imputation")
    if caller.analysis_id:
        analysis = session.get(AnalysisRow, caller.analysis_id)
        if not analysis or analysis.imputation_id != imputation.id:
            raise absent("imputation")
    return imputation


def find_analysis(session: Session, caller: Caller, pool_id: str) -> AnalysisRow:
    analysis = by_id(session, AnalysisRow, pool_id)
    if analysis and analysis.owner_id == caller.id and caller.analysis_id in (None, analysis.id):
        imputation = by_id(session, ImputationRow, analysis.imputation_id)
        if analysis.standalone or (imputation and _sees(session, caller, imputation.dataset_id)):
            return analysis
    raise absent("pool")


def find_job(session: Session, caller: Caller, job_id: str) -> JobRow:
    job = by_id(session, JobRow, job_id)
    if not job or job.owner_id != caller.id or (job.dataset_id and not _sees(session, caller, job.dataset_id)):
        raise absent("job")
    return job


def _sees(session: Session, caller: Caller, dataset_id: str) -> bool:
    return access_to(session, caller, session.get(DatasetRow, dataset_id)) is not None
