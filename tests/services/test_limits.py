import socket

import pytest

from tests.services.api import ENDLESS, ok, refusal, small_study
from tests.services.database import query
from tests.services.stacks import Embedded

pytestmark = pytest.mark.slow
LIMITS = {
    "upload_bytes": 100_000,
    "rows": 100,
    "columns": 5,
    "queued_jobs": 2,
    "message_bytes": 10_000,
    "formula_length": 50,
}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with Embedded(
        tmp_path_factory.mktemp("strict"), **{f"max_{name}": most for name, most in LIMITS.items()}
    ) as server:
        yield server


@pytest.mark.parametrize(
    ("content", "setting"),
    [(small_study(101), "ROWS"), ("a,b,c,d,e,f\n1,2,3,4,5,6\n", "COLUMNS"), ("a\n" + "x" * 100_001, "UPLOAD_BYTES")],
    ids=["rows", "columns", "bytes"],
)
def test_a_file_past_a_limit_is_refused(strict, content, setting):
    assert f"HERMES_MAX_{setting}" in refusal(
        strict.admin.post("/v1/datasets", files={"file": ("a.csv", content)}), 413
    )


def test_a_declared_size_is_refused_before_any_body_is_sent(strict):
    head = f"POST /v1/datasets HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {strict.admin.token}\r\n"
    head += "Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 99000000000\r\n\r\n"
    with socket.create_connection(("127.0.0.1", strict.admin.base_url.port), timeout=60) as connection:
        connection.sendall(head.encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("path", "kind", "start", "setting"),
    [
        ("/v1/messages/pool", "application/json", b"{", "MESSAGE_BYTES"),
        (
            "/v1/datasets",
            "multipart/form-data; boundary=b",
            b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n',
            "UPLOAD_BYTES",
        ),
    ],
    ids=["message", "upload"],
)
def test_a_body_of_undeclared_size_is_counted_as_it_comes(strict, path, kind, start, setting):
    response = strict.admin.post(path, content=iter([start, *[b" " * 10_000] * 30]), headers={"Content-Type": kind})
    assert f"HERMES_MAX_{setting}" in refusal(response, 413)


def test_a_spec_or_a_pool_past_a_limit_is_refused(strict):
    api = strict.admin
    dataset = api.upload(small_study())
    for response, setting in (
        (api.message("impute", dataset=dataset, spec={"m": 10**9}), "HERMES_MAX_M"),
        (api.message("impute", dataset=dataset, spec={"iterations": 10**9}), "HERMES_MAX_ITERATIONS"),
        (api.message("impute", dataset=dataset, spec={"model": "y ~ x" + " + x" * 20}), "HERMES_MAX_FORMULA_LENGTH"),
        (api.message("open_pool", m=10**30), "HERMES_MAX_M"),
    ):
        assert response.status_code in (413, 422) and setting in response.json()["detail"]


def test_each_user_has_only_so_many_jobs_under_way(strict):
    api, other = strict.admin, strict.user()
    dataset = api.upload(small_study())
    jobs = [api.start("impute", dataset=dataset, spec=ENDLESS) for _ in range(2)]
    assert "HERMES_MAX_QUEUED_JOBS" in refusal(api.message("describe", dataset=dataset), 429)
    query(strict.database_url, "UPDATE jobs SET created_at = created_at - 1000")
    assert api.message("describe", dataset=dataset).headers["Retry-After"] == "300"
    ok(other.message("describe", dataset=other.upload(small_study())))
    for job in jobs:
        ok(api.post(f"/v1/jobs/{job}/cancel"))
    assert api.run("describe", dataset=dataset)["rows"] == 60


def test_a_second_server_on_the_same_home_is_refused(strict):
    second = strict.command("serve", "--port", "0", timeout=120)
    assert second.returncode == 2 and "HERMES_HOME" in second.stderr
