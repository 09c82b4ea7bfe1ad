"""A table, view or query as a source."""

from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from site_agent.sources.checking import Rows, RowSource, numbered_from
from site_agent.sources.columns import choose_columns, column_labels
from site_agent.sources.options import DEFAULT_TABLE, ReadOptions
from site_protocol.errors import BadInputError


class SqlSource(RowSource):
    """The rows that a database gives."""

    def __init__(self, url: str, options: ReadOptions) -> None:
        parsed = sa.make_url(url)
        path = Path(parsed.database or "").absolute()
        self.name, self._options = path.stem, options
        if parsed.get_backend_name() == "sqlite":
            parsed = parsed.set(database=path.as_uri(), query={"mode": "ro", "uri": "true"})
        self._engine = sa.create_engine(parsed, poolclass=sa.NullPool)

    def rows(self) -> Iterator[Rows]:
        table = self._engine.dialect.identifier_preparer.quote_identifier(
            self._options.table or DEFAULT_TABLE
        )
        try:
            with self._engine.connect() as connection:
                result = connection.exec_driver_sql(self._options.query or f"SELECT * FROM {table}")
                names, first = list(result.keys()), 1
                chosen = choose_columns(names, self._options)
                for rows in result.partitions(1 << 16):
                    values = list(zip(*rows, strict=True))
                    columns = {role: values[i] for role, i in chosen.items()}
                    yield Rows(columns, column_labels(names, chosen), numbered_from(first))
                    first += len(rows)
        except sa.exc.DBAPIError as error:
            raise BadInputError(str(error.orig)) from None
