"""Reading a table as a few long strings.

Most of the cost of a result lies in its rows, each of which is a message to send and to parse.
So the server is asked to join the values of each column over a range of pages. Numbers then
arrive as the bytes of an array, and text needs only to be split.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa
import sqlalchemy as sa
from numpy.typing import NDArray

from associative_core.jit import kernel
from site_agent.sources.arrays import from_numpy
from site_agent.sources.sql.database import ColumnBatches
from site_agent.sources.sql.postgres import kinds
from site_agent.sources.sql.selection import RowRange, SelectedColumn, Selection

if TYPE_CHECKING:
    import psycopg

BATCH_PAGES = 192
"""The pages that one statement reads.

With many more, the server spends its time on getting fresh memory for each batch.
"""
_SEPARATOR = 1

NUMBERS: dict[object, tuple[str, str, type]] = {
    kinds.INT2: ("int2send", ">i2", np.int64),
    kinds.INT4: ("int4send", ">i4", np.int64),
    kinds.INT8: ("int8send", ">i8", np.int64),
    kinds.FLOAT8: ("float8send", ">f8", np.float64),
}
"""For each type of number: the function that gives its bytes, their layout, and our type."""


def driver(connection: sa.Connection) -> "psycopg.Connection[Any]":
    """The psycopg connection under one of SQLAlchemy's."""
    return cast("psycopg.Connection[Any]", connection.connection.driver_connection)


def part(pages: range) -> RowRange:
    """The part of a table that lies in a range of its pages."""
    return RowRange(f"t.ctid >= '({pages.start},0)' AND t.ctid < '({pages.stop},0)'", pages)


def read(connection: sa.Connection, selection: Selection, pages: range) -> ColumnBatches:
    """The rows on these pages.

    Values are joined by a separator, which is cheap, until a NULL or a value that holds the
    separator rules that out. From then on the length of each value is fetched too.
    """
    fields = list(selection.fields.values())
    by_lengths = any(field.kind == kinds.BYTEA for field in fields)

    def fetch(batch: Selection, expressions: Sequence[str]) -> list[Any]:
        result = driver(connection).execute(batch.sql(expressions), binary=True).pgresult
        assert result is not None
        return [result.get_value(0, i) or b"" for i in range(len(expressions))]

    for start in range(0, len(pages), BATCH_PAGES):
        batch = selection.only(part(pages[start : start + BATCH_PAGES]))
        if not by_lengths:
            count, *joined = fetch(batch, ["count(*)", *map(_joined, fields)])
            if not (rows := int.from_bytes(count)):
                continue
            columns = [_split(field, data) for field, data in zip(fields, joined, strict=True)]
            by_lengths = any(len(column) != rows for column in columns)
        if by_lengths:
            both = fetch(batch, [sql for field in fields for sql in _with_lengths(field)])
            columns = list(map(_cut_at_lengths, fields, both[::2], both[1::2]))
        yield columns


def _joined(field: SelectedColumn) -> str:
    """The aggregate that joins a column's values into one string."""
    if field.kind in NUMBERS:
        return f"string_agg({NUMBERS[field.kind][0]}({field.sql}), NULL)"
    # Empty text is as missing as NULL, and a NULL left out could hide a separator too many.
    return f"string_agg(coalesce({field.sql}, ''), chr({_SEPARATOR}))"


def _split(field: SelectedColumn, data: bytes) -> pa.Array:
    """The column in a string that `_joined` gave."""
    if field.kind in NUMBERS:
        _, layout, kind = NUMBERS[field.kind]
        return from_numpy(np.frombuffer(data, layout).astype(kind))
    offsets, text = _separate(np.frombuffer(data, np.uint8))
    return _strings(pa.string(), offsets, text)


@kernel
def _separate(joined: NDArray[np.uint8]) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The offsets of the values between separators, and their bytes. It takes no branch."""
    offsets = np.zeros(np.count_nonzero(joined == _SEPARATOR) + 2, np.int32)
    text = np.empty(len(joined), np.uint8)
    value, size = np.uint64(1), np.uint64(0)
    for byte in joined:
        text[size] = byte
        size += np.uint64(byte != _SEPARATOR)
        value += np.uint64(byte == _SEPARATOR)
        offsets[value] = size
    return offsets, text


def _with_lengths(field: SelectedColumn) -> tuple[str, str]:
    """The aggregates for the length of each value in bytes, and for the bytes."""
    send = NUMBERS[field.kind][0] if field.kind in NUMBERS else "textsend"
    raw = field.sql if field.kind == kinds.BYTEA else f"{send}({field.sql})"
    return f"string_agg(int4send(coalesce(length({raw}), 0)), NULL)", f"string_agg({raw}, NULL)"


def _cut_at_lengths(field: SelectedColumn, measures: bytes, data: bytes) -> pa.Array:
    """The column in the two strings that `_with_lengths` gave."""
    lengths = np.frombuffer(measures, ">i4")
    if field.kind in NUMBERS:
        present = lengths > 0
        return _split(field, data).take(pa.array(np.cumsum(present) - 1, mask=~present))
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return _strings(pa.binary() if field.kind == kinds.BYTEA else pa.string(), offsets, data)


def _strings(kind: pa.DataType, offsets: NDArray[np.int32], data: object) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers)
