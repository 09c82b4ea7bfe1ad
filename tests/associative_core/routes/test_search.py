"""Each rule for keeping labels, interpreted and compiled, against SciPy and Bellman and Ford."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from associative_core.graph import Graph
from associative_core.routes import steiner
from associative_core.routes.costs import FLOATS, INTEGERS
from associative_core.routes.labels import LabelRule, labels_at
from associative_core.routes.search import Dijkstra, Network, WantedVertices

pytestmark = pytest.mark.usefixtures("both_ways")

COUNT = 40
ORIGINS = np.array([3, 7, 11, 20, 21, 35], np.int32)
_random = np.random.default_rng(0)
GRAPH = Graph(
    COUNT,
    *_random.integers(COUNT, size=(2, 110), dtype=np.int32),
    _random.integers(5, size=110) ** 3,
)
ARCS = np.full((COUNT, COUNT), np.inf)
np.minimum.at(ARCS, (GRAPH.left, GRAPH.right), GRAPH.weight)
ARCS = np.minimum(ARCS, ARCS.T)
DISTANCES = dijkstra(csgraph_from_dense(ARCS, null_value=np.inf), indices=ORIGINS)


def searched(keeping, cost_type=INTEGERS, lanes=0, tags=0, origins=ORIGINS, limit=None):
    everywhere = WantedVertices.of(np.arange(COUNT, dtype=np.int32), COUNT)
    search = Dijkstra(Network.of(GRAPH, cost_type, True), everywhere, keeping)
    search.take_up(labels_at(origins, cost_type.as_costs(np.zeros(len(origins))), lanes, tags))
    return search, search.advance(limit).labels


def test_each_lane_reports_the_costs_from_its_origin_up_to_its_limit():
    limits = np.array([0, 1, 8, 27, 64, 999], np.uint64)
    _, found = searched(LabelRule(lanes=6), lanes=np.arange(6), limit=limits)
    is_due = limits[:, None] >= DISTANCES
    is_due[range(6), ORIGINS] = False
    expected = sorted(zip(*np.nonzero(is_due), DISTANCES[is_due], strict=True))
    assert sorted(zip(found.lane, found.vertex, found.cost, strict=True)) == expected


@pytest.mark.parametrize("cost_type", [INTEGERS, FLOATS], ids=["integers", "floats"])
def test_each_vertex_keeps_its_nearest_origins_and_the_lower_number_wins_a_tie(cost_type):
    table = searched(LabelRule(nearest=3), cost_type, tags=np.arange(6))[0].table
    for vertex in np.flatnonzero(np.isfinite(DISTANCES[0])):
        kept = sorted(zip(table.cost[0, vertex], table.tag[0, vertex], strict=True))
        assert kept == sorted(zip(DISTANCES[:, vertex], range(6), strict=True))[:3]


@pytest.mark.parametrize("limit", [0, 2, 5])
def test_a_limit_on_edges_gives_the_costs_and_routes_of_so_many_relaxations(limit):
    search, _ = searched(LabelRule(max_edges=limit), origins=ORIGINS[:1])
    costs = np.where(np.arange(COUNT) == ORIGINS[0], 0, np.inf)
    for _ in range(limit):
        costs = np.minimum(costs, (costs[:, None] + ARCS).min(axis=0))
    found = search.table.cheapest(0, np.arange(COUNT))
    assert np.array_equal(np.where(found == INTEGERS.unreached, np.inf, found), costs)
    for vertex in np.flatnonzero(np.isfinite(costs)):
        _, route = search.network.travelled(search.route_to(vertex))
        assert [ORIGINS[0], *route.right] == [*route.left, vertex]
        assert len(route) <= limit and route.weight.sum() == costs[vertex]


def test_local_search_exchanges_a_junction_for_a_better_one_and_prunes_what_is_left():
    """Vertices 0 to 2 are the terminals, 3 and 4 join them for 30 and 27, and 5 leads nowhere."""
    left, right = np.array([[0, 1, 0, 1, 2, 0, 1, 2, 0], [1, 2, 3, 3, 3, 4, 4, 4, 5]], np.int32)
    costs = np.array([19, 19, 10, 10, 10, 7, 7, 13, 1], np.uint64)
    search = steiner.TreeSearch(Graph(6, left, right, costs), 3, INTEGERS)
    start = np.array([1, 1, 1, 1, 0, 1], np.bool_)
    assert search.tree(start)[0] == 30
    weight, rows = search.tree(search.improve([start], left[:0], lambda: None))
    assert (weight, sorted(rows)) == (27, [5, 6, 7])
