"""The missing-data server's tables. Times are seconds since 1970."""

import time
from typing import Annotated, Any
from uuid import uuid4

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, Integer, MetaData, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from hermes_protocol.database import NAMING
from hermes_stats import __version__


def new_id() -> str:
    return uuid4().hex


Id = Annotated[str, mapped_column(primary_key=True, default=new_id)]
Now = Annotated[float, mapped_column(default=time.time)]
Json = dict[str, Any]


def _part_of(table: str, **options: Any) -> Any:
    """A reference to a row that takes this one with it when it is deleted."""
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), index=not options, **options)


class Base(DeclarativeBase):
    metadata = MetaData(naming_convention=NAMING)
    type_annotation_map = {Json: JSON, float: Double}  # noqa: RUF012


class UserRow(Base):
    __tablename__ = "users"

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    password_hash: Mapped[str | None]
    admin: Mapped[bool]
    disabled: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[Now]
    totp_secret: Mapped[str | None]
    totp_step: Mapped[int | None] = mapped_column(BigInteger)  # of the last code that was used
    quota_bytes: Mapped[int | None] = mapped_column(BigInteger)
    identities: Mapped[list["IdentityRow"]] = relationship(cascade="all, delete-orphan")


class TokenRow(Base):
    __tablename__ = "tokens"

    id: Mapped[Id]
    user_id: Mapped[str] = _part_of("users")
    digest: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    analysis_id: Mapped[str | None] = _part_of("analyses")  # all that this token may work on
    created_at: Mapped[Now]
    expires_at: Mapped[float]


class IdentityRow(Base):
    """Who a user is at a provider of single sign-on."""

    __tablename__ = "identities"
    __table_args__ = (UniqueConstraint("issuer", "user_id"),)

    issuer: Mapped[str] = mapped_column(primary_key=True)
    subject: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[str] = _part_of("users")


class SignInRow(Base):
    """Recent tries at one name, whether or not a user has it."""

    __tablename__ = "sign_ins"

    name_digest: Mapped[str] = mapped_column(primary_key=True)
    tries: Mapped[int] = mapped_column(default=0)
    last_at: Mapped[Now]


class AuditRow(Base):
    """Triggers refuse every change but an addition. It has no foreign keys, so that it outlives what it names."""

    __tablename__ = "audit"

    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    at: Mapped[Now]
    user_name: Mapped[str | None]  # None: the server, its command line, or someone unknown
    action: Mapped[str]
    dataset_id: Mapped[str | None] = mapped_column(index=True)
    detail: Mapped[Json]
    request_id: Mapped[str | None]
    address: Mapped[str | None]


class Owned(Base):
    """What a user's request makes. A retry with the same Idempotency-Key finds it again."""

    __abstract__ = True

    id: Mapped[Id]
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"))
    idempotency_key: Mapped[str | None]
    fingerprint: Mapped[str | None]
    created_at: Mapped[Now]


class DatasetRow(Owned):
    __tablename__ = "datasets"
    __table_args__ = (UniqueConstraint("owner_id", "idempotency_key"),)

    name: Mapped[str] = mapped_column(default="")
    ready: Mapped[bool] = mapped_column(default=False)  # until then nobody sees it
    rows: Mapped[int] = mapped_column(BigInteger, default=0)
    manifest: Mapped[Json] = mapped_column(default=dict, deferred=True)
    origin_id: Mapped[str | None] = _part_of("datasets")  # the dataset that a job made it from
    renewed_at: Mapped[float | None]
    warned_at: Mapped[float | None]  # of the end of its retention period
    read_options: Mapped[Json | None] = mapped_column(deferred=True)
    owner: Mapped[UserRow] = relationship()


class StudyRow(Base):
    __tablename__ = "studies"

    dataset_id: Mapped[str] = _part_of("datasets", primary_key=True)
    revision: Mapped[int]
    definition: Mapped[Json]
    runs: Mapped[list[Json]] = mapped_column(JSON)  # the last, and the last that ended well


class ShareRow(Base):
    __tablename__ = "shares"

    dataset_id: Mapped[str] = _part_of("datasets", primary_key=True)
    user_id: Mapped[str] = _part_of("users", primary_key=True)
    access: Mapped[str]


class WorkspaceRow(Base):
    """One user's unfinished work on a dataset."""

    __tablename__ = "workspaces"

    dataset_id: Mapped[str] = _part_of("datasets", primary_key=True)
    user_id: Mapped[str] = _part_of("users", primary_key=True)
    entries: Mapped[Json]


class ColumnRow(Base):
    __tablename__ = "columns"

    dataset_id: Mapped[str] = _part_of("datasets", primary_key=True)
    digest: Mapped[str] = mapped_column(primary_key=True)
    piece: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class ImputationRow(Base):
    __tablename__ = "imputations"

    id: Mapped[Id]
    dataset_id: Mapped[str] = _part_of("datasets")
    origin_id: Mapped[str | None] = _part_of("datasets")  # another dataset that its values were learnt from
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"))
    ready: Mapped[bool] = mapped_column(default=False)
    m: Mapped[int] = mapped_column(default=0)
    manifest: Mapped[Json] = mapped_column(deferred=True)
    plan: Mapped[Json | None] = mapped_column(deferred=True)
    version: Mapped[str] = mapped_column(default=__version__)
    created_at: Mapped[Now]
    owner: Mapped[UserRow] = relationship()


class ChainRow(Base):
    __tablename__ = "chains"

    imputation_id: Mapped[str] = _part_of("imputations", primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    header: Mapped[Json]
    traces: Mapped[Json]


class BlockRow(Base):
    """One variable's imputed values in one chain."""

    __tablename__ = "blocks"

    imputation_id: Mapped[str] = _part_of("imputations", primary_key=True)
    chain: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    piece: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class AnalysisRow(Owned):
    """Whose a pool is. One that is neither standalone nor of an imputation waits to be discarded."""

    __tablename__ = "analyses"
    __table_args__ = (UniqueConstraint("owner_id", "idempotency_key"),)

    standalone: Mapped[bool]
    imputation_id: Mapped[str | None] = mapped_column(ForeignKey("imputations.id", ondelete="SET NULL"), index=True)


class JobRow(Owned):
    __tablename__ = "jobs"
    __table_args__ = (UniqueConstraint("owner_id", "idempotency_key"),)

    verb: Mapped[str]
    request: Mapped[Json] = mapped_column(deferred=True)
    request_id: Mapped[str | None]
    dataset_id: Mapped[str | None] = _part_of("datasets")
    imputation_id: Mapped[str | None] = _part_of("imputations")
    manifest: Mapped[Json | None] = mapped_column(deferred=True)  # the dataset when the job began
    state: Mapped[str] = mapped_column(default="queued", index=True)
    progress: Mapped[float] = mapped_column(default=0)
    served_at: Mapped[float] = mapped_column(default=0)  # when a worker last took one of its tasks
    round: Mapped[int] = mapped_column(default=0)  # of parts
    shared: Mapped[Any] = mapped_column(JSON, nullable=True, deferred=True)
    result: Mapped[Any] = mapped_column(JSON, nullable=True, deferred=True)
    error: Mapped[Json | None]
    # The ids that its products take, should it make any.
    new_dataset_id: Mapped[str] = mapped_column(default=new_id)
    new_imputation_id: Mapped[str] = mapped_column(default=new_id)
    new_analysis_id: Mapped[str] = mapped_column(default=new_id)


class TaskRow(Base):
    """One step of a job that is under way."""

    __tablename__ = "tasks"
    __table_args__ = (Index("ix_tasks_job_id", "job_id", "state", "number"),)

    job_id: Mapped[str] = _part_of("jobs", primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    step: Mapped[str]
    item: Mapped[Any] = mapped_column(JSON, nullable=True, deferred=True)
    output: Mapped[Any] = mapped_column(JSON, nullable=True, deferred=True)
    state: Mapped[str] = mapped_column(default="queued")  # then "running", then "done"
    progress: Mapped[float] = mapped_column(default=0)
    failures: Mapped[int] = mapped_column(default=0)
    lease: Mapped[str | None] = mapped_column(unique=True)
    since: Mapped[Now]  # when it was queued or claimed
    beat_at: Mapped[Now]


class PackageRow(Base):
    """The broker's choice of package for a kind of analysis, where it is not the built-in one."""

    __tablename__ = "packages"

    analysis: Mapped[str] = mapped_column(primary_key=True)
    package: Mapped[str]
