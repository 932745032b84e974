"""TLS with a hospital's own authority, the sample proxy, and what the network may do to a service."""

import re
import shutil
import signal
import socket
import ssl
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import httpx
import kombu.pools
import pytest
import trustme

import hermes_mi as hm
from hermes_protocol.errors import Unavailable
from hermes_protocol.queue import Queue
from hermes_protocol.settings import Settings
from hermes_protocol.signing_in import READ_VACANCY
from hermes_protocol.transport import HttpTransport
from tests.services.api import STUDY, Api, ok, refusal, small_study
from tests.services.fixtures import require_stack_programs
from tests.services.processes import Process, Redis, free_port
from tests.services.stacks import COMPOSE, PASSWORD, Embedded, Stack
from tests.web.visiting import Visitor


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """A certificate for 127.0.0.1 alone, its key, and its authority."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    issued, files = authority.issue_cert("127.0.0.1"), SimpleNamespace()
    parts = {"ca": authority.cert_pem, "cert": issued.cert_chain_pems[0], "key": issued.private_key_pem}
    for name, part in parts.items():
        part.write_to_path(folder / name)
        setattr(files, name, folder / name)
    return files


@pytest.mark.parametrize(
    ("who", "path", "size"),
    [
        ("nobody", "/v1/sign-in", 100_000),
        ("user", "/v1/tokens", 100_000),
        ("user", "/v1/datasets", 100_000),
        ("user", "/v1/messages/impute", 40 * 2**20),
        ("browser", "/sign-in", 100_000),
    ],
)
def test_a_body_that_does_not_suit_its_route_is_refused_unread(server, analyst, who, path, size):
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\nContent-Length: {size}\r\n"
    head += f"Authorization: Bearer {analyst.token}\r\n\r\n" if who == "user" else "\r\n"
    port = httpx.URL(server.web_url if who == "browser" else server.url).port
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(head.encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_body_of_no_stated_size_is_cut_off_and_none_is_awaited_without_a_token(server):
    nobody, json = Api(server.url), {"Content-Type": "application/json"}
    refusal(nobody.post("/v1/sign-in", content=iter([b" " * 10_000] * 10), headers=json), 413)
    with socket.create_connection(("127.0.0.1", nobody.base_url.port), timeout=60) as connection:
        connection.sendall(b"POST /v1/messages/pool HTTP/1.1\r\nHost: x\r\nContent-Length: 1000000\r\n\r\n")
        assert connection.recv(4096).startswith(b"HTTP/1.1 401")


@pytest.mark.slow
def test_serve_speaks_https_and_a_client_trusts_the_authority_that_it_is_given(tls, tmp_path, monkeypatch):
    server = Embedded(tmp_path, scheme="https")
    server.front.command += ["--tls-cert", str(tls.cert), "--tls-key", str(tls.key)]
    with server:
        user = server.user()
        with pytest.raises(hm.HermesError, match="HERMES_CA_FILE"):
            hm.Client(server.url, user.token).upload(STUDY)
        assert hm.Client(server.url, user.token, ca_file=tls.ca).upload(STUDY)
        monkeypatch.setenv("HERMES_CA_FILE", str(tls.ca))
        assert hm.Client(server.url, user.token).upload(STUDY)
        page = Visitor(server.web_url).sign_in(user.name).get("/")
        assert "cardiology.csv" in page.text and "; Secure" in page.headers["Set-Cookie"]
        assert all("max-age" in each.headers["Strict-Transport-Security"] for each in (page, user.get("/v1/none")))
    wrong = server.command("serve", "--tls-cert", tls.cert, "--tls-key", tls.ca, timeout=120)
    assert wrong.returncode == 2 and "--tls-key" in wrong.stderr


@pytest.mark.slow
def test_services_speak_https_to_each_other_and_the_workers_children_may_be_spawned(tls, tmp_path, embedded):
    require_stack_programs()
    spawning = "import billiard; billiard.set_start_method('spawn'); from hermes_console.main import main; main()"
    settings = {"tls_cert": tls.cert, "tls_key": tls.key, "ca_file": tls.ca}
    with Stack(tmp_path, 1, [sys.executable, "-c", spawning], "https", **settings) as stack:
        assert any("spawn_main" in " ".join(child.cmdline()) for child in stack.workers[0].children())
        exports = [api.export(api.impute(api.upload(small_study()))) for api in (stack.admin, embedded.user())]
        assert exports[0] == exports[1] and '"task ended"' in stack.workers[0].log
        Visitor(stack.web_url).sign_in(stack.user().name)
        with pytest.raises(Unavailable, match="HERMES_CA_FILE"):
            untrusting = HttpTransport(Settings(secret="only for tests", missing_data_url=stack.url))
            untrusting.send(READ_VACANCY, READ_VACANCY.request())
        assert stack.workers[0].stop() == 0


@pytest.fixture
def redis(tls, tmp_path):
    require_stack_programs()
    port = free_port()
    command = ["redis-server", "--save", "", "--requirepass", Redis.password, "--tls-auth-clients", "no"]
    command += ["--tls-port", port, "--tls-cert-file", tls.cert, "--tls-key-file", tls.key]
    server = Redis(command, tmp_path)
    server.tls_port = port
    yield server
    server.process.kill()


@pytest.mark.slow
def test_the_certificate_of_redis_is_verified(redis, tls):
    def top_up(host="127.0.0.1", query="", **settings):
        kombu.pools.reset()  # or it would use the last connection's options again
        url = f"rediss://:{Redis.password}@{host}:{redis.tls_port}/0{query}"
        Queue.on_redis(Settings(redis_url=url, **settings)).top_up(1)

    for refused in ({}, {"host": "localhost", "ca_file": tls.ca}, {"query": "?ssl_ciphers=HIGH"}):
        with pytest.raises(Unavailable, match="certificate"):
            top_up(**refused)
    top_up(query=f"?ssl_ca_certs={tls.ca}")
    top_up(ca_file=tls.ca)
    assert redis.client.llen("hermes") == 1


@pytest.mark.slow
def test_a_silent_redis_is_given_up_and_then_found_again(redis):
    url = f"redis://:{Redis.password}@127.0.0.1:{redis.port}/0"
    queue = Queue.on_redis(Settings(redis_url=url, redis_timeout_seconds=2))
    queue.top_up(1)
    redis.process.signal_all(signal.SIGSTOP)
    with pytest.raises(Unavailable, match="Redis"):
        queue.top_up(2)
    redis.process.signal_all(signal.SIGCONT)
    queue.top_up(3)
    assert redis.client.llen("hermes") == 3


@pytest.mark.slow
def test_the_sample_nginx_configuration_serves_the_workbench_and_the_api(tls, tmp_path):
    if not (nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("nginx is not installed")
    url = f"https://127.0.0.1:{(port := free_port())}"
    with Embedded(tmp_path / "hermes", web_url=url, trusted_proxies="127.0.0.1") as server:
        sample = (COMPOSE.parent / "deploy" / "nginx.conf").read_text()
        local = {"127.0.0.1:8000": server.url.removeprefix("http://"), "listen 443": f"listen 127.0.0.1:{port}"}
        local |= {"/etc/ssl/hermes/certificate.pem": tls.cert, "/etc/ssl/hermes/key.pem": tls.key}
        for theirs, ours in (local | {"/var/log/nginx": tmp_path}).items():
            sample = sample.replace(theirs, str(ours))
        folders = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        main = f"daemon off; pid pid; events {{}} http {{ access_log off; {folders}\n{sample} }}"
        (tmp_path / "nginx.conf").write_text(main)

        trust = ssl.create_default_context(cafile=tls.ca)
        api = httpx.Client(base_url=url, transport=httpx.HTTPTransport(trust, local_address="127.0.0.7"), timeout=60)

        def is_ready():
            with suppress(httpx.TransportError):
                return api.get("/health").is_success

        proxy = Process([nginx, "-p", tmp_path, "-e", "stderr", "-c", "nginx.conf"], tmp_path, is_ready=is_ready)
        try:
            proxy.start()
            name = server.user().name
            api.headers["Authorization"] = "Bearer " + ok(api.post("/v1/sign-in", auth=(name, PASSWORD)))["token"]
            large = {"file": ("study.csv", small_study(100_000))}  # past nginx's own limit
            dataset = ok(api.post("/v1/datasets", files=large, headers={"X-Forwarded-For": "192.0.2.1"}))["id"]
            assert ok(api.get(f"/v1/datasets/{dataset}/audit?order=oldest"))["entries"][0]["address"] == "127.0.0.7"
            page = Visitor(url).sign_in(name).get("/")
            assert "study.csv" in page.text and "max-age" in page.headers["Strict-Transport-Security"]
            assets = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
            assert assets and all(api.get(each).is_success for each in assets)
            assert "nginx" in api.post("/internal/claim").text
            assert "order=" not in Path(tmp_path, "hermes.log").read_text()
        finally:
            proxy.kill()
