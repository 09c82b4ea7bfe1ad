"""How to open an SQLite file so that its owner never notices.

A file with a rollback journal is opened read-only, and SQLite's shared lock keeps it still.

A file in WAL mode is not opened in the usual way, because even a read-only connection takes part
in its life. It creates the `-wal` and `-shm` files, under its own account, and cannot remove them.
And while it is open, the owner's last connection leaves its commits in the log: a copy of the
file then lacks them, and a new file put in its place is corrupted by them. So such a file is read
as `immutable`, which takes no lock and creates nothing. That needs a file that stands still:

- A large file with no log is read where it lies, and the read counts only if the file's state is
  the same afterwards.
- Any other is read from a private copy.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from site_agent.sources.sql.sqlite.copies import private_copy
from site_agent.sources.sql.sqlite.files import FileState
from site_protocol.errors import BadInputError

COPIED_BYTES = 4 << 20
"""A file in WAL mode up to this size is always copied, since that takes only milliseconds."""


class FileAccess(NamedTuple):
    """The file that one transaction reads, and what keeps it still."""

    path: Path
    guard: Literal["locks", "state", "copy"]
    state: FileState | None
    """The state of the owner's file when the transaction began."""


@contextmanager
def quiet_access(
    file: Path, state: FileState, in_place: bool, seconds: float
) -> Iterator[FileAccess]:
    """A way to read the file that leaves no trace. `in_place` allows reading it without a copy."""
    if not is_in_wal_mode(file, state):
        yield FileAccess(file, "locks", state)
    elif in_place and not state.log and state.size > COPIED_BYTES and state.settle():
        yield FileAccess(file, "state", state)
    else:
        with private_copy(file, state, seconds) as copy:
            yield FileAccess(copy, "copy", state)


def is_in_wal_mode(file: Path, state: FileState) -> bool:
    """Whether an ordinary connection would use a write-ahead log. Asking creates nothing."""
    if state.log or not state.size:  # Beside an empty file, SQLite would delete a log or journal.
        return True
    try:
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro&nolock=1", uri=True)) as probe:
            probe.execute("PRAGMA schema_version")
    except sqlite3.Error as error:  # SQLite refuses to open a log without locks.
        return error.sqlite_errorcode == sqlite3.SQLITE_CANTOPEN
    return False


def refuse_foreign_log(file: Path) -> None:
    """Refuse to join a database in WAL mode if that could create files that lock its owner out."""
    real = file.resolve()
    # SQLite gives the files that root creates to the database's owner.
    is_guest = hasattr(os, "geteuid") and os.geteuid() not in (0, real.stat().st_uid)
    if is_guest and os.access(real.parent, os.W_OK):
        raise BadInputError(
            f"{file.name} belongs to another account, and with locking=on this site could leave "
            "-wal and -shm files that the owner cannot write to. Leave out locking=on, run the "
            "site under the owner's account, or take away its right to write to the folder"
        )
