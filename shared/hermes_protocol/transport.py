"""How a message reaches its service: by a call within the process, or by HTTP."""

import hmac
from typing import Protocol, cast

import httpx
from pydantic import ValidationError

from hermes_protocol import tls
from hermes_protocol.addresses import vouching
from hermes_protocol.errors import Problem, Unavailable, error_of
from hermes_protocol.logs import request_id
from hermes_protocol.messages import Handlers, Message, Reply, Request
from hermes_protocol.settings import Settings
from hermes_stats.data.parcels import decode, encode


class Transport(Protocol):
    def send(self, message: Message[Request, Reply], request: Request) -> Reply:
        """The service's reply. Its error is raised here, and `Unavailable` if it cannot be reached."""


class LocalTransport:
    def __init__(self) -> None:
        self.handlers: Handlers = {}

    def send(self, message: Message[Request, Reply], request: Request) -> Reply:
        return cast(Reply, self.handlers[message](request))


def service_credential(settings: Settings) -> str:
    """What services show each other. It is derived, so the secret itself may hold any character and is never sent."""
    return "Bearer " + hmac.new(settings.required("secret").encode(), b"hermes-mi service", "sha256").hexdigest()


class HttpTransport:
    def __init__(self, settings: Settings) -> None:
        self._urls = {
            "missing-data": settings.missing_data_url,
            "imputation": settings.imputation_url,
            "pooling": settings.pooling_url,
        }
        self._secret = settings.required("secret")
        # A proxy named in the environment must never see patient rows.
        self._client = httpx.Client(
            headers={"Authorization": service_credential(settings)},
            timeout=httpx.Timeout(120, connect=3),
            trust_env=False,
            verify=tls.trusted(settings.ca_file),
        )

    def send(self, message: Message[Request, Reply], request: Request) -> Reply:
        url = f"{self._urls[message.service].rstrip('/')}/internal/{message.name}"
        headers = {"X-Request-ID": request_id.get() or "", **vouching(self._secret)}
        try:
            response = self._client.post(url, content=encode(request), headers=headers)
            if response.is_success:
                return decode(message.reply, response.content)
            problem = Problem.model_validate_json(response.content)
        except (httpx.HTTPError, httpx.InvalidURL, ValidationError) as error:
            remedy = tls.advice(error) or "Try again shortly."
            raise Unavailable(f"The {message.service} server cannot be reached. {remedy}") from error
        if problem.status == httpx.codes.UNAUTHORIZED:
            raise Unavailable(f"The {message.service} server has another HERMES_SECRET. Give every service the same.")
        raise error_of(problem)
