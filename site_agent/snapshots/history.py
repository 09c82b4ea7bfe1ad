"""What a site keeps of its last reading, so that the next redoes only what has changed.

The table is always read whole, and nothing here is used before it has been compared with the new
rows. So what is kept can make an answer quicker, but never stale.
"""

import pyarrow as pa

from associative_core.engines.forest import Forest
from associative_core.graph import Graph
from site_agent.snapshots.snapshot import Snapshot, SnapshotLayout
from site_protocol.vertices.numbering import look_up


class ReadingHistory:
    """The last layout and the last forests of one table. Any thread may call it."""

    def __init__(self, most_rows: int) -> None:
        """Of a table with more than `most_rows`, no rows are kept to compare the next with."""
        self._most_rows = most_rows
        self._layout: tuple[pa.Table, SnapshotLayout] | None = None
        self._forests: dict[bool, tuple[pa.Array, Forest]] = {}

    def snapshot_of(self, edges: pa.Table) -> Snapshot:
        """As `Snapshot.of`. If only weights have changed, nothing is numbered or sorted again."""
        ends = edges.select([c for c in ("source", "target", "id") if c in edges.column_names])
        last = self._layout
        if last is None or not last[0].equals(ends):
            last = self._layout = None  # to make room for the next
            last = ends, SnapshotLayout.of(ends)
            if len(ends) <= self._most_rows:
                self._layout = _copy_of(ends), last[1]
        return last[1].filled_from(edges)

    def forest_of(self, names: pa.Array, maximum: bool, graph: Graph) -> Forest:
        """The forest of a graph whose vertices have these names, from the last of its kind."""
        known, last = self._forests.get(maximum, (names, None))
        if last is None or not last.may_lead_to(graph):
            forest = Forest.of(graph)
        else:
            forest = last.revised(graph, None if known.equals(names) else look_up(known, names))
        self._forests[maximum] = names, forest
        return forest


def _copy_of(table: pa.Table) -> pa.Table:
    """The rows that were read may lie in a data frame's memory, which its owner can change."""
    columns = [
        pa.chunked_array([pa.concat_arrays([chunk]) for chunk in column.chunks], column.type)
        for column in table.columns
    ]
    return pa.table(columns, schema=table.schema)
