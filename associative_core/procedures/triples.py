"""A graph in the matrix memory: the association of the tables `left`, `right` and `weight`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from associative_core.graph import Graph, Vertices, Weights
from associative_core.machine import Slice, StarError, Table, Word, hit, match, maximum
from associative_core.weights import ordinals

MAX_MATRIX_BITS = 2**31
"""256 MiB, for the matrices that grow as vertices × edges."""


@dataclass(frozen=True, eq=False)
class Triples:
    """One row for each edge. Procedures leave these tables as they are."""

    vertex_count: int
    left: Table
    right: Table
    weight: Table
    """Numbers that compare as the weights do. Their differences mean nothing."""
    edges: Slice
    """The rows that are no loops. Procedures start from it where the papers start from SET."""

    @classmethod
    def load(cls, graph: Graph) -> Self:
        """Put a graph into the matrix memory."""
        return cls.of(graph.vertex_count, graph.left, graph.right, weight_table(graph.weight))

    @classmethod
    def of(cls, vertex_count: int, left: Vertices, right: Vertices, weight: Table) -> Self:
        """Load the ends of edges whose weights are loaded already. HIT finds the loops."""
        tables = vertex_table(left, vertex_count), vertex_table(right, vertex_count)
        rows = Slice.ones(len(weight))
        return cls(vertex_count, *tables, weight, rows - hit(*tables, rows))

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def code(self) -> Table:
        """The list of vertices, which the papers call `code` or `node`: row i holds i."""
        return vertex_table(np.arange(self.vertex_count, dtype=np.int32), self.vertex_count)

    def incident(self, among: Slice, node: Word | int) -> Slice:
        """The edges with an end at a vertex."""
        return match(self.left, among, node) | match(self.right, among, node)

    def last(self, among: Slice) -> int:
        """The last marked row. FND finds only the first, so this takes a MAX of row numbers."""
        return maximum(self._position, among).first()

    @cached_property
    def _position(self) -> Table:
        return Table.of(np.arange(len(self)))


def vertex_table(vertices: Vertices, vertex_count: int) -> Table:
    """Vertices, in a table wide enough for any vertex of their graph."""
    return Table.of(vertices, max(vertex_count - 1, 1).bit_length())


def weight_table(weights: Weights) -> Table:
    """Integers of either sign or floats, in an encoding that keeps their order."""
    codes = ordinals(weights)
    return Table.of(codes - codes.min() if len(codes) else codes)


def bit_matrix(name: str, edge_count: int, size: int) -> Table:
    """A table with a column for each of `size` vertices, unless it would be too large."""
    if edge_count * size > MAX_MATRIX_BITS:
        raise StarError(
            f"{name} needs a matrix of {size:,} vertices × {edge_count:,} edges, "
            f"and the limit is {MAX_MATRIX_BITS:,} bits"
        )
    return Table.blank(edge_count, size)
