"""A site's computations in Khedr and Bhatnagar's high-granularity algorithm, on the machine."""

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Vertices
from associative_core.machine import Slice, Table, match, minimum, procedure, trace
from associative_core.procedures.degree_constraint import forest
from associative_core.procedures.triples import Triples


@procedure("FRAGMENTS")
def grow_fragments(graph: Triples, shared: Mask) -> tuple[Slice, Vertices]:
    """The edges of all fragments, and for each vertex the shared vertex in its fragment.

    Each shared vertex starts a fragment, and the lightest edge from any fragment to a vertex in
    none is added. The paper stops there; FOREST then spans the components that were not reached.
    """
    left, right, alive = graph.left, graph.right, graph.edges
    tree, n1, n2 = (Slice.zeros(len(graph)) for _ in range(3))
    anchor = np.full(graph.vertex_count, NONE, np.int32)
    for vertex in np.flatnonzero(shared).tolist():
        anchor[vertex], node = vertex, left.fit(vertex)
        n1 |= match(left, alive, node)
        n2 |= match(right, alive, node)
    while (outgoing := n1 ^ n2).some():
        i = minimum(graph.weight, outgoing).first()
        near, far = (left, right) if n1[i] else (right, left)
        tree[i], node = True, far.row(i)
        anchor[int(node)] = anchor[int(near.row(i))]
        n1 |= match(left, alive, node)
        n2 |= match(right, alive, node)
        trace(Z_candidates=outgoing, R_tree=tree)
    return tree | forest(graph, alive - n1), anchor


def links(graph: Graph, anchor: Vertices, weight: Table) -> Triples:
    """The graph with each fragment as one vertex, lower end first. Its `edges` are the links."""
    # A component with no fragment has no links, so any one vertex can stand for all of it.
    left, right = anchor[graph.left].clip(0), anchor[graph.right].clip(0)
    return Triples.of(graph.vertex_count, np.minimum(left, right), np.maximum(left, right), weight)


@procedure("LINKS")
def lightest_links(links: Triples) -> Slice:
    """The lightest link between each pair of fragments."""
    lightest, alive = Slice.zeros(len(links)), links.edges
    while alive.some():
        i = alive.first()
        from_same = match(links.left, alive, links.left.row(i))
        parallel = match(links.right, from_same, links.right.row(i))
        lightest[minimum(links.weight, parallel).first()] = True
        alive -= parallel
    return lightest
