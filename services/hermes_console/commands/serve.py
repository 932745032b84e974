"""The commands that run services: serve, worker and migrate."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Service(StrEnum):
    MISSING_DATA = "missing-data"
    IMPUTATION = "imputation"
    POOLING = "pooling"
    WEB = "web"


_PORTS = {None: 8000, Service.MISSING_DATA: 8000, Service.IMPUTATION: 8001, Service.POOLING: 8002, Service.WEB: 8080}
Workers = Annotated[int | None, typer.Option(min=1, help="How many chains run at once. By default, one a core.")]


def serve(
    service: Annotated[
        Service | None, typer.Argument(help="One service of a separate set-up. By default, all.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="8000; 8001 for imputation, 8002 for pooling, 8080 for web. 0 picks one."),
    ] = None,
    workers: Workers = None,
    tls_cert: Annotated[
        Path | None, typer.Option(help="Serve HTTPS with this certificate and its chain, in PEM.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its key, unless that is in the same file.")] = None,
) -> None:
    """Run the server, with nothing else installed; or run one of its services."""
    from hermes_console.assembly.listening import check_certificate
    from hermes_protocol.settings import load_settings

    given = {name: path for name, path in (("tls_cert", tls_cert), ("tls_key", tls_key)) if path}
    check_certificate(settings := load_settings().model_copy(update=given))
    port = _PORTS[service] if port is None else port
    if service is None:
        from hermes_console.assembly.embedded import serve_all

        serve_all(settings, host, port, workers or _cores())
    elif workers:
        raise typer.BadParameter(
            "a separate service runs no chains. Give it to `hermes-mi worker`.", param_hint="--workers"
        )
    else:
        from hermes_console.assembly.separate import serve_one

        serve_one(settings, service.value, host, port)


def worker(workers: Workers = None) -> None:
    """Run chains and analyses for separate services."""
    from hermes_console.assembly.workers import run_worker
    from hermes_protocol.settings import load_settings

    raise typer.Exit(run_worker(load_settings(), workers or _cores()))


def migrate() -> None:
    """Make the database's tables, or bring them up to date. The embedded server does this itself."""
    from hermes_migrations import schema
    from hermes_protocol.database import Database
    from hermes_protocol.settings import load_settings

    schema.migrate(Database(load_settings()))
    print("The database is up to date.")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def register(app: typer.Typer) -> None:
    for command in (serve, worker, migrate):
        app.command()(command)
