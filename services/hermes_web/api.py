"""The API, called with the token of whoever is signed in. A refusal is raised as the error that it stands for."""

import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import ValidationError
from starlette.responses import Response, StreamingResponse

from hermes_protocol import tls
from hermes_protocol.addresses import vouching
from hermes_protocol.errors import Problem, Unavailable, error_of
from hermes_protocol.logs import request_id
from hermes_stats.core import Record

Reply = TypeVar("Reply", bound=Record)


def connect(url: str, secret: str, trust: ssl.SSLContext) -> httpx.Client:
    def vouch(request: httpx.Request) -> None:
        request.headers.update(vouching(secret))

    # A proxy named in the environment must never see patient rows. A large file takes minutes to read.
    return httpx.Client(
        base_url=url,
        timeout=httpx.Timeout(1800, connect=3),
        limits=httpx.Limits(max_connections=None),
        trust_env=False,
        verify=trust,
        event_hooks={"request": [vouch]},
    )


def segment(text: str) -> str:
    """Users' text as one part of a path. Dots too are escaped, or `..` would climb out of it."""
    return quote(text, safe="").replace(".", "%2E")


@dataclass(frozen=True)
class Api:
    client: httpx.Client
    token: str | None = None

    def send(self, method: str, path: str, *, wait: float = 0, stream: bool = False, **options: Any) -> httpx.Response:
        headers = {"X-Request-ID": request_id.get() or "", "Prefer": f"wait={wait}", **options.pop("headers", {})}
        headers |= {"Authorization": f"Bearer {self.token}"} if self.token else {}
        auth = options.pop("auth", None)
        try:
            request = self.client.build_request(method, path, headers=headers, **options)
            response = self.client.send(request, stream=stream, auth=auth)
            if response.is_success:
                return response
            problem = Problem.model_validate_json(response.read())
        except (httpx.HTTPError, ValidationError) as error:
            remedy = tls.advice(error) or "Try again shortly."
            raise Unavailable(f"The missing-data server cannot be reached. {remedy}") from error
        raise error_of(problem)

    def ask(self, reply: type[Reply], path: str, method: str = "GET", **options: Any) -> Reply:
        return reply.model_validate_json(self.send(method, path, **options).content)

    def listed(self, item: type[Reply], path: str, name: str) -> list[Reply]:
        return [*map(item.model_validate, self.pages(path, name))]

    def pages(self, path: str, name: str) -> list[Any]:
        """Every page of a list."""
        found: list[Any] = []
        following: str | None = path
        while following:
            page = self.send("GET", following).json()
            found += page[name]
            following = page["next"]
        return found

    def download(self, path: str, **params: Any) -> Response:
        """Passed on as it arrives, so that a file of any size needs no memory here."""
        response = self.send("GET", path, stream=True, params=params)

        def chunks() -> Iterator[bytes]:
            try:
                yield from response.iter_bytes()
            finally:
                response.close()

        kept = {name: response.headers[name] for name in ("Content-Type", "Content-Disposition")}
        return StreamingResponse(chunks(), headers=kept)
