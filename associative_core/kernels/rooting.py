"""A forest with a root in each tree, so that work on a few vertices need not touch the rest."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.jit import kernel


class Rooted(NamedTuple):
    """A forest as the way up from each vertex."""

    parent: Vertices
    """The parent of each vertex. A root is its own parent."""
    row: NDArray[np.int32]
    """The row of each vertex's edge to its parent; NONE for a root."""
    upwards: Vertices
    """The vertices that have an edge, each before its parent."""

    @classmethod
    def of(cls, graph: Graph, rows: Rows) -> Self:
        """The forest of these rows. It is quickest if they are in rising order."""
        count = graph.vertex_count
        parent, row, degree = (np.zeros(count, np.int32) for _ in range(3))
        upwards = np.empty(count + 1, np.int32)
        size = _strip_leaves(graph.left, graph.right, rows, parent, row, degree, upwards)
        return cls(parent, row, upwards[:size])

    def above(self, vertices: Vertices) -> Mask:
        """Flags these vertices, and all on their ways to the roots."""
        flags = np.zeros(len(self.parent), np.bool_)
        _climb(self.parent, vertices, flags)
        return flags

    def rows_of(self, flags: Mask) -> Rows:
        """The edges from the flagged vertices to their parents, in rising order."""
        rows = self.row.compress(flags)
        return np.sort(rows[rows != NONE]).astype(np.int64)

    def with_top(self, top: "Rooted", flags: Mask) -> "Rooted":
        """This forest with other edges among the vertices that `above` has flagged."""
        parent, row, vertices = self.parent.copy(), self.row.copy(), np.flatnonzero(flags)
        parent[vertices], row[vertices] = top.parent[vertices], top.row[vertices]
        return Rooted(parent, row, np.append(self.upwards[~flags.take(self.upwards)], top.upwards))

    def hand_down(self, values: Vertices, has_own: Mask) -> None:
        """Give each vertex its parent's value, unless it has its own."""
        _hand_down(self.parent, self.upwards, values, has_own)


@kernel
def _strip_leaves(
    left: Vertices,
    right: Vertices,
    rows: Rows,
    parent: Vertices,
    row: NDArray[np.int32],
    degree: Vertices,
    queue: Vertices,
) -> int:
    """Take off leaves until only the roots are left. Returns how many vertices were queued.

    A vertex holds the XOR of its neighbours and of its rows, so a leaf holds just its one edge.
    """
    for own in rows:
        u, v = left[own], right[own]
        parent[u], row[u], degree[u] = parent[u] ^ v, row[u] ^ own, degree[u] + 1
        parent[v], row[v], degree[v] = parent[v] ^ u, row[v] ^ own, degree[v] + 1
    taken = size = 0
    for vertex in range(len(parent)):
        queue[size] = vertex
        size += int(degree[vertex] == 1)
        if degree[vertex] == 0:
            parent[vertex], row[vertex] = vertex, NONE
    while taken < size:
        leaf, taken = queue[taken], taken + 1
        if degree[leaf] == 0:  # Its last neighbour was a leaf too.
            parent[leaf], row[leaf] = leaf, NONE
            continue
        up = queue[size] = parent[leaf]
        parent[up], row[up], degree[up] = parent[up] ^ leaf, row[up] ^ row[leaf], degree[up] - 1
        size += int(degree[up] == 1)
    return size


@kernel
def _climb(parent: Vertices, vertices: Vertices, flags: Mask) -> None:
    for vertex in vertices:
        while not flags[vertex]:
            flags[vertex], vertex = True, parent[vertex]


@kernel
def _hand_down(parent: Vertices, upwards: Vertices, values: Vertices, has_own: Mask) -> None:
    for place in range(len(upwards) - 1, -1, -1):
        vertex = upwards[place]
        values[vertex] = values[vertex if has_own[vertex] else parent[vertex]]
