"""Reading any SELECT as Arrow, through ADBC's binary COPY on a connection of its own.

This is the only module that uses a private name of ADBC. See `_batches`.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from site_agent.sources.sql.database import ColumnBatches

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Cursor

log = logging.getLogger(__name__)

BATCH_BYTES = 4 << 20


class CopyError(Exception):
    """ADBC failed while it was reading. The cause is the driver's own exception."""


class SecondConnection(NamedTuple):
    """A second connection, in a transaction that holds the locks for a SELECT."""

    cursor: "Cursor"
    process: int
    """The number of the server's process for this connection."""


@contextmanager
def second_connection(
    address: str, opening: Sequence[str], select: str
) -> Iterator[SecondConnection | None]:
    """A connection that has run the opening statements, or None if it would have to wait."""
    try:
        from adbc_driver_postgresql import StatementOptions, dbapi
    except ImportError:
        yield None
        return
    with ExitStack() as stack:
        ready = None
        with suppress(dbapi.Error):  # The account may be allowed just one connection, say.
            second = stack.enter_context(dbapi.connect(address, autocommit=True))
            cursor: Cursor = stack.enter_context(second.cursor())
            cursor.execute("SELECT pg_backend_pid()")
            ((process,),) = cursor.fetchall()
            # An ALTER may be waiting for the first connection's locks, and this one would queue
            # up behind it. So it takes its own locks now, and gives way if it has to wait.
            locking = "SET LOCAL lock_timeout = 100", f"{select} LIMIT 0"
            for statement in ("BEGIN", *opening, *locking):
                cursor.adbc_statement.set_sql_query(statement)
                cursor.adbc_statement.execute_update()
            size = {StatementOptions.BATCH_SIZE_HINT_BYTES.value: str(BATCH_BYTES)}
            cursor.adbc_statement.set_options(**size)
            ready = SecondConnection(cursor, process)
        yield ready


def read(cursor: "Cursor", select: str) -> ColumnBatches:
    """The rows that a SELECT gives."""
    from adbc_driver_manager import Error

    try:
        cursor.execute(select)
        for batch in _batches(cursor):
            yield batch.columns
    except (Error, OSError, pa.ArrowException) as error:
        raise CopyError from error


def _batches(cursor: "Cursor") -> Iterable[pa.RecordBatch]:
    """The cursor's result, by ADBC's own reader if possible: the public one loses the SQLSTATE."""
    reader = getattr(getattr(cursor, "_results", None), "reader", None)
    if hasattr(reader, "read_next_batch") and isinstance(reader, Iterable):
        return reader
    _log_fallback()
    public: Iterable[pa.RecordBatch] = cursor.fetch_record_batch()
    return public


@cache
def _log_fallback() -> None:
    log.warning(
        "this version of ADBC is read through its public interface, so an error in the middle "
        "of a PostgreSQL query may not name its cause; add columnar=off to the URL to see it"
    )
