"""The forest kernel beside three libraries. Each peer is timed from its own finished graph."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import igraph
import networkit
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from associative_core.graph import Graph
from associative_core.kernels.forest import spanning_forest
from benchmarks.graphs import SHAPES
from benchmarks.ratio import Ratio, medians, seconds

EDGES = 5_000_000
TARGETS = {"road-like": 3, "random": 5, "power-law": None}


def measure() -> Iterator[Ratio]:
    for shape, make in SHAPES.items():
        whole = make(EDGES, 1).graph
        fractions = np.random.default_rng(0).random(len(whole))
        yield _compare(shape, "integer", whole)
        yield _compare(shape, "float", replace(whole, weight=whole.weight + fractions))


def _compare(shape: str, weights: str, graph: Graph) -> Ratio:
    total = graph.weight[spanning_forest(graph)].sum()
    peers = {"SciPy": _scipy(graph), "NetworKit": _networkit(graph), "igraph": _igraph(graph)}
    tried = {}
    for name, (find, weigh) in peers.items():  # One turn checks each peer, and finds the fastest.
        found = []
        tried[name] = seconds(lambda find=find, found=found: found.append(find()))
        assert np.isclose(weigh(found[0]), total, rtol=1e-12), name
    fastest = min(tried, key=tried.__getitem__)
    times = medians(lambda: spanning_forest(graph), peers[fastest][0], turns=3)
    work = f"Forest of 5M edges, {shape}, {weights} weights"
    return Ratio(work, f"{fastest}, the fastest of 3", *times, TARGETS[shape])


Peer = tuple[Callable, Callable]
"""Finds the forest, and weighs what was found."""


def _scipy(graph: Graph) -> Peer:
    size = (graph.vertex_count,) * 2
    matrix = csr_array((graph.weight.astype(float), (graph.left, graph.right)), size)
    return lambda: minimum_spanning_tree(matrix), lambda forest: forest.sum()


def _networkit(graph: Graph) -> Peer:
    network = networkit.Graph(graph.vertex_count, weighted=True)
    ends = graph.left.astype(np.uint64), graph.right.astype(np.uint64)
    network.addEdges((graph.weight.astype(float), ends))
    return lambda: networkit.graph.KruskalMSF(network).run(), lambda run: run.getTotalWeight()


def _igraph(graph: Graph) -> Peer:
    network = igraph.Graph(graph.vertex_count, np.column_stack([graph.left, graph.right]))
    weights = graph.weight.tolist()
    return (
        lambda: network.spanning_tree(weights, return_tree=False),
        lambda rows: graph.weight[rows].sum(),
    )
