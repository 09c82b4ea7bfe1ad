"""Transactions, names and types in PostgreSQL, and the choice of a path to read by."""

from collections.abc import Hashable
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any, cast

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from site_agent.sources.arrays import try_cast
from site_agent.sources.attributes import as_attribute
from site_agent.sources.checking import WEIGHTS
from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_agent.sources.sql.database import (
    CONNECT_SECONDS,
    LOCK_SECONDS,
    POOL_OPTIONS,
    ChangedError,
    ColumnBatches,
    Database,
    DriverFailure,
    SharedSnapshot,
)
from site_agent.sources.sql.postgres import aggregates, copying, kinds, proof, snapshots
from site_agent.sources.sql.selection import RowRange, SelectedColumn, Selection, SqlTable, subquery
from site_agent.sources.values import Column, as_weights

# Classes of SQLSTATE: connection, rollback, resources, locks, shutdown, system, internal.
_DOWN = ("08", "40", "53", "55P03", "57", "58", "72", "XX")
_CONNECTION_DEFAULTS = {
    "connect_timeout": CONNECT_SECONDS,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
    "application_name": "fedmst",
}
_SETTINGS = {
    "enable_tidscan": "on",
    "extra_float_digits": 3,
    "idle_in_transaction_session_timeout": 0,
    "jit": "off",
    "lock_timeout": 1000 * LOCK_SECONDS,
    # These two keep the rows in one order, so that an error can number them.
    "max_parallel_workers_per_gather": 0,
    "synchronize_seqscans": "off",
}
_ATTRIBUTE_TYPES = {
    kinds.BOOL: pa.bool_(),
    kinds.DATE: pa.date32(),
    kinds.TIMESTAMP: pa.timestamp("us"),
    kinds.TIMESTAMPTZ: pa.timestamp("us", "UTC"),
}
_TABLES = """
    SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND coalesce(
        nspname = CAST(:schema AS text), nspname <> 'pg_catalog' AND pg_table_is_visible(c.oid))"""
_ELSEWHERE = """
    SELECT relname, nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT pg_table_is_visible(c.oid)
        AND nspname !~ '^(pg_|information_schema$)' AND has_schema_privilege(n.oid, 'USAGE')
        AND has_any_column_privilege(c.oid, 'SELECT')"""
_COLUMNS = """
    SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = CAST(:table AS regclass) AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
_FORBIDDEN = """
    SELECT attname FROM pg_attribute WHERE attrelid = CAST(:table AS regclass) AND attnum > 0
        AND NOT has_column_privilege(attrelid, attnum, 'SELECT')"""
_PAGES = """
    SELECT pg_relation_size(c.oid) / current_setting('block_size')::int
    FROM pg_class c JOIN pg_am am ON am.oid = relam
    WHERE c.oid = CAST(:table AS regclass) AND amname = 'heap' AND NOT relhassubclass
        AND relkind IN ('r', 'm') AND has_table_privilege(c.oid, 'SELECT')"""


class Postgres(Database):
    """A PostgreSQL database.

    Tables are read as aggregates of their pages, and views and queries through COPY.
    """

    title, extra = "PostgreSQL", "postgres"

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        if url.get_driver_name().startswith("psycopg"):
            parameters = {name: str(value) for name, value in _CONNECTION_DEFAULTS.items()}
            url = url.set(query={**parameters, **url.query, "client_encoding": "utf8"})
        super().__init__(url, writing)
        self._steady_at: tuple[Hashable, bool] = (None, False)
        """The last state that was seen, and whether the edges depended on stored rows alone."""
        self._sharing: set[sa.Connection] = set()
        """The connections whose snapshots are being shared."""

    def close(self) -> None:
        for connection in self._sharing.copy():
            self._release(connection)
        super().close()

    def failure(self, error: Exception) -> DriverFailure:
        state = getattr(error, "sqlstate", None) or getattr(error, "pgcode", None)
        if not state:
            return DriverFailure(True, "the connection was lost", str(error))
        said = getattr(getattr(error, "diag", None), "message_primary", None) or str(error)
        return DriverFailure(
            state.startswith(_DOWN), f"{_condition(state)} (SQLSTATE {state})", said
        )

    def tables(self, connection: sa.Connection, schema: str | None) -> list[str]:
        return list(_ask(connection, _TABLES, schema=schema).scalars())

    def tables_elsewhere(self, connection: sa.Connection) -> list[SqlTable]:
        return [SqlTable(*row) for row in _ask(connection, _ELSEWHERE)]

    def types(self, connection: sa.Connection, selection: Selection) -> dict[str, str]:
        return self._declared_types(connection, selection.table) if selection.table else {}

    def check_intact(self, connection: sa.Connection) -> None:
        if not snapshots.fits_tables(connection):
            raise ChangedError.of(self.place)

    def read(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        if (
            not self.columnar
            or self.engine.driver != "psycopg"
            or self._server_version(connection) < (14,)
        ):
            return self._checked(connection, selection, self.read_plainly(connection, selection))
        selection = replace(
            selection, fields={r: _numeric_as_text(r, f) for r, f in selection.fields.items()}
        )
        pages = self._pages(connection, selection)
        if selection.part is None and pages is not None:
            return self._checked(
                connection, selection, aggregates.read(connection, selection, range(pages))
            )
        if selection.part is not None and selection.part.pages is not None:
            batches = aggregates.read(connection, selection, selection.part.pages)
            return self._checked(connection, selection, batches)
        return self._copy(connection, selection)

    def version(self, options: ReadOptions) -> Hashable | None:
        with self.transaction() as connection:
            state, steady_at = proof.state(connection), self._steady_at
            if steady_at[0] != state:
                self._steady_at = steady_at = state, self._is_steady(connection, options)
        return state if steady_at[1] else None

    def identity(self, connection: sa.Connection) -> Hashable:
        return proof.identity(connection)

    def cut(self, connection: sa.Connection, selection: Selection, count: int) -> list[RowRange]:
        pages = self._pages(connection, selection)
        if pages is None or self._server_version(connection) < (14,):
            return []
        count = max(1, min(count, pages))
        return [
            aggregates.part(range(pages * i // count, pages * (i + 1) // count))
            for i in range(count)
        ]

    def share_snapshot(self) -> SharedSnapshot | None:
        # This transaction touches no table, so it holds no lock that the owner could wait for.
        connection = self.connect()
        self._sharing.add(connection)
        shared = None
        try:
            with self.explained():
                self._begin(connection, None)
                if not _is_pooled(connection):
                    name = snapshots.export(connection)
                    shared = SharedSnapshot(name, lambda: self._release(connection))
        finally:
            if shared is None:
                self._release(connection)
        return shared

    def _release(self, connection: sa.Connection) -> None:
        self._sharing.discard(connection)
        with suppress(sa.exc.DBAPIError):  # A connection that was lost holds nothing.
            connection.close()

    def _checked(
        self,
        connection: sa.Connection,
        selection: Selection,
        batches: ColumnBatches,
        second_process: int | None = None,
    ) -> ColumnBatches:
        """The batches, if the tables still fit the snapshot once the first has been read.

        Only then is it known what is read: a reader's locks do not keep a table from gaining a
        partition or a child, and a function takes its locks when it is called.
        """
        with closing(batches):
            first = next(batches, None)
            query = "" if selection.table else selection.origin
            if not snapshots.fits_tables(connection, query, second_process):
                raise ChangedError.of(self.place)
            if first is not None:
                yield first
                yield from batches

    def _copy(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        """The rows over a second connection that sees the first one's snapshot, if there is one."""
        plainly = self._checked(connection, selection, self.read_plainly(connection, selection))
        if _is_pooled(connection):
            yield from plainly
            return
        from psycopg.conninfo import make_conninfo

        # The very server that the first connection reached, of the several that a URL may name.
        _, parameters = self.engine.dialect.create_connect_args(self.url)
        reached = aggregates.driver(connection).info
        server = {"host": reached.host, "hostaddr": reached.hostaddr, "port": reached.port}
        parameters = {**parameters, **server}
        address = make_conninfo(**{key: parameters[key] for key in parameters if key != "context"})
        opening = self._opening_statements(snapshots.export(connection))
        with copying.second_connection(address, opening, selection.sql()) as second:
            if second is None:
                yield from plainly
                return
            try:
                batches = copying.read(second.cursor, selection.sql())
                yield from self._checked(connection, selection, batches, second.process)
            except copying.CopyError as error:
                cause = cast(Exception, error.__cause__)
                raise self.error(self.failure(cause), reading=True) from None

    def _is_steady(self, connection: sa.Connection, options: ReadOptions) -> bool:
        """Whether the edges depend on the rows of ordinary tables alone. See `proof`."""
        if options.query is not None:
            return proof.are_steady(connection, [subquery(options.query)], set())
        table, exists = self.find_table(connection, options.table or DEFAULT_TABLE)
        return exists and proof.are_steady(connection, [], set(filter(None, table)))

    def _opening_statements(self, snapshot: str | None) -> list[str]:
        """The statements that a transaction starts with."""
        access = "READ WRITE" if self.writing else "READ ONLY"
        return [
            f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, {access}",
            *([f"SET TRANSACTION SNAPSHOT '{snapshot}'"] if snapshot else []),
            *(f"SET LOCAL {name} = {value}" for name, value in _SETTINGS.items()),
        ]

    def _create_engine(self) -> sa.Engine:
        options = dict(POOL_OPTIONS)
        if self.url.get_driver_name() == "psycopg":  # A pooler may not keep prepared statements.
            options |= {"connect_args": {"prepare_threshold": None}, "use_native_hstore": False}
        return sa.create_engine(self.url, **options)

    def _begin(self, connection: sa.Connection, snapshot: str | None) -> None:
        try:
            connection.exec_driver_sql("; ".join(self._opening_statements(snapshot)))
        except sa.exc.DBAPIError:
            if snapshot is None:
                raise
            gone = "the snapshot that the partitions share has ended; try again"
            raise self.error(DriverFailure(True, gone, gone), False) from None

    def _names(self, connection: sa.Connection, table: SqlTable) -> list[str]:
        # The names come from the snapshot. Wait for any change to the table before trusting them.
        self._probe(connection, f"SELECT 1 FROM {self.quote(table.schema, table.name)}")
        self.check_intact(connection)
        # Not SELECT *, which an account that is granted only some columns may not run.
        return list(self._declared_types(connection, table))

    def _forbidden(self, connection: sa.Connection, table: SqlTable) -> set[str]:
        name = self.quote(table.schema, table.name)
        return set(_ask(connection, _FORBIDDEN, table=name).scalars())

    def _declared_types(self, connection: sa.Connection, table: SqlTable) -> dict[str, str]:
        rows = _ask(connection, _COLUMNS, table=self.quote(table.schema, table.name))
        return dict(map(tuple, rows))

    def _probe(self, connection: sa.Connection, select: str) -> list[tuple[str, object]]:
        if self.engine.driver != "psycopg":
            return super()._probe(connection, select)
        # A binary result allows only one statement. LIMIT 0 still locks every partition.
        found = aggregates.driver(connection).execute(f"{select} LIMIT 0", binary=True)
        return [(column.name, column.type_code) for column in found.description or ()]

    def as_stored(self, field: SelectedColumn, column: Column) -> Column:
        if field.stored_kind == kinds.NUMERIC:
            return as_weights(column)
        if field.stored_kind not in _ATTRIBUTE_TYPES:
            return column
        text = as_attribute(column).cast(pa.string())
        if field.stored_kind == kinds.BOOL:
            return pc.equal(text, "t")
        typed = try_cast(text, _ATTRIBUTE_TYPES[field.stored_kind])
        return text if typed is None else typed  # Arrow has no date such as `infinity`.

    def _exact(self, role: str, field: SelectedColumn) -> SelectedColumn:
        if field.kind == kinds.FLOAT4:  # A weight is widened exactly, and a name is as it prints.
            printed = "" if role in WEIGHTS else "::text"
            return field._replace(sql=f"{field.sql}{printed}::float8", kind=kinds.FLOAT8)
        if field.kind in (*aggregates.NUMBERS, kinds.NUMERIC, kinds.BYTEA):
            return field
        if field.kind in (kinds.TEXT, kinds.VARCHAR, kinds.CHAR):  # The cast strips the padding.
            return field._replace(sql=f"{field.sql}::text", kind=kinds.TEXT)
        # This prints a value as psql does. A cast would not: it adds /32 to an inet, for one.
        return field._replace(sql=f"nullif(concat({field.sql}), '')", kind=kinds.TEXT)

    def _pages(self, connection: sa.Connection, selection: Selection) -> int | None:
        """The length of an ordinary table whose rows this account may pick by their addresses."""
        if selection.table is None:
            return None
        table = self.quote(selection.table.schema, selection.table.name)
        return _ask(connection, _PAGES, table=table).scalar()

    def _server_version(self, connection: sa.Connection) -> tuple[int | str, ...]:
        return connection.dialect.server_version_info or ()


def _numeric_as_text(role: str, field: SelectedColumn) -> SelectedColumn:
    """A NUMERIC as the text that is the same name or weight, since Arrow has no such type."""
    if field.kind != kinds.NUMERIC:
        return field
    text = f"trim_scale({field.sql})::text"
    if role not in WEIGHTS:  # NaN and infinity are no names
        text = f"CASE WHEN {field.sql} * 0 = 0 THEN {text} END"
    return field._replace(sql=text, kind=kinds.TEXT)


def _is_pooled(connection: sa.Connection) -> bool:
    """Whether a pooler such as PgBouncer stands between us and the server.

    There a second connection may wait for the first to end, and so for ever. A pooler gives its
    clients a process number of its own making, which is how it is recognised.
    """
    own: Any = connection.connection.driver_connection
    told = getattr(getattr(own, "info", None), "backend_pid", None)
    return told is not None and told != _ask(connection, "SELECT pg_backend_pid()").scalar()


def _ask(connection: sa.Connection, sql: str, **values: object) -> sa.CursorResult[Any]:
    return connection.execute(sa.text(sql), values)


def _condition(state: str) -> str:
    """The name of an SQLSTATE in words, such as "division by zero"."""
    try:
        from psycopg.errors import lookup

        name = lookup(state).__name__
    except (ImportError, KeyError):
        return "the statement failed"
    return "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip(" _")
