"""The two set-ups, each started by the commands that an administrator would give."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from functools import cached_property, partial
from itertools import count
from pathlib import Path

import httpx
import yaml

from hermes_missing_data.accounts.tokens import DAY, issue_token
from hermes_missing_data.accounts.users import add_user
from hermes_protocol.database import Database
from hermes_protocol.settings import Settings
from tests.services.api import Api, ok
from tests.services.processes import Postgres, Process, Redis, free_port

COMPOSE = Path(__file__).resolve().parents[2] / "docker-compose.yml"
PROGRAM = [sys.executable, "-m", "hermes_console"]
PASSWORD = "a password for tests"
METRICS_TOKEN = "only-for-tests"
SERVERS = ("missing-data", "imputation", "pooling", "web")


def environment(**settings):
    """This process's, with no settings but these: `stale_seconds=2` gives HERMES_STALE_SECONDS."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HERMES_")}
    settings = {"metrics_token": METRICS_TOKEN} | settings
    return inherited | {f"HERMES_{name.upper()}": str(value) for name, value in settings.items()}


def is_healthy(url):
    with suppress(httpx.TransportError), Api(url) as api:
        return api.get("/health").is_success


class Deployment:
    """`url` is the front door, `web_url` the workbench, `admin` an administrator's Api, and `user()` a new user's."""

    _numbers = count(1)

    def command(self, *arguments, **options):
        """A `hermes-mi` command, run on the server."""
        options = {"env": self.front.environment, "capture_output": True, "text": True, "input": ""} | options
        return subprocess.run([*PROGRAM, *arguments], **options)

    @cached_property
    def admin(self):
        """Made as `hermes-mi user add` and `token` do it, without the seconds that those take to start."""
        database = Database(Settings(database_url=self.database_url))
        with database.writing() as session:
            issued = issue_token(session, None, add_user(session, None, "admin", True, None), "tests", DAY)
        database.engine.dispose()
        return Api(self.url, issued.token, "admin")

    def user(self):
        name = f"user{next(self._numbers)}"
        ok(self.admin.post("/v1/users", json={"name": name, "password": PASSWORD}))
        return Api(self.url, ok(self.admin.post("/v1/sign-in", auth=(name, PASSWORD)))["token"], name)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()


class Embedded(Deployment):
    def __init__(self, folder, workers=2, program=PROGRAM, scheme="http", **settings):
        self.home, port = Path(folder) / "home", free_port()
        self.url = self.web_url = f"{scheme}://127.0.0.1:{port}"
        self.database_url = settings.get("database_url", f"sqlite:///{self.home / 'hermes.sqlite'}")
        command = [*program, "serve", "--port", port, "--workers", workers]
        self.front = Process(command, folder, environment(home=self.home, **settings), partial(is_healthy, self.url))

    @property
    def log(self):
        return self.front.log

    def start(self):
        self.front.start()

    def close(self):
        self.front.kill()


class Stack(Deployment):
    """The commands and environments of docker-compose.yml, moved to loopback. No two processes share a folder."""

    def __init__(self, folder, workers=2, program=PROGRAM, scheme="http", **settings):
        self._folder, self._program, self._settings = Path(folder), program, settings
        self._worker_count, self._scheme = workers, scheme
        self._ports = {name: free_port() for name in SERVERS}
        self.urls = {name: f"{scheme}://127.0.0.1:{port}" for name, port in self._ports.items()}
        self.url, self.web_url = self.urls["missing-data"], self.urls["web"]
        self.postgres = self.redis = None
        self.servers, self.workers = {}, []
        secrets = {
            "HERMES_SECRET": "only for tests",
            "POSTGRES_PASSWORD": Postgres.password,
            "REDIS_PASSWORD": Redis.password,
        }
        self.compose = yaml.safe_load(
            re.sub(r"\$\{(\w+):\?[^}]*}", lambda name: secrets[name[1]], COMPOSE.read_text())
        )["services"]

    @property
    def front(self):
        return self.servers["missing-data"]

    @property
    def log(self):
        return "".join(each.log for each in [*self.servers.values(), *self.workers])

    def start(self):
        self.postgres = Postgres()
        self.database_url = self.postgres.create("hermes")
        self.redis = Redis(self.compose["redis"]["command"], self._folder / "redis")
        self._ports |= {"postgres": self.postgres.port, "redis": self.redis.port}
        migration = self._process("migrate", "migrate").launch()
        self.servers = {
            name: self._process(name, name, partial(is_healthy, self.urls[name])).launch() for name in SERVERS
        }
        for _ in range(self._worker_count):
            self.add_worker()
        assert migration.popen.wait(120) == 0, migration.log
        for process in [*self.servers.values(), *self.workers]:
            process.wait_ready()

    def add_worker(self):
        """One that runs one task at a time."""
        worker = self._process(
            "worker", f"worker{len(self.workers)}", lambda: f'"pid": {worker.popen.pid}}}' in worker.log
        )
        worker.command += ["--workers", "1"]
        self.workers.append(worker.launch())
        return worker

    def health_check(self, service):
        """The exit status of the service's own check."""
        kind, program, *arguments = self.compose[service]["healthcheck"]["test"]
        assert (kind, program) == ("CMD", "python")
        process = self.workers[0] if service == "worker" else self.servers[service]
        arguments = [re.sub(r"http://127.0.0.1:\d+", self.urls.get(service, ""), each) for each in arguments]
        return subprocess.run([sys.executable, *arguments], env=process.environment, capture_output=True).returncode

    def close(self):
        for process in [*self.workers, *self.servers.values(), *([self.redis.process] if self.redis else [])]:
            process.kill()
        if self.postgres:
            self.postgres.close()

    def _process(self, service, folder, is_ready=lambda: True):
        program, *arguments = self.compose[service]["command"]
        assert program == "hermes-mi"
        for flag, value in (("--host", "127.0.0.1"), ("--port", self._ports.get(service))):
            if flag in arguments:
                arguments[arguments.index(flag) + 1] = value
        own = {name: self._on_loopback(value) for name, value in self.compose[service]["environment"].items()}
        folder = self._folder / folder
        variables = environment(home=folder, **self._settings) | own | {"TMPDIR": str(folder)}
        return Process([*self._program, *arguments], folder, variables, is_ready)

    def _on_loopback(self, value):
        value = value.replace("http:", f"{self._scheme}:")
        return re.sub(r"(?<=[/@])([a-z-]+):\d+", lambda host: f"127.0.0.1:{self._ports[host[1]]}", value)
