"""One way to reach the database, whether it is SQLite or PostgreSQL."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from sqlalchemy import URL, Connection, Engine, Executable, Insert, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session
from sqlalchemy.orm.exc import ObjectDeletedError, StaleDataError

from hermes_protocol.errors import Conflict, Unavailable
from hermes_protocol.logs import log_fault
from hermes_protocol.settings import Settings
from hermes_stats.core import InputError

_BUSY_SECONDS = 60
# A host that vanishes closes no connection, and the system by itself would wait for it for hours.
_KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
NAMING = {
    "pk": "pk_%(table_name)s",
    "fk": "fk_%(table_name)s_%(column_0_name)s",
    "ix": "ix_%(table_name)s_%(column_0_name)s",
    "uq": "uq_%(table_name)s_%(column_0_name)s",
}


def parse_url(address: str, setting: str) -> URL:
    try:
        url = make_url(address)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"{setting} is not a database URL. Write postgresql://USER:PASSWORD@HOST/NAME.") from None
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


class Database:
    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = _sqlite(url) if self.is_sqlite else _postgresql(url)
        # SQLite's writers wait for each other by sleeping; a lock hands over at once.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        # A SQLite transaction that reads and then writes must take its lock first, or it fails without waiting.
        self._writing_engine = self.engine.execution_options(begin="BEGIN IMMEDIATE")
        self._single_engine = self.engine.execution_options(begin=None)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with _failures_explained(), Session(self.engine) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction, committed at the end of the block. Never nest two."""
        with (
            _failures_explained(),
            self._writer,
            Session(self._writing_engine, expire_on_commit=False) as session,
            session.begin(),
        ):
            yield session

    def first(self, query: Executable, **values: object) -> Any:
        """One row, or None, with no session around it, for the few queries that every request makes."""
        with _failures_explained(), self._single_engine.connect() as connection:
            return connection.execute(query, values).first()

    def scrub(self) -> None:
        """After a deletion. SQLite zeroes what it deletes, but its log would keep older copies."""
        if self.is_sqlite:
            with self._writer, self._single_engine.connect() as connection:
                # It gives way to a long reader, such as a backup; later writes then overwrite the log.
                for pragma in ("busy_timeout=2000", "wal_checkpoint(TRUNCATE)", f"busy_timeout={_BUSY_SECONDS * 1000}"):
                    connection.exec_driver_sql(f"PRAGMA {pragma}").close()

    def insert_once(self, table: type[Any]) -> Insert:
        """An INSERT that passes over rows which are there already."""
        insert = sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)
        return insert.on_conflict_do_nothing()


@contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
        raise Unavailable(
            "The database cannot be reached, is busy or is full. Try again shortly; "
            "if this lasts, check the database and HERMES_DATABASE_URL."
        ) from error
    except (exc.IntegrityError, exc.NoResultFound, ObjectDeletedError, StaleDataError) as error:
        log_fault("transaction overtaken", error)
        raise Conflict("Another request changed or deleted the same thing at the same moment. Try again.") from error


def _url(settings: Settings) -> URL:
    if settings.database_url:
        url = parse_url(settings.database_url.get_secret_value(), "HERMES_DATABASE_URL")
        if url.drivername not in ("sqlite", "postgresql+psycopg"):
            raise InputError("HERMES_DATABASE_URL must begin with postgresql:// or sqlite://.")
        return url
    path = settings.home.expanduser() / "hermes.sqlite"
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
    except OSError as error:
        raise InputError(f"{path} cannot be made: {error.strerror}. Set HERMES_HOME to a folder of yours.") from None
    return URL.create("sqlite", database=str(path))


def _postgresql(url: URL) -> Engine:
    return create_engine(
        url,
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=20,
        hide_parameters=True,
        connect_args={"connect_timeout": 5, **_KEEPALIVES},
    )


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url, pool_size=8, max_overflow=-1, hide_parameters=True, connect_args={"timeout": _BUSY_SECONDS}
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # `begin` below starts transactions, not the driver
        for pragma in ("journal_mode=WAL", "foreign_keys=ON", "secure_delete=ON", "journal_size_limit=67108864"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if statement := connection.get_execution_options().get("begin", "BEGIN"):
            connection.exec_driver_sql(statement)

    return engine
