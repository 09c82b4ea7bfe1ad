"""Gabow's exchanges for a degree constraint, all found in one pass of Kruskal's algorithm."""

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.components import find
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import first_of_each, lightest_first
from associative_core.weights import integers, ordinals


def spokes_of(graph: Graph, hub: int) -> Rows:
    """The lightest edge from `hub` to each of its neighbours, lightest first."""
    rows = np.flatnonzero((graph.left == hub) != (graph.right == hub))
    rows = rows[lightest_first(graph.weight[rows])]
    return rows[first_of_each(graph.other_end(rows, hub))]


def degree_forest(graph: Graph, hub: int, degree: int) -> Rows:
    """The lightest spanning forest with exactly `degree` edges at `hub`, in row order.

    Each tree of the forest without the hub needs its lightest spoke. Every other spoke can
    replace one edge of that forest, and the cheapest of these exchanges are the best.
    """
    spokes = spokes_of(graph, hub)
    rest = np.flatnonzero((graph.left != hub) & (graph.right != hub))
    forest = rest[spanning_forest(graph.take(rest))]
    ends = graph.other_end(spokes, hub)
    edge = _replaceable(graph.vertex_count, graph.left[forest], graph.right[forest], ends)
    needed, optional = spokes[edge == NONE], spokes[edge != NONE]
    replaced = forest[edge[edge != NONE]]
    gained, lost = np.split(integers(graph.weight[np.concatenate([optional, replaced])]), 2)
    best = np.lexsort((optional, ordinals(gained - lost)))[: degree - len(needed)]
    return np.sort(np.concatenate([np.setdiff1d(forest, replaced[best]), needed, optional[best]]))


@kernel
def _replaceable(vertex_count: int, left: Vertices, right: Vertices, ends: Vertices) -> Rows:
    """For each spoke, the forest edge that it can replace, or NONE.

    That is the edge which first joins its end to the end of a lighter spoke.
    """
    parent = np.arange(vertex_count).astype(np.int32)
    lightest = np.full(vertex_count, len(ends), np.int64)
    for spoke in range(len(ends)):
        lightest[ends[spoke]] = spoke
    edge = np.full(len(ends) + 1, NONE, np.int64)  # the last place stands for no spoke
    for i in range(len(left)):
        u, v = find(parent, np.int64(left[i])), find(parent, np.int64(right[i]))
        if lightest[u] < lightest[v]:
            u, v = v, u
        parent[u] = v
        edge[lightest[u]] = i
    return edge[:-1]
