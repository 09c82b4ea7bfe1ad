"""One state of a site's table as a graph, in an order that owes nothing to row positions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from associative_core.graph import Graph, Rows, Vertices
from associative_core.kernels.ordering import Keys, pair_ends, pair_keys, stable_sort
from associative_core.weights import reverse
from site_agent.sources.arrays import in_one_piece
from site_agent.sources.attributes import Attribute
from site_protocol.rows import attribute_role, attributes_among
from site_protocol.vertices.numbering import number


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One state of a site's table as a graph.

    Rows come by lower end, higher end, direction and id, which is how their ties are settled.
    """

    graph: Graph
    names: pa.Array
    """Vertex names, indexed by vertex number."""
    ids: pa.Array | None
    """The id of each row, if the table has ids."""
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    """The table's other columns that were read, by name."""
    row_numbers: Rows | None = None
    """Which arcs come from one row of the source, as `Batch.row_numbers` explains."""

    @staticmethod
    def of(edges: pa.Table) -> "Snapshot":
        """The snapshot of checked rows, as the sources give them."""
        return SnapshotLayout.of(edges).filled_from(edges)

    def renumbered(self, position: Vertices) -> "Snapshot":
        """The same table with each vertex at a new position, and its rows in the order of those."""
        graph, count = self.graph, self.graph.vertex_count
        order, keys = stable_sort(pair_keys(position[graph.left], position[graph.right], count))
        graph = Graph(count, *pair_ends(keys, count), graph.weight.take(order))
        ids = None if self.ids is None else self.ids.take(order)
        others = {name: Attribute(own.stored.take(order)) for name, own in self.attributes.items()}
        numbers = None if self.row_numbers is None else self.row_numbers.take(order)
        return Snapshot(graph, self.names.take(position.argsort()), ids, others, numbers)

    def attribute(self, name: str) -> Attribute:
        """A column that was asked for. A table with no edges gives none, so it has no values."""
        return self.attributes.get(name) or Attribute(pa.nulls(len(self.graph)))

    def edges(self, rows: Rows, names: pa.Array | None = None) -> pa.Table:
        """These rows as source, target, weight and id; the vertices perhaps by other names."""
        names = self.names if names is None else names
        graph = self.graph.take(rows)
        ids = pa.nulls(len(rows), pa.int64()) if self.ids is None else self.ids.take(rows)
        ends = {"source": names.take(graph.left), "target": names.take(graph.right)}
        return pa.table({**ends, "weight": graph.weight, "id": ids})

    def as_checked(self, rows: Rows) -> pa.Table:
        """These rows with all their columns, in the types that the sources give."""
        is_text = self.names.type == pa.large_string()
        edges = self.edges(rows, self.names.cast(pa.string()) if is_text else self.names)
        for name, own in self.attributes.items():
            edges = edges.append_column(attribute_role(name), own.stored.take(rows))
        return edges.drop_columns("id") if self.ids is None else edges


class SnapshotLayout(NamedTuple):
    """The part of a snapshot that follows from the ends and the ids of the rows."""

    names: pa.Array
    left: Vertices
    right: Vertices
    ids: pa.Array | None
    order: Rows
    """For each row of the snapshot, its place in the table as it was read."""

    @classmethod
    def of(cls, edges: pa.Table) -> Self:
        names, (left, right) = number([edges["source"], edges["target"]])
        order, keys = stable_sort(pair_keys(left, right, len(names)))
        ids = None
        if "id" in edges.column_names:
            order_parallel_rows(order, keys, edges["id"])
            ids = edges["id"].take(order).combine_chunks()
        return cls(names, *pair_ends(keys, len(names)), ids, order)

    def filled_from(self, edges: pa.Table, row_numbers: Rows | None = None) -> Snapshot:
        """The snapshot of a table that has this layout."""
        weight = edges["weight"].to_numpy().take(self.order)
        attributes = {
            name: Attribute(in_one_piece(edges[role].take(self.order)))
            for name, role in attributes_among(edges.column_names).items()
        }
        graph = Graph(len(self.names), self.left, self.right, weight)
        numbers = None if row_numbers is None else row_numbers.take(self.order)
        return Snapshot(graph, self.names, self.ids, attributes, numbers)


def ranked(graph: Graph, maximum: bool) -> Graph:
    """The graph with weights by which its best edge is the lightest."""
    return replace(graph, weight=reverse(graph.weight)) if maximum else graph


def order_parallel_rows(order: Rows, keys: Keys, ids: pa.ChunkedArray) -> None:
    """Among rows with equal keys, put those without an id first and the rest by id."""
    same = keys[1:] == keys[:-1]
    places = np.flatnonzero(np.append(same, False) | np.append(False, same))
    tied = ids.take(order[places])
    rank = np.full(len(places), -1)
    rank[tied.is_valid().to_numpy()] = number([tied.drop_null()])[1][0]
    order[places] = order[places][np.lexsort((rank, keys[places]))]
