"""Connecting terminals: weight and time beside NetworkX's, the rounds, and the growth."""

from collections.abc import Generator, Iterator
from functools import partial
from statistics import median

import networkx as nx
import numpy as np
from networkx.algorithms.approximation import steiner_tree

from associative_core.graph import Graph
from benchmarks.federation import running, stored
from benchmarks.graphs import airlines, by_airline, road
from benchmarks.ratio import Ratio, medians
from fedmst import Connect, LocalFederation

SITES, TERMINALS, TURNS = 4, 50, 3


def measure(rows: int = 250_000) -> Iterator[Ratio]:
    yield from _between_airports()
    small = yield from _on_running_sites(rows, with_peer=True)
    large = yield from _on_running_sites(10 * rows, with_peer=False)
    growth = zip(("time", "memory"), "sB", large, small, (15, 12), strict=True)
    for what, unit, ours, theirs, most in growth:
        peer = f"{SITES} sites of {rows:,}"
        yield Ratio(f"Ten times the rows: {what}", peer, ours, theirs, 1 / most, unit)


def _between_airports() -> Iterator[Ratio]:
    routes, random = airlines(8), np.random.default_rng(0)
    tables = by_airline(routes)
    pooled = nx.Graph(zip(routes["source"].to_pylist(), routes["target"].to_pylist(), strict=True))
    ports = sorted(max(nx.connected_components(pooled), key=len))
    with LocalFederation(tables) as sites:
        sets = (random.choice(ports, 20, replace=False).tolist() for _ in range(11))
        runs = [sites.solve(Connect(terminals=own, collect=False)) for own in sets]
    work, costs = "20 terminals, 8 airlines", median(run.disclosure.distances for run in runs)
    most_rounds = max(run.cost.rounds for run in runs)
    yield Ratio(f"{work}, most of 11", "the target", most_rounds, 120, 1, "rounds")
    yield Ratio(f"{work}, median", "their rows", costs, len(routes), None, "costs")


def _on_running_sites(rows: int, with_peer: bool) -> Generator[Ratio, None, tuple[float, int]]:
    """Returns our time and memory. The peer starts from its finished graph."""
    dealt = road(SITES * rows, SITES)
    random, count = np.random.default_rng(0), dealt.graph.vertex_count
    terminals = random.choice(count, TERMINALS, replace=False).tolist()
    with stored(dealt.tables()) as tables, running(tables) as services:
        ask = partial(services.client.solve, Connect(terminals=terminals, collect=False))
        weight, trees = ask().result.total_weight, []
        pooled = _as_networkx(dealt.graph) if with_peer else None
        peers = [lambda: trees.append(steiner_tree(pooled, terminals))] if with_peer else []
        ours, *theirs = medians(ask, *peers, turns=TURNS)
        memory = services.memory()
    if with_peer:
        work = f"{TERMINALS} terminals, {SITES} sites of {rows:,} road-like rows"
        peer = "NetworkX's steiner_tree"
        yield Ratio(f"{work}: weight", peer, weight, trees[0].size("weight"), 1, "units")
        yield Ratio(f"{work}: time", peer, ours, theirs[0], 3)
    return ours, memory


def _as_networkx(graph: Graph) -> nx.Graph:
    columns = (column.tolist() for column in (graph.left, graph.right, graph.weight))
    pooled = nx.Graph()
    pooled.add_weighted_edges_from(zip(*columns, strict=True))
    return pooled
