"""Edges that a Python program already holds: tables, data frames and NetworkX graphs."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from site_agent.sources.base import Description
from site_agent.sources.checking import Rows, RowSource, numbered_from
from site_agent.sources.columns import choose_columns
from site_agent.sources.options import ReadOptions


class TableSource(RowSource):
    """An Arrow table, which never changes."""

    def __init__(self, table: pa.Table, options: ReadOptions, first_row: int = 0) -> None:
        self.name = "edges"
        self._table, self._options, self._first_row = table, options, first_row
        self._chosen = choose_columns(table.column_names, options)
        self._labels = {role: table.column_names[i] for role, i in self._chosen.items()}

    def rows(self) -> Iterator[Rows]:
        columns = {role: self._table.column(i) for role, i in self._chosen.items()}
        yield Rows(columns, self._labels, numbered_from(self._first_row))

    def describe(self) -> Description:
        return Description("table", self._labels)

    def version(self) -> int:
        return 0


def open_object(data: Any, options: ReadOptions) -> RowSource:
    return TableSource(pa.table(data), options)
