"""One service in this process, among others on PostgreSQL and Redis."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fastapi import FastAPI

from hermes_console.assembly.listening import listen, serve, url_of
from hermes_protocol.database import Database
from hermes_protocol.errors import Unavailable
from hermes_protocol.logs import start_logging
from hermes_protocol.settings import Settings
from hermes_protocol.web import admit_services, inner_app
from hermes_stats.core.scratch import sweep_scratch


def _missing_data(settings: Settings, stopping: threading.Event) -> FastAPI:
    from hermes_missing_data.app import front_door, handlers
    from hermes_missing_data.jobs.dispatcher import Dispatcher
    from hermes_missing_data.server import Server
    from hermes_protocol.transport import HttpTransport

    database, check_ready = _shared_database(settings)
    server = Server(settings, database, HttpTransport(settings), stopping=stopping)
    app = front_door(server, check_ready)
    admit_services(app, settings, handlers(server))
    threading.Thread(target=Dispatcher(server, check_ready).run, daemon=True).start()
    return app


def _imputation(settings: Settings, _: threading.Event) -> FastAPI:
    from hermes_imputation.service import ImputationServer
    from hermes_protocol.queue import Queue

    server = ImputationServer(Queue.on_redis(settings))
    return inner_app(settings, server.handlers, server.check_ready)


def _pooling(settings: Settings, _: threading.Event) -> FastAPI:
    from hermes_pooling.service import PoolingServer

    database, check_ready = _shared_database(settings)
    return inner_app(settings, PoolingServer(database).handlers, check_ready)


def _web(settings: Settings, stopping: threading.Event, url: str) -> FastAPI:
    from hermes_protocol.transport import HttpTransport
    from hermes_web.app import web_app
    from hermes_web.site import Site

    site = Site(settings, settings.missing_data_url, HttpTransport(settings), settings.required("secret"))

    def invite() -> None:
        """Services start in any order, so it may have to wait for the one that knows whether there are users."""
        while not stopping.wait(1):
            with suppress(Unavailable):
                if site.is_vacant():
                    print(site.invitation(url), flush=True)
                return

    threading.Thread(target=invite, daemon=True).start()
    return web_app(site)


def _shared_database(settings: Settings) -> tuple[Database, Callable[[], None]]:
    from hermes_migrations.schema import check_current

    settings.required("database_url")
    database = Database(settings)
    return database, partial(check_current, database)


_APPS = {"missing-data": _missing_data, "imputation": _imputation, "pooling": _pooling}


def serve_one(settings: Settings, service: str, host: str, port: int) -> None:
    start_logging(service, settings.log_level)
    sweep_scratch()
    stopping = threading.Event()
    with listen(host, port) as listener:
        url = url_of(listener, settings)
        app = _web(settings, stopping, url) if service == "web" else _APPS[service](settings, stopping)
        serve(app, settings, listener, f"The {service} server is at {url}", stopping)
