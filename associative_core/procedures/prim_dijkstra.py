"""MST1, MST2 and MSTP: Nepomniaschaya, "Effective representation of algorithm for finding a
minimal spanning tree of a graph in associative parallel processor".

Each gives the minimum spanning forest: when a tree has no candidates left, the next one starts
from the lightest edge that remains.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from associative_core.graph import Graph
from associative_core.machine import Slice, Table, match, minimum, procedure, trace
from associative_core.machine.meter import meter
from associative_core.procedures.prim_kernel import compiled_mst1
from associative_core.procedures.triples import Triples, vertex_table, weight_table, without_loops

COMPILED_FROM = 2048
"""The number of vertices below which compiling MST1 would cost more than many runs could save."""


@procedure("MST1")
def mst1(graph: Triples) -> Slice:
    """The Prim-Dijkstra algorithm on a list of triples."""
    if graph.vertex_count >= COMPILED_FROM and not meter().watcher:
        return compiled_mst1(graph)
    left, right, weight = graph.left, graph.right, graph.weight
    tree, n1, n2 = (Slice.zeros(len(graph)) for _ in range(3))
    candidates, alive = graph.edges.copy(), graph.edges.copy()
    missing = graph.vertex_count - 1
    while candidates.some() or (candidates := alive.copy()).some():
        i = minimum(weight, candidates).first()
        tree[i] = True
        trace(S_alive=alive, N1_left=n1, N2_right=n2, Z_candidates=candidates, R_tree=tree)
        if not (missing := missing - 1):
            break
        node1, node2 = left.row(i), right.row(i)
        alive[i] = False
        n1 |= match(left, alive, node1)
        n1 |= match(left, alive, node2)
        n2 |= match(right, alive, node1)  # printed as node2
        n2 |= match(right, alive, node2)
        if (inside := n1 & n2).some():
            alive -= inside
        candidates = (n1 | n2) & alive
    return tree


@dataclass(frozen=True, eq=False)
class VerticalPairs:
    """The matrix M*: edge i has its left end and weight in row 2i, and its right end below."""

    vertex_count: int
    vertex: Table
    weight: Table
    edges: Slice
    """Both rows of each edge that is no loop."""

    @classmethod
    def load(cls, graph: Graph) -> Self:
        """Put a graph into the matrix memory."""
        count, ends = graph.vertex_count, np.column_stack([graph.left, graph.right])
        vertex, other = (vertex_table(pairs.ravel(), count) for pairs in (ends, ends[:, ::-1]))
        weight = weight_table(graph.weight.repeat(2))
        return cls(count, vertex, weight, without_loops(vertex, other))


@procedure("MST2")
def mst2(graph: VerticalPairs) -> Slice:
    """MST1 on vertical pairs, with half the MATCHes. Row 2i of the result stands for edge i."""
    vertex, weight = graph.vertex, graph.weight
    tree, n1, n2 = (Slice.zeros(len(vertex)) for _ in range(3))
    alive, lower = graph.edges.copy(), Slice.mask1(len(vertex), 1)
    upper = lower.shift_up()
    candidates = upper & alive
    missing = graph.vertex_count - 1
    while candidates.some() or (candidates := upper & alive).some():
        i = minimum(weight, candidates).first()
        tree[i] = True
        trace(S_alive=alive, N1_left=n1, N2_right=n2, Z_candidates=candidates, R_tree=tree)
        if not (missing := missing - 1):
            break
        nodes = vertex.row(i), vertex.row(i + 1)
        alive[i] = alive[i + 1] = False
        for node in nodes:
            found = match(vertex, alive, node)
            n1 |= found & upper
            n2 |= found & lower
        raised = n2.shift_up()  # printed as a shift of N2 itself, which then moves every time
        if (inside := n1 & raised).some():
            alive = alive - inside - inside.shift_down()
        candidates = (n1 | raised) & alive
    return tree


@procedure("MSTP")
def mstp(graph: Triples) -> Slice:
    """Baase's algorithm, after Potter's program.

    An edge is in the tree (state 1), a candidate (2), not yet considered (3) or excluded (4).
    """
    nodel, noder, weight = graph.left, graph.right, graph.weight
    reachl, reachr, state1, state2, state4 = (Slice.zeros(len(graph)) for _ in range(5))
    state3 = graph.edges.copy()
    while state3.some():
        state2[minimum(weight, state3).first()] = True
        state3 -= state2
        while state2.some():
            i = minimum(weight, state2).first()
            state1[i], state2[i] = True, False
            node1, node2 = nodel.row(i), noder.row(i)
            undecided = state2 | state3
            reachl = reachl | match(nodel, undecided, node1) | match(nodel, undecided, node2)
            reachr = reachr | match(noder, undecided, node1) | match(noder, undecided, node2)
            if (inside := reachl & reachr & undecided).some():
                state2, state3, state4 = state2 - inside, state3 - inside, state4 | inside
            if (reached := (reachl | reachr) & state3).some():
                state2, state3 = state2 | reached, state3 - reached
            trace(
                state1_tree=state1, state2_candidates=state2, state3_new=state3, state4_out=state4
            )
    return state1
