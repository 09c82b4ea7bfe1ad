"""What a site keeps of its last reading, so that the next redoes only what has changed.

The table is always read whole, and nothing here is used before it has been compared with the new
rows. So what is kept can make an answer quicker, but never stale.
"""

from typing import NamedTuple

import pyarrow as pa

from associative_core.engines.forest import Forest, may_be_small_change, small_change
from associative_core.graph import Graph, Rows
from site_agent.snapshots import revision
from site_agent.snapshots.snapshot import Snapshot, SnapshotLayout
from site_protocol.vertices.numbering import look_up


class _LastLayout(NamedTuple):
    ends: pa.Table
    """The ends and the ids of the rows, as they were read."""
    layout: SnapshotLayout
    fingerprints: Graph | None = None
    """The fingerprints of `ends`, if they have been needed."""


class ReadingHistory:
    """The last layout and the last forests of one table. Any thread may call it."""

    def __init__(self, most_rows: int) -> None:
        """Of a table with more than `most_rows`, no rows are kept to compare the next with."""
        self._most_rows = most_rows
        self._layout: _LastLayout | None = None
        self._forests: dict[bool, tuple[pa.Array, Forest]] = {}

    def snapshot_of(self, edges: pa.Table, row_numbers: Rows | None = None) -> Snapshot:
        """As `Snapshot.of`. If only weights have changed, nothing is numbered or sorted again."""
        ends = edges.select([c for c in ("source", "target", "id") if c in edges.column_names])
        last = self._layout
        if last is None or not last.ends.equals(ends):
            last = _after_few_changes(last, ends)
            self._layout = None  # frees its memory before another is made
            last = last or _LastLayout(ends, SnapshotLayout.of(ends))
            if len(ends) <= self._most_rows:
                self._layout = last._replace(ends=_copy_of(ends))
        return last.layout.filled_from(edges, row_numbers)

    def forest_of(self, names: pa.Array, maximum: bool, graph: Graph) -> Forest:
        """The forest of a graph whose vertices have these names, from the last of its kind."""
        known, last = self._forests.get(maximum, (names, None))
        if last is None or not may_be_small_change(len(last.graph), len(graph)):
            forest = Forest.of(graph)
        else:
            forest = last.revised(graph, None if known.equals(names) else look_up(known, names))
        self._forests[maximum] = names, forest
        return forest


def _after_few_changes(last: _LastLayout | None, ends: pa.Table) -> _LastLayout | None:
    """The layout of these rows from the last one, if few have come or gone."""
    if last is None or not revision.is_worth_revising(last.ends, ends):
        return None
    old = revision.fingerprints(last.ends) if last.fingerprints is None else last.fingerprints
    new = revision.fingerprints(ends)
    if (change := small_change(old, new)) is None:
        return None
    layout = revision.revised_layout(last.layout, last.ends, ends, change)
    return None if layout is None else _LastLayout(ends, layout, new)


def _copy_of(table: pa.Table) -> pa.Table:
    """The rows that were read may lie in a data frame's memory, which its owner can change."""
    columns = [
        pa.chunked_array([pa.concat_arrays([chunk]) for chunk in column.chunks], column.type)
        for column in table.columns
    ]
    return pa.table(columns, schema=table.schema)
