"""Transactions, names and types in MySQL and MariaDB."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from site_agent.sources.checking import WEIGHTS
from site_agent.sources.sql.database import (
    CONNECT_SECONDS,
    LOCK_SECONDS,
    POOL_OPTIONS,
    ColumnBatches,
    Database,
    DriverFailure,
    in_columns,
)
from site_agent.sources.sql.mysql import engines, tls
from site_agent.sources.sql.selection import SelectedColumn, Selection, SqlTable
from site_agent.sources.sql.spool import fetch_all_first
from site_agent.sources.values import Column
from site_protocol.errors import BadInputError
from site_protocol.rows import is_attribute

# The protocol's codes for a float of four bytes, a BIT, a CHAR or BINARY, and dates and times.
_FLOAT, _BIT, _FIXED, _TIMES = 4, 16, 254, (7, 10, 11, 12, 14)
_SIGNALLED = 1644
# The server is full, shutting down or out of patience; from 2000 on, the client has lost it.
_DOWN = {1021, 1037, 1040, 1053, 1114, 1205, 1213, 1317, 1412, 1927, 1969, 3024, *range(2000, 3000)}
_SETTINGS = (
    "SET SESSION sql_mode = REPLACE(@@sql_mode, 'PAD_CHAR_TO_FULL_LENGTH', '')",
    "SET NAMES utf8mb4",
    # The server would cut a result short, or hang up on a reader who pauses between batches.
    "SET SESSION sql_select_limit = 18446744073709551615, net_write_timeout = 3600,"
    f" lock_wait_timeout = {LOCK_SECONDS}",
    "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ",
)
_ELSEWHERE = """
    SELECT table_name, table_schema FROM information_schema.tables WHERE table_schema
        NOT IN (database(), 'information_schema', 'mysql', 'performance_schema', 'sys')"""


class _ListedColumn(NamedTuple):
    """A column as SHOW COLUMNS lists it."""

    name: str
    declared: str
    invisible: bool


class MySql(Database):
    """A MySQL or MariaDB database.

    It cannot prove that a table is unchanged, so that takes the owner's version query.
    """

    title, extra = "MySQL", "mysql"

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        super().__init__(url.update_query_dict({"charset": "utf8mb4"}), writing)
        if not url.database:
            raise BadInputError(f"{self.place} names no database; add /DATABASE to it")

    def failure(self, error: Exception) -> DriverFailure:
        if len(error.args) != 2 or not isinstance(error.args[0], int):
            return super().failure(error)
        code, message = error.args[0], str(error.args[1])
        unquoted = "" if code == _SIGNALLED else re.split(r"""['":]""", message)[0].strip()
        # A syntax error repeats the rest of the statement. Its first word is enough.
        message = re.sub(r"(?s)(?<=near ')(\w*).*' at line \d+$", r"\1'", message)
        return DriverFailure(
            code in _DOWN or not code, f"{unquoted} (error {code})".strip(), message
        )

    def tables_elsewhere(self, connection: sa.Connection) -> list[SqlTable]:
        return [SqlTable(*row) for row in connection.exec_driver_sql(_ELSEWHERE)]

    def types(self, connection: sa.Connection, selection: Selection) -> dict[str, str]:
        columns = self._columns(connection, selection.table) if selection.table else []
        return {column.name: column.declared for column in columns}

    def read(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        batches = self.read_plainly(connection, selection)
        if selection.table and engines.has_transactions(connection, *selection.table):
            return batches
        if selection.table or engines.may_lock_tables(connection, selection.origin):
            return fetch_all_first(batches, connection.rollback)
        return batches

    def read_plainly(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        result = connection.exec_driver_sql(
            selection.sql(), execution_options={"stream_results": True}
        )
        cursor = result.cursor
        try:
            for columns in in_columns(result):
                yield list(map(_as_printed, selection.fields.items(), columns))
        except BaseException:
            # Hang up, because to close the cursor would be to fetch every remaining row.
            if unfinished := getattr(cursor, "_result", None):
                unfinished.unbuffered_active = False
            connection.invalidate()
            raise
        result.close()

    def identity(self, connection: sa.Connection) -> Hashable:
        where = "SELECT @@hostname, @@port, @@server_id, database(), current_user()"
        return tuple(connection.exec_driver_sql(where).one())

    def _create_engine(self) -> sa.Engine:
        seconds = int(str(self.url.query.get("connect_timeout", CONNECT_SECONDS)))
        deadlines = {"connect_timeout": seconds}
        if self.url.get_driver_name() != "pymysql":
            return sa.create_engine(self.url, connect_args=deadlines, **POOL_OPTIONS)
        # PyMySQL times a greeting or a ping as any other read. So reads have a deadline for as
        # long as a connection is being made or tested, and not while it is in use.
        deadlines["read_timeout"] = seconds
        url, tls_arguments = tls.split(self.url)
        engine = sa.create_engine(url, connect_args=deadlines | tls_arguments, **POOL_OPTIONS)
        read_timeout = int(str(self.url.query.get("read_timeout", 0))) or None
        sa.event.listen(
            engine, "checkout", lambda connection, *_: _set_read_timeout(connection, read_timeout)
        )
        sa.event.listen(
            engine, "checkin", lambda connection, _: _set_read_timeout(connection, seconds)
        )
        return engine

    def _begin(self, connection: sa.Connection, snapshot: str | None) -> None:
        for setting in _SETTINGS:
            connection.exec_driver_sql(setting)
        if self.writing:
            strict = "CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')"
            connection.exec_driver_sql(f"SET SESSION sql_mode = {strict}")
        else:
            connection.exec_driver_sql("SET SESSION TRANSACTION READ ONLY")
        connection.exec_driver_sql("START TRANSACTION")

    def _whole(self, connection: sa.Connection, table: SqlTable) -> Selection:
        columns = sorted(self._columns(connection, table), key=lambda column: column.invisible)
        names = tuple(column.name for column in columns)
        origin = f"{self.quote(table.schema, table.name)} t"
        return Selection(table, origin, names, {}, invisible=sum(c.invisible for c in columns))

    def _columns(self, connection: sa.Connection, table: SqlTable) -> list[_ListedColumn]:
        """The columns that this account may read."""
        show = f"SHOW COLUMNS FROM {self.quote(table.schema, table.name)}"
        return [
            _ListedColumn(name, _text(kind), "INVISIBLE" in _text(extra or "").upper())
            for name, kind, *_, extra in connection.exec_driver_sql(show)
        ]

    def _exact(self, role: str, field: SelectedColumn) -> SelectedColumn:
        if field.kind == _FLOAT:  # The server prints six digits of it, and all of a DOUBLE.
            return field._replace(sql=f"({field.sql} + 0e0)")
        if field.kind == _BIT:
            return field._replace(sql=f"({field.sql} + 0)")
        if field.kind in _TIMES and not is_attribute(role):  # Python prints them its own way.
            return field._replace(sql=f"CAST({field.sql} AS CHAR)")
        return field


def _as_printed(chosen: tuple[str, SelectedColumn], column: Column) -> Column:
    """A column of names without the padding of a BINARY, or the false digits of a wider FLOAT."""
    role, field = chosen
    if field.kind == _FLOAT and role not in WEIGHTS:
        return [value and float(str(np.float32(value))) for value in column]
    if field.kind == _FIXED and bytes in set(map(type, column)):
        return [value and value.rstrip(b"\0") for value in column]
    return column


def _text(value: str | bytes) -> str:
    return value.decode() if isinstance(value, bytes) else value


def _set_read_timeout(connection: object, seconds: int | None) -> None:
    """Change the deadline for reads on a PyMySQL connection, which has no method for it."""
    if connection is not None:
        vars(connection)["_read_timeout"] = seconds
