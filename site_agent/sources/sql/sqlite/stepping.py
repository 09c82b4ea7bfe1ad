"""Reading any SELECT by calling SQLite's C interface from compiled code."""

import ctypes
import sqlite3
from sqlite3 import SQLITE_DONE, SQLITE_NOMEM, SQLITE_ROW

import numpy as np

from associative_core.jit import compiled_kernel
from site_agent.sources.sql.database import BATCH_ROWS, ColumnBatches
from site_agent.sources.sql.sqlite import library
from site_agent.sources.sql.sqlite.cells import INTEGER, NULL, REAL, TEXT, Bytes, Cells, Integers
from site_agent.sources.sql.sqlite.library import ADDRESS, Function

TEXT_BYTES = 4 << 20

_NO_ROOM = -1
_VALUES = ("type", "int64", "double", "text", "blob", "bytes")
_MOVE = ctypes.CFUNCTYPE(ADDRESS, ADDRESS, ADDRESS, ADDRESS)(
    ctypes.cast(ctypes.memmove, ctypes.c_void_p).value or 0
)


def read(connection: sqlite3.Connection, sql: str) -> ColumnBatches:
    """The rows that a statement gives."""
    call, handle, prepared = library.functions(), library.handle(connection), ADDRESS()
    if code := call["prepare_v2"](handle, sql.encode(), -1, ctypes.byref(prepared), None):
        raise library.error(connection, code)
    statement = prepared.value
    calls = [call["step"], call["column_value"], *(call[f"value_{v}"] for v in _VALUES)]
    try:
        columns = call["column_count"](statement)
        cells = Cells.empty(columns, BATCH_ROWS, TEXT_BYTES)
        code = call["step"](statement)
        while code in (SQLITE_ROW, _NO_ROOM):
            # Every call takes the connection's mutex, which is cheaper if it is held already.
            call["mutex_enter"](mutex := call["db_mutex"](handle))
            try:
                rows, code = _fill(statement, *cells, _MOVE, *calls)
            finally:
                call["mutex_leave"](mutex)
            if not rows and code == _NO_ROOM:
                cells = Cells.empty(columns, BATCH_ROWS, 2 * cells.text.shape[1])
            elif code in (SQLITE_ROW, _NO_ROOM, SQLITE_DONE):
                yield cells.columns(rows)
        if code != SQLITE_DONE:
            raise library.error(connection, code)
    finally:
        call["finalize"](statement)


@compiled_kernel
def _fill(
    statement: int,
    kinds: Bytes,
    numbers: Integers,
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
                    return row, SQLITE_NOMEM
                if used[column] + size > width:
                    return row, _NO_ROOM
                move(base + column * width + used[column], start, size)
                used[column] += size
                numbers[column, row] = used[column]
        code = step(statement)
        if code != SQLITE_ROW:
            return row + 1, code
    return room, SQLITE_ROW
