"""Seeded graphs, each dealt out to several sites.

They have no loops, no parallel edges and no zero weights, so that SciPy takes them as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Graph

HEAVIEST = 1_000_000
EDGES_PER_VERTEX = 10


class Dealt(NamedTuple):
    graph: Graph
    owner: np.ndarray

    def tables(self, text: bool = False) -> list[pa.Table]:
        """Each site's edge table. As text, vertex 7 is `node-7`."""
        graph = self.graph
        ends = [pa.array(end.astype(np.int64)) for end in (graph.left, graph.right)]
        if text:
            ends = [pc.binary_join_element_wise("node", end.cast(pa.string()), "-") for end in ends]
        edges = pa.table([*ends, graph.weight], ["source", "target", "weight"])
        return [edges.filter(self.owner == site) for site in range(self.owner.max() + 1)]


def road(edges: int, sites: int) -> Dealt:
    """A square grid, cut into strips. Two sites share only the vertices along their border."""
    side = round((edges / 2) ** 0.5)
    grid = np.arange(side * side).reshape(side, side)
    left = np.concatenate([grid[:, :-1].ravel(), grid[:-1].ravel()])
    right = np.concatenate([grid[:, 1:].ravel(), grid[1:].ravel()])
    order = np.argsort(left, kind="stable")
    return Dealt(_weighted(side * side, left[order], right[order]), left[order] * sites // side**2)


def random(edges: int, sites: int) -> Dealt:
    """Uniform ends and owners, so that nearly every vertex is at every site."""
    count = edges // EDGES_PER_VERTEX
    return _scattered(count, *np.random.default_rng(1).integers(count, size=(2, edges)), sites)


def power_law(edges: int, sites: int) -> Dealt:
    """Chung and Lu's model, with degrees that fall off with the exponent 2.5."""
    count, rng = edges // EDGES_PER_VERTEX, np.random.default_rng(2)
    ranks = (count * rng.random((2, edges)) ** 3).astype(np.int64)
    return _scattered(count, *rng.permutation(count)[ranks], sites)


SHAPES: dict[str, Callable[[int, int], Dealt]] = {
    "road-like": road,
    "random": random,
    "power-law": power_law,
}


def _scattered(count: int, left: np.ndarray, right: np.ndarray, sites: int) -> Dealt:
    pairs = np.minimum(left, right) * count + np.maximum(left, right)
    first = np.sort(np.unique(pairs, return_index=True)[1])
    rows = first[left[first] != right[first]]
    owner = np.random.default_rng(3).integers(sites, size=len(rows))
    return Dealt(_weighted(count, left[rows], right[rows]), owner)


def _weighted(count: int, left: np.ndarray, right: np.ndarray) -> Graph:
    weight = np.random.default_rng(4).integers(1, HEAVIEST, size=len(left))
    return Graph(count, left.astype(np.int32), right.astype(np.int32), weight)
