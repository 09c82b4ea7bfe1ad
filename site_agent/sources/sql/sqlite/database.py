"""Transactions, names and types in SQLite, and the choice of a path to read by."""

import os
import re
import sqlite3
from collections.abc import Hashable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlencode, urlsplit

import sqlalchemy as sa

from site_agent.sources.options import ReadOptions
from site_agent.sources.sql.database import LOCK_SECONDS, Columns, Database, Failure
from site_agent.sources.sql.selection import Part, Selection, Table
from site_agent.sources.sql.spool import read_ahead
from site_agent.sources.sql.sqlite import library
from site_agent.sources.sql.sqlite.cells import text_of
from site_agent.sources.sql.sqlite.proof import Watcher, driver, file_state
from site_protocol.errors import BadInputError, SiteError

SMALL = 1 << 18
"""A file of fewer bytes is read sooner than compiled code is loaded."""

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
_HAS_LOG = "its latest changes are in its write-ahead log, which immutable=1 would leave unread"
_UNREADABLE = (
    "it cannot be opened; it must be readable, and in WAL mode its folder must be writable, "
    "or add ?immutable=1 to the URL of a file that nobody changes"
)


class Sqlite(Database):
    """Tables are decoded from their pages, and anything else is stepped through by a kernel."""

    title = "SQLite"
    file: Path

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        if url.get_driver_name() != "pysqlite":
            raise BadInputError(f"use sqlite:// in place of {url.drivername}://")
        self.file = _path(url)
        super().__init__(url.set(database=str(self.file)), writing)
        self.name, self.place = self.file.stem, self.file.name
        self._watcher = Watcher(self)

    def close(self) -> None:
        self._watcher.close()
        super().close()

    def connect(self) -> sa.Connection:
        state = file_state(self.file)
        if not os.path.isfile(self.file) and (state or not self.writing):  # noqa: PTH113 (it never raises)
            raise BadInputError(f"there is no file {self.file}")
        if state and state.has_log and self._is_immutable():
            raise BadInputError(f"{self.place}: {_HAS_LOG}")
        with self.explained():
            return self.engine.connect().execution_options(no_parameters=True)

    def failure(self, error: Exception) -> Failure:
        code, message = getattr(error, "sqlite_errorcode", 0), str(error)
        if code == sqlite3.SQLITE_READONLY_ROLLBACK:
            return Failure(True, _CRASHED, _CRASHED)
        if code & 255 in _UNOPENED and not self.writing:
            message = _UNREADABLE
        return Failure(code & 255 in _DOWN, re.split(r"""['":]""", message)[0].strip(), message)

    def types(self, connection: sa.Connection, selection: Selection) -> dict[str, str]:
        if selection.table is None:
            return {}
        declared = "SELECT name, type FROM pragma_table_xinfo(?)"
        return dict(driver(connection).execute(declared, [selection.table.name]).fetchall())

    def read(self, connection: sa.Connection, selection: Selection) -> Columns:
        with closing(self._read(connection, selection)) as batches:
            if connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal":
                yield from batches
                return
            # Without a log a reader keeps writers out, so it must not wait for its own consumer.
            with read_ahead(batches) as ahead:
                yield from ahead

    def version(self, options: ReadOptions) -> Hashable | None:
        return self._watcher.version(options)

    def identity(self) -> Hashable:
        state = file_state(self.file)
        return state and state.identity

    def stamp(self) -> Hashable:
        state = file_state(self.file)
        return state and state.contents

    def key(self, connection: sa.Connection, selection: Selection) -> str | None:
        return _rowid(connection, selection) or super().key(connection, selection)

    def _read(self, connection: sa.Connection, selection: Selection) -> Columns:
        """The rows, after the last of which the transaction ends."""
        size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        is_large = connection.exec_driver_sql(size).scalar_one() >= SMALL
        before = file_state(self.file)
        if self.columnar and is_large and library.functions():
            yield from _read_columns(connection, selection)
        else:
            yield from self.read_plainly(connection, selection)
        if before and before.was_overwritten(file_state(self.file)):
            raise SiteError(f"{self.place} was overwritten while it was being read; try again")
        connection.rollback()

    def _is_immutable(self) -> bool:
        return str(self.url.query.get("immutable", 0)).lower() not in ("0", "false", "no", "off")

    def _create_engine(self) -> sa.Engine:
        seconds = float(str(self.url.query.get("timeout", LOCK_SECONDS)))
        options = {
            name: self.url.query[name] for name in ("immutable", "vfs") if name in self.url.query
        }
        options["mode"] = "rwc" if self.writing else "ro"
        uri = f"{self.file.as_uri()}?{urlencode(options)}"

        def create() -> sqlite3.Connection:
            link = sqlite3.connect(
                uri, seconds, isolation_level=None, check_same_thread=False, uri=True
            )
            link.text_factory = text_of
            return link

        return sa.create_engine("sqlite://", poolclass=sa.NullPool, creator=create)

    def _begin(self, connection: sa.Connection, snapshot: str | None) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if self.writing else "BEGIN")

    def _whole(self, connection: sa.Connection, table: Table) -> Selection:
        whole = super()._whole(connection, table)
        # An index could give the rows in another order than their pages do.
        return replace(whole, origin=f"{whole.origin} NOT INDEXED")


def _read_columns(connection: sa.Connection, selection: Selection) -> Columns:
    """As many rows as the table's pages give by themselves, and the rest through SQLite."""
    from site_agent.sources.sql.sqlite import pages, stepping

    key = selection.part is None and _rowid(connection, selection)
    if key and (tree := pages.find(driver(connection), selection)):
        following = yield from pages.read(tree)
        if following is None:
            return
        selection = selection.only(Part(f"{key} >= {following}"))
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
