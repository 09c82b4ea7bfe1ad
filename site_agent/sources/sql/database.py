"""What all databases have in common. By itself, `Database` reads any dialect of SQLAlchemy."""

import logging
import re
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import sqlalchemy as sa

from site_agent.redaction import is_secret
from site_agent.sources.checking import WEIGHTS
from site_agent.sources.columns import Chosen, choose_columns, column_labels, with_attribute_columns
from site_agent.sources.options import ANSWER_TABLE, DEFAULT_TABLE, ReadOptions
from site_agent.sources.sql.names import matching_name, place_of, unquoted
from site_agent.sources.sql.selection import RowRange, SelectedColumn, Selection, SqlTable, subquery
from site_agent.sources.sql.spool import ColumnBatch
from site_agent.sources.values import Column
from site_protocol.errors import BadInputError, FedmstError, SiteError
from site_protocol.rows import ENDS

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
LOCK_SECONDS = 30
BATCH_ROWS = 1 << 16
POOL_OPTIONS: dict[str, Any] = {
    "pool_size": 2,
    "max_overflow": -1,
    "pool_pre_ping": True,
    "pool_use_lifo": True,
}
"""The options of a server's connection pool.

Nobody waits for a connection, and none is used that has been cut while idle.
The last one used is used next, since a proof that nothing has changed holds within a session."""

_READ_ONLY_DIALECTS = ("oracle", "cockroachdb", "hana")
"""Other dialects whose manuals give the standard statement for a read-only transaction."""

ColumnBatches = Generator[ColumnBatch, None, None]
"""The rows of one read, a batch at a time."""


class DriverFailure(NamedTuple):
    """What a driver's exception says."""

    down: bool
    """Whether the fault is the database's, and not that of the data or the options."""

    kind: str
    """The cause in words that hold no stored value."""

    message: str
    """The cause in the database's own words."""


class ChangedError(SiteError):
    """The table changed under a read, which may succeed if it is started again."""

    @classmethod
    def of(cls, place: str) -> "ChangedError":
        """The error for the database that messages call `place`."""
        return cls(f"{place}: the table changed while it was being read; try again")


class Database:
    """A database that is connected to on demand, by any number of threads."""

    title = "SQL"
    extra: ClassVar[str | None] = None
    """The extra of this package that installs the driver."""

    file: Path | None = None
    """Where the database lies, if it is a file."""

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        self.address = url.render_as_string(hide_password=False)
        """The URL by which another process opens the same database."""
        self.columnar = url_switch(url, "columnar", True)
        self.url, self.writing = url.difference_update_query(["columnar"]), writing
        self.name = re.split(r"[/\\]", url.database or url.host or url.get_backend_name())[-1]
        self.place = place_of(url)
        try:
            self.engine = self._create_engine()
        except ImportError as error:
            raise BadInputError(self._no_driver(error)) from None
        except sa.exc.NoSuchModuleError:
            raise BadInputError(f"no driver is known for {url.drivername}:// URLs") from None
        except (sa.exc.ArgumentError, TypeError, ValueError) as error:
            raise BadInputError(self._redacted(f"{self.place} has a bad option: {error}")) from None
        if self.engine.dialect.is_async:
            raise BadInputError(f"{url.drivername} is asynchronous; leave out the + and the driver")

    def close(self) -> None:
        self.engine.dispose()

    # Connections and their failures

    def connect(self) -> sa.Connection:
        """A connection that takes statements as they are written, with no placeholders."""
        try:
            return self.engine.connect().execution_options(no_parameters=True)
        except (sa.exc.DBAPIError, OSError, RuntimeError) as error:
            message = self.failure(getattr(error, "orig", error)).message
            raise SiteError(self._redacted(f"cannot connect to {self.place}: {message}")) from None
        except (TypeError, ValueError, OverflowError) as error:
            raise BadInputError(self._redacted(f"{self.place} has a bad option: {error}")) from None

    @contextmanager
    def transaction(self, snapshot: str | None = None) -> Iterator[sa.Connection]:
        """A transaction that sees one state of the data, and is rolled back unless committed."""
        with self.explained(), self.connect() as connection:
            self._begin(connection, snapshot)
            yield connection

    @contextmanager
    def explained(self, reading: bool = False) -> Iterator[None]:
        """Turn the driver's errors into ours.

        One that is met while `reading` rows may quote a value, so only its kind is told.
        """
        try:
            yield
        except (sa.exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            raise self.error(self.failure(getattr(error, "orig", error)), reading) from None
        except UnicodeError:
            raise BadInputError(f"{self.place}: a name or value is not valid Unicode") from None

    def error(self, failure: DriverFailure, reading: bool) -> FedmstError:
        """Our error for a failure: a SiteError if the database is down, and else bad input."""
        cause = failure.kind if reading else self._redacted(failure.message)
        return (SiteError if failure.down else BadInputError)(f"{self.place}: {cause}")

    def failure(self, error: Exception) -> DriverFailure:
        """What an exception of this database's driver means."""
        kind = type(error).__name__
        return DriverFailure(kind in ("OperationalError", "InterfaceError"), kind, str(error))

    # Names

    def quote(self, *parts: str | None) -> str:
        """A name, or a schema and a name, as SQL."""
        dialect = self.engine.dialect
        quoted = ".".join(dialect.identifier_preparer.quote_identifier(p) for p in parts if p)
        return quoted.replace("%%", "%") if "format" in dialect.paramstyle else quoted

    def find_table(self, connection: sa.Connection, wanted: str) -> tuple[SqlTable, bool]:
        """The table that the owner means by NAME or SCHEMA.NAME, and whether it exists."""
        if name := matching_name(wanted, self.tables(connection, None)):
            return SqlTable(name), True
        for dot in re.finditer(r"\.", wanted):
            if schema := matching_name(wanted[: dot.start()], self.schemas(connection)):
                name = matching_name(wanted[dot.end() :], self.tables(connection, schema))
                return SqlTable(name or unquoted(wanted[dot.end() :]), schema), bool(name)
        return SqlTable(unquoted(wanted)), False

    def schemas(self, connection: sa.Connection) -> list[str]:
        """The names by which a table can be qualified."""
        return sa.inspect(connection).get_schema_names()

    def tables(self, connection: sa.Connection, schema: str | None) -> list[str]:
        """The tables and views in a schema, or those that need none to be named."""
        inspector = sa.inspect(connection)
        return inspector.get_table_names(schema) + inspector.get_view_names(schema)

    def tables_elsewhere(self, connection: sa.Connection) -> list[SqlTable]:
        """The tables and views that need their schema to be named, without the system's own."""
        skipped = (connection.dialect.default_schema_name, "information_schema")
        schemas = [schema for schema in self.schemas(connection) if schema not in skipped]
        return [
            SqlTable(name, schema) for schema in schemas for name in self.tables(connection, schema)
        ]

    def types(self, connection: sa.Connection, selection: Selection) -> dict[str, str]:
        """The declared type of each column, as far as it is known."""
        return {}

    # Reading

    def select(self, connection: sa.Connection, options: ReadOptions) -> Selection:
        """The table and the columns that the options mean, as the database is now."""
        if options.query is None:
            table = self._existing_table(connection, self._wanted_table(connection, options))
            whole = self._whole(connection, table)
        else:
            origin = f"{subquery(options.query)} t"
            names = tuple(name for name, _ in self._probe(connection, f"SELECT * FROM {origin}"))
            whole = Selection(None, origin, names, {})
        chosen = self._readable_choice(connection, whole, options)
        chosen = with_attribute_columns(whole.names, chosen, options)
        fields = {
            role: SelectedColumn(label, chosen[role], self.column(whole, chosen[role]))
            for role, label in column_labels(whole.names, chosen).items()
        }
        probed = self._probe(connection, replace(whole, fields=fields).sql())
        for (role, field), (_, kind) in zip(fields.items(), probed, strict=True):
            fields[role] = self._exact(role, field._replace(kind=kind, stored_kind=kind))
        return replace(whole, fields=fields)

    def column(self, selection: Selection, position: int) -> str:
        """The column at this position of a selection's names, as SQL."""
        name = selection.names[position]
        if selection.names.count(name) > 1:
            raise BadInputError(f"several columns are named {name!r}; tell them apart with AS")
        return f"t.{self.quote(name)}"

    def read(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        """The rows, by the fastest path that gives just what `read_plainly` would."""
        return self.read_plainly(connection, selection)

    def read_plainly(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        """The rows as the driver gives them. SQLAlchemy's types would round some numbers."""
        streaming = {"stream_results": True, "yield_per": BATCH_ROWS}
        with connection.exec_driver_sql(selection.sql(), execution_options=streaming) as result:
            yield from in_columns(result)

    def as_stored(self, field: SelectedColumn, column: Column) -> Column:
        """An attribute in its own type again, if it was read in another, as a name would be."""
        return column

    def check_intact(self, connection: sa.Connection) -> None:
        """Raise ChangedError unless all that the transaction has met is of one state."""

    # Versions and partitions

    def version(self, options: ReadOptions) -> Hashable | None:
        """What `Source.version` promises, where the database itself can prove it."""
        return None

    def identity(self, connection: sa.Connection) -> Hashable:
        """What tells the connection's database from another that has been put in its place."""
        return None

    def stamp(self) -> Hashable:
        """What any machine can see of the database as a whole, and a change would alter."""
        return None

    def key(self, connection: sa.Connection, selection: Selection) -> str | None:
        """The column by which to make partitions if the owner names none."""
        if selection.table is None:
            return None
        primary = sa.inspect(connection).get_pk_constraint(*selection.table)["constrained_columns"]
        return f"t.{self.quote(primary[0])}" if primary else None

    def cut(self, connection: sa.Connection, selection: Selection, count: int) -> list[RowRange]:
        """The table in parts by where its rows are stored, if it can be divided so."""
        return []

    def share_snapshot(self) -> "SharedSnapshot | None":
        """A state of the data that other processes can read too, if the database can keep one.

        None means that the table must be read in one piece, by one connection.
        """
        return SharedSnapshot()

    # What the kinds of database fill in

    def _create_engine(self) -> sa.Engine:
        return sa.create_engine(self.url, poolclass=sa.NullPool)

    def _begin(self, connection: sa.Connection, snapshot: str | None) -> None:
        """Start a transaction, read-only unless the database was opened for writing."""
        if not self.writing and self.engine.name in _READ_ONLY_DIALECTS:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")

    def _whole(self, connection: sa.Connection, table: SqlTable) -> Selection:
        """All of a table's columns, of which none is chosen yet."""
        origin = f"{self.quote(table.schema, table.name)} t"
        return Selection(table, origin, tuple(self._names(connection, table)), {})

    def _forbidden(self, connection: sa.Connection, table: SqlTable) -> set[str]:
        """The columns that are listed to this account, but which it may not read."""
        return set()

    def _readable_choice(
        self, connection: sa.Connection, whole: Selection, options: ReadOptions
    ) -> Chosen:
        """The column in each role, without optional ones that the account was not granted."""
        chosen = _choose_columns(whole, options)
        needed = {*ENDS, *WEIGHTS, "site"}
        needed |= {"id"} if any((options.columns or ())[3:]) else set()
        if whole.table is None or needed.issuperset(chosen):
            return chosen
        forbidden = self._forbidden(connection, whole.table)
        forbidden -= {whole.names[chosen[role]] for role in needed.intersection(chosen)}
        if missed := sorted(forbidden.intersection(whole.names[i] for i in chosen.values())):
            _log_forbidden_columns(self.place, ", ".join(map(repr, missed)))
        names = tuple("" if name in forbidden else name for name in whole.names)
        return _choose_columns(replace(whole, names=names), options) if missed else chosen

    def _names(self, connection: sa.Connection, table: SqlTable) -> list[str]:
        """The names of a table's columns."""
        everything = f"SELECT * FROM {self.quote(table.schema, table.name)}"
        return [name for name, _ in self._probe(connection, everything)]

    def _probe(self, connection: sa.Connection, select: str) -> list[tuple[str, object]]:
        """The name and type code of each column that a SELECT gives, without reading a row."""
        with connection.exec_driver_sql(f"{select} WHERE 1 = 0") as result:
            return [(column[0], column[1]) for column in result.cursor.description or ()]

    def _exact(self, role: str, field: SelectedColumn) -> SelectedColumn:
        """The field in a form that reaches Python as its name or its weight, unchanged."""
        return field

    def _wanted_table(self, connection: sa.Connection, options: ReadOptions) -> str:
        """The table's name. A list of edges may also be an answer, as `--output` writes one."""
        if options.listing and options.table is None:
            for name in DEFAULT_TABLE, ANSWER_TABLE:
                if self.find_table(connection, name)[1]:
                    return name
        return options.table or DEFAULT_TABLE

    def _existing_table(self, connection: sa.Connection, wanted: str) -> SqlTable:
        """The table that the owner means, or an error that lists those that there are."""
        table, exists = self.find_table(connection, wanted)
        if exists:
            return table
        nearby = [SqlTable(name, table.schema) for name in self.tables(connection, table.schema)]
        if table.schema and not nearby:
            nearby = [SqlTable(name) for name in self.tables(connection, None)]
        elsewhere = [other for other in self.tables_elsewhere(connection) if other not in nearby]
        namesakes = [other for other in elsewhere if other.name.casefold() == table.name.casefold()]
        # Other schemas may be none of this site's business, so they are listed only at need.
        likely = (namesakes, nearby) if namesakes or nearby else (elsewhere,)
        others = [name for group in likely for name in sorted(map(str, group))]
        seen = ", ".join(map(repr, others[:20])) + (", ..." if len(others) > 20 else "")
        raise BadInputError(
            f"{self.place} has no table or view {wanted!r}; "
            + (f"choose one of {seen} with --table" if others else "none at all can be seen")
        )

    def _no_driver(self, error: ImportError) -> str:
        """The message that says which package to install."""
        if self.extra is None:
            return f"{self.url.drivername}:// needs the package {error.name}"
        install = f"pip install 'fedmst[{self.extra}]'"
        if error.name in ("psycopg", "pymysql", None):
            return f"the driver for {self.title} is missing; run {install}"
        scheme = self.url.get_backend_name()
        return f"the driver {error.name} is missing; install it, or use {scheme}:// and {install}"

    def _redacted(self, message: str) -> str:
        """The message on one line, and without a password that a driver may have repeated."""
        options = self.url.normalized_query
        secrets = [value for name in options if is_secret(name) for value in options[name]]
        for secret in filter(None, (self.url.password, *secrets)):
            message = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", message)
        return " ".join(message.split())


class SharedSnapshot:
    """Keeps one state of the data readable by its name, until `release` is called.

    A pickled copy has the name alone, and its `release` does nothing.
    """

    def __init__(
        self, name: str | None = None, release: Callable[[], object] = lambda: None
    ) -> None:
        self.name, self.release = name, release

    def __reduce__(self) -> tuple[type, tuple[str | None]]:
        return SharedSnapshot, (self.name,)


def in_columns(result: sa.CursorResult[Any]) -> ColumnBatches:
    """The rows of a result, in batches."""
    columns: list[list[object]] = []
    # A few rows at a time die young, where a batch of them would keep the garbage collector busy.
    for rows in result.partitions(min(BATCH_ROWS, 200)):
        columns = columns or [[] for _ in rows[0]]
        for column, values in zip(columns, zip(*rows, strict=True), strict=True):
            column += values
        if len(columns[0]) >= BATCH_ROWS:
            yield columns
            columns = []
    if columns:
        yield columns


def url_switch(url: sa.URL, option: str, default: bool) -> bool:
    """The value of an option of the URL that is either `on` or `off`."""
    if url.query.get(option, "on") not in ("on", "off"):
        raise BadInputError(f"a database URL takes {option}=on or {option}=off")
    return url.query[option] == "on" if option in url.query else default


def _choose_columns(whole: Selection, options: ReadOptions) -> Chosen:
    """The column in each role. An invisible one can be found by its name, and in no other way."""
    visible = whole.names[: len(whole.names) - whole.invisible]
    if whole.invisible and options.columns:
        beyond = {str(place + 1) for place in range(len(visible), len(whole.names))}
        if beyond.difference(whole.names).isdisjoint(map(str.strip, options.columns)):
            return choose_columns(whole.names, options)
    elif whole.invisible:
        with suppress(BadInputError):
            return choose_columns(whole.names, options)
    return choose_columns(visible, options)


@cache
def _log_forbidden_columns(place: str, columns: str) -> None:
    log.warning(
        "%s: this account may not read %s, so the ids or directions there are not used",
        place,
        columns,
    )
