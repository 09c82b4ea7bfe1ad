"""Cheapest routes in one graph: the arithmetic of their costs, and a search that can be resumed."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Rows, Vertices, Weights
from associative_core.kernels import dijkstra
from associative_core.kernels.adjacency import Adjacency, adjacency


class Scale(NamedTuple):
    """The numbers that costs are kept in. A sum never wraps around: it stops at `too_much`."""

    too_much: Any
    unreached: Any
    """The cost of a vertex to which no route is known. It is above `too_much`."""

    def of(self, number: int | float) -> Any:
        """A number that is not negative as a cost. Among integers, a fraction is dropped."""
        return self.too_much.dtype.type(min(number, self.too_much.item()))

    def add(self, costs: Any, more: Any) -> Any:
        """The sums of costs that are all at most `too_much`."""
        return costs + np.minimum(more, self.too_much - costs)

    def half(self, cost: Any) -> Any:
        return cost / 2 if self == FLOATS else cost >> np.uint64(1)

    def as_numbers(self, costs: Weights) -> Weights:
        """Costs as int64 or float64, for a message. `too_much` becomes -1."""
        numbers = costs.astype(np.float64 if self == FLOATS else np.int64)
        numbers[costs >= self.too_much] = -1
        return numbers

    def as_costs(self, numbers: Weights) -> Weights:
        """The inverse of `as_numbers`."""
        beyond = (numbers < 0) | (numbers >= self.too_much)
        costs = np.where(beyond, 0, numbers).astype(self.too_much.dtype)
        costs[beyond] = self.too_much
        return costs


INTEGERS = Scale(np.uint64(2**63), np.uint64(2**64 - 1))
FLOATS = Scale(np.finfo(np.float64).max / 2, np.float64(np.inf))


@dataclass(frozen=True, eq=False)
class Network:
    """A graph with no negative weight, laid out for searching. Searches may share one."""

    graph: Graph
    scale: Scale
    arcs: Adjacency
    weights: Weights
    """The weight of the arc at each place of `arcs`, as a cost."""

    @classmethod
    def of(cls, graph: Graph, scale: Scale, both_ways: bool, backwards: bool = False) -> Self:
        ends = (graph.right, graph.left) if backwards else (graph.left, graph.right)
        arcs = adjacency(graph.vertex_count, *ends, both_ways)
        return cls(graph, scale, arcs, graph.weight.astype(scale.too_much.dtype).take(arcs.rows))

    def travelled(self, places: Rows) -> tuple[Rows, Graph]:
        """The rows of the arcs at these places, and those rows in the direction of travel."""
        rows, heads = self.arcs.rows[places], self.arcs.heads[places]
        edges = self.graph.take(rows)
        return rows, Graph(
            edges.vertex_count, edges.left ^ edges.right ^ heads, heads, edges.weight
        )


class Search:
    """Dijkstra's algorithm from starting points that may be added, or made cheaper, at any time.

    >>> left, right = np.array([[0, 1, 0], [1, 2, 2]], np.int32)
    >>> search = Search(Network.of(Graph(3, left, right, np.array([4, 1, 7])), INTEGERS, False))
    >>> search.start_at(0)
    >>> _ = search.advance()
    >>> search.cost.tolist()
    [0, 4, 5]
    """

    def __init__(self, network: Network, wanted: Mask | None = None) -> None:
        """`wanted` marks the vertices that `advance` reports."""
        self.network, self.scale = network, network.scale
        count, kind = network.graph.vertex_count, network.weights.dtype
        self.cost = np.full(count, self.scale.unreached)
        self.origin, self.via = np.empty(count, np.int32), np.empty(count, np.int64)
        self._wanted_below = np.zeros(count, kind)
        if wanted is not None:
            self._wanted_below[wanted] = self.scale.unreached
        self._queue = dijkstra.Queue(
            np.empty(0, kind), np.empty(0, np.int32), np.zeros(1, np.int64)
        )

    def start_at(self, vertex: int) -> None:
        """Let routes start at a vertex, at no cost."""
        self.take_up(np.array([vertex], np.int32), np.zeros(1, self.cost.dtype), self.scale.of(0))

    def take_up(self, vertices: Vertices, costs: Weights, fee: Any) -> None:
        """Learn that distinct vertices are reached at these costs, and go on from each for a fee.

        None of them is reported unless this search finds it at a lower cost.
        """
        self._wanted_below[vertices] = np.minimum(self._wanted_below[vertices], costs)
        costs = self.scale.add(costs, fee)
        better = costs < self.cost[vertices]
        vertices, costs = vertices[better], costs[better]
        self.cost[vertices], self.origin[vertices], self.via[vertices] = costs, vertices, NONE
        self._make_room(len(vertices))
        dijkstra.enqueue(self._queue, costs, vertices)

    def advance(self, limit: Any = None, most: int | None = None) -> Vertices:
        """Settle all that costs at most `limit`, but pause after `most` wanted vertices.

        Returns the wanted vertices whose cost has fallen, the cheapest first.
        """
        network, ceiling = self.network, self.scale.too_much
        labels = dijkstra.Labels(self.cost, self.origin, self.via, self._wanted_below)
        found = np.empty(min(most or len(self.cost), len(self.cost)) + (most is None), np.int32)
        count, limit = 0, ceiling if limit is None else limit
        while True:
            more, lacking = dijkstra.settle(
                network.arcs, network.weights, labels, self._queue, limit, ceiling, found[count:]
            )
            count += more
            if not lacking:
                return found[:count]
            self._make_room(lacking)

    @property
    def has_started(self) -> bool:
        """Whether it has ever been given a starting point."""
        return bool(len(self._queue.cost))

    @property
    def frontier(self) -> Any:
        """The lowest cost that is queued, or `too_much` if none is."""
        return self._queue.cost[0] if self._queue.size[0] else self.scale.too_much

    def can_advance(self, limit: Any) -> bool:
        """Whether anything is queued that costs at most `limit`."""
        return bool(self._queue.size[0] and self._queue.cost[0] <= limit)

    def route_to(self, vertex: int) -> Rows:
        """The places of the arcs that lead to a settled vertex from its starting point."""
        graph = self.network.graph
        return dijkstra.route_to(self.network.arcs, self.via, graph.left, graph.right, vertex)

    def _make_room(self, more: int) -> None:
        cost, vertex, size = self._queue
        if size[0] + more > len(cost):
            room = 2 * int(size[0] + more) + 64
            self._queue = dijkstra.Queue(np.resize(cost, room), np.resize(vertex, room), size)


def distances_in(tree: Graph, root: int, scale: Scale, both_ways: bool = False) -> Weights:
    """The cost from a root to each vertex of a graph, or `scale.unreached`."""
    search = Search(Network.of(tree, scale, both_ways))
    search.start_at(root)
    search.advance()
    return search.cost
