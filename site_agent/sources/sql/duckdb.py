"""DuckDB, through the SQLAlchemy dialect of the package `duckdb-engine`."""

from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from site_agent.sources.sql.database import Columns, Database
from site_agent.sources.sql.selection import Selection
from site_agent.sources.sql.spool import read_ahead
from site_protocol.errors import BadInputError


class DuckDb(Database):
    """A file is opened read-only, and only for as long as it takes to fetch the rows."""

    title = "DuckDB"

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        if url.database and ":" not in url.database[:8].removeprefix(Path(url.database).drive):
            self.file = Path(url.database).expanduser()  # and not :memory: or a remote service
        super().__init__(url, writing)

    def connect(self) -> sa.Connection:
        if self.file and not self.writing and not self.file.is_file():
            raise BadInputError(f"there is no file {self.file}")
        return super().connect()

    def read(self, connection: sa.Connection, selection: Selection) -> Columns:
        # No other process can open the file for writing while this one has it open.
        def fetched() -> Columns:
            yield from self.read_plainly(connection, selection)
            connection.close()

        with closing(fetched()) as batches, read_ahead(batches) as ahead:
            yield from ahead

    def _create_engine(self) -> sa.Engine:
        read_only = self.file is not None and not self.writing
        arguments = {"read_only": read_only}
        return sa.create_engine(self.url, poolclass=sa.NullPool, connect_args=arguments)
