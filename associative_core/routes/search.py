"""Cheapest routes in one graph: a search that can be resumed, from one origin or from many."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices, Weights
from associative_core.kernels import dijkstra
from associative_core.kernels.adjacency import Adjacency, adjacency
from associative_core.kernels.dijkstra import FOUND, QUEUED, SEEDS_TAKEN, Labels
from associative_core.routes.costs import CostType
from associative_core.routes.labels import LabelRule, LabelTable, chosen, joined, labels_at


@dataclass(frozen=True, eq=False)
class Network:
    """A graph with no negative weight, laid out for searching. Searches may share one."""

    graph: Graph
    cost_type: CostType
    arcs: Adjacency
    weights: Weights
    """The cost of the arc at each place of `arcs`."""

    @classmethod
    def of(
        cls, graph: Graph, cost_type: CostType, both_ways: bool, backwards: bool = False
    ) -> Self:
        """The network in which each row is an arc, or with `both_ways` two."""
        ends = (graph.right, graph.left) if backwards else (graph.left, graph.right)
        arcs = adjacency(graph.vertex_count, *ends, both_ways)
        weights = graph.weight.astype(cost_type.overflow.dtype).take(arcs.rows)
        return cls(graph, cost_type, arcs, weights)

    def with_edge_cost(self, cost: Any) -> Self:
        """The same network, where each arc costs so much more than it weighs."""
        return replace(self, weights=self.cost_type.add(cost, self.weights)) if cost else self

    def travelled(self, places: Rows) -> tuple[Rows, Graph]:
        """The rows of the arcs at these places, and those rows in the direction of travel."""
        rows, heads = self.arcs.rows[places], self.arcs.heads[places]
        edges = self.graph.take(rows)
        return rows, Graph(
            edges.vertex_count, edges.left ^ edges.right ^ heads, heads, edges.weight
        )


class WantedVertices(NamedTuple):
    """The vertices whose labels a search reports. Searches may share one."""

    vertices: Vertices
    place: Vertices
    """For each vertex of the graph, its place in `vertices`, or NONE."""

    @classmethod
    def of(cls, vertices: Vertices, vertex_count: int) -> Self:
        """The set of these vertices, which must be distinct."""
        place = np.full(vertex_count, NONE, np.int32)
        place[vertices] = np.arange(len(vertices), dtype=np.int32)
        return cls(vertices, place)


class FoundLabels(NamedTuple):
    """Labels that a search reports, by lane and then the cheapest first."""

    labels: Labels
    seed: Vertices
    """For each label, the number of the starting point of its route. See `Dijkstra.seeds`."""

    def only(self, which: Any) -> "FoundLabels":
        """Some of the labels, by a mask, a slice or their places."""
        return FoundLabels(chosen(self.labels, which), self.seed[which])


_NOTHING = np.empty(0, np.int32)


class Dijkstra:
    """Dijkstra's algorithm from starting points that may be added, or made cheaper, at any time.

    >>> from associative_core.routes.costs import INTEGERS
    >>> left, right = np.array([[0, 1, 0], [1, 2, 2]], np.int32)
    >>> search = Dijkstra(Network.of(Graph(3, left, right, np.array([4, 1, 7])), INTEGERS, False))
    >>> search.start_at(0)
    >>> _ = search.advance()
    >>> search.cost.tolist()
    [0, 4, 5]
    """

    def __init__(
        self,
        network: Network,
        wanted: WantedVertices | None = None,
        keeping: LabelRule = LabelRule(),  # noqa: B008
        remembers: Literal["costs", "seeds", "routes"] = "routes",
    ) -> None:
        """A search with no starting point yet.

        It `remembers` only the costs, or also the seed at which each route starts, or the route's
        arcs as well. With several lanes it remembers only costs.
        """
        self.network, self.cost_type = network, network.cost_type
        self.wanted = wanted or WantedVertices(_NOTHING, _NOTHING)
        self.table = LabelTable(network.graph.vertex_count, self.cost_type, keeping)
        self.known = LabelTable(len(self.wanted.vertices), self.cost_type, keeping)
        """The labels of the wanted vertices that it has reported or has been told."""
        size = self.table.slots.cost.size if keeping.lanes == 1 else 0
        self.trail = dijkstra.Trail(
            np.empty(0 if remembers == "costs" else size, np.int32),
            np.empty(size if remembers == "routes" else 0, np.int64),
        )
        no_labels = labels_at(0, network.weights[:0])
        self.seeds = self._waiting = no_labels
        """All the starting points that it has gone on from, if it remembers them."""
        self.has_started = False
        self._queue = dijkstra.Queue(no_labels.cost, _NOTHING, np.zeros(4, np.int64))

    @property
    def cost(self) -> Weights:
        """The cost of each vertex, in a search that keeps one label for each."""
        return self.table.slots.cost[0]  # type: ignore[no-any-return]

    def start_at(self, vertex: int) -> None:
        """Let routes start at a vertex, at no cost."""
        self.take_up(labels_at(vertex, np.zeros(1, self.cost.dtype)))

    def take_up(self, labels: Labels, fee: Any = None) -> None:
        """Learn of routes that were found elsewhere, and let routes go on from them for a fee.

        None of their ends is reported unless this search finds a better label for it.
        """
        if not len(labels.cost):
            return
        if len(self.wanted.vertices):
            placed = labels._replace(vertex=self.wanted.place[labels.vertex])
            self.known.admit(chosen(placed, placed.vertex != NONE))
        if fee:
            labels = labels._replace(cost=self.cost_type.add(labels.cost, fee))
        self._waiting = joined([self._waiting, labels]) if len(self._waiting.cost) else labels
        self.has_started = True

    def advance(self, limit: Any = None, most: int | None = None, until: int = NONE) -> FoundLabels:
        """Settle all that costs at most `limit`, which is one cost or one for each lane.

        A search in one lane can be resumed with a higher limit. It also pauses once it has `most`
        labels to report, or has settled the vertex `until`.
        """
        keeping, overflow = self.table.keeping, self.cost_type.overflow
        limits = np.full(keeping.lanes, overflow if limit is None else limit, overflow.dtype)
        bounds = dijkstra.Bounds(limits, overflow, keeping.max_edges or 0, int(until))
        seeds, self._waiting = self._waiting, chosen(self._waiting, slice(0))
        if keeping.lanes > 1:
            seeds = chosen(seeds, np.argsort(seeds.lane, kind="stable"))
        first_seed, counts = len(self.seeds.cost), self._queue.counts
        if len(self.trail.seed) and len(seeds.cost):
            self.seeds = joined([self.seeds, seeds])
        counts[SEEDS_TAKEN] = counts[FOUND] = 0
        most = 2**62 if most is None else most
        found = self._room_for(min(most, self.known.slots.cost.size))
        arcs, weights = self.network.arcs, self.network.weights
        while True:
            reports = dijkstra.Reports(self.wanted.place, self.known.slots, *found)
            slots, trail, queue = self.table.slots, self.trail, self._queue
            outcome = dijkstra.advance(
                arcs, weights, slots, trail, seeds, first_seed, bounds, queue, reports
            )
            if outcome == dijkstra.LACKS_QUEUE:
                room = 2 * len(queue.cost) + 1024
                self._queue = dijkstra.Queue(
                    np.resize(queue.cost, room), np.resize(queue.slot, room), counts
                )
            elif outcome == dijkstra.LACKS_SLOTS:
                self._widen()
            elif outcome == dijkstra.LACKS_FOUND and counts[FOUND] < most:
                # More room, which copies of the labels found so far fill for the time being.
                found = found.only(np.arange(min(2 * counts[FOUND], most)) % counts[FOUND])
            else:
                return found.only(slice(counts[FOUND]))

    @property
    def frontier(self) -> Any:
        """The lowest cost that is queued, or `overflow` if none is. No label up to it can fall."""
        queued = self._queue.cost[: min(self._queue.counts[QUEUED], 1)]
        return min([self.cost_type.overflow, *queued, *self._waiting.cost])

    def can_advance(self, limit: Any) -> bool:
        """Whether a search in one lane has paused with work left that costs at most `limit`."""
        paused = self.table.keeping.lanes == 1 and self._queue.counts[QUEUED]
        return bool(paused and self._queue.cost[0] <= limit)

    def route_to(self, vertex: int) -> Rows:
        """The places of the arcs that lead to a settled vertex from its starting point."""
        arcs, graph = self.network.arcs, self.network.graph
        return dijkstra.route_to(
            arcs, self.table.slots, self.trail.via, graph.left, graph.right, int(vertex)
        )

    def _room_for(self, count: int) -> FoundLabels:
        lane, vertex, tag, seed = np.empty((4, count), np.int32)
        return FoundLabels(Labels(lane, vertex, np.empty(count, self.cost.dtype), tag), seed)

    def _widen(self) -> None:
        """Give each vertex more slots, and move all that refers to a slot."""
        old = self.table.slots.width
        if self.known.slots.width < old or old == self.table.keeping.most_slots:
            self.known.widen()
            return
        self.table.widen()
        more = self.table.slots.width - old
        self.trail = dijkstra.Trail._make(
            np.pad(column.reshape(-1, old), [(0, 0), (0, more)]).ravel() for column in self.trail
        )
        queued = self._queue.slot[: self._queue.counts[QUEUED]]
        queued += queued // old * more


def distances_in(tree: Graph, root: int, cost_type: CostType, both_ways: bool = False) -> Weights:
    """The cost from a root to each vertex of a graph, or `cost_type.unreached`."""
    search = Dijkstra(Network.of(tree, cost_type, both_ways), remembers="costs")
    search.start_at(root)
    search.advance()
    return search.cost
