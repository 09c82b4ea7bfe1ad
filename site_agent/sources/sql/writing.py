"""How each kind of database is written to, so that a failure leaves it as it was."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa

from site_agent.sources.sql.database import Database
from site_agent.sources.sql.mysql import engines
from site_agent.sources.sql.selection import SqlTable
from site_protocol.errors import BadInputError

_NEEDS_KEY = """
    SHOW VARIABLES WHERE value = 'ON'
        AND variable_name IN ('sql_require_primary_key', 'innodb_force_primary_key')"""
# The name is that of the key which MySQL can add by itself. MySQL from 8.0.23 obeys the first
# comment, and MariaDB the second.
_ROW_KEY = (
    "my_row_id BIGINT UNSIGNED NOT NULL /*!80023 INVISIBLE */ /*M! INVISIBLE */ "
    "AUTO_INCREMENT PRIMARY KEY"
)


class Writer:
    """Writes in a transaction, to a database whose rollback also undoes CREATE and DROP."""

    types = {pa.int64(): "BIGINT", pa.float64(): "DOUBLE PRECISION", pa.string(): "TEXT"}
    """The types in which values are stored unchanged."""

    def __init__(self, database: Database, connection: sa.Connection) -> None:
        self.database, self.connection = database, connection

    def type_for(self, kind: pa.DataType) -> str | None:
        """The type of a column for any values of this kind, or None if they must become text."""
        if pa.types.is_decimal(kind):
            return f"DECIMAL({kind.precision}, {kind.scale})"
        if pa.types.is_timestamp(kind):
            return "TIMESTAMP WITH TIME ZONE" if kind.tz else "TIMESTAMP"
        return (self.types | {pa.bool_(): "BOOLEAN", pa.date32(): "DATE"}).get(kind)

    def check_undoable(self, table: SqlTable) -> None:
        """Refuse a table from which a rollback would not take new rows."""

    @contextmanager
    def creating(self, table: SqlTable, columns: str, replacing: bool) -> Iterator[str]:
        """An empty table to fill, as SQL. Others see it only if all goes well."""
        name = self.database.quote(table.schema, table.name)
        if replacing:
            self.connection.exec_driver_sql(f"DROP TABLE {name}")
        self.connection.exec_driver_sql(f"CREATE TABLE {name} ({columns})")
        yield name

    def insert(self, table: str, edges: pa.Table) -> None:
        """Add rows to the columns of the same names, in a table that is given as SQL."""
        columns = ", ".join(map(self.database.quote, edges.column_names))
        with self.database.explained(reading=True):
            self._insert(f"{table} ({columns})", edges)

    def _insert(self, into: str, edges: pa.Table) -> None:
        mark = "?"
        if "format" in self.connection.dialect.paramstyle:
            mark, into = "%s", into.replace("%", "%%")
        rows = list(zip(*(column.to_pylist() for column in edges.columns), strict=True))
        statement = f"INSERT INTO {into} VALUES ({', '.join([mark] * edges.num_columns)})"
        self.connection.exec_driver_sql(statement, rows, {"no_parameters": False})


class _SqliteWriter(Writer):
    types = {pa.int64(): "INTEGER", pa.float64(): "REAL", pa.string(): "TEXT"}

    def type_for(self, kind: pa.DataType) -> str | None:
        return "BOOLEAN" if kind == pa.bool_() else self.types.get(kind)


class _PsycopgWriter(Writer):
    def _insert(self, into: str, edges: pa.Table) -> None:
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(edges, text, pyarrow.csv.WriteOptions(include_header=False))
        with self.connection.connection.cursor().copy(f"COPY {into} FROM STDIN CSV") as copy:
            copy.write(text.getvalue().to_pybytes())


class _MySqlWriter(Writer):
    types = Writer.types | {pa.string(): "TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin"}

    def type_for(self, kind: pa.DataType) -> str | None:
        if pa.types.is_timestamp(kind):
            return None if kind.tz else "DATETIME(6)"
        return f"LONG{self.types[kind]}" if kind == pa.string() else super().type_for(kind)

    def check_undoable(self, table: SqlTable) -> None:
        if not engines.has_transactions(self.connection, *table):
            raise BadInputError(
                f"cannot add to {str(table)!r}: a failure could not be undone, "
                "because it is not a table of an engine with transactions, such as InnoDB"
            )

    @contextmanager
    def creating(self, table: SqlTable, columns: str, replacing: bool) -> Iterator[str]:
        # No rollback undoes CREATE or DROP here, so the table is filled aside and then renamed.
        quote, connection, token = self.database.quote, self.connection, secrets.token_hex(8)
        name = quote(table.schema, table.name)
        new, old = (quote(table.schema, f"fedmst_{age}_{token}") for age in ("new", "old"))
        if connection.exec_driver_sql(_NEEDS_KEY).all():
            columns = f"{columns}, {_ROW_KEY}"
        connection.exec_driver_sql(f"CREATE TABLE {new} ({columns}) ENGINE = InnoDB")
        try:
            yield new
            aside = f"{name} TO {old}, " if replacing else ""
            connection.exec_driver_sql(f"RENAME TABLE {aside}{new} TO {name}")
        finally:
            connection.invalidate()  # An interrupt may have left it in the middle of a statement.
            connection.rollback()
            with self.database.transaction() as fresh:
                fresh.exec_driver_sql(f"DROP TABLE IF EXISTS {new}, {old}")


_WRITERS = {
    "sqlite": _SqliteWriter,
    "psycopg": _PsycopgWriter,
    "mysql": _MySqlWriter,
    "mariadb": _MySqlWriter,
}


@contextmanager
def writing(database: Database) -> Iterator[Writer]:
    """A writer, whose work is committed if the block ends well."""
    engine = database.engine
    kind = _WRITERS.get(engine.driver) or _WRITERS.get(engine.name, Writer)
    with _without_new_file(database), database.transaction() as connection:
        yield kind(database, connection)
        with database.explained(reading=True):
            connection.commit()


@contextmanager
def _without_new_file(database: Database) -> Iterator[None]:
    """On failure, remove the empty file that connecting to a new database has made."""
    file = database.file
    is_new = file is not None and not os.path.lexists(file)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            if file and is_new and not file.stat().st_size:
                file.unlink()
        raise
