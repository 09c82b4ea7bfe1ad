"""The cheapest walk between two vertices, taken from searches that have run already if it can be.

A search's labels may have moved on since it reported a vertex, so they are trusted only as far as
they are final. That is up to its `frontier`: no label at or below the cheapest queued cost can
still fall. For two searches from opposite ends, their cheapest meeting is final once the two
frontiers add up to its cost.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from associative_core.graph import NONE, Rows, Vertices
from associative_core.routes import Search


class Walk(NamedTuple):
    """Some rows in the order of travel, and the vertices that they pass, which are one more."""

    vertices: Vertices
    rows: Rows

    @classmethod
    def to(cls, vertex: int, search: Search) -> Self:
        """The way by which a search reached a vertex, from one of its starting points."""
        rows, edges = search.network.travelled(search.route_to(vertex))
        return cls(np.append(edges.left, np.int32(vertex)), rows)

    def backwards(self) -> "Walk":
        return Walk(self.vertices[::-1], self.rows[::-1])

    def then(self, rest: "Walk") -> "Walk":
        return Walk(np.append(self.vertices, rest.vertices[1:]), np.append(self.rows, rest.rows))


def meeting(ahead: Search, behind: Search, below: Any) -> tuple[int, Any]:
    """The vertex at which two searches meet most cheaply, and that cost; NONE if not `below`."""
    if not (ahead.has_started and behind.has_started):
        return NONE, below
    met = np.flatnonzero((behind.cost < below) & (ahead.cost < below))
    costs = ahead.scale.add(ahead.cost[met], behind.cost[met])
    if not len(met) or costs.min() >= below:
        return NONE, below
    return int(met[costs.argmin()]), costs.min()


def cheapest_walk(source: int, target: int, ahead: Search, behind: Search) -> Walk | None:
    """A cheapest walk to another vertex that passes none twice, or None if there is no way.

    `ahead` follows the arcs and `behind` goes against them. Neither is changed.
    """
    for walk in _final_walks(source, target, ahead, behind):
        is_simple = len(np.unique(walk.vertices)) == len(walk.vertices)
        if (walk.vertices[0], walk.vertices[-1]) == (source, target) and is_simple:
            return walk
    wanted = np.zeros(len(ahead.cost), np.bool_)
    wanted[target] = True
    search = Search(ahead.network, wanted)
    search.start_at(source)
    return Walk.to(target, search) if len(search.advance(most=1)) else None


def _final_walks(source: int, target: int, ahead: Search, behind: Search) -> Iterator[Walk]:
    """Walks that are the cheapest between their own ends, which may be the wanted ones."""
    scale = ahead.scale
    if ahead.cost[target] < scale.too_much and ahead.cost[target] <= ahead.frontier:
        yield Walk.to(target, ahead)
    if behind.cost[source] < scale.too_much and behind.cost[source] <= behind.frontier:
        yield Walk.to(source, behind).backwards()
    middle, cost = meeting(ahead, behind, scale.too_much)
    if middle != NONE and cost <= scale.add(ahead.frontier, behind.frontier):
        yield Walk.to(middle, ahead).then(Walk.to(middle, behind).backwards())
