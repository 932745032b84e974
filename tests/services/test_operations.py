"""What an administrator relies on: health, logs, metrics, backups, the compose file and the manual."""

import json
import re
import subprocess
import sys

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from hermes_protocol.errors import Unavailable
from hermes_protocol.settings import Settings, load_settings
from hermes_protocol.tasks import CLAIM, Lease
from hermes_protocol.transport import HttpTransport
from hermes_stats.core import InputError
from hermes_stats.core.limits import DEFAULTS
from tests.services.api import ENDLESS, WAIT, Api, ok, refusal, small_study
from tests.services.routes import routes_of
from tests.services.stacks import COMPOSE, METRICS_TOKEN, PROGRAM, SERVERS, Embedded, environment

ROOT = COMPOSE.parent
MANUAL = (ROOT / "docs" / "server" / "deployment.md").read_text()


def test_logs_follow_a_request_to_the_workers_and_hold_nothing_of_the_data(server, analyst):
    dataset = analyst.upload(small_study().replace("arm", "sensitive_name").replace(",a\n", ",sensitive_level\n"))
    spec = {"model": "y ~ sensitive_name", "m": 2, "iterations": 1}
    response = analyst.message("impute", WAIT | {"X-Request-ID": "followed"}, dataset=dataset, spec=spec)
    ok(analyst.get(f"/v1/imputations/{ok(response)['result']['imputation']}/cells?variable=sensitive_name"))
    refusal(
        analyst.patch(
            f"/v1/datasets/{dataset}/dictionary", json={"variables": {"sensitive_name": {"type": "numeric"}}}
        ),
        422,
    )

    lines = [json.loads(line) for line in server.log.splitlines() if line.startswith("{")]
    began = [line["step"] for line in lines if (line["request_id"], line["event"]) == ("followed", "task began")]
    assert sorted(began) == ["combine", "part", "part", "split"] and response.headers["X-Request-ID"] == "followed"
    assert "sensitive" not in server.log and analyst.token not in server.log


def test_metrics_count_requests_and_jobs(server, analyst, imputation):
    refusal(analyst.get("/metrics"), 403)
    doomed = analyst.upload(small_study())
    analyst.start("impute", dataset=doomed, spec=ENDLESS)
    ok(analyst.delete(f"/v1/datasets/{doomed}"))
    for api in (server.admin, Api(server.url, METRICS_TOKEN)):
        families = text_string_to_metric_families(api.get("/metrics").text)
        samples = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
        assert samples["hermes_jobs", "done"] >= 1
        assert samples["hermes_requests_total", "POST", "/v1/messages/impute", "202"] >= 1
        assert samples["hermes_job_seconds_count", "done", "impute"] >= 1
        assert samples["hermes_job_failures_total", "not-found", "impute"] >= 1
        assert samples["hermes_storage_bytes", "imputations"] > 0 <= samples["hermes_queue_wait_seconds",]


@pytest.mark.slow
def test_services_answer_only_each_other(stack):
    for name in SERVERS:
        for token in (None, stack.admin.token, METRICS_TOKEN):
            response = Api(stack.urls[name], token).post("/internal/claim", json={"lease": "x"})
            assert response.status_code == (404 if name == "web" else 401)
        assert [Api(stack.urls[name], token).get("/metrics").status_code for token in (None, METRICS_TOKEN)] == [
            401,
            200,
        ]
    with pytest.raises(Unavailable, match="HERMES_SECRET"):
        HttpTransport(Settings(secret="another", missing_data_url=stack.url)).send(CLAIM, Lease(lease="x"))


def test_the_embedded_server_has_no_door_for_services(embedded):
    refusal(embedded.admin.post("/internal/claim", json={"lease": "x"}), 404)


@pytest.mark.slow
def test_the_health_checks_of_the_compose_file_pass(stack):
    assert [stack.health_check(name) for name in (*SERVERS, "worker")] == [0] * 5


def test_the_compose_file_is_valid_and_has_no_default_secret():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    assert subprocess.run(check, capture_output=True).returncode == 0
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    assert all("healthcheck" in service for name, service in services.items() if name != "migrate")
    assert [name for name, service in services.items() if "ports" in service] == ["missing-data", "web"]
    assert set(re.findall(r"\$\{\w+(:?.)", COMPOSE.read_text())) == {":?"}
    assert all("mem_limit" in service for service in services.values())
    image = (ROOT / "Dockerfile").read_text()
    assert re.search(r"^USER [1-9]", image, re.MULTILINE) and re.search(
        r"HERMES_HOME=(\S+).*\nVOLUME \1\n", image, re.S
    )


@pytest.mark.slow
def test_the_documented_backup_restores_everything(server, analyst, imputation, tmp_path):
    blocks = re.findall(r"```bash\n(.*?)```", MANUAL, re.DOTALL)
    pool = ok(analyst.message("open_pool", m=2))["id"]
    result = {"pool": pool, "terms": ["a"], "estimates": [1], "se": [1]}
    ok(analyst.message("post_result", index=1, **result))
    if isinstance(server, Embedded):
        restored, commands = Embedded(tmp_path), blocks[:2]
    else:
        restored, commands = Embedded(tmp_path, database_url=server.postgres.create("restored")), blocks[2:]
    for command, where in zip(commands, (server, restored), strict=True):
        subprocess.run(["sh", "-ec", command], cwd=tmp_path, env=where.front.environment, check=True)

    with restored:
        again = Api(restored.url, analyst.token)
        assert again.export(imputation) == analyst.export(imputation)
        request = {"imputation": imputation, "model": "sbp ~ chol"}
        assert again.run("analyse", **request) == analyst.run("analyse", **request)
        assert ok(again.message("post_result", index=2, **result))["received"] == 2


@pytest.mark.slow
def test_a_separate_service_will_not_start_without_its_settings(tmp_path):
    done = subprocess.run(
        [*PROGRAM, "serve", "pooling"], env=environment(home=tmp_path), capture_output=True, text=True
    )
    assert done.returncode == 2 and "HERMES_DATABASE_URL is not set" in done.stderr


@pytest.mark.parametrize(
    ("name", "value"),
    [("STALE_SECONDS", "soon"), ("HEARTBEAT_SECONDS", "60"), ("SOURCES", "{"), ("SOURCES", '{"a": "a-password"}')],
)
def test_a_bad_setting_is_named_and_not_shown(monkeypatch, name, value):
    monkeypatch.setenv(f"HERMES_{name}", value)
    with pytest.raises(InputError, match=f"HERMES_{name}") as caught:
        load_settings()
    assert "a-password" not in str(caught.value)


def test_every_setting_is_documented_with_its_default():
    documented = dict(re.findall(r"^\| `HERMES_(\w+)` \| `?(.*?)`? ?\|", MANUAL, re.MULTILINE))
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    defaults |= {f"max_{name}": most for name, most in DEFAULTS.items()}
    for name, default in defaults.items():
        assert name.upper() in documented
        assert not isinstance(default, int | float | str) or documented[name.upper()] == str(default), name


def test_every_setting_that_the_source_names_is_documented():
    sources = (path for folder in ("shared", "services") for path in (ROOT / folder).rglob("*.py"))
    named = {name for path in sources for name in re.findall(r"HERMES_[A-Z_]*[A-Z]\b", path.read_text())}
    assert named <= set(re.findall(r"HERMES_\w+", "".join(path.read_text() for path in ROOT.glob("docs/**/*.md"))))


def test_every_route_is_documented(embedded):
    manual = re.sub(r"{\w+}", "{}", "".join(path.read_text() for path in ROOT.glob("docs/**/*.md")))
    for route in routes_of(ok(Api(embedded.url).get("/openapi.json"))):
        name = route.path.removeprefix("/v1/messages/")
        assert f"{route.method} {re.sub(r'{.*?}', '{}', route.path)}" in manual or f"`{name}`" in manual, route
