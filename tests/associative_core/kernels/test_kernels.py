"""Each kernel beside plain NumPy, SciPy or NetworkX, at sizes that reach its fast paths."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from associative_core.graph import NONE, Graph
from associative_core.kernels import forest
from associative_core.kernels.components import Components, joining_edges
from associative_core.kernels.hashing import distinct
from associative_core.kernels.ordering import (
    first_of_each,
    pair_ends,
    pair_keys,
    stable_order,
    stable_sort,
)
from associative_core.memo import Memo
from associative_core.routes.costs import FLOATS, INTEGERS
from associative_core.routes.search import Dijkstra, Network, WantedVertices

pytestmark = pytest.mark.usefixtures("both_ways")

KEYS = {
    "few": lambda rng, n: rng.integers(5, size=n, dtype=np.uint64),
    "wide": lambda rng, n: rng.integers(2**64, size=n, dtype=np.uint64),
    "close, with outliers": lambda rng, n: (
        rng.integers(999, size=n, dtype=np.uint64) | rng.integers(2, size=n, dtype=np.uint64) << 63
    ),
    "upper bits only": lambda rng, n: rng.integers(n + 1, size=n, dtype=np.uint64) << 44,
}
WEIGHTS = {
    "equal": lambda rng, n: np.zeros(n, np.int64),
    "tied": lambda rng, n: rng.integers(-3, 3, size=n),
    "extreme": lambda rng, n: rng.choice([-(2**63), -1, 2**63 - 2, 2**63 - 1], n),
    "floats": lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-200, 200, size=n),
}


def random_graph(rng, vertices, edges, weights=WEIGHTS["tied"]):
    return Graph(
        vertices, *rng.integers(vertices, size=(2, edges), dtype=np.int32), weights(rng, edges)
    )


@pytest.mark.parametrize("length", [0, 1, 513, 40_000])
@pytest.mark.parametrize("draw", KEYS.values(), ids=KEYS)
def test_sorting_and_hashing_agree_with_numpy(draw, length):
    keys = draw(np.random.default_rng(length), length)
    assert np.array_equal(stable_order(keys), np.argsort(keys, kind="stable"))
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    assert np.array_equal(first_of_each(keys), firsts)
    first, codes = distinct(keys)
    assert np.array_equal(first, firsts) and np.array_equal(keys[first][codes], keys)


@pytest.mark.parametrize("boruvka", [False, True])
@pytest.mark.parametrize("size", [(1, 3), (50, 0), (3000, 2000), (3000, 8000), (300, 20_000)])
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_the_forest_is_scipys_under_the_order_of_weight_and_row(
    weights, size, boruvka, monkeypatch
):
    monkeypatch.setattr(forest, "BORUVKA_FROM", 1 if boruvka else 2**31)
    graph = random_graph(np.random.default_rng(0), *size, weights)
    order = np.argsort(graph.weight, kind="stable")
    ends = np.sort([graph.left[order], graph.right[order]], axis=0)
    pairs, rank = np.unique(ends, axis=1, return_index=True)  # SciPy would add parallel edges up
    ranks = minimum_spanning_tree(csr_array((rank + 1.0, tuple(pairs)), (size[0],) * 2)).data
    assert np.array_equal(forest.spanning_forest(graph), order[np.sort(ranks).astype(int) - 1])


def test_components_are_labelled_by_their_first_vertex():
    graph = random_graph(np.random.default_rng(1), 2000, 1200)
    matrix = csr_array((np.ones(len(graph)), (graph.left, graph.right)), (2000, 2000))
    count, labels = connected_components(matrix, directed=False)
    groups = Components(2000)
    assert groups.join(graph.left, graph.right).sum() == 2000 - count
    assert np.array_equal(groups.labels(), np.unique(labels, return_index=True)[1][labels])


def test_the_joining_edge_is_the_last_on_the_path():
    rng = np.random.default_rng(2)
    graph = random_graph(rng, 200, 260)
    tree, asked = graph.take(forest.spanning_forest(graph)), random_graph(rng, 200, 300)
    network = nx.empty_graph(200)
    network.add_weighted_edges_from(zip(tree.left, tree.right, range(len(tree)), strict=True))

    def last(start, end):
        path = nx.shortest_path(network, start, end) if nx.has_path(network, start, end) else []
        return max((network.edges[e]["weight"] for e in nx.utils.pairwise(path)), default=NONE)

    found = joining_edges(200, tree.left, tree.right, asked.left, asked.right)
    assert found.tolist() == list(map(last, asked.left, asked.right))


def test_a_memo_works_again_unless_the_arrays_are_the_very_same():
    memo, calls = Memo(), iter(range(9))
    given = [[2**53 + 1], [2**53 + 1], [2.0**53], [1.0], [1.0, 1.0]]
    assert [memo.reuse("", [np.array(g)], lambda: next(calls)) for g in given] == [0, 0, 1, 2, 3]


@pytest.mark.parametrize("draw", [*KEYS.values(), lambda rng, n: np.arange(n, dtype=np.uint64)])
def test_a_stable_sort_also_gives_the_sorted_keys(draw):
    keys = draw(np.random.default_rng(0), 40_000)
    order, ordered = stable_sort(keys)
    assert np.array_equal(order, np.argsort(keys, kind="stable"))
    assert np.array_equal(ordered, np.sort(keys))


@pytest.mark.parametrize("count", [1, 2, 1024, 2**31 - 1])
def test_the_ends_of_an_edge_come_back_from_its_key(count):
    ends = np.random.default_rng(0).integers(count, size=(2, 999), dtype=np.int32)
    ends[:, 0] = count - 1
    assert np.array_equal(pair_ends(pair_keys(*ends, count), count), ends)


@pytest.mark.parametrize("scale", [INTEGERS, FLOATS])
@pytest.mark.parametrize("directed", [False, True])
def test_a_search_that_pauses_finds_networkx_s_costs_and_routes_of_those_costs(scale, directed):
    graph = random_graph(np.random.default_rng(0), 300, 900, lambda rng, n: rng.integers(9, size=n))
    network = nx.MultiDiGraph() if directed else nx.MultiGraph()
    network.add_weighted_edges_from(zip(graph.left, graph.right, graph.weight, strict=True))
    costs = nx.single_source_dijkstra_path_length(network, start := graph.left[0])
    search = Dijkstra(
        Network.of(graph, scale, not directed), WantedVertices.of(np.arange(300), 300)
    )
    search.start_at(start)
    found = [start]  # which the search was told of, and so does not report
    while len(more := search.advance(most=7).labels.vertex):
        found += more.tolist()
    assert {vertex: search.cost[vertex] for vertex in found} == costs and len(found) == len(costs)
    for vertex in found[::20]:
        _, route = search.network.travelled(search.route_to(vertex))
        assert [start, *route.right] == [*route.left, vertex]
        assert route.weight.sum() == costs[vertex]
