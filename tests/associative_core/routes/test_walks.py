"""A walk that is taken from earlier searches is a cheapest one, whatever state they are in."""

import itertools

import networkx as nx
import numpy as np
import pytest

from associative_core.graph import Graph
from associative_core.routes import walks
from associative_core.routes.costs import FLOATS, INTEGERS
from associative_core.routes.labels import labels_at
from associative_core.routes.search import Dijkstra, Network

COUNT = 9


def interrupted(network, rng):
    """A search that was given several starting points, and paused at random."""
    search, cost_type = Dijkstra(network), network.cost_type
    for vertex in rng.integers(COUNT, size=(rng.integers(1, 4), 1), dtype=np.int32):
        search.take_up(
            labels_at(vertex, cost_type.as_costs(rng.integers(6, size=1))), cost_type.of(1)
        )
        search.advance(cost_type.of(int(rng.integers(12))))
    return search


@pytest.mark.parametrize("cost_type", [INTEGERS, FLOATS], ids=["integers", "floats"])
@pytest.mark.parametrize("directed", [False, True])
def test_every_walk_is_simple_real_and_as_cheap_as_networkx_s(cost_type, directed):
    for rng in map(np.random.default_rng, range(12)):
        left, right = rng.integers(COUNT, size=(2, 20), dtype=np.int32)
        graph = Graph(COUNT, left, right, rng.integers(6, size=20))
        oracle = nx.empty_graph(COUNT, nx.MultiDiGraph if directed else nx.MultiGraph)
        oracle.add_weighted_edges_from(zip(left, right, graph.weight, strict=True))
        costs = dict(nx.all_pairs_dijkstra_path_length(oracle))
        networks = (Network.of(graph, cost_type, not directed, back) for back in (False, True))
        searches = [interrupted(network, rng) for network in networks]
        for source, target in itertools.permutations(range(COUNT), 2):
            walk = walks.cheapest_walk(source, target, *searches)
            assert (walk and graph.weight[walk.rows].sum()) == costs[source].get(target)
            if walk:
                passed, ends = walk.vertices.tolist(), tuple if directed else set
                rows = zip(left[walk.rows], right[walk.rows], strict=True)
                assert list(map(ends, itertools.pairwise(passed))) == list(map(ends, rows))
                assert (passed[0], passed[-1], len(set(passed))) == (source, target, len(passed))


@pytest.mark.parametrize("limits", [(4, 0), (0, 4), (1, 1)], ids=["ahead", "behind", "meeting"])
def test_final_labels_spare_a_new_search(monkeypatch, limits):
    line = np.arange(5, dtype=np.int32)
    network = Network.of(Graph(5, line[:-1], line[1:], np.ones(4, np.int64)), INTEGERS, True)
    searches = Dijkstra(network), Dijkstra(network)
    for search, start, limit in zip(searches, (0, 4), limits, strict=True):
        search.start_at(start)
        search.advance(INTEGERS.of(limit))
    monkeypatch.delattr(walks, "Dijkstra")
    assert walks.cheapest_walk(0, 4, *searches).vertices.tolist() == [0, 1, 2, 3, 4]


def test_a_meeting_that_is_not_final_is_not_taken():
    """Both searches have labelled vertex 1, and neither has looked at the way by 2, 3 and 4."""
    left, right = np.array([[0, 1, 0, 2, 3, 4], [1, 5, 2, 3, 4, 5]], np.int32)
    network = Network.of(Graph(6, left, right, np.array([9, 9, 1, 1, 1, 1])), INTEGERS, True)
    searches = Dijkstra(network), Dijkstra(network)
    for search, start in zip(searches, (0, 5), strict=True):
        search.start_at(start)
        search.advance(INTEGERS.of(0))
    assert walks.meeting(*searches, INTEGERS.unreached) == (1, 18)
    assert walks.cheapest_walk(0, 5, *searches).vertices.tolist() == [0, 2, 3, 4, 5]
