import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from associative_core.machine import Slice, StarError
from associative_core.procedures import (
    NotSpanningForestError,
    Triples,
    cst,
    fundamental,
    matrix_path,
)
from tests.associative_core.procedures.oracles import (
    by_weight,
    ends,
    graph_of,
    graphs,
    kruskal,
    network,
    total,
    tree_path,
)

PAPER = [(1, 2, 2), (1, 3, 7), (2, 3, 4), (2, 4, 6), (3, 4, 6), (4, 5, 3), (3, 5, 4), (4, 6, 7)]
G = graph_of([(u - 1, v - 1, weight) for u, v, weight in PAPER])
T1, T2 = Slice.of([1, 0, 1, 0, 0, 1, 1, 1]), Slice.of([1, 0, 1, 1, 0, 1, 0, 1])
# The paper prints the last row of R1 as zeros, though edge 8 is the only way to vertex 6.
R1 = ["011111", "000000", "001111", "000000", "000000", "000101", "000111", "000001"]
R2 = ["011111", "000000", "001000", "000111", "000000", "000010", "000000", "000001"]


@st.composite
def spanned(draw):
    graph = draw(graphs())
    return graph, kruskal(graph, draw(st.permutations(range(len(graph)))))


def check(graph, tree):
    return cst(Triples.load(graph), Slice.at(tree, len(graph)))


@pytest.mark.parametrize(("tree", "matrix"), [(T1, R1), (T2, R2)])
def test_the_papers_matrices_are_reproduced(tree, matrix):
    paths = matrix_path(Triples.load(G), tree)
    assert [str(paths.row(i)) for i in range(len(G))] == matrix


def test_the_papers_first_tree_is_minimal_and_its_second_is_not():
    assert cst(Triples.load(G), T1) is None
    remove, add = cst(Triples.load(G), T2)
    assert (PAPER[remove], PAPER[add]) == ((2, 4, 6), (3, 5, 4))


@given(spanned())
def test_two_columns_differ_in_the_tree_path_between_their_vertices(case):
    graph, tree = case
    paths = matrix_path(Triples.load(graph), Slice.at(tree, len(graph)))
    for u, v in (ends(graph, row) for row in range(len(graph))):
        assert set((paths.col(u) ^ paths.col(v)).rows()) == set(tree_path(graph, tree, u, v))


@given(spanned())
def test_cst_names_the_first_violation_and_the_heaviest_edge_of_its_path(case):
    graph, tree = case
    weights = graph.weight.tolist()
    swaps = [
        (heaviest, row)
        for row in range(len(graph))
        for heaviest in by_weight(graph, tree_path(graph, tree, *ends(graph, row)))[-1:]
        if weights[heaviest] > weights[row]
    ]
    assert check(graph, tree) == next(iter(swaps), None)
    assert bool(swaps) == (total(graph, tree) > total(graph, kruskal(graph)))


@given(spanned())
def test_each_edge_outside_the_tree_has_the_one_cycle_that_networkx_finds_with_it(case):
    graph, tree = case
    cycles = fundamental(Triples.load(graph), Slice.at(tree, len(graph)))
    outside = sorted(set(range(len(graph))) - set(tree))
    assert cycles.size == len(outside)
    for column, row in enumerate(outside):
        closed = network(graph, [*tree, row], nx.MultiGraph)
        expected = {closed.edges[edge]["row"] for edge in nx.find_cycle(closed)}
        assert set(cycles.col(column).rows()) == expected


@given(graphs(vertices=5, edges=7), st.data())
def test_exactly_the_spanning_forests_are_accepted(graph, data):
    tree = [row for row in range(len(graph)) if data.draw(st.booleans())]
    if len(tree) == len(kruskal(graph, tree)) == len(kruskal(graph)):
        assert (check(graph, tree) is None) == (total(graph, tree) == total(graph, kruskal(graph)))
    else:
        with pytest.raises(NotSpanningForestError):
            check(graph, tree)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ([0, 1, 2, 5, 6, 7], "row 2 closes a cycle"),
        ([0, 2, 5, 6], "row 7 joins vertices that T leaves apart"),
    ],
)
def test_the_edge_that_spoils_a_tree_is_named(tree, message):
    with pytest.raises(NotSpanningForestError, match=message):
        check(G, tree)


def test_a_matrix_past_the_limit_is_refused():
    path = graph_of([(v, v + 1, 1) for v in range(50_000)])
    with pytest.raises(StarError, match=r"50,001 vertices × 50,000 edges.*2,147,483,648 bits"):
        check(path, np.arange(len(path)))
