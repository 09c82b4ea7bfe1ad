"""Transactions, names and types in SQLite, and the choice of a path to read by."""

import os
import re
import sqlite3
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import cast
from urllib.parse import unquote, urlencode, urlsplit

import sqlalchemy as sa

from site_agent.sources.attributes import with_reference_system
from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_agent.sources.sql.database import (
    LOCK_SECONDS,
    ChangedError,
    ColumnBatches,
    Database,
    DriverFailure,
    url_switch,
)
from site_agent.sources.sql.selection import RowRange, SelectedColumn, Selection, SqlTable, subquery
from site_agent.sources.sql.spool import read_ahead
from site_agent.sources.sql.sqlite import access, copies, library, proof
from site_agent.sources.sql.sqlite.access import FileAccess
from site_agent.sources.sql.sqlite.cells import text_of
from site_agent.sources.sql.sqlite.files import file_state
from site_agent.sources.sql.sqlite.geopackage import is_geopackage, is_internal, layers_of
from site_agent.sources.values import Column
from site_protocol.errors import BadInputError, FedmstError, SiteError

SMALL = 1 << 18
"""The size in bytes below which reading a file takes less time than loading compiled code."""

_COPYING_SECONDS = 600
"""For how long reads use a copy of the file, once a write has spoilt a read in place."""

_DOWN = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_NOMEM,
    sqlite3.SQLITE_PROTOCOL,
)
_UNOPENED = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
_CRASHED = "a writer stopped midway; open the file once with write access, so that it recovers"
_NO = ("0", "false", "no", "off")
_HAS_LOG = "its latest changes are in its write-ahead log, which immutable=1 would leave unread"
_UNREADABLE = (
    "it cannot be opened; it must be readable, and with locking=on in WAL mode "
    "its folder must be writable"
)


class Sqlite(Database):
    """An SQLite file.

    Tables are decoded from their pages, and anything else is stepped through by a kernel.
    """

    title = "SQLite"
    file: Path

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        if url.get_driver_name() != "pysqlite":
            raise BadInputError(f"use sqlite:// in place of {url.drivername}://")
        self.file = _path(url)
        self._locking = url_switch(url, "locking", False)
        self._immutable = str(url.query.get("immutable", 0)).lower() not in _NO
        self._opening = threading.local()
        """Hands each thread's `FileAccess` to the function by which the engine connects."""
        self._copy_until = 0.0
        self._steady_at: tuple[Hashable, bool] = (None, False)
        """The last contents that were seen, and whether the edges depended on those alone."""
        super().__init__(url.set(database=str(self.file)), writing)
        self.name, self.place = self.file.stem, self.file.name
        copies.sweep()

    @contextmanager
    def transaction(self, snapshot: str | None = None) -> Iterator[sa.Connection]:
        with self._access() as opened, self.explained():
            self._opening.access = opened
            with self.engine.connect().execution_options(no_parameters=True) as connection:
                connection.info["access"] = opened
                if opened.guard == "copy":
                    copies.unlink_open_copy(opened.path)
                connection.exec_driver_sql("BEGIN IMMEDIATE" if self.writing else "BEGIN")
                try:
                    yield connection
                except Exception:
                    # A file that changes under a reader can look damaged.
                    self._check_unchanged(opened)
                    raise

    def check_intact(self, connection: sa.Connection) -> None:
        self._check_unchanged(connection.info["access"])

    def failure(self, error: Exception) -> DriverFailure:
        code, message = getattr(error, "sqlite_errorcode", 0), str(error)
        if code == sqlite3.SQLITE_READONLY_ROLLBACK:
            return DriverFailure(True, _CRASHED, _CRASHED)
        if code & 255 in _UNOPENED and not self.writing:
            message = _UNREADABLE
        return DriverFailure(
            code & 255 in _DOWN, re.split(r"""['":]""", message)[0].strip(), message
        )

    def types(self, connection: sa.Connection, selection: Selection) -> dict[str, str]:
        if selection.table is None:
            return {}
        declared = "SELECT name, type FROM pragma_table_xinfo(?)"
        return dict(driver(connection).execute(declared, [selection.table.name]).fetchall())

    def select(self, connection: sa.Connection, options: ReadOptions) -> Selection:
        selection = super().select(connection, options)
        if not (options.attributes and selection.table):
            return selection
        prefixes = {(own.table, own.column): own.prefix for own in layers_of(driver(connection))}
        fields = {
            role: field._replace(stored_kind=prefixes.get((selection.table.name, field.label)))
            for role, field in selection.fields.items()
        }
        return replace(selection, fields=fields)

    def as_stored(self, field: SelectedColumn, column: Column) -> Column:
        """A GeoPackage's geometry gets the prefix that `select` has found for it, if any."""
        prefix = field.stored_kind
        return with_reference_system(column, str(prefix)) if prefix else column

    def read(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        opened: FileAccess = connection.info["access"]
        has_log = connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        with closing(self._read(connection, selection, opened, has_log)) as batches:
            if opened.guard == "copy" or has_log:
                yield from batches
                return
            # A lock keeps writers waiting, and without one a write spoils the read. Either way
            # the file is read at once, and not at the pace of whoever uses the rows.
            with read_ahead(batches) as ahead:
                yield from ahead

    def version(self, options: ReadOptions) -> Hashable | None:
        try:
            contents = proof.contents(self.file, self._locking)
            steady_at = self._steady_at
            if contents is not None and steady_at[0] != contents:
                self._steady_at = steady_at = contents, self._is_steady(options)
        except (FedmstError, OSError):  # The read that follows will say what is wrong.
            return None
        return contents if steady_at[1] else None

    def identity(self, connection: sa.Connection) -> Hashable:
        opened: FileAccess = connection.info["access"]
        return opened.state and opened.state.identity

    def stamp(self) -> Hashable:
        state = file_state(self.file)
        return state and (state.size, state.modified, state.log)

    def key(self, connection: sa.Connection, selection: Selection) -> str | None:
        return _rowid(connection, selection) or super().key(connection, selection)

    def _access(self) -> AbstractContextManager[FileAccess]:
        """How the next transaction is to open the file. The module `access` explains the ways."""
        state = file_state(self.file)
        if not os.path.isfile(self.file) and (state or not self.writing):  # noqa: PTH113 (it never raises)
            raise BadInputError(f"there is no file {self.file}")
        if state is None or self.writing:
            return nullcontext(FileAccess(self.file, "locks", state))
        if self._immutable:
            if state.log:
                raise BadInputError(f"{self.place}: {_HAS_LOG}")
            return nullcontext(FileAccess(self.file, "state", state))
        if self._locking:
            if access.is_in_wal_mode(self.file, state):
                access.refuse_foreign_log(self.file)
            return nullcontext(FileAccess(self.file, "locks", state))
        in_place = time.monotonic() > self._copy_until
        return access.quiet_access(self.file, state, in_place, self._lock_seconds)

    def _check_unchanged(self, opened: FileAccess) -> None:
        """Raise ChangedError if the file is read without a lock, and has changed."""
        before = opened.state if opened.guard == "state" else None
        if before and not before.is_unchanged(file_state(self.file)):
            self._copy_until = time.monotonic() + _COPYING_SECONDS
            raise ChangedError.of(self.place) from None

    def _is_steady(self, options: ReadOptions) -> bool:
        """Whether the edges depend on the rows of ordinary tables alone. See `proof`."""
        with self.transaction() as connection:
            driver(connection).execute("PRAGMA busy_timeout = 0")
            if options.query is None:
                table, _ = self.find_table(connection, options.table or DEFAULT_TABLE)
                origin = self.quote(table.schema, table.name)
            else:
                origin = subquery(options.query)
            steady = proof.is_steady(driver(connection), origin)
            self.check_intact(connection)
        return steady

    def _read(
        self, connection: sa.Connection, selection: Selection, opened: FileAccess, has_log: bool
    ) -> ColumnBatches:
        """The rows, after the last of which the transaction ends."""
        size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        is_large = connection.exec_driver_sql(size).scalar_one() >= SMALL
        before = file_state(self.file)
        if self.columnar and is_large and library.functions():
            yield from _read_columns(connection, selection)
        else:
            yield from self.read_plainly(connection, selection)
        self._check_unchanged(opened)
        # A copy over the file heeds no lock. Only a checkpoint may change it under one.
        is_locked = opened.guard == "locks" and before and not (has_log and before.log)
        if is_locked and before and before.was_overwritten(file_state(self.file)):
            raise SiteError(f"{self.place} was overwritten while it was being read; try again")
        connection.rollback()

    def _create_engine(self) -> sa.Engine:
        self._lock_seconds = float(str(self.url.query.get("timeout", LOCK_SECONDS)))

        def create() -> sqlite3.Connection:
            opened: FileAccess = self._opening.access
            options = {"mode": "rwc" if self.writing else "ro"}
            if opened.guard != "locks":
                options["immutable"] = "1"
            if "vfs" in self.url.query:
                options["vfs"] = str(self.url.query["vfs"])
            uri = f"{opened.path.as_uri()}?{urlencode(options)}"
            connection = sqlite3.connect(
                uri,
                timeout=self._lock_seconds,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
            connection.text_factory = text_of
            return connection

        return sa.create_engine("sqlite://", poolclass=sa.NullPool, creator=create)

    def _existing_table(self, connection: sa.Connection, wanted: str) -> SqlTable:
        """A GeoPackage with one layer of lines needs no --table."""
        if wanted != DEFAULT_TABLE or self.find_table(connection, wanted)[1]:
            return super()._existing_table(connection, wanted)
        lines = [layer.table for layer in layers_of(driver(connection)) if layer.may_have_lines]
        if len(lines) > 1:
            listed = ", ".join(map(repr, lines[:20]))
            raise BadInputError(f"{self.place} has the layers {listed}; choose one with --table")
        if not lines and is_geopackage(driver(connection)):
            own = [repr(name) for name in self.tables(connection, None) if not is_internal(name)]
            advice = f"; choose one of {', '.join(own[:20])} with --table" if own else ""
            raise BadInputError(f"{self.place} has no layer of lines{advice}")
        return super()._existing_table(connection, lines[0] if lines else wanted)

    def _whole(self, connection: sa.Connection, table: SqlTable) -> Selection:
        whole = super()._whole(connection, table)
        # An index could give the rows in another order than their pages do.
        return replace(whole, origin=f"{whole.origin} NOT INDEXED")


def driver(connection: sa.Connection) -> sqlite3.Connection:
    """The `sqlite3` connection beneath SQLAlchemy's."""
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _read_columns(connection: sa.Connection, selection: Selection) -> ColumnBatches:
    """As many rows as the table's pages give by themselves, and the rest through SQLite."""
    from site_agent.sources.sql.sqlite import pages, stepping

    key = selection.part is None and _rowid(connection, selection)
    if key and (tree := pages.find(driver(connection), selection)):
        following = yield from pages.read(tree)
        if following is None:
            return
        selection = selection.only(RowRange(f"{key} >= {following}"))
    yield from stepping.read(driver(connection), selection.sql())


def _rowid(connection: sa.Connection, selection: Selection) -> str | None:
    """The key of an ordinary table, by a name that none of its columns has taken."""
    if selection.table is None:
        return None
    ordinary = """
        SELECT 1 FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND name = ?1
            AND NOT EXISTS (SELECT * FROM pragma_index_xinfo(?1))"""
    if not driver(connection).execute(ordinary, [selection.table.name]).fetchall():
        return None
    taken = {name.lower() for name in selection.names}
    return next((f"t.{name}" for name in ("rowid", "_rowid_", "oid") if name not in taken), None)


def _path(url: sa.URL) -> Path:
    name = url.database or ""
    if name.startswith("file:") and "uri" in url.query:
        name = unquote(urlsplit(name).path)
    if url.host or name in ("", ":memory:") or url.query.get("mode") == "memory" or "\0" in name:
        raise BadInputError(
            "an SQLite URL names a file, as sqlite:///relative.db or sqlite:////absolute.db"
        )
    return Path(os.path.expanduser(name)).absolute()  # noqa: PTH111 (this never raises)
