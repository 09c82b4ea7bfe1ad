"""Seeded graphs, each dealt out to several sites.

None has a loop or a zero weight, which SciPy would take for no edge. Only the airlines have
parallel edges.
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


def airlines(count: int) -> pa.Table:
    """The routes of 8 or of 566 airlines, with a column `airline`: hubs and spokes on a globe.

    The airports lie around a few centres, and some are far busier than others. Each airline has its
    hubs near one another, and flies from them to airports that are busy and not too far. A route's
    weight is its length in kilometres. The sizes follow those of OpenFlights' routes.
    """
    rng, ports = np.random.default_rng(6), 3200
    places = rng.normal(size=(12, 3))[rng.integers(12, size=ports)]
    places = _on_globe(_on_globe(places) + rng.normal(scale=0.17, size=(ports, 3)))
    traffic = np.arange(10, ports + 10) ** -1.3
    falling = 1250 / np.exp(np.sqrt(np.arange(count) / 14))
    sizes = np.linspace(1250, 630, count) if count == 8 else falling
    parts = []
    for airline, size in enumerate(sizes.astype(int)):
        home = rng.choice(ports, p=traffic / traffic.sum())
        appeal = traffic / (0.1 + np.linalg.norm(places - places[home], axis=1)) ** 2.5
        served = rng.choice(ports, int(1.9 * size**0.75), replace=False, p=appeal / appeal.sum())
        hubs = served[np.argsort(-appeal[served])]
        hub_share = np.arange(1, len(hubs) + 1) ** -1.1
        left = rng.choice(hubs, 2 * size, p=hub_share / hub_share.sum())
        pairs = np.sort([left, np.resize(served, 2 * size)], axis=0)
        pairs = pairs[:, np.sort(np.unique(pairs, axis=1, return_index=True)[1])]
        left, right = pairs[:, pairs[0] != pairs[1]][:, :size]
        length = 1 + 6371 * np.arccos(np.sum(places[left] * places[right], axis=1).clip(-1, 1))
        ends = [[f"P{port}" for port in end] for end in (left, right)]
        columns = [[f"A{airline}"] * len(left), *ends, length.astype(np.int64)]
        parts.append(pa.table(columns, ["airline", "source", "target", "weight"]))
    return pa.concat_tables(parts).combine_chunks()


def by_airline(routes: pa.Table) -> dict[str, pa.Table]:
    """Each airline's edge table."""
    names = routes["airline"]
    edges = routes.drop_columns("airline")
    return {name: edges.filter(pc.equal(names, name)) for name in names.unique().to_pylist()}


def _on_globe(points: np.ndarray) -> np.ndarray:
    return points / np.linalg.norm(points, axis=1, keepdims=True)


SHAPES: dict[str, Callable[[int, int], Dealt]] = {
    "road-like": road,
    "random": random,
    "power-law": power_law,
}


def rooted(shape: str, edges: int, sites: int = 4) -> list[pa.Table]:
    """Each edge as two arcs of unrelated weight, and a heavy arc from a root to each site."""
    tables, rng = [], np.random.default_rng(5)
    for own in SHAPES[shape](edges // 2, sites).tables():
        back = [own["target"], own["source"], rng.integers(1, HEAVIEST, size=len(own))]
        root = [[-1], own["source"][:1], [2 * HEAVIEST]]
        tables.append(
            pa.concat_tables([own, *(pa.table(c, own.schema.names) for c in (back, root))])
        )
    return tables


def _scattered(count: int, left: np.ndarray, right: np.ndarray, sites: int) -> Dealt:
    pairs = np.minimum(left, right) * count + np.maximum(left, right)
    first = np.sort(np.unique(pairs, return_index=True)[1])
    rows = first[left[first] != right[first]]
    owner = np.random.default_rng(3).integers(sites, size=len(rows))
    return Dealt(_weighted(count, left[rows], right[rows]), owner)


def _weighted(count: int, left: np.ndarray, right: np.ndarray) -> Graph:
    weight = np.random.default_rng(4).integers(1, HEAVIEST, size=len(left))
    return Graph(count, left.astype(np.int32), right.astype(np.int32), weight)
