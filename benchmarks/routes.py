"""Cheapest routes: what leaves the sites, and the time beside pooling and SciPy's Dijkstra."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from associative_core.routes.costs import INTEGERS
from associative_core.routes.search import Dijkstra, Network
from benchmarks import pooling
from benchmarks.federation import change, running, stored
from benchmarks.graphs import SHAPES, airlines, by_airline, road
from benchmarks.ratio import Ratio, medians, seconds
from fedmst import LocalFederation, ShortestPath

PAIRS, TURNS = 21, 3


def measure() -> Iterator[Ratio]:
    yield from _between_airports(8, costs=800, rounds=10)
    yield from _between_airports(566, costs=2000, rounds=12)
    yield from _on_running_sites()
    yield from map(_at_one_site, ("road-like", "random"))


def _between_airports(count: int, costs: int, rounds: int) -> Iterator[Ratio]:
    routes = airlines(count)
    ports = np.union1d(routes["source"], routes["target"])
    pairs = np.random.default_rng(0).choice(ports, (PAIRS, 2))
    with LocalFederation(by_airline(routes)) as sites:
        runs = [sites.solve(ShortestPath(source=u, target=v, collect=False)) for u, v in pairs]
    work = f"Random pairs, {count} airlines, median"
    yield Ratio(work, "the target", median(r.disclosure.distances for r in runs), costs, 1, "costs")
    yield Ratio(work, "the target", median(r.cost.rounds for r in runs), rounds, 1, "rounds")


def _on_running_sites() -> Iterator[Ratio]:
    """From one corner of the grid to the other, which is the longest search, and at random."""
    figures = []
    for rows in 400_000, 4_000_000:
        dealt = road(rows, 4)
        ends = {"source": 0, "target": dealt.graph.vertex_count - 1}
        with stored(dealt.tables()) as tables, running(tables) as services:
            ask = partial(services.client.solve, ShortestPath(**ends, collect=False))

            def pool(tables=tables, ends=ends) -> int:
                return pooling.cost(pooling.with_pandas(tables), **ends)

            assert ask().result.total_weight == pool()
            changed, pandas = medians(ask, pool, turns=TURNS, before=partial(change, tables))
            ask()
            (unchanged,) = medians(ask, turns=TURNS)
            pairs = np.random.default_rng(0).integers(ends["target"], size=(PAIRS, 2)).tolist()
            questions = (ShortestPath(source=u, target=v, collect=False) for u, v in pairs)
            at_random = median(seconds(partial(services.client.solve, q)) for q in questions)
            figures.append((changed, services.memory()))
    work, peer = "path, four sites of 1M road-like rows", "pandas and SciPy"
    yield Ratio(f"Changed: {work}", peer, changed, pandas, 4)
    yield Ratio(f"Unchanged: {work}", peer, unchanged, pandas, 20)
    yield Ratio(f"Unchanged, random pairs: {work}", peer, at_random, pandas, 20)
    for what, unit, small, large in zip(("time", "memory"), "sB", *figures, strict=True):
        yield Ratio(f"Ten times the rows: {what}", "4 sites of 100,000", large, small, 1 / 12, unit)


def _at_one_site(shape: str) -> Ratio:
    """Both sides start from their finished adjacency, and search from one vertex to all."""
    graph = SHAPES[shape](2_500_000, 1).graph
    network = Network.of(graph, INTEGERS, both_ways=True)
    matrix = csr_array((graph.weight * 1.0, (graph.left, graph.right)), (graph.vertex_count,) * 2)
    matrix = matrix + matrix.T

    def ours() -> np.ndarray:
        search = Dijkstra(network)
        search.start_at(0)
        search.advance()
        return search.cost

    theirs = partial(dijkstra, matrix, indices=0)
    assert np.array_equal(ours(), theirs())
    return Ratio(f"One search over 5M arcs, {shape}", "SciPy's Dijkstra", *medians(ours, theirs), 1)
