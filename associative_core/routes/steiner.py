"""The pieces of a light tree that holds some terminals: the Steiner tree problem.

All of them start from one search, in which each vertex keeps its few nearest origins.

- A vertex belongs to the region of its nearest origin. A boundary edge joins two regions, and
  stands for a route between their origins. The minimum spanning tree of the boundary edges is that
  of all the routes between origins (Mehlhorn, "A faster approximation algorithm for the Steiner
  problem in graphs").
- A junction is a vertex through which three origins might be joined for less than that tree pays.
- Boundary edges and junctions make a small graph, in which local search looks for a light tree.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import Graph, Mask, Rows, Vertices, Weights
from associative_core.kernels import junctions
from associative_core.kernels.adjacency import adjacency
from associative_core.kernels.components import Components, joining_edges
from associative_core.kernels.dijkstra import NO_TAG, Labels
from associative_core.kernels.ordering import first_of_each, stable_order
from associative_core.routes.costs import CostType
from associative_core.routes.labels import LabelTable, labels_at
from associative_core.routes.search import Dijkstra
from associative_core.weights import exact_sum

MAX_ORIGINS = 2**14
"""The origins of one search are numbered below this."""
RESTARTS, SHAKEN = 2, 0.3
"""Local search starts again so often, with this share of the junctions exchanged for others."""
EFFORT = 4 * 10**6
"""Local search stops once its trials, times the terminals, come to this.

The time of a trial grows with the terminals. It makes at least one trial for each of them.
"""


class BoundaryEdges(NamedTuple):
    """Routes between origins, each of which has one leg in the graph that was searched."""

    routes: Graph
    """Between the numbers of the origins. The weights are the routes' costs."""
    left_entry: Vertices
    """Where the leg starts, on the side of the left origin."""
    right_entry: Vertices


def cheapest_first(costs: Weights) -> Rows:
    """The places of costs in rising order; of equal ones, the earlier first."""
    # Floats that are not negative sort as their bits, once adding zero has turned -0.0 into 0.0.
    return stable_order((costs + 0).view(np.uint64))


def cheapest_forest(routes: Graph) -> Rows:
    """The minimum spanning forest of a graph whose weights are costs, the cheapest row first."""
    order = cheapest_first(routes.weight)
    return order[Components(routes.vertex_count).join(routes.left[order], routes.right[order])]


def boundary_edges(search: Dijkstra, origins: Labels, limit: Any) -> BoundaryEdges:
    """The minimum spanning forest of the boundary edges, after a search up to `limit`."""
    graph, cost_type = search.network.graph, search.cost_type
    costs, tags = search.table.cost[0], search.table.tag[0]
    slot = np.arange(graph.vertex_count) * costs.shape[1] + junctions.nearest_slots(costs, tags)
    cost, region, seed = costs.ravel()[slot], tags.ravel()[slot], search.trail.seed[slot]
    # Even at no distance from another, an origin has a region of its own.
    cost[origins.vertex], region[origins.vertex] = 0, origins.tag
    region[cost > limit] = NO_TAG
    left, right = region[graph.left], region[graph.right]
    rows = np.flatnonzero((left != right) & (np.maximum(left, right) != NO_TAG))
    edges = graph.take(rows)
    through = cost_type.add(cost[edges.left], edges.weight.astype(cost.dtype))
    routes = Graph(MAX_ORIGINS, left[rows], right[rows], cost_type.add(through, cost[edges.right]))
    forest = cheapest_forest(routes)

    def entries(ends: Vertices) -> Vertices:
        entry, is_searched = ends.copy(), ~np.isin(ends, origins.vertex)
        entry[is_searched] = search.seeds.vertex[seed[ends[is_searched]]]
        return entry

    return BoundaryEdges(
        routes.take(forest), entries(edges.left[forest]), entries(edges.right[forest])
    )


def best_junctions(
    table: LabelTable, vertices: Vertices, limit: Any, forest: Graph, most: int
) -> Vertices:
    """Of these vertices, the `most` that promise the greatest saving on a forest of the origins.

    Joining three origins through a vertex makes two edges of the forest needless. Vertices are
    ranked by the cost of the three routes, as a share of the cost of those two edges.
    """
    keys, found, totals = junctions.best_of_each_triple(
        table.cost[0], table.tag[0], vertices, limit, table.cost_type.overflow
    )
    forest = forest.take(cheapest_first(forest.weight))
    origins = np.array([keys >> shift & 2**21 - 1 for shift in (0, 21, 42)], np.int32)
    ends = origins.ravel(), np.roll(origins, 1, axis=0).ravel()
    # Origins that the forest does not join get the row NONE, which stands for the limit.
    weights = np.append(forest.weight, limit).astype(np.float64)
    heaviest = weights[joining_edges(MAX_ORIGINS, forest.left, forest.right, *ends)].reshape(3, -1)
    needless = heaviest.max(axis=0) + heaviest.min(axis=0)
    with np.errstate(over="ignore"):
        share = np.divide(totals, needless, np.full(len(keys), np.inf), where=needless > 0)
    ranked = found[np.lexsort((found, share))]
    return ranked[first_of_each(ranked)][:most]


def labels_of(table: LabelTable, vertices: Vertices, limit: Any) -> tuple[Labels, Rows]:
    """The labels of these vertices that cost at most `limit`, and their slots in the table."""
    width, costs = table.slots.width, table.slots.cost[0]
    slots = (vertices[:, None].astype(np.int64) * width + np.arange(width)).ravel()
    slots = slots[costs[slots] <= limit]
    return labels_at(slots // width, costs[slots], tags=table.slots.tag[0, slots]), slots


def lower_bound(tree: Weights) -> Fraction:
    """A weight that no tree over the terminals is below, from their tree of cheapest routes.

    Grow a moat around each group of terminals, all at one pace, and merge two groups when their
    moats touch. Any tree must cross every moat, and the moats' widths add up to this. It is never
    below the usual bound, which for k terminals is the tree's weight over 2 - 2/k.
    """
    return (exact_sum(tree) + exact_sum(np.sort(tree)[-1:])) / 2


class TreeSearch:
    """Local search for a light tree, in a connected graph whose first vertices are the terminals.

    A set of chosen vertices stands for its minimum spanning tree, pruned until all its leaves are
    terminals. The graph's weights are costs.
    """

    def __init__(self, graph: Graph, terminal_count: int, cost_type: CostType) -> None:
        self._order, self._terminal_count = cheapest_first(graph.weight), terminal_count
        graph = graph.take(self._order)
        arcs = adjacency(graph.vertex_count, graph.left, graph.right, both_ways=True)
        self._graph = junctions.SteinerGraph(
            graph.left, graph.right, graph.weight, arcs, terminal_count, cost_type.overflow
        )
        self._trials_left = max(EFFORT // terminal_count, terminal_count)

    def tree(self, chosen: Mask) -> tuple[Any, Rows]:
        """The weight and the rows of the tree that these vertices stand for."""
        weight, rows = junctions.tree_over(self._graph, np.arange(len(self._order)), chosen.copy())
        return weight, self._order[rows]

    def improve(self, starts: list[Mask], promising: Vertices, check: Callable[[], None]) -> Mask:
        """A choice that is no worse than the last of `starts`. It is the same on every run.

        The `promising` vertices are tried first. `check` is called now and then, and may raise.
        """
        random, self._check = np.random.default_rng(0), check
        optional = np.arange(self._terminal_count, len(starts[0]), dtype=np.int32)
        if self._trials_left < 4 * len(optional):  # too few for more than one descent
            starts = starts[-1:]
        results = [self._descend(start.copy(), promising, optional, random) for start in starts]
        weight, best = min(results, key=lambda result: result[0])
        for _ in range(RESTARTS):
            chance = np.where(best[optional], 1, best[optional].sum() / max(len(optional), 1))
            shaken = best.copy()
            shaken[optional] ^= random.random(len(optional)) < SHAKEN * chance
            other_weight, other = self._descend(shaken, optional[:0], optional, random)
            if other_weight <= weight:
                weight, best = other_weight, other
        return best

    def _descend(
        self, chosen: Mask, first: Vertices, optional: Vertices, random: "np.random.Generator"
    ) -> tuple[Any, Mask]:
        """Try every optional vertex, again and again, until the tree gets no lighter."""
        weight = self._try(chosen, first[first >= self._terminal_count])
        while (lighter := self._try(chosen, random.permutation(optional))) < weight:
            weight = lighter
        return weight, chosen

    def _try(self, chosen: Mask, candidates: Vertices) -> Any:
        """Add or drop each candidate that helps, while trials are left. Returns the new weight."""
        candidates = candidates[: self._trials_left]
        self._trials_left -= len(candidates)
        # Short calls let a small run stay interpreted, and a long one change to machine code.
        for some in np.array_split(candidates, 1 + len(candidates) // 32):
            self._check()
            weight = junctions.improve(self._graph, chosen, some)
        return weight
