from itertools import product

import networkx as nx
from hypothesis import given

from associative_core.engines.star import StarEngine
from associative_core.graph import NONE
from associative_core.procedures import edmonds
from tests.associative_core.procedures.oracles import (
    connected_graph,
    graph_of,
    graphs,
    kruskal,
    total,
)


def branchings(graph):
    """Every choice of at most one arc into each vertex that makes no cycle."""
    into = [[None, *(graph.right == v).nonzero()[0]] for v in range(graph.vertex_count)]
    choices = (sorted(row for row in rows if row is not None) for rows in product(*into))
    return [rows for rows in choices if kruskal(graph, rows) == rows]


@given(graphs(vertices=5, edges=12))
def test_the_branching_is_the_heaviest_of_all(graph):
    found, every = edmonds(graph).rows().tolist(), branchings(graph)
    assert found in every
    assert total(graph, found) == max(total(graph, rows) for rows in every)


def test_a_larger_branching_weighs_as_much_as_networkxs():
    graph = connected_graph(60, 600)
    arcs = nx.MultiDiGraph()
    arcs.add_weighted_edges_from(zip(graph.left, graph.right, graph.weight.tolist(), strict=True))
    assert total(graph, edmonds(graph).rows()) == nx.maximum_branching(arcs).size("weight")


def test_deeply_nested_cycles_need_no_recursion():
    forward = [(v, v + 1, 3) for v in range(1200)]
    backward = [(v + 1, v, 4) for v in range(1200)]
    graph = graph_of([(1201, 0, 2000), *forward, (0, 1201, 2001), *backward])
    assert total(graph, edmonds(graph).rows()) == 2001 + 4 * 1200


def test_the_nesting_gives_each_arc_its_weight_in_the_reduced_graph():
    graph = graph_of([(0, 1, 9), (1, 0, 5), (2, 1, 7), (2, 0, 2), (0, 2, -1)])
    parent, arc, gain = StarEngine(graph).contract()
    assert parent.tolist() == [3, 3, NONE, NONE]
    assert arc.tolist() == [1, 0, NONE, 2]
    assert gain.tolist() == [5, 9, 0, 7 - 9 + 5]
