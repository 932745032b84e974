"""The pooling server's tables."""

from typing import Any

from sqlalchemy import JSON, ForeignKey, MetaData
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from hermes_protocol.database import NAMING


class Base(DeclarativeBase):
    metadata = MetaData(naming_convention=NAMING)


class PoolRow(Base):
    __tablename__ = "pools"

    id: Mapped[str] = mapped_column(primary_key=True)
    m: Mapped[int]
    df_complete: Mapped[float | None]
    received: Mapped[int] = mapped_column(default=0)
    result: Mapped[dict[str, Any] | None] = mapped_column(JSON)


class ResultRow(Base):
    __tablename__ = "results"

    pool_id: Mapped[str] = mapped_column(ForeignKey("pools.id", ondelete="CASCADE"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    result: Mapped[dict[str, Any]] = mapped_column(JSON)
