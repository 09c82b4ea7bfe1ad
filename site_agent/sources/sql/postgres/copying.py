"""Reading any SELECT as Arrow, through ADBC's binary COPY."""

from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa
import sqlalchemy as sa

from site_agent.sources.sql.database import Columns
from site_agent.sources.sql.postgres import snapshots
from site_agent.sources.sql.selection import Selection

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Cursor

    from site_agent.sources.sql.postgres.database import Postgres

BATCH_BYTES = 4 << 20


def read(database: "Postgres", connection: sa.Connection, selection: Selection) -> Columns:
    """The rows, over a second connection that sees the snapshot of the first, if one can be had."""
    with ExitStack() as stack:
        cursor = _second_cursor(database, connection, selection, stack)
        if cursor is None:
            yield from database.read_plainly(connection, selection)
            return
        from adbc_driver_manager import Error

        try:
            cursor.execute(selection.sql())
            # The reader that `fetch_record_batch` gives has no SQLSTATE in its errors.
            for batch in cast(Any, cursor)._results.reader:
                yield batch.columns
        except (Error, OSError, pa.ArrowException) as error:
            raise database.error(database.failure(error), reading=True) from None


def _second_cursor(
    database: "Postgres", connection: sa.Connection, selection: Selection, stack: ExitStack
) -> "Cursor | None":
    try:
        from adbc_driver_postgresql import StatementOptions, dbapi
        from psycopg.conninfo import make_conninfo
    except ImportError:
        return None
    _, link = database.engine.dialect.create_connect_args(database.url)
    address = make_conninfo(**{name: value for name, value in link.items() if name != "context"})
    with suppress(dbapi.Error):  # The account may be allowed just one connection, say.
        second = stack.enter_context(dbapi.connect(address, autocommit=True))
        cursor: Cursor = stack.enter_context(second.cursor())
        opening = database.opening(snapshots.export(connection))
        # An ALTER may be waiting for the first connection's locks, and this one would queue up
        # behind it. So it takes its own locks now, and gives way if it has to wait.
        locking = "SET LOCAL lock_timeout = 100", f"{selection.sql()} LIMIT 0"
        for statement in ("BEGIN", *opening, *locking):
            cursor.adbc_statement.set_sql_query(statement)
            cursor.adbc_statement.execute_update()
        size = {StatementOptions.BATCH_SIZE_HINT_BYTES.value: str(BATCH_BYTES)}
        cursor.adbc_statement.set_options(**size)
        return cursor
    return None
