"""Proof that what a SELECT gives in SQLite has not changed.

`PRAGMA data_version` tells one open connection of every commit by another. The state of the file
tells of a copy over it, or of another file in its place. That settles it if the SELECT reads
only ordinary tables and calls only functions that always give the same answer.
"""

import os
import sqlite3
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import sqlalchemy as sa

from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_agent.sources.sql.selection import subquery
from site_protocol.errors import FedmstError

if TYPE_CHECKING:
    from site_agent.sources.sql.sqlite.database import Sqlite

_SECOND = 10**9
_TICK = _SECOND // 80  # a little over the longest step of a kernel's clock for files
# SQLite calls these deterministic, yet they read the clock when given 'now' or nothing.
_CLOCKS = {"date", "time", "datetime", "julianday", "unixepoch", "strftime", "timediff"}
_STEADY = "SELECT name FROM pragma_function_list WHERE builtin AND (flags & 2048 OR type <> 's')"


class FileState(NamedTuple):
    """What the file system says of a database."""

    identity: tuple[int, int]
    contents: tuple[int, ...]
    """The size and time of change of the file, and of its write-ahead log unless that is empty."""

    touched: int
    """The time of change that no program can set back."""

    @property
    def has_log(self) -> bool:
        return len(self.contents) > 2

    def was_overwritten(self, later: "FileState | None") -> bool:
        """Whether a file changed under a transaction, as it can by a copy, which heeds no lock.

        Only a file with a log may change so, by a checkpoint.
        """
        if later is None or later.identity != self.identity or self.has_log:
            return False
        return later.contents[:2] != self.contents


def file_state(path: Path) -> FileState | None:
    """The state of the database at a path, or None if there is none."""
    try:
        file = path.stat()
    except OSError:
        return None
    contents: tuple[int, ...] = (file.st_size, file.st_mtime_ns)
    with suppress(FileNotFoundError):
        log = Path(f"{os.path.realpath(path)}-wal").stat()
        contents += (log.st_size, log.st_mtime_ns) if log.st_size else ()
    return FileState((file.st_dev, file.st_ino), contents, file.st_ctime_ns)


class Watcher:
    """A connection that stays open, and holds no lock, for as long as the file stays as it is.

    In WAL mode it would keep the owner's last connection from folding the log into the file.
    So it is closed while the log is empty, when any commit is sure to show in the file's state.
    """

    def __init__(self, database: "Sqlite") -> None:
        self._database, self._lock = database, threading.Lock()
        self._connection: sa.Connection | None = None
        self._state: FileState | None = None
        self._commits: int | None = None
        self._version: object | None = None

    def version(self, options: ReadOptions) -> Hashable | None:
        with self._lock:
            try:
                state = file_state(self._database.file)
                if state != self._state or self._commits != self._count_commits():
                    self._drop()
                    if state is not None and _settle(state):
                        self._start(state, options)
            except (FedmstError, sqlite3.Error, sa.exc.DBAPIError, OSError, UnicodeError):
                self._drop()  # The read that follows will say what is wrong.
            return self._version

    def close(self) -> None:
        with self._lock:
            self._drop()

    def _start(self, state: FileState, options: ReadOptions) -> None:
        self._connection = connection = self._database.connect()
        connection.exec_driver_sql("PRAGMA busy_timeout = 0").close()
        self._commits = self._count_commits()
        steady = self._is_steady(connection, options)
        if (
            not state.has_log
            and connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        ):
            self._drop()
        self._state, self._version = state, object() if steady else None

    def _drop(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = self._state = self._commits = self._version = None

    def _count_commits(self) -> int | None:
        if self._connection is None:
            return None
        return int(driver(self._connection).execute("PRAGMA data_version").fetchall()[0][0])

    def _is_steady(self, connection: sa.Connection, options: ReadOptions) -> bool:
        if options.query is None:
            table, _ = self._database.find_table(connection, options.table or DEFAULT_TABLE)
            origin = self._database.quote(table.schema, table.name)
        else:
            origin = subquery(options.query)
        link, called = driver(connection), set()

        def note(action: int, _: str | None, name: str | None, *context: str | None) -> int:
            if action == sqlite3.SQLITE_FUNCTION and name:
                called.add(name.lower())
            return sqlite3.SQLITE_OK

        link.set_authorizer(note)
        program = link.execute(f"EXPLAIN SELECT * FROM {origin}").fetchall()
        link.set_authorizer(None)
        if any(step[1] == "VOpen" for step in program):  # a virtual table
            return False
        return not called or called <= {name for (name,) in link.execute(_STEADY)} - _CLOCKS


def driver(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _settle(state: FileState) -> bool:
    """Wait until a further change would get a later time, unless that would take long."""
    tick = _TICK if state.touched % _SECOND else 2 * _SECOND
    wait = state.touched + tick - time.time_ns()
    if 0 < wait <= _TICK:
        time.sleep(wait / _SECOND)
    return wait <= _TICK
