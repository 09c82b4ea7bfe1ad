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
from associative_core.kernels.rooting import Rooted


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

    parent, row, upwards = Rooted.of(graph, np.sort(forest))
    place = np.empty(graph.vertex_count, np.int32)  # new numbers, each lower than its parent's
    place[upwards] = np.arange(len(upwards), dtype=np.int32)
    covering = _first_to_cover(place[parent[upwards]], place[left], place[right])
    covered = np.flatnonzero(covering != NONE)
    heaviest[row[upwards[covered]]] = outside[covering[covered]]
    return heaviest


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
