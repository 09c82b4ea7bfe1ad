import pytest
from hypothesis import given
from hypothesis import strategies as st

from associative_core.machine import Slice, StarError
from associative_core.procedures import InfeasibleDegreeError, Triples, exchange, first_stage, ssteq
from tests.associative_core.procedures.oracles import (
    KINDS,
    ends,
    graph_of,
    graphs,
    spanning_forests,
    total,
    tree_path,
)


@st.composite
def hubs(draw):
    """Graphs in which vertex 0 has many edges, so that there is something to exchange."""
    weight, dtype = draw(st.sampled_from(KINDS))
    vertex = st.integers(1, 5)
    spokes = draw(st.lists(st.tuples(st.just(0), vertex, weight), min_size=4, max_size=5))
    others = draw(st.lists(st.tuples(vertex, vertex, weight), min_size=4, max_size=6))
    return graph_of(draw(st.permutations(spokes + others)), 6, dtype)


@given(hubs() | graphs(vertices=6, edges=10))
def test_ssteq_is_the_lightest_forest_of_each_feasible_degree_and_refuses_the_others(graph):
    by_degree = {}
    for rows in spanning_forests(graph):
        by_degree.setdefault(sum(0 in ends(graph, row) for row in rows), []).append(rows)
    for degree, forests in by_degree.items():
        found = tuple(ssteq(graph, 0, degree).rows())
        assert found in forests
        assert total(graph, found) == min(total(graph, rows) for rows in forests)
    for degree in min(by_degree) - 1, max(by_degree) + 1:
        with pytest.raises(InfeasibleDegreeError) as refusal:
            ssteq(graph, 0, degree)
        assert (refusal.value.least, refusal.value.most) == (min(by_degree), max(by_degree))


def test_exchange_searches_a_whole_subtree_and_not_one_path():
    tree = [(0, 1, 1), (0, 4, 1), (0, 5, 1), (1, 2, 1), (1, 3, 1)]
    graph = Triples.load(graph_of([*tree, (2, 4, 9), (3, 5, 5)]))
    replacing = exchange(graph, 0, dropped=Slice.at([5, 6], 7), branches=Slice.at([3, 4], 7))
    assert replacing.rows().tolist() == [5, 6]


@pytest.mark.parametrize(
    ("triples", "degree", "rows"),
    [
        pytest.param([(0, 1, 1), (0, 2, 2), (1, 2, -5)], 2, [0, 1], id="a negative weight"),
        pytest.param([(0, 0, 1), (0, 1, 3), (1, 0, 2)], 1, [2], id="a loop and parallels at r"),
        pytest.param([(0, 1, 9), (0, 2, 9), (1, 2, 1)], 2, [0, 1], id="exactly, not at most"),
        pytest.param([(0, 1, 1), (0, 2, 1), (1, 2, 5)], 1, [0, 2], id="the later edge goes"),
        pytest.param([(0, 1, 2.0), (0, 2, 1.0), (1, 2, 1e300)], 1, [1, 2], id="no rounding"),
        pytest.param(
            [(0, 1, 1), (0, 2, 2), (0, 3, 1), (0, 4, 1), (1, 2, 3), (3, 4, 9)],
            2,
            [0, 2, 4, 5],
            id="an edge of r runs out of replacements",
        ),
    ],
)
def test_inputs_that_the_paper_passes_over(triples, degree, rows):
    assert ssteq(graph_of(triples), 0, degree).rows().tolist() == rows


def test_an_unknown_vertex_is_refused():
    with pytest.raises(StarError, match="no vertex 3 among 3"):
        ssteq(graph_of([(0, 1, 1), (1, 2, 1)]), 3, 1)


@given(hubs() | graphs())
def test_exchange_finds_the_dropped_edges_whose_tree_path_has_the_edge_of_r(graph):
    start = first_stage(graph, 0)
    tree, dropped = start.tree.rows(), start.dropped.rows()
    paths = {row: tree_path(graph, tree, *ends(graph, row)) for row in dropped}
    assert {j: replacing.rows().tolist() for j, replacing in start.replacements()} == {
        j: [row for row in dropped if j in paths[row]] for j in tree if 0 in ends(graph, j)
    }
