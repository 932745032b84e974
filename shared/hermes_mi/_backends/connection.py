"""HTTP to a server: its errors become ours, and its jobs are waited for."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import quote
from uuid import uuid4

import httpx
from pydantic import ValidationError
from pydantic_core import PydanticSerializationError, to_json

from hermes_protocol import tls
from hermes_protocol.errors import Problem, Unauthorized, Unavailable, error_of
from hermes_protocol.resources import ACTIVE
from hermes_stats.core import HermesError, InputError
from hermes_stats.workflows.jobs.local import Progress

_PATIENCE_SECONDS = 120  # a job outlives a restart of its server, so its client waits that out
_PAUSE_SECONDS = 0.5
_PROGRESS_STEPS = 1000


class Connection:
    def __init__(self, url: str, token: str, ca_file: str | PathLike[str] | None = None) -> None:
        address = _address(url)
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token has a character that no token has. Copy it again from `hermes-mi token NAME`.")
        self.url = str(address).rstrip("/")
        # A proxy named in the environment must never see patient rows.
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(900, connect=5),
            trust_env=False,
            verify=tls.trusted(ca_file),
        )

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, **options: Any) -> Any:
        """The JSON of the reply; None if it is empty."""
        with self._reply(method, path, **options) as reply:
            content = reply.read()
        try:
            return reply.json() if content else None
        except ValueError:
            raise self._stranger(reply) from None

    def download(self, path: str, target: Path, **parameters: Any) -> None:
        with self._reply("GET", path, params=parameters) as reply, target.open("wb") as file:
            file.writelines(reply.iter_bytes())

    def upload(self, path: str, sources: Mapping[str, Path], fields: Mapping[str, Any]) -> Any:
        try:
            with ExitStack() as opened:
                files = {key: opened.enter_context(each.open("rb")) for key, each in sources.items()}
                # A pipe has no length to announce.
                sent = {k: (each.name, files[k] if each.is_file() else files[k].read()) for k, each in sources.items()}
                return self.request("POST", path, files=sent, data=fields)
        except OSError as error:
            raise InputError(f"The file {error.filename} cannot be read: {error.strerror}. Check its path.") from None

    def send(self, name: str, body: Mapping[str, Any], progress: Progress = None) -> Any:
        """The reply to a message, or the result of the job that it starts."""
        try:
            content = to_json(body, fallback=lambda value: value.tolist(), inf_nan_mode="strings")
        except (PydanticSerializationError, AttributeError):
            raise InputError(f"The message {name!r} holds something that JSON cannot. Pass plain values.") from None
        headers = {"Content-Type": "application/json", "Idempotency-Key": uuid4().hex}
        reply = self.request("POST", route("messages", name), content=content, headers=headers)
        return self._result(reply, progress) if {"verb", "state"} <= reply.keys() else reply

    def _result(self, job: dict[str, Any], progress: Progress) -> Any:
        path = route("jobs", job["id"])
        try:
            while job["state"] in ACTIVE:
                if progress:
                    progress(round(job["progress"] * _PROGRESS_STEPS), _PROGRESS_STEPS)
                job = self._patiently_get(path)
        except Unavailable:
            raise
        except BaseException:  # Ctrl-C, say: nobody wants the result now
            with suppress(HermesError):
                self.request("POST", f"{path}/cancel", timeout=5)
            raise
        if job["state"] != "done":
            raise error_of(Problem(**job["error"])) if job["error"] else HermesError("The job was cancelled.")
        if progress:
            progress(_PROGRESS_STEPS, _PROGRESS_STEPS)
        return job["result"]

    def _patiently_get(self, path: str) -> Any:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return self.request("GET", path, headers={"Prefer": "wait=1"}, timeout=30)
            except Unavailable as error:
                if time.monotonic() > deadline:
                    raise Unavailable(f"{error} The job may yet finish, at {path}.") from None
                time.sleep(_PAUSE_SECONDS)

    @contextmanager
    def _reply(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, path, **options) as reply:
                if not reply.is_success:
                    raise self._error(reply)
                yield reply
        except httpx.HTTPError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            remedy = tls.advice(error) or "Check the address, and that it is running."
            raise Unavailable(f"The server at {self.url} cannot be reached: {cause}. {remedy}") from None

    def _error(self, reply: httpx.Response) -> HermesError:
        try:
            error = error_of(Problem.model_validate_json(reply.read()))
        except ValidationError:
            return self._stranger(reply)
        if isinstance(error, Unauthorized):
            return Unauthorized(
                f"The server at {self.url} needs a valid token. Put one in HERMES_TOKEN; on the server, "
                "`hermes-mi token NAME` prints one."
            )
        return error

    def _stranger(self, reply: httpx.Response) -> HermesError:
        kind = Unavailable if reply.is_server_error else HermesError  # a proxy answers so during a restart
        return kind(f"{self.url} answered with status {reply.status_code}, and not as Hermes MI. Check the address.")


def route(*parts: object) -> str:
    """A path under /v1, in which no part can reach into another."""
    return "/v1/" + "/".join(quote(str(part), safe="").replace(".", "%2E") for part in parts)


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, TypeError, UnicodeError):
        address = httpx.URL(url)
        # The system would wrap a port that is too large round to another one.
        plain = not (address.userinfo or address.query) and 0 <= (address.port or 0) < 2**16
        if address.scheme in ("http", "https") and address.host and plain:
            return address
    raise InputError("The server's address is not understood. Write it like http://127.0.0.1:8000.")
