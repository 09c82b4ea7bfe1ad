"""DuckDB, through the SQLAlchemy dialect of the package `duckdb-engine`."""

from pathlib import Path

import sqlalchemy as sa

from site_agent.sources.sql.database import ColumnBatches, Database
from site_agent.sources.sql.selection import Selection
from site_agent.sources.sql.spool import fetch_all_first
from site_protocol.errors import BadInputError

# The dialect's own lists mix the tables of all schemas, and put the file's name before a schema's.
_SCHEMAS = "SELECT schema_name FROM duckdb_schemas() WHERE database_name = current_database()"
_TABLES = """
    SELECT table_name FROM information_schema.tables WHERE table_catalog = current_database()
        AND table_schema = coalesce(:schema, current_schema())"""


class DuckDb(Database):
    """A DuckDB file, opened read-only and only for as long as it takes to fetch the rows."""

    title = "DuckDB"

    def __init__(self, url: sa.URL, writing: bool = False) -> None:
        if url.database and ":" not in url.database[:8].removeprefix(Path(url.database).drive):
            self.file = Path(url.database).expanduser()  # and not :memory: or a remote service
        super().__init__(url, writing)

    def connect(self) -> sa.Connection:
        if self.file and not self.writing and not self.file.is_file():
            raise BadInputError(f"there is no file {self.file}")
        return super().connect()

    def schemas(self, connection: sa.Connection) -> list[str]:
        return list(connection.exec_driver_sql(_SCHEMAS).scalars())

    def tables(self, connection: sa.Connection, schema: str | None) -> list[str]:
        return list(connection.execute(sa.text(_TABLES), {"schema": schema}).scalars())

    def read(self, connection: sa.Connection, selection: Selection) -> ColumnBatches:
        # No other process can open the file for writing while this one has it open.
        return fetch_all_first(self.read_plainly(connection, selection), connection.close)

    def _create_engine(self) -> sa.Engine:
        read_only = self.file is not None and not self.writing
        arguments = {"read_only": read_only}
        return sa.create_engine(self.url, poolclass=sa.NullPool, connect_args=arguments)
