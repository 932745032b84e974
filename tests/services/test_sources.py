import io
import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from sqlalchemy.exc import DBAPIError

from hermes_missing_data.sources.connection import connect
from hermes_protocol.settings import Source
from tests.services.api import ok, refusal
from tests.services.database import query
from tests.services.stacks import PASSWORD, Embedded
from tests.web.visiting import Visitor, fields_of, text_of

pytestmark = pytest.mark.slow
ODD = 'odd "name"; -- 100%'
CLINIC = """
CREATE TABLE patients (id INTEGER PRIMARY KEY, age INTEGER, sex TEXT, note TEXT, "odd ""name""; -- 100%" REAL);
INSERT INTO patients VALUES (5, 70, 'f', 'a', 0.5), (1, 17, 'm', 'b', 1.5), (2, 40, 'f', 'c', NULL),
    (3, NULL, 'm', 'd', 2.5), (4, 55, 'm', 'e', 3.5);
CREATE TABLE visits (id INTEGER, day TEXT);
INSERT INTO visits VALUES (1, '2024-01-01'), (1, '2024-02-01');
"""
LAB = """
CREATE TABLE lipids (patient TEXT, chol, note TEXT);
INSERT INTO lipids VALUES ('4', 6.5, 'x'), ('2', 5, 'y'), ('1', '4.25', 'z'), (NULL, 9, 'w'), (NULL, 9, 'w');
CREATE TABLE stays (patient TEXT, days INTEGER);
INSERT INTO stays VALUES ('', 1), (' ', 2), ('NULL', 3), ('-', 4), ('7', 5);
CREATE TABLE tests (patient TEXT, result REAL);
INSERT INTO tests VALUES ('', 1.5), ('NULL', 2.5), ('-', 3.5), ('-', 3.5), (' 7', 4.5);
"""
PATIENTS = {"source": "clinic", "table": "patients", "columns": ["id", "age"]}
LIPIDS = {"source": "lab", "table": "lipids", "columns": ["chol"], "key": "patient"}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    for name, script in (("clinic", CLINIC), ("lab", LAB)):
        with closing(sqlite3.connect(folder / name)) as database:
            database.executescript(script)
    configured = {name: {"url": f"sqlite:///{folder / name}"} for name in ("clinic", "lab", "hidden-path")}
    return {
        "clinic": configured["clinic"],
        "lab": configured["lab"] | {"users": ["Admin"]},
        "lost": configured["hidden-path"],
    }


@pytest.fixture(scope="module")
def hospital(tmp_path_factory, sources):
    with Embedded(tmp_path_factory.mktemp("hospital"), sources=json.dumps(sources)) as server:
        yield server


def extracted(api, **request):
    """The dataset's cells, read from block 0 of an imputation that changes none, and the codes of its notices."""
    dataset = ok(api.message("extract", **request))
    variables = {each["name"]: {"method": "none"} for each in dataset["variables"] if each["missing"]}
    frame = pd.read_csv(io.BytesIO(api.export(api.impute(dataset["id"], m=2, variables=variables))))
    frame = frame[frame[".imp"] == 0].iloc[:, 2:]
    return frame.astype(object).where(frame.notna(), None).to_dict("list"), {
        each["code"] for each in dataset["notices"]
    }


def test_the_workbench_joins_tables_and_keeps_a_refused_choice(hospital):
    visitor = Visitor(hospital.web_url).sign_in(hospital.user().name)
    assert "lipids" not in visitor.get("/extract").text
    ok(hospital.admin.patch("/v1/users/admin", json={"password": PASSWORD}))
    visitor = Visitor(hospital.web_url).sign_in("admin")
    address = "/extract?first=clinic: patients&second=lab: lipids"
    choices = {"first-columns": ["id", "age"], "second-columns": ["chol"], "second-key": "patient"}
    refused = visitor.submit(address, choices, where="agee > 18")
    assert "'age'" in text_of(refused) and fields_of(refused)["second-columns"] == ["chol"]
    assert "3 rows, 3 variables" in text_of(visitor.submit(address, choices, where="age > 18"))


def test_a_user_sees_the_sources_that_are_open_to_them(hospital):
    other = hospital.user()
    assert hospital.admin.pages("/v1/sources?limit=2", "sources") == ["clinic", "lab", "lost"]
    assert other.pages("/v1/sources", "sources") == ["clinic", "lost"]
    assert other.pages("/v1/sources/clinic/tables", "tables")[1] == {"name": "visits", "columns": ["id", "day"]}
    refusal(other.get("/v1/sources/lab/tables"), 404)
    refusal(other.message("extract", tables=[LIPIDS]), 404)


def test_tables_of_two_sources_are_joined_and_filtered(hospital):
    cells, notices = extracted(hospital.admin, tables=[PATIENTS, LIPIDS], key="id", where="age >= 18")
    assert cells == {"id": [2, 4, 5], "age": [40, 55, 70], "chol": [5, 6.5, None]}
    assert {"unmatched", "filter_undecided"} <= notices


def test_an_inner_join_and_a_filter_on_a_column_that_is_not_chosen(hospital):
    cells, _ = extracted(hospital.admin, tables=[PATIENTS, LIPIDS], key="id", join="inner", where="sex == 'm'")
    assert cells == {"id": [1, 4], "age": [17, 55], "chol": [4.25, 6.5]}


def test_a_row_with_no_key_gets_nobody_elses_values(hospital):
    tables = [{"source": "lab", "table": "stays", "columns": ["days"]}, {"source": "lab", "table": "tests"}]
    cells, notices = extracted(hospital.admin, tables=tables, key="patient")
    assert dict(zip(cells["days"], cells["result"], strict=True)) == {1: None, 2: None, 3: None, 4: None, 5: 4.5}
    assert "unmatched" in notices


def test_all_columns_come_by_default_under_names_that_differ(hospital):
    tables = [PATIENTS | {"columns": None}, LIPIDS | {"columns": None}]
    dataset = ok(hospital.admin.message("extract", tables=tables, key="id"))
    assert [each["name"] for each in dataset["variables"]] == ["id", "age", "sex", "note", ODD, "chol", "lipids.note"]
    assert hospital.admin.pages(f"/v1/datasets/{dataset['id']}/audit", "entries")[0]["detail"] == {
        "tables": ["clinic.patients", "lab.lipids"]
    }


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        ({"tables": [PATIENTS | {"table": "patients WHERE 1"}]}, "Did you mean 'patients'"),
        ({"tables": [PATIENTS | {"columns": ["age + 1"]}]}, "no column"),
        ({"tables": [PATIENTS | {"url": "sqlite://"}]}, "Unknown key"),
        ({"tables": [PATIENTS, LIPIDS]}, "`key`"),
        ({"tables": [PATIENTS, {"source": "clinic", "table": "visits"}], "key": "id"}, "repeat a key"),
        ({"tables": [PATIENTS, LIPIDS], "key": "sex"}, "has a match"),
        ({"tables": [PATIENTS], "where": "age + 1"}, "not a condition"),
        ({"tables": [PATIENTS], "where": "ages > 1"}, "Did you mean 'age'"),
        ({"tables": [PATIENTS], "where": "age > 200"}, "No rows"),
    ],
)
def test_a_bad_extract_is_refused(hospital, request_, said):
    assert said in refusal(hospital.admin.message("extract", **request_), 422)


def test_a_source_that_is_down_is_reported_without_its_address(hospital):
    detail = refusal(hospital.admin.get("/v1/sources/lost/tables"), 503)
    assert "'lost'" in detail and "hidden-path" not in detail + hospital.log


def test_a_sqlite_source_is_read_only(sources):
    with connect(Source(**sources["clinic"])) as connection, pytest.raises(DBAPIError, match="readonly"):
        connection.exec_driver_sql("DELETE FROM patients")


def test_a_postgresql_source_keeps_its_types_and_is_read_only(stack, sources, tmp_path):
    url = stack.postgres.create("warehouse")
    query(url, 'CREATE TABLE stays (id numeric(20), began date, cost numeric(8, 2), "Urgent%" boolean, code uuid)')
    query(
        url,
        "INSERT INTO stays SELECT k, date '2024-01-01' + k, k * 1.25, k > 2, gen_random_uuid() "
        "FROM generate_series(1, 5) k",
    )
    with connect(Source(url=url)) as connection, pytest.raises(DBAPIError, match="read-only"):
        connection.exec_driver_sql("DELETE FROM stays")
    with Embedded(tmp_path, sources=json.dumps(sources | {"warehouse": {"url": url}})) as server:
        tables = [PATIENTS, {"source": "warehouse", "table": "stays"}]
        cells, _ = extracted(server.admin, tables=tables, key="id", where="began > '2024-01-03'")
    assert (cells["id"], cells["began"][0], cells["cost"]) == ([3, 4, 5], "2024-01-04", [3.75, 5, 6.25])
    assert cells["Urgent%"] == [True] * 3 and len(set(cells["code"])) == 3


def test_postgresql_gives_other_schemas_materialized_views_endless_dates_and_a_fixed_order(stack, tmp_path):
    url = stack.postgres.create("archive")
    for statement in (
        "CREATE SCHEMA ward",
        "CREATE TABLE ward.stays (days int, ended timestamptz, due date, about json)",
        "INSERT INTO ward.stays SELECT k, timestamptz '2024-01-01' + k * interval '1 day', date '2024-01-01' + k, '{}' "
        "FROM generate_series(1, 30) k",
        "UPDATE ward.stays SET ended = 'infinity', due = '-infinity' WHERE days = 2",
        "CREATE VIEW shuffled AS SELECT * FROM ward.stays ORDER BY random()",
        "CREATE MATERIALIZED VIEW ward.kept AS SELECT * FROM shuffled",
    ):
        query(url, statement)
    sources = {"all": {"url": url}, "default": {"url": url, "schemas": []}}
    with Embedded(tmp_path, sources=json.dumps(sources)) as server:
        api = server.admin
        names = [[each["name"] for each in api.pages(f"/v1/sources/{name}/tables", "tables")] for name in sources]
        assert names == [["shuffled", "ward.kept", "ward.stays"], ["shuffled"]]
        refusal(api.message("extract", tables=[{"source": "default", "table": "ward.stays"}]), 422)
        for table in names[0]:
            cells, notices = extracted(api, tables=[{"source": "all", "table": table}])
            assert cells["days"] == list(range(1, 31)) and "infinite_dates" in notices
            assert cells["due"][:2] == ["2024-01-02", None] and cells["ended"].count(None) == 1
