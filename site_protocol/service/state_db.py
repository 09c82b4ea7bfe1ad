"""The SQLite database in which a service keeps what must outlive it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from site_protocol.errors import BadInputError, FedmstError

PATIENCE = 30
"""Seconds to wait for another process that is writing, such as `site prune`."""
CHECKPOINT_AFTER = 1.0
"""Seconds from a commit until the write-ahead log is copied into the database's own file.

SQLite would do that within a large commit, while a reply waits. The commit is safe without it.
"""


class StateDatabase:
    """One connection, used by one thread at a time. Without a file it lives in memory."""

    def __init__(self, file: Path | None, tables: sa.MetaData, migrations: Path) -> None:
        self._lock = threading.Lock()
        self._log = file and file.with_name(f"{file.name}-wal")
        self._synced: bool | None = None
        self._checkpointer: threading.Timer | None = None
        try:
            if file:
                file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._driver = sqlite3.connect(
                file or ":memory:", timeout=PATIENCE, check_same_thread=False
            )
            self._driver.execute("PRAGMA page_size = 16384")  # halves the time for a large share
            self._driver.execute("PRAGMA auto_vacuum = FULL")
            self._driver.execute("PRAGMA journal_mode = WAL")
            self._driver.execute("PRAGMA wal_autocheckpoint = 0")
            engine = sa.create_engine(
                "sqlite://", creator=lambda: self._driver, poolclass=sa.StaticPool
            )
            self._connection = engine.connect()
            self._connection.begin()  # never ended: the driver's own transactions cost less
            with self.transaction() as connection:
                if file:
                    _migrate(connection, migrations)
                else:
                    tables.create_all(connection)
        except (OSError, sqlite3.Error, FedmstError) as error:
            raise BadInputError(f"cannot keep state in {file}: {error}") from None

    @contextmanager
    def transaction(self, synced: bool = True) -> Iterator[sa.Connection]:
        """A transaction, whose commit survives a killed process; and if synced, a power cut too."""
        with self.reading() as connection:
            if synced != self._synced:
                self._driver.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
                self._synced = synced
            self._driver.execute("BEGIN IMMEDIATE")  # the driver would leave DDL and reads outside
            yield connection
            if self._checkpointer is None:
                self._checkpointer = threading.Timer(CHECKPOINT_AFTER, self._checkpoint)
                self._checkpointer.daemon = True
                self._checkpointer.start()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """The connection, for this thread alone. A failure of SQLite raises FedmstError."""
        try:
            with self._lock, self._driver:
                yield self._connection
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            cause = getattr(error, "orig", error)
            raise FedmstError(f"the state database failed: {cause}") from None

    def shrink(self, log_allowance: int = 0) -> None:
        """Empty the write-ahead log if it is larger, which also cuts freed pages off the file.

        It waits for nobody. If another process is using the log, a later checkpoint does the rest.
        """
        if not (self._log and self._log.is_file() and self._log.stat().st_size > log_allowance):
            return
        with self.reading():
            self._driver.execute("PRAGMA busy_timeout = 0")
            try:
                self._driver.execute("PRAGMA wal_checkpoint(TRUNCATE)").close()
            finally:
                self._driver.execute(f"PRAGMA busy_timeout = {1000 * PATIENCE}")

    def close(self) -> None:
        with self._lock:
            if self._checkpointer:
                self._checkpointer.cancel()
            self._connection.close()  # which checkpoints too
            self._connection.engine.dispose()

    def _checkpoint(self) -> None:
        """Copy the write-ahead log into the database's file.

        If this fails, as on a full disk, the log keeps all, and the next commit tries again.
        """
        with self._lock, suppress(sqlite3.Error):
            self._checkpointer = None
            self._driver.execute("PRAGMA wal_checkpoint(PASSIVE)").close()


def _migrate(connection: sa.Connection, migrations: Path) -> None:
    from alembic import command, config, util  # slow to import, and a memory database needs none

    setup = config.Config(attributes={"connection": connection})
    setup.set_main_option("script_location", "site_protocol.service:alembic")
    setup.set_main_option("path_separator", "newline")
    setup.set_main_option("version_locations", str(migrations).replace("%", "%%"))
    try:
        command.upgrade(setup, "head")
    except util.CommandError as error:
        raise BadInputError(f"a later version of fedmst wrote it ({error})") from None
