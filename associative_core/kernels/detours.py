"""The best detour round each edge: the other path between its ends whose heaviest edge is lightest.

This is the sensitivity analysis of a minimum spanning tree, as in Tarjan, "Sensitivity Analysis of
Minimum Spanning Trees and Shortest Path Trees". For an edge outside the tree, the best detour is
the tree's own path. For an edge of the tree, it leads over the lightest edge that could replace it.
"""

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.components import find
from associative_core.kernels.ordering import lightest_first
from associative_core.kernels.path_maxima import latest_on_paths

DEGREE, NEIGHBOUR, EDGE = range(3)
"""The columns of what remains at each vertex while leaves are plucked."""


def heaviest_on_detours(graph: Graph, forest: Rows) -> Rows:
    """For each row, the heaviest row on its best detour; NONE for a bridge or a loop.

    `forest` is a minimum spanning forest of the graph, lightest first.

    >>> ends = np.array([[0, 1, 0, 2], [1, 2, 2, 3]], np.int32)
    >>> triangle_with_tail = Graph(4, *ends, np.array([1, 2, 5, 9]))
    >>> heaviest_on_detours(triangle_with_tail, np.array([0, 1, 3])).tolist()
    [2, 2, 1, -1]
    """
    is_outside = graph.left != graph.right
    is_outside[forest] = False
    outside = np.flatnonzero(is_outside)
    outside = outside[lightest_first(graph.weight[outside])]
    tree_ends = graph.left[forest], graph.right[forest]
    left, right = graph.left[outside], graph.right[outside]
    heaviest = np.full(len(graph), NONE)
    heaviest[outside] = forest[latest_on_paths(graph.vertex_count, *tree_ends, left, right)]

    place, parent, parent_edge = _hang(graph.vertex_count, *tree_ends)
    covering = _first_to_cover(parent, place[left], place[right])
    covered = np.flatnonzero(covering != NONE)
    heaviest[forest[parent_edge[covered]]] = outside[covering[covered]]
    return heaviest


@kernel
def _hang(
    vertex_count: int, left: Vertices, right: Vertices
) -> tuple[Vertices, Vertices, Vertices]:
    """Root a forest by plucking leaves, and renumber its vertices so that each precedes its parent.

    Returns each vertex's new number; and by the new numbers its parent, and the edge that leads
    there. The XOR of a vertex's remaining edges is that edge, once no other remains. Leaves wait
    in a queue, so that the processor can fetch the parents of several at once.
    """
    remaining = np.zeros((vertex_count, 3), np.int32)
    for edge in range(len(left)):
        for end, other in (left[edge], right[edge]), (right[edge], left[edge]):
            remaining[end, DEGREE] += 1
            remaining[end, NEIGHBOUR] ^= other
            remaining[end, EDGE] ^= edge
    queue, queued = np.empty(vertex_count + 1, np.int32), 0
    for vertex in range(vertex_count):
        queue[queued] = vertex
        queued += int(remaining[vertex, DEGREE] == 1)
    place = np.full(vertex_count, NONE, np.int32)
    parent = np.full(vertex_count, NONE, np.int32)
    parent_edge = np.full(vertex_count, NONE, np.int32)
    plucked = taken = 0
    while taken < queued:
        leaf = queue[taken]
        taken += 1
        if remaining[leaf, DEGREE] == 1:  # or else it is all that is left of its tree
            above, last = remaining[leaf, NEIGHBOUR], remaining[leaf, EDGE]
            place[leaf], parent[plucked], parent_edge[plucked] = plucked, above, last
            plucked += 1
            remaining[above, DEGREE] -= 1
            remaining[above, NEIGHBOUR] ^= leaf
            remaining[above, EDGE] ^= last
            queue[queued] = above
            queued += int(remaining[above, DEGREE] == 1)
    for root in range(vertex_count):
        if place[root] == NONE:
            place[root] = plucked
            plucked += 1
    for vertex in range(len(left)):
        parent[vertex] = place[parent[vertex]]
    return place, parent, parent_edge


@kernel
def _first_to_cover(parent: Vertices, left: Vertices, right: Vertices) -> Rows:
    """For each vertex, the first of these edges whose tree path leads from it to its parent.

    A covered tree edge is contracted, so that no later path walks it again. Of two vertices, the
    one with the lower number cannot be the other's ancestor, so it is the one to move up.
    """
    covering = np.full(len(parent), NONE, np.int64)
    top = np.empty(len(parent), np.int32)
    for vertex in range(len(parent)):
        top[vertex] = vertex
    for edge in range(len(left)):
        u, v = find(top, np.int64(left[edge])), find(top, np.int64(right[edge]))
        while u != v:
            if u > v:
                u, v = v, u
            covering[u], top[u] = edge, parent[u]
            u = find(top, np.int64(u))
    return covering
