"""The cheapest walk between two vertices, taken from searches that have run already if it can be.

A search's labels may have moved on since it reported a vertex, so they are trusted only as far as
they are final. That is up to its `frontier`: no label at or below the cheapest queued cost can
still fall. For two searches from opposite ends, their cheapest meeting is final once the two
frontiers add up to its cost.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices
from associative_core.kernels.ordering import first_of_each
from associative_core.routes.labels import LabelRule
from associative_core.routes.search import Dijkstra, Network


class Walk(NamedTuple):
    """Some rows in the order of travel, and the vertices that they pass, which are one more."""

    vertices: Vertices
    rows: Rows

    @classmethod
    def to(cls, vertex: int, search: Dijkstra) -> Self:
        """The way by which a search reached a vertex, from one of its starting points."""
        rows, edges = search.network.travelled(search.route_to(vertex))
        return cls(np.append(edges.left, np.int32(vertex)), rows)

    def backwards(self) -> "Walk":
        """The same walk, from its end to its start."""
        return Walk(self.vertices[::-1], self.rows[::-1])

    def then(self, rest: "Walk") -> "Walk":
        """This walk, followed by one that starts where it ends."""
        return Walk(np.append(self.vertices, rest.vertices[1:]), np.append(self.rows, rest.rows))


def meeting(ahead: Dijkstra, behind: Dijkstra, below: Any) -> tuple[int, Any]:
    """The vertex at which two searches meet most cheaply, and that cost; NONE if not `below`."""
    if not (ahead.has_started and behind.has_started):
        return NONE, below
    met = np.flatnonzero((behind.cost < below) & (ahead.cost < below))
    costs = ahead.cost_type.add(ahead.cost[met], behind.cost[met])
    if not len(met) or costs.min() >= below:
        return NONE, below
    return int(met[costs.argmin()]), costs.min()


def cheapest_walk(
    source: int, target: int, ahead: Dijkstra, behind: Dijkstra | None
) -> Walk | None:
    """A cheapest walk to another vertex that passes none twice, or None if there is no way.

    `ahead` follows the arcs and `behind`, if there is one, goes against them. Neither is changed.
    """
    for walk in _final_walks(source, target, ahead, behind):
        is_simple = len(np.unique(walk.vertices)) == len(walk.vertices)
        if (walk.vertices[0], walk.vertices[-1]) == (source, target) and is_simple:
            return walk
    return new_walk(source, target, ahead.network)


def new_walk(
    source: int, target: int, network: Network, max_edges: int | None = None
) -> Walk | None:
    """As `cheapest_walk`, by a search of its own, and perhaps with a limit on its edges."""
    search = Dijkstra(network, keeping=LabelRule(max_edges=max_edges))
    search.start_at(source)
    search.advance(until=target)
    reached = search.table.cheapest(0, target) != network.cost_type.unreached
    return Walk.to(target, search) if reached else None


def _final_walks(
    source: int, target: int, ahead: Dijkstra, behind: Dijkstra | None
) -> Iterator[Walk]:
    """Walks that are the cheapest between their own ends, which may be the wanted ones."""
    cost_type = ahead.cost_type
    if ahead.cost[target] < cost_type.overflow and ahead.cost[target] <= ahead.frontier:
        yield Walk.to(target, ahead)
    if behind is None:
        return
    if behind.cost[source] < cost_type.overflow and behind.cost[source] <= behind.frontier:
        yield Walk.to(source, behind).backwards()
    middle, cost = meeting(ahead, behind, cost_type.overflow)
    if middle != NONE and cost <= cost_type.add(ahead.frontier, behind.frontier):
        yield Walk.to(middle, ahead).then(Walk.to(middle, behind).backwards())


class Steps(NamedTuple):
    """Some walks, cut into stretches that meet only at their ends."""

    ends: Graph
    """The ends of each step, and its cost as its weight."""
    rows: Rows
    """The rows of all the steps, one step after another."""
    step_of_row: Rows


def steps_of(walks: list[Walk], is_stop: Mask, network: Network) -> Steps:
    """Cut walks at the stops, at their ends, and where they part. A common step is listed once."""
    graph, nowhere = network.graph, np.empty(0, np.int32)
    rows = np.concatenate([nowhere.astype(np.int64), *(walk.rows for walk in walks)])
    tails = np.concatenate([nowhere, *(walk.vertices[:-1] for walk in walks)])
    heads = np.concatenate([nowhere, *(walk.vertices[1:] for walk in walks)])
    edges = graph.take(np.unique(rows))
    degree = np.bincount(np.append(edges.left, edges.right), minlength=graph.vertex_count)
    is_stop = is_stop | (degree != 2)
    for walk in walks:
        is_stop[walk.vertices[[0, -1]]] = True
    # Two steps have the same rows or none in common, so the first use of each row is enough.
    first_uses = first_of_each(rows)
    rows, tails, heads = rows[first_uses], tails[first_uses], heads[first_uses]
    starts = np.flatnonzero(is_stop[tails])
    costs = np.add.reduceat(graph.weight[rows].astype(network.weights.dtype), starts)
    ends = Graph(graph.vertex_count, tails[starts], heads[is_stop[heads]], costs)
    return Steps(ends, rows, is_stop[tails].cumsum() - 1)
