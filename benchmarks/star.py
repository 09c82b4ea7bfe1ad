"""The STAR machine's searches beside masked NumPy, and MST1 beside NetworkX's Prim."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from associative_core.graph import Graph
from associative_core.machine import Meter, Slice, Table, great, match, minimum
from associative_core.procedures import Triples, mst1
from benchmarks.ratio import Ratio, medians

ROWS, BITS = 1_000_000, 20
VERTICES, EDGES = 10_000, 60_000


def measure() -> Iterator[Ratio]:
    with Meter():
        ratios = [*searches(), *prim()]
    yield from ratios


def searches() -> Iterator[Ratio]:
    """Half of the rows are marked. Both sides return the marked rows that qualify."""
    rng = np.random.default_rng(0)
    values, mask = rng.integers(2**BITS, size=ROWS, dtype=np.uint32), rng.random(ROWS) < 0.5
    table, among, word = Table.of(values, BITS), Slice.of(mask), values[mask][0]

    def least() -> np.ndarray:
        # Several times faster than values[mask].min(), np.where or min(where=mask).
        masked = values | (mask - np.uint32(1))
        return masked == masked.min()

    rivals = {
        "MATCH": (lambda: match(table, among, word), lambda: (values == word) & mask),
        "GREAT": (lambda: great(table, among, word), lambda: (values > word) & mask),
        "MIN": (lambda: minimum(table, among), least),
    }
    for name, (ours, theirs) in rivals.items():
        assert np.array_equal(ours().flags(), theirs())
        work = f"{name} on {ROWS:,} rows of {BITS} bits"
        yield Ratio(work, "masked NumPy", *medians(ours, theirs, turns=200), 2)


def prim() -> Iterator[Ratio]:
    """We are timed from the arrays, with loading; NetworkX from its finished graph."""
    rng = np.random.default_rng(0)
    network = nx.gnm_random_graph(VERTICES, EDGES, seed=0)
    left, right = rng.permutation(np.array(network.edges, np.int32)).T
    graph = Graph(VERTICES, left, right, rng.integers(2**BITS, size=EDGES))
    network.add_weighted_edges_from(np.column_stack([left, right, graph.weight]).tolist())

    def ours() -> int:
        return graph.weight[mst1(Triples.load(graph)).rows()].sum()

    def theirs() -> int:
        return sum(data["weight"] for *_, data in nx.minimum_spanning_edges(network, "prim"))

    assert ours() == theirs()
    work = f"MST1 on {VERTICES:,} vertices and {EDGES:,} edges"
    compiled, peer = medians(ours, theirs)
    yield Ratio(work, "NetworkX Prim", compiled, peer, 0.5)
    with Meter(lambda *_: None):  # a watcher keeps MST1 from its compiled form
        (stepwise,) = medians(ours)
    yield Ratio(f"{work}, step by step in Python", "NetworkX Prim", stepwise, peer, None)
