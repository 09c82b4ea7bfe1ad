"""What the file system says of an SQLite database and of its write-ahead log.

The database file is never opened here. On POSIX systems, closing any descriptor of a file drops
all the locks that the process holds on it, those of a program that calls us included.
"""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SECOND = 10**9
_TICK = _SECOND // 80  # a little over the longest step of a kernel's clock for files


class FileState(NamedTuple):
    """The state of a database file at one moment."""

    identity: tuple[int, int]
    """The device and the inode, which differ for a file that was put in this one's place."""

    size: int
    modified: int

    touched: int
    """The time of the last change, in nanoseconds. Unlike `modified`, no program can set it."""

    log: tuple[int, int] | None
    """The size and time of change of the write-ahead log, unless that is missing or empty."""

    def was_overwritten(self, later: "FileState | None") -> bool:
        """Whether this very file has been written to since."""
        if later is None or later.identity != self.identity:
            return False
        return (later.size, later.modified) != (self.size, self.modified)

    def is_unchanged(self, later: "FileState | None") -> bool:
        """Whether the database file is still this one, and untouched. Its log may have grown."""
        return later is not None and later._replace(log=self.log) == self

    def settle(self) -> bool:
        """Wait until any further change would get a later time than the last one did.

        Returns False at once if that would take long, as it does where times are whole seconds.
        """
        tick = _TICK if self.touched % _SECOND else 2 * _SECOND
        wait = self.touched + tick - time.time_ns()
        if 0 < wait <= _TICK:
            time.sleep(wait / _SECOND)
        return wait <= _TICK


def file_state(path: Path) -> FileState | None:
    """The state of the database at a path, or None if there is none."""
    try:
        file = path.stat()
    except OSError:
        return None
    # The log comes second. If it is empty, no checkpoint was under way when the file was seen,
    # or else that checkpoint has since changed the file's time.
    log = None
    with suppress(OSError):
        found = _log_of(path).stat()
        log = (found.st_size, found.st_mtime_ns) if found.st_size else None
    identity = file.st_dev, file.st_ino
    return FileState(identity, file.st_size, file.st_mtime_ns, file.st_ctime_ns, log)


def log_digest(path: Path) -> bytes:
    """SHA-256 of a database's log. SQLite writes over a log in place, so its size tells little."""
    with _log_of(path).open("rb") as log:
        return hashlib.file_digest(log, "sha256").digest()


def _log_of(path: Path) -> Path:
    return Path(f"{os.path.realpath(path)}-wal")
