"""A graph in the matrix memory: the association of the tables `left`, `right` and `weight`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Self

import numpy as np

from associative_core.graph import NONE, Graph, Vertices, Weights
from associative_core.machine import Slice, StarError, Table, Word, hit, match, maximum, procedure
from associative_core.weights import ordinals

MAX_MATRIX_BITS = 2**31
"""256 MiB, for the matrices that grow as vertices × edges."""


@dataclass(frozen=True, eq=False)
class Triples:
    """A graph as tables with one row for each edge. Procedures leave these tables as they are."""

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
        """Load the ends of edges whose weights are loaded already."""
        tables = vertex_table(left, vertex_count), vertex_table(right, vertex_count)
        return cls(vertex_count, *tables, weight, without_loops(*tables))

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


def graph_from(triples: Iterable[tuple[int, int, float]], vertex_count: int | None = None) -> Graph:
    """The graph of (left, right, weight) triples. Its vertices are numbered from 0."""
    limit, ends, weights = 2**31 - 1 if vertex_count is None else vertex_count, [], []
    for row, (left, right, weight) in enumerate(triples):
        if not all(isinstance(end, Integral) and 0 <= end < limit for end in (left, right)):
            raise StarError(f"row {row}: a vertex is an integer from 0 to {limit - 1}")
        weight = weight.item() if isinstance(weight, np.generic) else weight
        if not (isinstance(weight, int) or (isinstance(weight, float) and math.isfinite(weight))):
            raise StarError(f"row {row}: a weight is an integer or a finite float, not {weight!r}")
        ends.append((left, right))
        weights.append(weight)
    columns = np.array(ends, np.int32).reshape(-1, 2).T.copy()
    count = int(columns.max(initial=NONE)) + 1 if vertex_count is None else vertex_count
    return Graph(count, columns[0], columns[1], _exactly(weights))


def _exactly(weights: list[float]) -> Weights:
    """The numbers as int64 or float64, unless that would change one."""
    packed = np.array(weights, None if weights else np.int64)
    exact = packed.dtype.kind in "if" and packed.tolist() == weights
    return packed if exact else np.array(weights, object)


@procedure("LOOPS")
def without_loops(left: Table, right: Table) -> Slice:
    """The rows whose ends differ, as CYCLE finds them in its third line."""
    rows = Slice.ones(len(left))
    return rows - hit(left, right, rows)


def vertex_table(vertices: Vertices, vertex_count: int) -> Table:
    """Vertices, in a table wide enough for any vertex of their graph."""
    return Table.of(vertices, max(vertex_count - 1, 1).bit_length())


def weight_table(weights: Weights) -> Table:
    """Integers of either sign or floats, in an encoding that keeps their order."""
    codes = ordinals(weights)
    return Table.of(codes - codes.min() if len(codes) else codes)


def bit_matrix(name: str, edge_count: int, size: int, columns: str = "vertices") -> Table:
    """A table with a row for each edge and `size` columns, unless it would be too large."""
    if edge_count * size > MAX_MATRIX_BITS:
        raise StarError(
            f"{name} needs a matrix of {size:,} {columns} × {edge_count:,} edges, "
            f"and the limit is {MAX_MATRIX_BITS:,} bits"
        )
    return Table.blank(edge_count, size)
