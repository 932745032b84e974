"""Migrations, from an empty database and from one that the first release left.

first_release.json holds that database's rows, and what its server answered. It is never made again: a later version
has to read it as it is.
"""

import json
from base64 import b64decode, b64encode
from pathlib import Path
from random import Random
from uuid import uuid4

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import LargeBinary, MetaData
from sqlalchemy.exc import DBAPIError

import hermes_missing_data.models
import hermes_pooling.models
from hermes_migrations.schema import check_current, migrate
from hermes_missing_data.data.blobs import PIECE_BYTES, BlobStore
from hermes_missing_data.models import StudyRow, WorkspaceRow
from hermes_protocol.database import Database
from hermes_protocol.errors import Unavailable
from hermes_protocol.settings import Settings
from hermes_stats.core import HermesError
from hermes_stats.imputing.plan import Spec
from hermes_stats.workflows.studying.request import StudyDefinition
from tests.services.api import Api, ok
from tests.services.database import query
from tests.services.stacks import PASSWORD, Embedded

FIRST_RELEASE = Path(__file__).with_name("first_release.json")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'old.sqlite'}"
    return request.getfixturevalue("stack").postgres.create(uuid4().hex)


@pytest.fixture
def database(url):
    database = Database(Settings(database_url=url))
    yield database
    database.engine.dispose()


def test_migrations_make_the_tables_that_the_models_describe(database):
    with pytest.raises(Unavailable, match="hermes-mi migrate"):
        check_current(database)
    for _ in range(2):
        migrate(database)
    check_current(database)
    models = [hermes_missing_data.models.Base.metadata, hermes_pooling.models.Base.metadata]
    with database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), models) == []


def test_the_database_of_a_later_version_is_left_alone(database, url):
    migrate(database)
    query(url, "UPDATE alembic_version SET version_num = 'later'")
    with pytest.raises(HermesError, match="later version"):
        migrate(database)


def restore(database, stored):
    with database.engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "hermes_migrations:")
        command.upgrade(config, stored["revision"])
        (tables := MetaData()).reflect(connection)
        for table in tables.sorted_tables:
            binary = {column.name for column in table.columns if isinstance(column.type, LargeBinary)}
            for row in stored["rows"].get(table.name, []):
                connection.execute(table.insert(), {k: b64decode(v) if k in binary else v for k, v in row.items()})
        if not database.is_sqlite:  # as a restore would
            connection.exec_driver_sql("SELECT setval('audit_id_seq', max(id)) FROM audit")


def test_large_blobs_are_cut_into_pieces_and_a_colleagues_copy_is_returned(database, url):
    stored, blob = json.loads(FIRST_RELEASE.read_text()), Random(1).randbytes(2 * PIECE_BYTES + 5)
    rows, dataset = stored["rows"], stored["dataset"]
    owner = rows["datasets"][0]["owner_id"]
    rows["users"] += [rows["users"][0] | {"id": name, "name": name} for name in ("colleague", "friend")]
    for name, origin in (("copy", dataset), ("again", "copy")):
        rows["datasets"].append(rows["datasets"][0] | {"id": name, "origin_id": origin, "owner_id": "colleague"})
    rows["shares"] = [{"dataset_id": each, "user_id": "friend", "access": "read"} for each in (dataset, "again")]
    rows["columns"].append({"dataset_id": dataset, "digest": "large", "data": b64encode(blob)})
    rows["blocks"].append(rows["blocks"][0] | {"position": 99, "data": b64encode(blob)})
    restore(database, stored)
    migrate(database)

    store = BlobStore(database, dataset, stored["imputation"])
    assert store.column_blobs(["large"]) == store.blocks(rows["blocks"][0]["chain"], [99]) == [blob]
    assert query(url, 'SELECT max(length(data)) FROM "columns"') == [(PIECE_BYTES,)]
    assert query(url, "SELECT DISTINCT owner_id FROM datasets") == [(owner,)]
    assert query(url, "SELECT dataset_id FROM shares") == [(dataset,)]
    with pytest.raises(DBAPIError, match="only be added to"):
        query(url, "DELETE FROM audit")


def test_a_workspace_of_the_first_release_becomes_the_study(database, url):
    stored = json.loads(FIRST_RELEASE.read_text())
    rows, spec = stored["rows"], {"model": "y ~ x + arm", "m": 2}
    owner, colleague = rows["datasets"][0]["owner_id"], rows["shares"][0]["user_id"]
    own = {"web.spec": spec, "web.job.analyse": {"id": stored["job"], "digest": ""}}
    rows["workspaces"] = [
        {"dataset_id": stored["dataset"], "user_id": user, "entries": entries}
        for user, entries in ((colleague, {"web.spec": {"model": "x ~ y"}}), (owner, own))
    ]
    restore(database, stored)
    migrate(database)
    with database.reading() as session:
        study = StudyDefinition.model_validate(session.get(StudyRow, stored["dataset"]).definition)
        assert session.get(WorkspaceRow, (stored["dataset"], colleague)).entries == {"web.spec": {"model": "x ~ y"}}
    assert (study.spec, [each.model for each in study.analyses]) == (Spec(**spec), ["y ~ x + arm"])


@pytest.mark.slow
def test_what_the_first_release_stored_is_still_served(database, url, tmp_path):
    stored = json.loads(FIRST_RELEASE.read_text())
    restore(database, stored)
    with Embedded(tmp_path, database_url=url) as server:
        api = Api(server.url, ok(Api(server.url).post("/v1/sign-in", auth=("admin", PASSWORD)))["token"])
        assert api.export(stored["imputation"]).decode() == stored["export"]
        assert ok(api.get(f"/v1/imputations/{stored['imputation']}"))["plan"]["seed"] == 1
        before, now = (
            api.result(stored["job"]),
            api.run("analyse", imputation=stored["imputation"], model="y ~ x + arm"),
        )
        assert [term["se"] for term in now["terms"]] == pytest.approx([term["se"] for term in before["terms"]])
        assert (
            ok(api.message("post_result", pool=stored["pool"], index=2, terms=["a"], estimates=[2], se=[1]))["received"]
            == 2
        )
        assert api.impute(stored["dataset"])
        assert api.pages(f"/v1/datasets/{stored['dataset']}/audit", "entries")[0]["action"] == "upload"
