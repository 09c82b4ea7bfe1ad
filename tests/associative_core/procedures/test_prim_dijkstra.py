import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from associative_core.machine import Meter, Slice, procedure
from associative_core.procedures import Triples, VerticalPairs, forest, mst1, mst2, mstc, mstp
from associative_core.procedures.prim_dijkstra import COMPILED_FROM
from associative_core.procedures.prim_kernel import compiled_mst1
from tests.associative_core.procedures.oracles import (
    by_weight,
    connected_graph,
    ends,
    graph_of,
    graphs,
    kruskal,
    manual,
    network,
)

SPAN = {
    "MST1": lambda graph: mst1(Triples.load(graph)).rows(),
    "MST2": lambda graph: mst2(VerticalPairs.load(graph)).rows() // 2,
    "MSTP": lambda graph: mstp(Triples.load(graph)).rows(),
    "FOREST": lambda graph: forest(Triples.load(graph), Slice.ones(len(graph))).rows(),
}
BOUND = {
    "MST1": lambda n, log_n, log_m: 8 + 3 * log_m + (18 + 3 * log_m + 8 * log_n) * (n - 2),
    "MST2": lambda n, log_n, log_m: 10 + 3 * log_m + (24 + 3 * log_m + 4 * log_n) * (n - 2),
    "MSTP": lambda n, log_n, log_m: 10 + 3 * log_m + (24 + 3 * log_m + 8 * log_n) * (n - 1),
}


def accesses(name, graph):
    with Meter() as meter:
        SPAN[name](graph)
    return meter.procedures[name].accesses


def bound(name, graph):
    triples = Triples.load(graph)
    return BOUND[name](graph.vertex_count, triples.left.size, triples.weight.size)


@pytest.mark.parametrize("name", SPAN)
@given(graph=graphs())
def test_the_forest_is_kruskals(name, graph):
    assert SPAN[name](graph).tolist() == sorted(kruskal(graph))


@pytest.mark.parametrize("name", SPAN)
def test_a_graph_of_many_words_is_spanned(name):
    graph = connected_graph(500, 3000)
    assert SPAN[name](graph).tolist() == sorted(kruskal(graph))


@pytest.mark.parametrize("name", SPAN)
@pytest.mark.parametrize(
    ("triples", "rows"),
    [
        pytest.param([(3, 1, 2), (1, 2, 1)], [0, 1], id="right is matched against node1"),
        pytest.param([(2, 4, 2), (1, 3, 3), (2, 3, 1)], [0, 1, 2], id="N2 is shifted once"),
        pytest.param([(1, 1, 0), (1, 2, 5)], [1], id="the lightest row is a loop"),
        pytest.param([(1, 2, 1), (3, 4, 2)], [0, 1], id="two components"),
    ],
)
def test_inputs_on_which_the_printed_procedures_fail(name, triples, rows):
    graph = graph_of([(u - 1, v - 1, weight) for u, v, weight in triples])
    assert SPAN[name](graph).tolist() == rows


@given(graphs())
def test_mstc_spans_the_component_of_the_lightest_edge_and_leaves_the_rest(graph):
    edges = [row for row in by_weight(graph) if len(set(ends(graph, row))) == 2]
    whole = network(graph, edges)
    part = nx.node_connected_component(whole, graph.left[edges[0]]) if edges else set()
    tree, rest = mstc(Triples.load(graph), Slice.ones(len(graph)))
    assert set(tree.rows()) == {row for row in kruskal(graph) if graph.left[row] in part}
    assert set(rest.rows()) == {row for row in edges if graph.left[row] not in part}


@pytest.mark.parametrize("name", BOUND)
@pytest.mark.parametrize("n", [2, 3, 4, 5, 16, 17, 100])
@pytest.mark.parametrize("weight_bits", [0, 10])
def test_accesses_keep_to_the_papers_bound(name, n, weight_bits):
    graph = connected_graph(n, 6 * n, weight_bits=weight_bits)
    assert 0.7 * bound(name, graph) < accesses(name, graph) <= bound(name, graph)


@pytest.mark.parametrize("name", ["MST1", "MST2"])
def test_the_bound_is_met_exactly_when_every_branch_is_taken(name):
    doubled_path = graph_of([(v, v + 1, 0) for v in range(7)] * 2)
    assert accesses(name, doubled_path) == bound(name, doubled_path)


@pytest.mark.parametrize("n", [4, 5, 16, 100])
def test_mst2_is_cheapest_and_mstp_dearest_from_four_vertices(n):
    graph = connected_graph(n, 6 * n)
    assert accesses("MST2", graph) < accesses("MST1", graph) < accesses("MSTP", graph)


def test_mst2_is_no_cheaper_than_mst1_below_four_vertices():
    edge, triangle = graph_of([(0, 1, 1)]), graph_of([(0, 1, 1), (0, 1, 2), (1, 2, 3)])
    assert accesses("MST2", edge) > accesses("MST1", edge)
    assert accesses("MST2", triangle) == accesses("MST1", triangle)


@pytest.mark.parametrize("n", [4, 5, 16, 100])
def test_mst2_saves_less_than_four_accesses_for_each_bit_of_a_vertex_in_each_pass(n):
    graph = connected_graph(n, 6 * n)
    saving = accesses("MST1", graph) - accesses("MST2", graph)
    assert saving < 4 * (n - 1).bit_length() * (n - 2)


def test_neither_inequality_holds_when_there_is_only_the_setting_up_to_count():
    loop = graph_of([(7, 7, 1)])
    assert accesses("MST2", loop) > accesses("MST1", loop) >= accesses("MSTP", loop)


def assert_compiled_as_written(graph):
    triples = Triples.load(graph)
    with Meter(watcher=lambda *_: None) as written:
        tree = mst1(triples)
    with Meter() as compiled:
        assert procedure("MST1")(compiled_mst1)(triples) == tree
    assert compiled.procedures == written.procedures
    assert (compiled.accesses, compiled.tests) == (written.accesses, written.tests)


@given(graphs().filter(lambda graph: graph.vertex_count > 1))
def test_compiled_mst1_gives_the_same_tree_and_counts_as_its_text(graph):
    assert_compiled_as_written(graph)


@pytest.mark.parametrize("edges", [2000, 9000])
def test_compiled_mst1_resumes_where_it_paused(edges):
    assert_compiled_as_written(connected_graph(COMPILED_FROM, 9000).take(np.arange(edges)))


def test_a_graph_large_enough_to_be_compiled_is_spanned_within_the_bound():
    graph = connected_graph(COMPILED_FROM, 9000)
    assert SPAN["MST1"](graph).tolist() == sorted(kruskal(graph))
    assert accesses("MST1", graph) <= bound("MST1", graph)


@pytest.mark.parametrize("n", [2, 3, 4, 16, 100, 1000])
def test_the_manual_has_the_measured_accesses(n):
    graph = connected_graph(n, 6 * n)
    figures = [
        count(name, graph) for name in ("MST2", "MST1", "MSTP") for count in (accesses, bound)
    ]
    assert "".join(f"| {figure:,} " for figure in [n, *figures]) in manual()
