"""Proof that what a SELECT gives in SQLite has not changed, with no connection kept open.

Every commit writes to the database file or to its log. So the same file with the same times, and
a log with the same bytes, hold the same rows. That settles it if the SELECT reads only ordinary
tables, and calls only functions that always give the same answer.
"""

import sqlite3
from collections.abc import Hashable
from pathlib import Path

from site_agent.sources.sql.sqlite.files import file_state, log_digest

# SQLite calls these deterministic, yet they read the clock when given 'now' or nothing.
_CLOCKS = {"date", "time", "datetime", "julianday", "unixepoch", "strftime", "timediff"}
_STEADY = "SELECT name FROM pragma_function_list WHERE builtin AND (flags & 2048 OR type <> 's')"


def contents(file: Path, locking: bool) -> Hashable | None:
    """A value that any later commit would change, or None if there is no such value at present."""
    state = file_state(file)
    if state is None or not state.settle():
        return None
    if not state.log:
        return state
    # Under SQLite's locks a commit shows only once the -shm file says so, after the log has it.
    return None if locking else (state._replace(log=None), log_digest(file))


def is_steady(connection: sqlite3.Connection, origin: str) -> bool:
    """Whether the rows of this table, view or subquery depend on ordinary tables alone."""
    called = set()

    def note(action: int, _: str | None, name: str | None, *context: str | None) -> int:
        if action == sqlite3.SQLITE_FUNCTION and name:
            called.add(name.lower())
        return sqlite3.SQLITE_OK

    connection.set_authorizer(note)
    program = connection.execute(f"EXPLAIN SELECT * FROM {origin}").fetchall()
    connection.set_authorizer(None)
    if any(step[1] == "VOpen" for step in program):  # a virtual table
        return False
    return not called or called <= {name for (name,) in connection.execute(_STEADY)} - _CLOCKS
