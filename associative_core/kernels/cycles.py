"""Critical arcs, and the walks along them. With one arc into each vertex, a walk has no choice."""

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.jit import kernel
from associative_core.kernels.adjacency import adjacency, behind_cycles
from associative_core.kernels.ordering import first_of_each, lightest_first
from associative_core.weights import reverse


def heaviest_into(graph: Graph, rows: Rows) -> Rows:
    """Of these arcs the heaviest into each head, of equals the first; heaviest first."""
    rows = rows[lightest_first(reverse(graph.weight[rows]))]
    return rows[first_of_each(graph.right[rows])]


def critical_arcs(graph: Graph) -> Rows:
    """For each vertex the row of the heaviest arc into it, or NONE."""
    rows = heaviest_into(graph, np.flatnonzero(graph.left != graph.right))
    arc = np.full(graph.vertex_count, NONE)
    arc[graph.right[rows]] = rows
    return arc


def tied_critical_arcs(graph: Graph) -> Rows:
    """The rows of all the arcs that are as heavy as any other into their head, loops aside."""
    rows = np.flatnonzero(graph.left != graph.right)
    heaviest = graph.weight[critical_arcs(graph)[graph.right[rows]]]
    return rows.compress(graph.weight[rows] == heaviest)


def among_cycles(graph: Graph, rows: Rows) -> Rows:
    """Those of these arcs from which every walk backwards meets a cycle of them."""
    left = graph.left[rows]
    return rows[behind_cycles(adjacency(graph.vertex_count, left, graph.right[rows]))[left]]


def tails(graph: Graph, arc: Rows) -> Vertices:
    """Where each of these arcs comes from, with NONE for NONE."""
    return np.append(graph.left, np.int32(NONE))[arc]


def origins(tail: Vertices, stops: Mask) -> Vertices:
    """For each vertex the first of `stops` on the walk back from it, or NONE if it meets none."""
    ahead = np.append(np.where(stops, np.arange(len(tail)), tail), NONE).astype(np.int32)
    for _ in range(len(tail).bit_length()):  # each pass doubles the distance
        ahead = ahead[ahead]
    return np.where(np.append(stops, False)[ahead], ahead, np.int32(NONE))[:-1]


def critical_cycle(graph: Graph) -> Rows:
    """The first cycle that a walk back from vertex 0, 1, ... meets, in row order."""
    arc = critical_arcs(graph)
    tail = tails(graph, arc)
    start = np.array([_vertex_on_cycle(tail)], np.int32)
    return np.sort(arc[upstream(tail, start, np.zeros(len(tail), np.bool_))])


@kernel
def _vertex_on_cycle(tail: Vertices) -> int:
    walk = np.full(len(tail), NONE, np.int64)
    for start in range(len(tail)):
        vertex = start
        while vertex != NONE and walk[vertex] == NONE:
            walk[vertex] = start
            vertex = tail[vertex]
        if vertex != NONE and walk[vertex] == start:
            return vertex
    return NONE


@kernel
def upstream(tail: Vertices, starts: Vertices, seen: Mask) -> Rows:
    """Walk back from each start as far as a vertex in `seen`; mark and return those passed."""
    passed = np.empty(len(tail), np.int64)
    count = 0
    for vertex in starts:
        while vertex != NONE and not seen[vertex]:
            seen[vertex] = True
            passed[count] = vertex
            count += 1
            vertex = tail[vertex]
    return passed[:count]
