"""A program that copies a database in WAL mode, without a lock: copier.py SOURCE COPY SECONDS.

It copies the database file first and the write-ahead log second. A checkpoint only moves pages
from the log into the file, so whatever it changed during the first copy is also in the second.
That holds as long as the log is not started afresh, which gives it a new header. If neither the
file nor the log's header can be shown to have stayed, the copy is made again.

It runs as a process of its own, because closing a descriptor of the database would drop the locks
of whatever program is asking. It imports little, since it starts for every read.

It prints READY, BUSY or the cause of a failure, and then waits to be killed. If its standard
input ends first, whoever asked has died, and it removes the copy with its folder.
"""

# pathlib takes longer to import than a small file takes to copy.
# ruff: noqa: PTH106, PTH107, PTH116, PTH118, PTH120, PTH123, PTH202, PTH208

import contextlib
import io
import os
import sys
import threading
import time

READY = "ready"
BUSY = "busy"
"""What is printed if the database never stood still for long enough."""

_HEADER = 32  # bytes of a log, with the salt that is new each time that it starts afresh
_BLOCK = 1 << 20
_COARSEST_CLOCK = 2.0  # seconds
_FINE_CLOCK = 0.0125


def copy_once(source: str, copy: str) -> bool:
    """Copy the file and its log. Returns whether together they are one state of the database."""
    with open(source, "rb", 0) as file, contextlib.ExitStack() as stack:
        before, log = os.fstat(file.fileno()), None
        tick = _FINE_CLOCK if before.st_ctime_ns % 10**9 else _COARSEST_CLOCK
        is_recent = time.time() < before.st_ctime + tick
        with contextlib.suppress(FileNotFoundError):
            log = stack.enter_context(open(f"{source}-wal", "rb", 0))
        header = _header(log)
        _copy(file, copy)
        _copy(log if header else None, f"{copy}-wal")
        if _header(log) != header or not os.path.samestat(before, os.stat(source)):
            return False
        if log and header and os.fstat(log.fileno()).st_nlink:
            return True
        # Two changes within one tick of the clock get the same time, so then the bytes decide.
        if is_recent and not _is_same(file, copy):
            return False
        return os.fstat(file.fileno()).st_ctime_ns == before.st_ctime_ns


def fold_log(copy: str) -> str:
    """Have SQLite move the copied log's commits into the copied file. Returns READY or a cause."""
    if os.path.getsize(f"{copy}-wal"):
        import sqlite3

        with contextlib.closing(sqlite3.connect(copy)) as connection:
            try:
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")
                connection.execute("PRAGMA synchronous = OFF")
                connection.execute("PRAGMA wal_checkpoint")
            except sqlite3.Error as error:
                return str(error)
    return READY


def _header(log: io.FileIO | None) -> bytes:
    if log is None:
        return b""
    log.seek(0)
    return log.read(_HEADER)


def _copy(file: io.FileIO | None, copy: str) -> None:
    with open(copy, "wb") as target:
        if file is not None:
            file.seek(0)
            target.writelines(iter(lambda: file.read(_BLOCK), b""))


def _is_same(file: io.FileIO, copy: str) -> bool:
    file.seek(0)
    with open(copy, "rb") as other:
        while block := other.read(_BLOCK):
            if block != file.read(_BLOCK):
                return False
    return not file.read(1)


def remove_when_orphaned(folder: str) -> None:
    """Wait for the end of standard input, and then remove the folder and end the process."""
    os.read(0, 1)
    for _ in range(100):  # The other thread may create a file meanwhile.
        with contextlib.suppress(OSError):
            for name in os.listdir(folder):
                os.remove(os.path.join(folder, name))
            os.rmdir(folder)
    os._exit(1)


def main(source: str, copy: str, seconds: str) -> str:
    """Try for so many seconds to make a copy that no write has torn. Returns what to print."""
    deadline = time.monotonic() + float(seconds)
    try:
        while not copy_once(os.path.realpath(source), copy):
            if time.monotonic() > deadline:
                return BUSY
        return fold_log(copy)
    except OSError as error:
        return str(error.strerror)


if __name__ == "__main__":
    threading.Thread(target=remove_when_orphaned, args=[os.path.dirname(sys.argv[2])]).start()
    try:
        os.write(1, f"{main(*sys.argv[1:])}\n".encode("ascii", "replace"))
    finally:
        os.close(1)  # Even after a crash, whoever asked does not wait for a line.
