"""Reading any SELECT by calling SQLite's C interface from compiled code.

The calls go to the library and the connection that Python's own `sqlite3` has open, so they are
part of its transaction. A second copy of the library would break the first one's file locks.
"""

import _sqlite3
import ctypes
import sqlite3
import sys
from collections.abc import Callable
from ctypes import c_char_p, c_double, c_int, c_int64, c_ssize_t
from functools import cache
from typing import Any

import numpy as np

from associative_core.jit import kernel
from site_agent.sources.sql.database import BATCH_ROWS, Columns
from site_agent.sources.sql.sqlite.cells import INTEGER, NULL, REAL, TEXT, Bytes, Cells, Numbers

TEXT_BYTES = 4 << 20

_ADDRESS = c_ssize_t
# The result and the arguments of each function.
_AROUND_LOOP = {
    "prepare_v2": (c_int, _ADDRESS, c_char_p, c_int, ctypes.c_void_p, ctypes.c_void_p),
    "column_count": (c_int, _ADDRESS),
    "finalize": (c_int, _ADDRESS),
    "errmsg": (c_char_p, _ADDRESS),
    "db_mutex": (_ADDRESS, _ADDRESS),
    "mutex_enter": (None, _ADDRESS),
    "mutex_leave": (None, _ADDRESS),
}
_IN_LOOP = {
    "step": (c_int, _ADDRESS),
    "column_value": (_ADDRESS, _ADDRESS, c_int),
    "value_type": (c_int, _ADDRESS),
    "value_int64": (c_int64, _ADDRESS),
    "value_double": (c_double, _ADDRESS),
    "value_text": (_ADDRESS, _ADDRESS),
    "value_blob": (_ADDRESS, _ADDRESS),
    "value_bytes": (c_int, _ADDRESS),
}
_SIGNATURES = {**_AROUND_LOOP, **_IN_LOOP}
_MOVE = ctypes.CFUNCTYPE(_ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS)(
    ctypes.cast(ctypes.memmove, ctypes.c_void_p).value or 0
)
_ROW, _DONE, _NO_MEMORY, _NO_ROOM = (
    sqlite3.SQLITE_ROW,
    sqlite3.SQLITE_DONE,
    sqlite3.SQLITE_NOMEM,
    -1,
)

Function = Callable[..., Any]


def is_available() -> bool:
    """Whether this Python lets its SQLite library and connections be reached."""
    return bool(_library())


def read(connection: sqlite3.Connection, sql: str) -> Columns:
    """The rows that a statement gives."""
    library, prepared = _library(), _ADDRESS()
    # CPython keeps the library's handle as the first field of a connection.
    handle = _ADDRESS.from_address(id(connection) + object.__basicsize__).value
    if code := library["prepare_v2"](handle, sql.encode(), -1, ctypes.byref(prepared), None):
        raise _error(handle, code)
    statement, calls = prepared.value, [library[name] for name in _IN_LOOP]
    try:
        columns = library["column_count"](statement)
        cells = Cells.empty(columns, BATCH_ROWS, TEXT_BYTES)
        code = library["step"](statement)
        while code in (_ROW, _NO_ROOM):
            # Every call takes the connection's mutex, which is cheaper if it is held already.
            library["mutex_enter"](mutex := library["db_mutex"](handle))
            try:
                rows, code = _fill(statement, *cells, _MOVE, *calls)
            finally:
                library["mutex_leave"](mutex)
            if not rows and code == _NO_ROOM:
                cells = Cells.empty(columns, BATCH_ROWS, 2 * cells.text.shape[1])
            elif code in (_ROW, _NO_ROOM, _DONE):
                yield cells.columns(rows)
        if code != _DONE:
            raise _error(handle, code)
    finally:
        library["finalize"](statement)


@cache
def _library() -> dict[str, Function]:
    if sys.implementation.name != "cpython" or sys.version_info >= (3, 15):
        return {}
    try:
        own = "sqlite3" if sys.platform == "win32" else getattr(_sqlite3, "__file__", None)
        library = ctypes.CDLL(own)
        functions = {name: getattr(library, f"sqlite3_{name}") for name in _SIGNATURES}
    except (OSError, AttributeError):
        return {}
    for name, (result, *arguments) in _SIGNATURES.items():
        functions[name].restype, functions[name].argtypes = result, arguments
    return functions


def _error(handle: int, code: int) -> sqlite3.Error:
    error = sqlite3.DatabaseError(_library()["errmsg"](handle).decode(errors="replace"))
    error.sqlite_errorcode = code
    return error


@kernel
def _fill(
    statement: int,
    kinds: Bytes,
    numbers: Numbers,
    text: Bytes,
    move: Function,
    step: Function,
    column_value: Function,
    value_type: Function,
    value_int64: Function,
    value_double: Function,
    value_text: Function,
    value_blob: Function,
    value_bytes: Function,
) -> tuple[int, int]:
    """Copy rows, from the one that the statement is at. Returns how many, and why no more."""
    columns, room = kinds.shape
    reals, used = numbers.view(np.float64), np.zeros(columns, np.int64)
    base, width = np.int64(text.ctypes.data), text.shape[1]
    for row in range(room):
        for column in range(columns):
            value = column_value(statement, column)
            kinds[column, row] = kind = value_type(value)
            if kind == INTEGER:
                numbers[column, row] = value_int64(value)
            elif kind == REAL:
                reals[column, row] = value_double(value)
            elif kind != NULL:
                start = value_text(value) if kind == TEXT else value_blob(value)
                size = value_bytes(value)
                if size and not start:
                    return row, _NO_MEMORY
                if used[column] + size > width:
                    return row, _NO_ROOM
                move(base + column * width + used[column], start, size)
                used[column] += size
                numbers[column, row] = used[column]
        code = step(statement)
        if code != _ROW:
            return row + 1, code
    return room, _ROW
