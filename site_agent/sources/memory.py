"""Edges that a Python program already holds: tables, data frames and NetworkX graphs."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from site_agent.sources.attributed import AttributedGraph
from site_agent.sources.base import Description, Source
from site_agent.sources.checking import RawRows, RowSource, numbered_from
from site_agent.sources.column_names import STANDARD_ENDS, USUAL_ENDS, named_ends
from site_agent.sources.columns import Chosen, choose_columns, column_labels, with_attribute_columns
from site_agent.sources.options import ReadOptions
from site_agent.sources.split import even_ranges
from site_agent.sources.values import Column
from site_protocol.errors import BadInputError

_BATCH_ROWS = 1 << 21


def open_object(data: Any, options: ReadOptions) -> RowSource:
    """The source that suits an object. Whoever passes a frame or graph has imported its library."""
    if (pandas := sys.modules.get("pandas")) and isinstance(data, pandas.DataFrame):
        return FrameSource(data, options)
    if (networkx := sys.modules.get("networkx")) and isinstance(data, networkx.Graph):
        return GraphSource(data, options)
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        try:
            return TableSource(data if isinstance(data, pa.Table) else pa.table(data), options)
        except (pa.ArrowException, TypeError) as error:
            raise BadInputError(f"this {type(data).__name__} is not a table: {error}") from error
    raise BadInputError(
        "a source is a path, a database URL, a data frame, an Arrow table or a NetworkX graph, "
        f"not a {type(data).__name__}"
    )


class TableSource(RowSource):
    """An Arrow table, which never changes. Its rows are numbered from 0, as Python does."""

    name = "edges"

    def __init__(self, table: pa.Table, options: ReadOptions, first_row: int = 0) -> None:
        self._table, self.options, self._first_row = table, options, first_row

    def rows(self) -> Iterator[RawRows]:
        names = self._table.column_names
        chosen = with_attribute_columns(names, choose_columns(names, self.options), self.options)
        labels = column_labels(names, chosen)
        for start in range(0, len(self._table), _BATCH_ROWS):
            part = self._table.slice(start, _BATCH_ROWS)
            columns = {role: part.column(i) for role, i in chosen.items()}
            yield RawRows(
                columns,
                labels,
                numbered_from(self._first_row + start),
                header=self._table.column_names,
            )

    def describe(self) -> Description:
        schema = self._table.schema
        chosen = choose_columns(schema.names, self.options)
        types = {role: str(schema.types[i]) for role, i in chosen.items()}
        return Description("Arrow table", column_labels(schema.names, chosen), types)

    def version(self) -> int:
        return 0

    def partitions(self, count: int) -> list[Source]:
        # A slice would be pickled with the whole of its buffers, so the rows are copied.
        return [
            TableSource(self._table.take(rows), self.options, self._first_row + int(rows[0]))
            for rows in even_ranges(len(self._table), count)
            if len(rows)
        ] or [self]


class FrameSource(RowSource):
    """A pandas frame. Its owner can change it, so it is read afresh each time."""

    name = "edges"

    def __init__(self, frame: Any, options: ReadOptions) -> None:
        self._frame, self.options = frame, options

    def rows(self) -> Iterator[RawRows]:
        chosen, labels = self._columns(frame := self._with_index())
        columns = {role: _from_series(frame.iloc[:, i]) for role, i in chosen.items()}
        yield RawRows(columns, labels, numbered_from(0), header=list(map(str, frame.columns)))

    def describe(self) -> Description:
        chosen, labels = self._columns(frame := self._with_index())
        types = {role: str(frame.dtypes.iloc[i]) for role, i in chosen.items()}
        return Description("pandas frame", labels, types)

    def _with_index(self) -> Any:
        """The frame, with its index as its last columns if only that has the ends, as in OSMnx."""
        frame, tiers = self._frame, f"{STANDARD_ENDS} {USUAL_ENDS}"
        levels, names = (list(map(str, own)) for own in (frame.index.names, frame.columns))
        if not named_ends(levels, tiers) or named_ends(names, tiers) or {*levels} & {*names}:
            return frame
        return frame.assign(
            **{name: frame.index.get_level_values(i) for i, name in enumerate(levels)}
        )

    def _columns(self, frame: Any) -> tuple[Chosen, dict[str, str]]:
        # The labels 0, 1, 2 that pandas makes up would be mistaken for positions from 1.
        names = [name if isinstance(name, str) else "" for name in frame.columns]
        options = self.options
        if not (any(names) or options.columns) and len(names) in (2, 3):
            options = replace(options, columns=("1", "2", "3")[: len(names)])
        chosen = with_attribute_columns(names, choose_columns(names, options), options)
        return chosen, column_labels(names, chosen)


def _from_series(series: Any) -> Column:
    """A pandas column in Arrow, or as Python values if its cells may differ in type."""
    if series.dtype != object:
        try:
            return pa.array(series)
        except (pa.ArrowException, TypeError, OverflowError):
            pass  # Categories of mixed types, for one, are taken a value at a time.
    return series.astype(object).where(series.notna(), None).tolist()


class GraphSource(RowSource):
    """A NetworkX graph of any class. Its owner can change it, so it is read afresh each time."""

    def __init__(self, graph: Any, options: ReadOptions) -> None:
        self.name = str(graph.name or "graph")
        self._graph, self.options = graph, options

    def rows(self) -> Iterator[RawRows]:
        return self._attributed().rows(self.options)

    def describe(self) -> Description:
        kind = f"NetworkX {type(self._graph).__name__}"
        return Description(kind, self._attributed().labels(self.options))

    def _attributed(self) -> AttributedGraph:
        edges = []
        for source, target, attributes in self._graph.edges(data=True):
            ends = {"source": source, "target": target}
            edges.append(ends | {str(key): value for key, value in attributes.items()} | ends)
        return AttributedGraph(
            edges, self._graph.nodes, [not self._graph.is_directed()] * len(edges)
        )
