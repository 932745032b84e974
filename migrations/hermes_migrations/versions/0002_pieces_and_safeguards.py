"""Blobs in pieces; second factors, quotas, retention and addresses; copies go to the owner of their origin."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_PIECE_BYTES = 16 * 2**20
_BLOB_KEYS = {"columns": ["dataset_id", "digest"], "blocks": ["imputation_id", "chain", "position"]}


def upgrade() -> None:
    op.add_column("users", sa.Column("totp_secret", sa.String(), nullable=True))
    op.add_column("users", sa.Column("totp_step", sa.BigInteger(), nullable=True))
    op.add_column("users", sa.Column("quota_bytes", sa.BigInteger(), nullable=True))
    op.add_column("audit", sa.Column("address", sa.String(), nullable=True))
    op.add_column("datasets", sa.Column("renewed_at", sa.Double(), nullable=True))
    op.add_column("datasets", sa.Column("warned_at", sa.Double(), nullable=True))
    for name, keys in _BLOB_KEYS.items():
        _cut_into_pieces(name, keys)
    _return_copies()


def _cut_into_pieces(name: str, keys: list[str]) -> None:
    """All within the database, since PostgreSQL cannot send the largest of them."""
    with op.batch_alter_table(name) as change:
        change.add_column(sa.Column("piece", sa.Integer(), nullable=False, server_default="0"))
        change.drop_constraint(f"pk_{name}", type_="primary")
        change.create_primary_key(f"pk_{name}", [*keys, "piece"])
    blobs = sa.table(name, *map(sa.column, [*keys, "piece", "data"]))
    size = sa.func.length(blobs.c.data)
    longest = op.get_bind().scalar(sa.select(sa.func.max(size))) or 0
    for piece, start in enumerate(range(_PIECE_BYTES, longest, _PIECE_BYTES), 1):
        cut = sa.func.substr(blobs.c.data, start + 1, _PIECE_BYTES)
        rest = sa.select(*(blobs.c[key] for key in keys), sa.literal(piece), cut).where(size > start)
        op.execute(blobs.insert().from_select([*keys, "piece", "data"], rest))
    op.execute(blobs.update().where(size > _PIECE_BYTES).values(data=sa.func.substr(blobs.c.data, 1, _PIECE_BYTES)))


def _return_copies() -> None:
    """A colleague owned the copies that they made, and could share them further."""
    datasets = sa.table("datasets", *map(sa.column, ("id", "owner_id", "origin_id")))
    shares = sa.table("shares", sa.column("dataset_id"))
    audit = sa.table("audit", *map(sa.column, ("at", "action", "dataset_id")), sa.column("detail", sa.JSON))
    origin = datasets.alias()
    strays = sa.select(datasets.c.id, origin.c.owner_id).where(
        datasets.c.origin_id == origin.c.id, datasets.c.owner_id != origin.c.owner_id
    )
    while found := op.get_bind().execute(strays).all():  # again, for copies of copies
        for copy, owner in found:
            op.execute(datasets.update().where(datasets.c.id == copy).values(owner_id=owner))
            op.execute(shares.delete().where(shares.c.dataset_id == copy))
            op.execute(audit.insert().values(at=time.time(), action="hand_over", dataset_id=copy, detail={}))
