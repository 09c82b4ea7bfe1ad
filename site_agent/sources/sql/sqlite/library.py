"""SQLite's C interface, for the library and the connections that Python's `sqlite3` has open.

Calls through it are part of the connection's transaction. A second copy of the library, or a second
descriptor of the file, would drop the connection's locks on being closed.

This is the only module that relies on what CPython keeps private: the module `_sqlite3`, and where
a connection holds its pointer. `functions` checks both, and if it gives none the driver's rows are
read.
"""

import ctypes
import logging
import sqlite3
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from ctypes import POINTER, c_char_p, c_double, c_int, c_int64, c_ssize_t, c_void_p
from functools import cache
from typing import Any

log = logging.getLogger(__name__)

ADDRESS = c_ssize_t
Function = Callable[..., Any]

# The result and the arguments of each function.
_SIGNATURES = {
    "libversion": (c_char_p,),
    "errmsg": (c_char_p, ADDRESS),
    "file_control": (c_int, ADDRESS, c_char_p, c_int, c_void_p),
    "db_mutex": (ADDRESS, ADDRESS),
    "mutex_enter": (None, ADDRESS),
    "mutex_leave": (None, ADDRESS),
    "prepare_v2": (c_int, ADDRESS, c_char_p, c_int, c_void_p, c_void_p),
    "step": (c_int, ADDRESS),
    "finalize": (c_int, ADDRESS),
    "column_count": (c_int, ADDRESS),
    "column_value": (ADDRESS, ADDRESS, c_int),
    "value_type": (c_int, ADDRESS),
    "value_int64": (c_int64, ADDRESS),
    "value_double": (c_double, ADDRESS),
    "value_text": (ADDRESS, ADDRESS),
    "value_blob": (ADDRESS, ADDRESS),
    "value_bytes": (c_int, ADDRESS),
}
_FILE_POINTER, _JOURNAL_POINTER = 7, 28
_LARGEST_READ = 1 << 16  # SQLite itself never asks a file for more


class _Methods(ctypes.Structure):
    """The start of `sqlite3_io_methods`. The calls are too short to give up Python's lock for."""

    _fields_ = (
        ("version", c_int),
        ("close", c_void_p),
        ("read", ctypes.PYFUNCTYPE(c_int, c_void_p, c_void_p, c_int, c_int64)),
        ("write", c_void_p),
        ("truncate", c_void_p),
        ("sync", c_void_p),
        ("size", ctypes.PYFUNCTYPE(c_int, c_void_p, POINTER(c_int64))),
    )


class OpenFile:
    """The database file that a connection has open, or its log, whatever is at its path by now."""

    def __init__(self, connection: sqlite3.Connection, log: bool = False) -> None:
        self._file = POINTER(POINTER(_Methods))()
        which = _JOURNAL_POINTER if log else _FILE_POINTER
        if code := functions()["file_control"](
            handle(connection), b"main", which, ctypes.byref(self._file)
        ):
            raise error(connection, code)

    def is_empty(self) -> bool:
        """Whether the file is known to have no bytes. One that is not open has none."""
        if not (methods := self._file[0]):
            return True
        size = c_int64()
        return methods[0].size(self._file, size) == sqlite3.SQLITE_OK and not size.value

    def read_into(self, buffer: memoryview, offset: int) -> bool:
        """Fill the buffer from an offset of the file. Returns whether that could be done."""
        read, start = self._file[0][0].read, ctypes.addressof(ctypes.c_char.from_buffer(buffer))
        return not any(
            read(self._file, start + at, min(_LARGEST_READ, len(buffer) - at), offset + at)
            for at in range(0, len(buffer), _LARGEST_READ)
        )

    def read(self, size: int, offset: int) -> bytes:
        """The `size` bytes at an offset of the file, or no bytes if they cannot be read."""
        buffer = memoryview(bytearray(size))
        return bytes(buffer) if self.read_into(buffer, offset) else b""


@cache
def functions() -> dict[str, Function]:
    """The library's functions without `sqlite3_`, or none if they cannot be used in this Python."""
    try:
        return _checked_functions()
    except (ImportError, OSError, AttributeError, RuntimeError) as cause:
        log.warning(
            "SQLite is read row by row through Python's public interface, which is slower: %s",
            cause,
        )
        return {}


def _checked_functions() -> dict[str, Function]:
    if sys.implementation.name != "cpython":
        raise RuntimeError("this is not CPython")
    import _sqlite3

    own = "sqlite3" if sys.platform == "win32" else getattr(_sqlite3, "__file__", None)
    library = ctypes.CDLL(own)
    found = {name: getattr(library, f"sqlite3_{name}") for name in _SIGNATURES}
    for name, (result, *arguments) in _SIGNATURES.items():
        found[name].restype, found[name].argtypes = result, arguments
    if found["libversion"]().decode() != sqlite3.sqlite_version:
        raise RuntimeError("the SQLite library that was found is not Python's")
    if not _handle_is_right(found["errmsg"]):
        raise RuntimeError("this Python's connections are laid out in an unknown way")
    return found


def _handle_is_right(last_error: Function) -> bool:
    """Whether `handle` gives SQLite's pointer, as tried on a connection to an empty database."""
    with closing(sqlite3.connect(":memory:")) as probe:
        pointer = handle(probe)
    # Of a connection's fields, that pointer is the one that closing clears. No other is followed.
    if not pointer or pointer % 8 or 0 < pointer < 1 << 16 or handle(probe):
        return False
    with closing(sqlite3.connect(":memory:")) as probe:
        with suppress(sqlite3.OperationalError):
            probe.execute("SELECT * FROM probed")
        return b"probed" in last_error(handle(probe))


def handle(connection: sqlite3.Connection) -> int:
    """The library's own pointer, which CPython keeps as the first field of a connection."""
    return ADDRESS.from_address(id(connection) + object.__basicsize__).value


def error(connection: sqlite3.Connection, code: int) -> sqlite3.Error:
    """The connection's last failure, as `sqlite3` would have raised it."""
    message = functions()["errmsg"](handle(connection)).decode(errors="replace")
    failure = sqlite3.DatabaseError(message)
    failure.sqlite_errorcode = code
    return failure
