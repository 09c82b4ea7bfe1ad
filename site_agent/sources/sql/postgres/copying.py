"""Reading any SELECT as Arrow, through ADBC's binary COPY on a connection of its own."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from site_agent.sources.sql.database import Columns

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Cursor

BATCH_BYTES = 4 << 20


class CopyError(Exception):
    """ADBC failed while it was reading. The cause is the driver's own exception."""


@contextmanager
def second_cursor(address: str, opening: Sequence[str], select: str) -> Iterator["Cursor | None"]:
    """A cursor that has run the opening statements, or None if none can be had without waiting."""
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
            # An ALTER may be waiting for the first connection's locks, and this one would queue
            # up behind it. So it takes its own locks now, and gives way if it has to wait.
            locking = "SET LOCAL lock_timeout = 100", f"{select} LIMIT 0"
            for statement in ("BEGIN", *opening, *locking):
                cursor.adbc_statement.set_sql_query(statement)
                cursor.adbc_statement.execute_update()
            size = {StatementOptions.BATCH_SIZE_HINT_BYTES.value: str(BATCH_BYTES)}
            cursor.adbc_statement.set_options(**size)
            ready = cursor
        yield ready


def read(cursor: "Cursor", select: str) -> Columns:
    """The rows that a SELECT gives."""
    from adbc_driver_manager import Error

    try:
        cursor.execute(select)
        # The reader that `fetch_record_batch` gives has no SQLSTATE in its errors.
        for batch in cast(Any, cursor)._results.reader:
            yield batch.columns
    except (Error, OSError, pa.ArrowException) as error:
        raise CopyError from error
