"""Union-find, over edges that come in the order in which they count."""

from typing import Any

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.jit import kernel


class Components:
    """Vertices that are joined into groups as edges arrive. A group's label is its first vertex."""

    def __init__(self, vertex_count: int) -> None:
        self._parent = np.arange(vertex_count, dtype=np.int32)

    def join(self, left: Vertices, right: Vertices) -> Mask:
        """Take the edges in turn, and tell which of them joined two groups."""
        return _join(self._parent, left, right)

    def labels(self) -> Vertices:
        """Each vertex's group. The array is only good until the next `join`."""
        _flatten(self._parent)
        return self._parent


def fragment_of_each(edges: Graph, anchor: Vertices) -> Vertices:
    """For each edge of a forest, the vertex that names its fragment; NONE for a link between two.

    That is the fragment's shared vertex, as `anchors` gives it, or its first if it has none.
    """
    fragment, other = anchor.take(edges.left), anchor.take(edges.right)
    unshared = np.flatnonzero(fragment == NONE)
    fragment[fragment != other] = NONE
    if len(unshared):
        components, left = Components(edges.vertex_count), edges.left[unshared]
        components.join(left, edges.right[unshared])
        fragment[unshared] = components.labels()[left]
    return fragment


@kernel
def rows_between(left: Vertices, right: Vertices, group: Vertices) -> Rows:
    """The edges whose ends are in different groups."""
    rows, count = np.empty(len(left) + 1, np.int64), 0
    for row in range(len(left)):
        rows[count] = row
        count += int(group[left[row]] != group[right[row]])
    return rows[:count]


@kernel
def _join(parent: Vertices, left: Vertices, right: Vertices) -> Mask:
    """Rem's algorithm with splicing. No vertex comes before its parent."""
    joined = np.zeros(len(left), np.bool_)
    for i in range(len(left)):
        u, v = left[i], right[i]
        while parent[u] != parent[v]:
            if parent[u] < parent[v]:
                u, v = v, u
            above = parent[u]
            parent[u] = parent[v]
            if above == u:
                joined[i] = True
                break
            u = above
    return joined


@kernel
def _flatten(parent: Vertices) -> None:
    for vertex in range(len(parent)):
        parent[vertex] = parent[parent[vertex]]


@kernel
def find(parent: Vertices, vertex: Any) -> Any:
    """The root above a vertex, halving the path to it."""
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@kernel
def anchors(left: Vertices, right: Vertices, shared: Mask) -> Vertices:
    """For each vertex, the shared vertex of its fragment, or NONE if that has none.

    The edges are taken in turn, except any that would join two shared vertices.
    """
    parent = np.empty(len(shared), np.int32)
    for vertex in range(len(shared)):
        parent[vertex] = vertex
    for i in range(len(left)):
        u, v = find(parent, np.int64(left[i])), find(parent, np.int64(right[i]))
        if shared[u] or (u < v and not shared[v]):
            u, v = v, u
        if not shared[u]:
            parent[u] = v
    anchor = np.empty(len(shared), np.int32)
    for vertex in range(len(shared)):
        root = find(parent, vertex)
        anchor[vertex] = root if shared[root] else NONE
    return anchor


@kernel
def joining_edges(
    vertex_count: int, left: Vertices, right: Vertices, starts: Vertices, ends: Vertices
) -> Rows:
    """For each start and end, the edge whose turn first connects them; NONE if none has to, or can.

    In a forest sorted by weight, that is the heaviest edge on the path between the two. Union by
    size without compression keeps the trees shallow, with later edges always above earlier ones.
    """
    never = len(left)
    parent = np.empty(vertex_count, np.int32)
    size = np.ones(vertex_count, np.int32)
    turn = np.full(vertex_count, never, np.int64)
    for i in range(len(left)):
        u, v = left[i], right[i]
        while turn[u] != never:
            u = parent[u]
        while turn[v] != never:
            v = parent[v]
        if u != v:
            if size[u] > size[v]:
                u, v = v, u
            parent[u], turn[u] = v, i
            size[v] += size[u]
    found = np.empty(len(starts), np.int64)
    for i in range(len(starts)):
        u, v, last = starts[i], ends[i], NONE
        while u != v and last != never:
            if turn[u] > turn[v]:
                u, v = v, u
            u, last = parent[u], turn[u]
        found[i] = NONE if last == never else last
    return found
