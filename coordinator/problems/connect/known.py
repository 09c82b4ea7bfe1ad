"""The routes that a `connect` run has learnt of: their ends, their costs, and their legs."""

from typing import NamedTuple

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices, Weights
from associative_core.kernels.ordering import first_of_each
from associative_core.routes.steiner import cheapest_first
from coordinator.phases.frontier import Frontier, LastLegs


class SiteLegs(NamedTuple):
    """Legs of routes, by the federation's numbers."""

    site: Vertices
    source: Vertices
    target: Vertices


class Routes(NamedTuple):
    """Routes that one search found, or several.

    A route has three parts. The first leads from `left`, an origin of the search, to the label with
    `left_tag` at `left_entry`. A leg at `site` leads on to `right_entry`. The last part leads from
    the label with `right_tag` there back to its origin `right`, and may be empty.
    """

    left: Vertices
    right: Vertices
    cost: Weights
    site: Vertices
    left_entry: Vertices
    left_tag: Vertices
    right_entry: Vertices
    right_tag: Vertices
    """NONE where `right_entry` is the route's end."""

    @classmethod
    def to_labels(cls, legs: LastLegs, origins: Vertices) -> "Routes":
        """The routes that end with these legs. `origins` has the vertex of each tag."""
        (_, vertex, cost, tag), site, source, _ = legs
        return cls(origins[tag], vertex, cost, site, source, tag, vertex, np.full_like(tag, NONE))

    @classmethod
    def joined(cls, lists: list["Routes"]) -> "Routes":
        """One or more lists of routes as one."""
        return cls._make(map(np.concatenate, zip(*lists, strict=True)))

    def only(self, which: np.ndarray) -> "Routes":
        """Some of the routes, by a mask or their places."""
        return Routes._make(column[which] for column in self)


class KnownRoutes:
    """All the routes so far. A route keeps its number as more are added."""

    def __init__(self, terminals: Vertices) -> None:
        self._terminals = terminals
        self._by_search: list[tuple[Frontier, Routes]] = []

    def add(self, frontier: Frontier, routes: Routes) -> None:
        """Add routes whose labels this frontier has."""
        self._by_search.append((frontier, routes))

    def as_graph(self) -> tuple[Graph, Vertices, Rows]:
        """The graph of the cheapest route between each two vertices, with the terminals first.

        Also returns the federation's number of each of its vertices, and the route of each row.
        """
        routes = Routes.joined([routes for _, routes in self._by_search])
        graph, vertices = renumbered(routes.left, routes.right, routes.cost, self._terminals)
        pairs = np.minimum(graph.left, graph.right).astype(np.int64) * len(vertices)
        pairs += np.maximum(graph.left, graph.right)
        order = cheapest_first(graph.weight)
        rows = order[first_of_each(pairs[order])]
        rows = rows[graph.left[rows] != graph.right[rows]]
        return graph.take(rows), vertices, rows

    def legs_of(self, numbers: Rows) -> SiteLegs:
        """The distinct legs of these routes, by site."""
        legs, first = [np.empty((3, 0), np.int32)], 0
        for frontier, routes in self._by_search:
            end = first + len(routes.cost)
            own, first = routes.only(numbers[(first <= numbers) & (numbers < end)] - first), end
            legs.append(np.array([own.site, own.left_entry, own.right_entry]))
            entries = np.append(own.left_entry, own.right_entry)
            earlier = frontier.legs_to(entries, np.append(own.left_tag, own.right_tag))
            legs += [np.array([leg.site, leg.source, leg.labels.vertex]) for leg in earlier]
        distinct = np.unique(np.concatenate(legs, axis=1), axis=1)
        return SiteLegs(*distinct[:, distinct[1] != distinct[2]])


def renumbered(
    left: Vertices, right: Vertices, costs: Weights, terminals: Vertices
) -> tuple[Graph, Vertices]:
    """These edges as a graph with the terminals first; and each vertex's former number."""
    vertices = np.append(terminals, np.setdiff1d(np.append(left, right), terminals))
    order = np.argsort(vertices).astype(np.int32)
    ends = (order[vertices.searchsorted(end, sorter=order)] for end in (left, right))
    return Graph(len(vertices), next(ends), next(ends), costs), vertices
