"""Real processes on loopback: any program, PostgreSQL and Redis."""

import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg
import redis

_reservations = []


def free_port():
    """Below the range that outgoing connections use, and reserved by its UDP twin, so it is still free at a restart."""
    while True:
        port, reservation = random.SystemRandom().randrange(15_000, 32_000), socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            reservation.close()
        else:
            _reservations.append(reservation)
            return port


def eventually(condition, seconds=120, what="the condition"):
    """The condition's first true value. The time allowed only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


class Process:
    """A program in a process group of its own, with its output in a file. It can be started again."""

    def __init__(self, command, folder, environment=None, is_ready=lambda: True, **options):
        self.command, self.folder, self.environment = [str(each) for each in command], Path(folder), environment
        self.is_ready, self._options, self.popen = is_ready, options, None
        self.folder.mkdir(parents=True, exist_ok=True)

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    @property
    def alive(self):
        return self.popen is not None and self.popen.poll() is None

    def launch(self):
        with (self.folder / "log").open("ab") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self.popen = subprocess.Popen(
                self.command, cwd=self.folder, env=self.environment, start_new_session=True, **streams, **self._options
            )
        return self

    def wait_ready(self):
        def ready():
            assert self.alive, f"{self.command} ended:\n{self.log[-3000:]}"
            return self.is_ready()

        eventually(ready, what=" ".join(self.command))
        return self

    def start(self):
        return self.launch().wait_ready()

    def children(self):
        return psutil.Process(self.popen.pid).children()

    def signal_all(self, number):
        os.killpg(self.popen.pid, number)

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.popen.wait(60)

    def kill(self):
        if self.alive:
            with suppress(ProcessLookupError):
                self.signal_all(signal.SIGKILL)
            self.popen.wait()


def postgresql_program(name):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return installed[-1] if installed else shutil.which(name)


class Postgres:
    password = "only-for-tests"

    def __init__(self):
        # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
        account = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="hermes-postgres-")), free_port()
        (self.folder / "password").write_text(self.password)
        if account:
            shutil.chown(self.folder, "nobody")
        options = ["--username=hermes", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--no-locale"]
        initdb = [postgresql_program("initdb"), "--no-sync", *options, "data"]
        subprocess.run(initdb, cwd=self.folder, check=True, capture_output=True, **account)
        command = [postgresql_program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        self.process = Process(command, self.folder, is_ready=self._answers, **account).start()

    def url(self, database):
        return f"postgresql://hermes:{self.password}@127.0.0.1:{self.port}/{database}"

    def create(self, database):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f'CREATE DATABASE "{database}"')
        return self.url(database)

    def crash(self):
        """An immediate shutdown, after which it must recover from its log."""
        self.process.stop(signal.SIGQUIT)

    def close(self):
        if self.process.alive:
            self.crash()
        shutil.rmtree(self.folder)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres")):
            return True


class Redis:
    password = "only-for-tests"

    def __init__(self, command, folder):
        self.port = free_port()
        self.client = redis.Redis("127.0.0.1", self.port, password=self.password, retry=None)
        command = [*command, "--bind", "127.0.0.1", "--port", self.port]
        self.process = Process(command, folder, is_ready=self._answers).start()

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()
