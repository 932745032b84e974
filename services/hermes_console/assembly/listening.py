"""Serving an app over HTTP until Ctrl-C."""

import socket
import ssl
import sys
import threading
from types import FrameType

import uvicorn
from anyio.to_thread import current_default_thread_limiter
from starlette.types import ASGIApp

from hermes_protocol.settings import Settings
from hermes_stats.core import InputError

_THREADS = 200  # uploads and exports each hold one, and must not keep a quick request waiting
_KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep an idle connection, so that they close it first
_GRACE_SECONDS = 5


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # asyncio does this only to sockets of its own
    return listener


def url_of(listener: socket.socket, settings: Settings) -> str:
    """Where this machine reaches it."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{'https' if settings.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def check_certificate(settings: Settings) -> None:
    if not (settings.tls_cert or settings.tls_key):
        return
    try:
        # An empty password, or OpenSSL would wait for one to be typed.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert or "", settings.tls_key, lambda: "")
    except OSError:
        raise InputError(
            "The certificate and its key cannot be used. Give --tls-cert a PEM file with the certificate and its "
            "chain, and --tls-key its own key, with no password."
        ) from None


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, banner: str, stopping: threading.Event) -> None:
        super().__init__(config)
        self._banner = banner
        self._stopping = stopping

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        current_default_thread_limiter().total_tokens = _THREADS
        await super().startup(sockets)
        print(self._banner, file=sys.stdout, flush=True)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's own, this does not raise the signal again afterwards: to be stopped is a clean end."""
        self.force_exit = self.should_exit
        self.should_exit = True
        self._stopping.set()


def serve(app: ASGIApp, settings: Settings, listener: socket.socket, banner: str, stopping: threading.Event) -> None:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        proxy_headers=False,  # the app reads them, by HERMES_TRUSTED_PROXIES
        ssl_certfile=settings.tls_cert and str(settings.tls_cert),
        ssl_keyfile=settings.tls_key and str(settings.tls_key),
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    _Server(config, banner, stopping).run([listener])
