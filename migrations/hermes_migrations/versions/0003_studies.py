"""A dataset's study, made from a workspace if it has one; and the options that a dataset was read with."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_SLOTS = {"analyse": "Result", "curves": "Curves", "sensitivity": "Sensitivity analysis"}
_SHIFTING = ("variable", "shifts", "scales", "where", "reference", "second", "terms")


def upgrade() -> None:
    op.add_column("datasets", sa.Column("read_options", sa.JSON(), nullable=True))
    studies = op.create_table(
        "studies",
        sa.Column("dataset_id", sa.String(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("runs", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], "fk_studies_dataset_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("dataset_id", name="pk_studies"),
    )
    datasets = sa.table("datasets", sa.column("id"), sa.column("owner_id"))
    spaces = sa.table("workspaces", sa.column("dataset_id"), sa.column("user_id"), sa.column("entries", sa.JSON))
    shares = sa.table("shares", *map(sa.column, ("dataset_id", "user_id", "access")))
    writes = sa.exists().where(
        shares.c.dataset_id == datasets.c.id, shares.c.user_id == spaces.c.user_id, shares.c.access == "write"
    )
    is_owners = spaces.c.user_id == datasets.c.owner_id
    query = sa.select(spaces.c.dataset_id, spaces.c.entries).where(
        spaces.c.dataset_id == datasets.c.id, is_owners | writes
    )
    # The owner's comes first. Every workspace stays as it is, and the workbench offers a colleague's as a draft.
    made = set()
    for dataset, entries in op.get_bind().execute(query.order_by(is_owners.desc(), spaces.c.user_id)).all():
        analyses = _analyses(entries)
        if dataset not in made and (entries.get("web.spec") or analyses):
            definition = {"spec": entries.get("web.spec") or {}, "analyses": analyses}
            op.bulk_insert(studies, [{"dataset_id": dataset, "revision": 1, "definition": definition, "runs": []}])
            made.add(dataset)


def _analyses(entries: dict[str, Any]) -> list[dict[str, Any]]:
    """What the user last asked of each page of results."""
    jobs, found = sa.table("jobs", sa.column("id"), sa.column("request", sa.JSON)), []
    for slot, title in _SLOTS.items():
        kept = entries.get(f"web.job.{slot}")
        asked = (
            op.get_bind().scalar(sa.select(jobs.c.request).where(jobs.c.id == str(kept.get("id"))))
            if isinstance(kept, dict)
            else None
        )
        if asked and slot == "sensitivity":
            found.append({"title": title, "sensitivity": {key: asked[key] for key in _SHIFTING if key in asked}})
        elif asked:
            found.append({"title": title} | {key: each for key, each in asked.items() if key != "imputation"})
    return found
