"""The address of whoever made the request, as it passes through proxies and from one service to the next."""

import hmac
from contextvars import ContextVar
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.types import Scope

from hermes_protocol.settings import Settings

client_address: ContextVar[str | None] = ContextVar("client_address", default=None)
_HEADER = "X-Hermes-Client"


def vouching(secret: str) -> dict[str, str]:
    """The header by which one service tells another for whom it asks."""
    address = client_address.get()
    return {_HEADER: f"{address} {_signature(secret, address)}"} if address else {}


def address_of(scope: Scope, settings: Settings) -> str | None:
    headers = Headers(scope=scope)
    vouched, _, signature = headers.get(_HEADER, "").partition(" ")
    secret = settings.secret and settings.secret.get_secret_value()
    if vouched and secret and hmac.compare_digest(signature.encode(), _signature(secret, vouched).encode()):
        return vouched
    # Each proxy adds whom it heard from. Whatever stands before the last one that is trusted could be invented.
    hops = [*",".join(headers.getlist("X-Forwarded-For")).split(","), (scope.get("client") or [""])[0]]
    found = None
    for hop in reversed(hops):
        try:
            found = ip_address(hop.strip().partition("%")[0])
        except ValueError:
            break
        if not any(found in network for network in settings.trusted_proxies):
            break
    return None if found is None else str(found)


def _signature(secret: str, address: str) -> str:
    return hmac.new(secret.encode(), f"hermes-mi client {address}".encode(), "sha256").hexdigest()
