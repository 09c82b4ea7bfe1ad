"""The search for a light tree, in passes. `associative_core.routes.steiner` explains the words.

A pass searches from some origins, and asks the sites for their boundary edges and their best
junctions. Those are added to the known routes, among which local search then finds a tree. The
origins of the first pass are the terminals, and its boundary edges make Mehlhorn's tree. The
origins of each later pass are the terminals, the junctions of the best tree, and some that narrowly
lost: two junctions can pay together where neither does alone.
"""

from fractions import Fraction

import numpy as np

from associative_core.graph import NONE, Graph, Rows, Vertices
from associative_core.routes import steiner
from associative_core.routes.labels import LabelTable, labels_at
from coordinator.federation.rounds import Federation
from coordinator.phases.frontier import LastLegs
from coordinator.phases.search import FederatedSearch, InLanes, RouteRules
from coordinator.phases.setup import Setup
from coordinator.problems.connect.known import KnownRoutes, Routes, SiteLegs
from site_protocol.messages.connect import OfferBoundaryEdges, OfferJunctions

NEAREST = 4
"""The number of nearest origins from which each vertex keeps a cost."""
JUNCTIONS_PER_ORIGIN = 2
"""The junctions, for each origin, that become known in a pass. A site offers no more."""
LOSERS_PER_TERMINAL = 0.5
"""The junctions outside the tree, for each terminal, that are origins of the next pass."""
MOST_IDLE_PASSES = 2
"""The number of passes in a row without a lighter tree after which the search ends."""


class Passes:
    """The passes of one run. The constructor takes the first, as far as Mehlhorn's tree."""

    def __init__(self, sites: Federation, setup: Setup, terminals: Vertices) -> None:
        self._sites, self._setup, self._terminals = sites, setup, terminals
        self.cost_type = RouteRules().cost_type(setup)
        self._needs_junctions = 2 < len(terminals) < len(setup.roster)
        self.is_exact = len(terminals) == 3 or not self._needs_junctions
        """Whether one pass is sure to find the lightest tree. Three terminals need one junction."""
        self._known = KnownRoutes(terminals)
        self._limit = self.cost_type.overflow if len(terminals) > 1 else self.cost_type.of(0)
        """The highest cost to which the next search goes."""
        self.first_tree = self._forest = self._boundary_edges(terminals)
        """Mehlhorn's tree, or forest, of routes between the places of the terminals."""
        self._first_routes = self._best_routes = np.arange(len(self.first_tree))

    def improve(self, most_passes: int, good_enough: int | float) -> None:
        """Look for lighter trees, until that no longer helps or one is `good_enough`."""
        weight, idle = sum(map(Fraction, self.first_tree.weight.tolist()), Fraction()), 0
        origins = best = tried = self._terminals  # `best` has the vertices of the best tree.
        for done in range(1 if self.is_exact else most_passes):
            if not self._needs_junctions or weight <= good_enough or idle == MOST_IDLE_PASSES:
                return
            if done:
                self._forest = self._boundary_edges(origins)
            promising = self._junctions()
            starts = [origins, best] if done else [origins]
            tree, self._best_routes = self._lightest_tree(starts, promising)
            earlier, weight = weight, sum(map(Fraction, tree.weight.tolist()), Fraction())
            idle = 0 if weight < earlier else idle + 1
            # No route that costs more than the tree's dearest can be part of a lighter one.
            self._limit = tree.weight.max()
            best, degrees = np.unique(np.append(tree.left, tree.right), return_counts=True)
            losers = promising[~np.isin(promising, np.append(tried, best))]
            losers = losers[: 1 + int(LOSERS_PER_TERMINAL * len(self._terminals))]
            tried, last = np.append(tried, losers), origins
            origins = np.union1d(self._terminals, np.append(best[degrees > 2], losers))
            if np.array_equal(origins, last):
                return

    def trees(self) -> list[SiteLegs]:
        """The legs of the best tree, and of Mehlhorn's if that might turn out lighter.

        Routes can have edges in common, which a tree pays for only once.
        """
        is_settled = self.is_exact or np.array_equal(np.sort(self._best_routes), self._first_routes)
        routes = [self._best_routes] if is_settled else [self._best_routes, self._first_routes]
        return list(map(self._known.legs_of, routes))

    def _boundary_edges(self, origins: Vertices) -> Graph:
        """Search from these origins, and learn the minimum spanning forest of boundary edges."""
        sites, members, cost_type = self._sites, self._setup.roster.members, self.cost_type
        nearest = min(NEAREST, len(origins)) if self._needs_junctions else 1
        targets = origins if self._needs_junctions else origins[:0]
        self._search = search = FederatedSearch(
            sites, self._setup, origins, InLanes(targets, targets * 0), nearest=nearest
        )
        search.run(None if self._limit == cost_type.overflow else self._limit.item())
        offers = []
        for site, own in enumerate(sites.ask_all(OfferBoundaryEdges())):
            tags = np.append(own.left_origin, own.right_origin)
            is_listed = (np.append(own.left, own.right) < len(members[site])).all()
            sites.expect(
                site, is_listed and (tags < len(origins)).all(), "a boundary edge has no end"
            )
            offers.append(
                Routes(
                    left=origins[own.left_origin],
                    right=origins[own.right_origin],
                    cost=cost_type.as_costs(own.cost),
                    site=np.full_like(own.left, site),
                    left_entry=members[site][own.left],
                    left_tag=own.left_origin,
                    right_entry=members[site][own.right],
                    right_tag=own.right_origin,
                )
            )
        routes = Routes.joined(offers)
        graph = Graph(len(origins), routes.left_tag, routes.right_tag, routes.cost)
        forest = steiner.cheapest_forest(graph)
        self._known.add(search.forward, routes.only(forest))
        return graph.take(forest)

    def _junctions(self) -> Vertices:
        """Learn the routes to the last search's best junctions, and return those, best first."""
        search, forest, limit = self._search, self._forest, self._limit
        frontier, origins = search.forward, search.origins.vertex
        most, costs = JUNCTIONS_PER_ORIGIN * len(origins), self.cost_type.as_numbers(forest.weight)
        query = OfferJunctions(left=forest.left, right=forest.right, cost=costs, most=most)
        offered = frontier.read(dict(enumerate(r.costs for r in self._sites.ask_all(query))))

        # The coordinator has the labels of the shared vertices, so the sites offer only the others.
        everywhere = np.arange(len(frontier.vertices), dtype=np.int32)
        own, _ = steiner.labels_of(frontier.table, everywhere, limit)
        own = own._replace(vertex=frontier.vertices[own.vertex])
        of_shared = LastLegs(own, np.full_like(own.tag, NONE), own.vertex, own.tag)
        routes = Routes.joined([Routes.to_labels(legs, origins) for legs in (of_shared, offered)])
        vertices, places = np.unique(routes.right, return_inverse=True)
        table = LabelTable(len(vertices), self.cost_type, search.label_rule)
        table.admit(labels_at(places, routes.cost, tags=routes.left_tag))
        others = np.flatnonzero(~np.isin(vertices, origins)).astype(np.int32)
        best = vertices[steiner.best_junctions(table, others, limit, forest, most)]
        self._known.add(frontier, routes.only(np.isin(routes.right, np.append(best, origins))))
        return best

    def _lightest_tree(self, starts: list[Vertices], promising: Vertices) -> tuple[Graph, Rows]:
        """The best tree that local search finds among the known routes, and those routes."""
        graph, vertices, routes = self._known.as_graph()
        order = np.argsort(vertices).astype(np.int32)
        first = order[vertices.searchsorted(promising, sorter=order)]
        search = steiner.TreeSearch(graph, len(self._terminals), self.cost_type)
        choices = [np.isin(vertices, start) for start in starts]
        _, rows = search.tree(search.improve(choices, first, self._sites.check_not_cancelled))
        tree = graph.take(rows)
        ends = vertices[tree.left], vertices[tree.right]
        return Graph(len(self._setup.roster), *ends, tree.weight), routes[rows]
