"""Reading a configured source. Every name in a query has first been found in the source's own catalogue."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, NullPool, column, create_engine, exc, inspect, select, table, text

from hermes_missing_data.accounts.users import canonical
from hermes_missing_data.call import Call
from hermes_protocol.database import parse_url
from hermes_protocol.errors import NotFound, Unavailable
from hermes_protocol.logs import log_fault
from hermes_protocol.settings import Source
from hermes_stats.core import InputError, Notice, enforce, suggestion

_BATCH_ROWS = 20_000
_NO_DATE = object()
_USABLE_SCHEMAS = text(
    "SELECT nspname FROM pg_namespace "
    "WHERE has_schema_privilege(oid, 'USAGE') AND nspname !~ '^pg_' AND nspname <> 'information_schema'"
)


def sources_of(call: Call) -> dict[str, Source]:
    return {
        name: source
        for name, source in call.server.settings.sources.items()
        if source.users is None or call.caller.name in map(canonical, source.users)
    }


class Reader:
    def __init__(self, name: str, source: Source, connection: Connection) -> None:
        self._name, self._source, self._connection = name, source, connection
        self._catalogue = inspect(connection)

    @cached_property
    def _tables(self) -> dict[str, tuple[str, str | None]]:
        """Each one's own name and schema. Outside the default schema, it goes by SCHEMA.TABLE."""
        schemas = self._source.schemas
        if schemas is None:
            is_postgresql = self._connection.dialect.name == "postgresql"
            schemas = list(self._connection.scalars(_USABLE_SCHEMAS)) if is_postgresql else []
        others = [each for each in schemas if each != self._catalogue.default_schema_name]
        found = {f"{schema}.{name}": (name, schema) for schema in others for name in self._names_in(schema)}
        return {**found, **{name: (name, None) for name in self._names_in(None)}}

    def _names_in(self, schema: str | None) -> list[str]:
        names = self._catalogue.get_table_names(schema) + self._catalogue.get_view_names(schema)
        with suppress(NotImplementedError):
            names += self._catalogue.get_materialized_view_names(schema)
        return names

    def tables(self) -> list[str]:
        return sorted(self._tables)

    def columns(self, table_name: str) -> list[str]:
        if table_name not in (known := self._tables):
            raise InputError(f"The source {self._name!r} has no table {table_name!r}. {suggestion(table_name, known)}")
        return [each["name"] for each in self._catalogue.get_columns(*known[table_name])]

    def read(self, table_name: str, names: Sequence[str], key: str | None, notices: list[Notice]) -> dict[str, Any]:
        """Arrow arrays by name. The rows have a fixed order, as a seed needs."""
        known = self.columns(table_name)
        for name in names:
            if name not in known:
                raise InputError(f"The table {table_name!r} has no column {name!r}. {suggestion(name, known)}")
        own, schema = self._tables[table_name]
        primary = self._catalogue.get_pk_constraint(own, schema)["constrained_columns"]
        order = primary or ([key] if key else [])
        query: Any = select(*map(column, names)).select_from(table(own, schema=schema)).order_by(*map(column, order))
        arrays = self._fetch(query, table_name, names, notices)
        # A table of SQLite keeps its rows as they were added. Any other may come in another order each time.
        if primary or (self._connection.dialect.name == "sqlite" and own in self._catalogue.get_table_names(schema)):
            return arrays
        by = [(names.index(name), "ascending") for name in dict.fromkeys([*order, *names])]
        rows = pc.sort_indices(pa.table(list(arrays.values()), list(map(str, range(len(names))))), by)
        return {name: each.take(rows) for name, each in arrays.items()}

    def _fetch(self, query: Any, table_name: str, names: Sequence[str], notices: list[Notice]) -> dict[str, Any]:
        batches: list[list[Any]] = []
        rows, size, undated = 0, 0, Counter[str]()
        result = self._connection.execute(query, execution_options={"stream_results": True})
        for batch in result.partitions(_BATCH_ROWS):
            batches.append([])
            for name, cells in zip(names, zip(*batch, strict=True), strict=True):
                if count := sum(cell is _NO_DATE for cell in cells):
                    undated[name] += count
                    cells = tuple(None if cell is _NO_DATE else cell for cell in cells)
                batches[-1].append(_array(cells))
            rows, size = rows + len(batch), size + sum(each.nbytes for each in batches[-1])
            enforce("rows", rows, f"The number of rows in {table_name!r}")
            enforce("unpacked_bytes", size, f"The size of {table_name!r}")
        for name, count in undated.items():
            message = (
                f"In {name!r}, {count:,} dates are infinite or outside the years 1 to 9999, and are read as missing."
            )
            notices.append(Notice(code="infinite_dates", variable=name, message=message))
        return {name: _joined([batch[at] for batch in batches]) for at, name in enumerate(names)}


@contextmanager
def reading(call: Call, name: str) -> Iterator[Reader]:
    if name not in (sources := sources_of(call)):
        raise NotFound(f"There is no source {name!r}. {suggestion(name, sources)}")
    try:
        with connect(sources[name]) as connection:
            yield Reader(name, sources[name], connection)
    except ImportError as error:
        raise Unavailable(
            f"The source {name!r} needs the driver {error.name}. Ask an administrator to install it: "
            "hermes-mi[sqlserver] has pymssql, and hermes-mi[oracle] has oracledb."
        ) from None
    except exc.SQLAlchemyError as error:
        log_fault("source failed", error, source=name)
        raise Unavailable(
            f"The source {name!r} cannot be read. Ask an administrator to check its entry in HERMES_SOURCES, "
            "and that its account may read these tables."
        ) from None


def connect(source: Source) -> Connection:
    url, options = parse_url(source.url.get_secret_value(), "A source in HERMES_SOURCES"), {}
    if url.get_backend_name() == "sqlite":
        url = url.set(database=f"file:{quote(url.database or '')}").update_query_dict({"mode": "ro", "uri": "true"})
    elif url.get_backend_name() == "postgresql":
        url, options = url.update_query_dict({"connect_timeout": "10"}), {"postgresql_readonly": True}
    connection = create_engine(url, poolclass=NullPool, execution_options=options).connect()
    if connection.dialect.driver == "psycopg":
        _allow_any_date(connection.connection.driver_connection)
    return connection


def _allow_any_date(connection: Any) -> None:
    """PostgreSQL has dates that Python has not, such as infinity for a stay that has yet to end."""
    from psycopg import DataError
    from psycopg.adapt import Loader
    from psycopg.pq import Format

    for kind in ("date", "timestamp", "timestamptz"):

        class Lenient(Loader):
            strict = connection.adapters.get_loader(connection.adapters.types[kind].oid, Format.TEXT)

            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                self._load = self.strict(oid, context).load

            def load(self, data: Any) -> Any:
                try:
                    return self._load(data)
                except DataError:
                    return _NO_DATE

        connection.adapters.register_loader(kind, Lenient)


def _array(cells: Sequence[Any]) -> Any:
    """Cells of several types, as SQLite allows, become text, and are then typed as a file's cells are."""
    kinds = {type(cell) for cell in cells} - {type(None)}
    if Decimal in kinds:
        return _array([_number(cell) if isinstance(cell, Decimal) else cell for cell in cells])
    if kinds <= {int, float} or (len(kinds) == 1 and kinds <= {bool, str, date, datetime, timedelta}):
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells)
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _number(cell: Decimal) -> int | float:
    """Whole numbers stay exact, since they may be identifiers."""
    return int(cell) if cell.is_finite() and cell == cell.to_integral_value() else float(cell)


def _joined(arrays: list[Any]) -> Any:
    kinds = {each.type for each in arrays} - {pa.null()}
    common = (
        next(iter(kinds)) if len(kinds) == 1 else pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.string()
    )
    return pa.chunked_array([each.cast(common, safe=False) for each in arrays], common).combine_chunks()
