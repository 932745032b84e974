"""What is stored, how much of it, and for how long."""

import io
import os
import signal
import subprocess
import sys
import tempfile
from datetime import datetime
from time import time
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest

from hermes_missing_data.data.blobs import PIECE_BYTES
from hermes_stats.core.scratch import scratch_folder, sweep_scratch
from tests.services.api import ok, refusal, small_study
from tests.services.database import count, query
from tests.services.processes import eventually
from tests.services.stacks import Embedded

DAY = 86_400
KILLED = """
import os, signal
from hermes_stats.core.scratch import scratch_folder
with scratch_folder() as folder:
    (folder / "upload").write_text("patients")
    os.kill(os.getpid(), signal.SIGKILL)
"""


def leave_behind(folder):
    done = subprocess.run([sys.executable, "-c", KILLED], env=os.environ | {"TMPDIR": str(folder)})
    assert done.returncode == -signal.SIGKILL and list(folder.glob("hermes-*/*/upload"))


def test_a_sweep_takes_what_a_killed_process_left_and_nothing_in_use(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name, age in (("hermes-upload-earlier1", DAY), ("hermes-justmade", 0), ("hermes-mi-checkout", DAY)):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (time() - age, time() - age))
    with scratch_folder() as used:
        leave_behind(tmp_path)
        sweep_scratch()
        assert {each.name for each in tmp_path.iterdir()} == {used.parent.name, "hermes-justmade", "hermes-mi-checkout"}
    assert not used.parent.exists()


@pytest.mark.slow
def test_a_server_sweeps_when_it_starts(tmp_path):
    server = Embedded(tmp_path)
    server.front.environment["TMPDIR"] = str(tmp_path)
    leave_behind(tmp_path)
    with server:
        assert not list(tmp_path.glob("hermes-*"))


@pytest.mark.slow
def test_a_large_column_and_its_imputations_are_stored_in_pieces(server, analyst):
    rows, seen = PIECE_BYTES // 8 + 5000, 1000
    rng, file = np.random.default_rng(1), io.BytesIO()
    table = pd.DataFrame({"x": rng.normal(size=rows), "y": np.nan})
    table.loc[: seen - 1, "y"] = rng.normal(size=seen)
    table.to_parquet(file)
    dataset = analyst.upload(file.getvalue(), "large.parquet")
    imputation = analyst.impute(dataset, m=2, iterations=1, variables={"y": {"method": "normal"}})
    for name in ("columns", "blocks"):
        assert query(server.database_url, f'SELECT max(length(data)), max(piece) > 0 FROM "{name}"') == [
            (PIECE_BYTES, 1)
        ]

    completed = pd.read_parquet(io.BytesIO(analyst.export(imputation, "/2", format="parquet")))
    assert completed["x"].equals(table["x"])
    border = PIECE_BYTES // 8
    cells = ok(analyst.get(f"/v1/imputations/{imputation}/cells", params={"offset": border - 2, "limit": 4}))["cells"]
    assert [each["values"][1] for each in cells] == list(completed["y"][seen + border - 2 : seen + border + 2])
    ok(analyst.delete(f"/v1/datasets/{dataset}"))


def test_a_quota_counts_datasets_and_imputations_against_the_owner(server, colleague):
    owner = server.user()
    dataset = owner.upload(small_study())
    ok(owner.put(f"/v1/datasets/{dataset}/shares/{colleague.name}", json={"access": "write"}))
    used = ok(owner.get("/v1/me/storage"))["used_bytes"]
    ok(server.admin.patch(f"/v1/users/{owner.name}", json={"quota_bytes": used + 100}))
    assert "quota" in refusal(owner.post("/v1/datasets", files={"file": ("a.csv", small_study(seed=2))}), 413)
    job = colleague.ended(colleague.start("impute", dataset=dataset, spec={"m": 3, "iterations": 1}))
    assert job["state"] == "failed" and owner.name in job["error"]["detail"]
    assert ok(owner.get("/v1/me/storage")) == {"used_bytes": used, "quota_bytes": used + 100}

    ok(server.admin.patch(f"/v1/users/{owner.name}", json={"quota_bytes": None}))
    colleague.impute(dataset)
    assert ok(owner.get("/v1/me/storage"))["used_bytes"] >= used + 3 * 8 * (12 + 9)


@pytest.mark.slow
@pytest.mark.parametrize("on", ["sqlite", "postgresql"])
def test_a_dataset_expires_only_after_its_whole_warning(on, request, tmp_path):
    where = {"database_url": request.getfixturevalue("stack").postgres.create(uuid4().hex)} if on != "sqlite" else {}
    with Embedded(tmp_path, retention_days=100, quota_bytes=10**6, **where) as server:
        api = server.admin

        def later(**days):
            for dataset, (column, age) in ((ids[name], each) for name, each in days.items()):
                sql = f"UPDATE datasets SET {column} = :at WHERE id = :id"
                query(server.database_url, sql, at=time() - age * DAY, id=dataset)
            server.front.stop()
            server.start()

        def days_left(name):
            view = ok(api.get(f"/v1/datasets/{ids[name]}"))
            left = (datetime.fromisoformat(view["expires_at"]).timestamp() - time()) / DAY
            return round(left), "expiring" in {each["code"] for each in view["notices"]}

        ids = {name: api.upload(small_study()) for name in ("new", "overdue", "renewed", "near")}
        ids["copy"] = api.run("ampute", dataset=ids["overdue"], patterns=[{"missing": ["x"]}])["dataset"]
        api.impute(ids["overdue"])
        later(overdue=("created_at", 500), renewed=("created_at", 500), near=("created_at", 90))
        eventually(lambda: count(server, "audit", action="warn_of_expiry") == 3)
        assert [days_left(name) for name in ("new", "overdue", "copy")] == [(100, False), (14, True), (14, True)]
        ok(api.post(f"/v1/datasets/{ids['renewed']}/renew"))
        assert days_left("renewed") == (100, False)

        later(overdue=("warned_at", 15), near=("warned_at", 15))
        eventually(lambda: count(server, "audit", action="expire") == 2)
        assert {each["id"] for each in api.pages("/v1/datasets", "datasets")} == {
            ids[name] for name in ("new", "renewed", "near")
        }
        assert count(server, "blocks") == 0 and ok(api.get("/v1/me/storage"))["quota_bytes"] == 10**6
