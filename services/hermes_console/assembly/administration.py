"""The database, for the commands that an administrator runs on the server."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.orm import Session

from hermes_migrations.schema import check_current, migrate
from hermes_protocol.database import Database
from hermes_protocol.settings import load_settings


@contextmanager
def opened() -> Iterator[Database]:
    """SQLite is migrated as the embedded server would; a shared database only by `hermes-mi migrate`."""
    database = Database(load_settings())
    try:
        (migrate if database.is_sqlite else check_current)(database)
        yield database
    finally:
        database.engine.dispose()


@contextmanager
def administering() -> Iterator[Session]:
    """A transaction."""
    with opened() as database, database.writing() as session:
        yield session
