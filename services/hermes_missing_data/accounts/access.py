"""Authorisation: who may reach what. Whatever the caller may not see is reported as if it did not exist.

What is made from a dataset stays under it. A copy has its origin's owner and shares, and an imputation that was learnt
from another dataset is open only to those who may read that one too.
"""

import re
from typing import TypeVar, cast

from sqlalchemy import BindParameter, bindparam, exists, select
from sqlalchemy.orm import Session, aliased

from hermes_missing_data.call import Caller
from hermes_missing_data.models import AnalysisRow, Base, DatasetRow, ImputationRow, JobRow, ShareRow
from hermes_protocol.errors import Forbidden, NotFound
from hermes_protocol.resources import Access

Row = TypeVar("Row", bound=Base)
_ID = re.compile(r"[0-9a-f]{32}")
RANK: dict[Access | None, int] = {None: 0, "analyse": 1, "read": 2, "write": 3, "own": 4}
_REMEDIES = {
    "read": "That shows no rows. Ask its owner to let you read.",
    "write": "Ask its owner to let you write.",
    "own": "Only its owner may do this.",
}

# Conditions for queries, which give the user's id as the parameter `caller`.
_CALLER: BindParameter[str] = bindparam("caller")
_copy = aliased(DatasetRow)
_shared = select(ShareRow.dataset_id.label("id")).where(ShareRow.user_id == _CALLER).cte("shared", recursive=True)
_shared = _shared.union(select(_copy.id).where(_copy.origin_id == _shared.c.id))
VISIBLE_DATASET = DatasetRow.ready & ((DatasetRow.owner_id == _CALLER) | DatasetRow.id.in_(select(_shared.c.id)))
_SOURCE_HIDDEN = exists().where(
    ImputationRow.id == JobRow.imputation_id,
    (DatasetRow.id == ImputationRow.dataset_id) | (DatasetRow.id == ImputationRow.origin_id),
    ~VISIBLE_DATASET,
)
VISIBLE_JOB = (
    (JobRow.owner_id == _CALLER)
    & (JobRow.dataset_id.is_(None) | exists().where(DatasetRow.id == JobRow.dataset_id, VISIBLE_DATASET))
    & ~_SOURCE_HIDDEN
)


class Absent(NotFound):
    """`dataset` is for the audit trail, and never for the caller."""

    dataset: str | None = None


class Barred(Forbidden):
    dataset: str | None = None


def is_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def by_id(session: Session, kind: type[Row], row_id: str | None) -> Row | None:
    return session.get(kind, row_id) if row_id and is_id(row_id) else None


def absent(what: str, dataset: str | None = None) -> NotFound:
    error = Absent(f"There is no such {what}. Check the id, and that it is yours or shared with you.")
    error.dataset = dataset
    return error


def lineage(session: Session, dataset: DatasetRow) -> list[DatasetRow]:
    """It, the dataset that it is a copy of, and so on."""
    rows = [dataset]
    while origin := by_id(session, DatasetRow, rows[-1].origin_id):
        rows.append(origin)
    return rows


def with_copies(session: Session, dataset_id: str) -> list[str]:
    """Its id, and those of all that were made from it."""
    found = [dataset_id]
    for each in found:  # grows as it goes
        found += session.scalars(select(DatasetRow.id).filter_by(origin_id=each, ready=True))
    return found


def access_to(session: Session, user_id: str, dataset_id: str | None) -> Access | None:
    dataset = by_id(session, DatasetRow, dataset_id)
    if dataset is None or not dataset.ready:
        return None
    if dataset.owner_id == user_id:
        return "own"
    shares = (session.get(ShareRow, (each.id, user_id)) for each in lineage(session, dataset))
    return max((cast(Access, each.access) for each in shares if each), key=RANK.__getitem__, default=None)


def access_to_imputation(session: Session, user_id: str, imputation: ImputationRow) -> Access | None:
    own = access_to(session, user_id, imputation.dataset_id)
    learnt = access_to(session, user_id, imputation.origin_id) if imputation.origin_id else own
    return own if RANK[learnt] >= RANK["read"] else min(own, learnt, key=RANK.__getitem__)


def find_dataset(session: Session, caller: Caller, dataset_id: str, need: Access = "analyse") -> DatasetRow:
    dataset = by_id(session, DatasetRow, dataset_id)
    if not dataset or not (access := access_to(session, caller.id, dataset_id)):
        raise absent("dataset", dataset.id if dataset else None)
    _require(access, need, dataset.id)
    return dataset


def find_imputation(session: Session, caller: Caller, imputation_id: str, need: Access = "analyse") -> ImputationRow:
    imputation = by_id(session, ImputationRow, imputation_id)
    if not imputation or not imputation.ready or not (access := access_to_imputation(session, caller.id, imputation)):
        raise absent("imputation", imputation.dataset_id if imputation else None)
    if caller.analysis_id:
        analysis = session.get(AnalysisRow, caller.analysis_id)
        if not analysis or analysis.imputation_id != imputation.id:
            raise absent("imputation", imputation.dataset_id)
    _require(access, need, imputation.dataset_id)
    return imputation


def find_analysis(session: Session, caller: Caller, pool_id: str) -> AnalysisRow:
    analysis = by_id(session, AnalysisRow, pool_id)
    if analysis and analysis.owner_id == caller.id and caller.analysis_id in (None, analysis.id):
        imputation = by_id(session, ImputationRow, analysis.imputation_id)
        if analysis.standalone or (imputation and access_to_imputation(session, caller.id, imputation)):
            return analysis
    raise absent("pool")


def _require(access: Access, need: Access, dataset_id: str) -> None:
    if RANK[access] < RANK[need]:
        error = Barred(f"This dataset is shared with you to {access}. {_REMEDIES[need]}")
        error.dataset = dataset_id
        raise error
