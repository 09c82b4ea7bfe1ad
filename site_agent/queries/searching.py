"""A site's part in a search for cheapest routes, which `path` and `distances` have in common.

The site runs Dijkstra's algorithm on its own arcs, and keeps its labels from round to round. In
each round it is told the costs at which other sites have reached its shared vertices, goes on from
there, and reports the shared vertices that it can reach more cheaply. A private vertex's cost never
leaves. For one route, a second search runs backwards from the target.
"""

from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import NONE, Vertices, Weights
from associative_core.routes import FLOATS, INTEGERS, Network, Scale
from associative_core.routes import Search as Dijkstra
from associative_core.walks import meeting
from site_agent.queries.base import NO_VERTICES, MalformedQueryError, SiteRun, Sizes, below
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import Arrivals, OpenRoutes, Plan, Reached, Search


class Searches(NamedTuple):
    """From the source and from the target. The second is advanced only in a plan with both ends."""

    forward: Dijkstra
    backward: Dijkstra


class SearchRun(SiteRun):
    """Answers `Search`. A subclass says how the run ends."""

    has_star_procedure = False
    asked: OpenRoutes
    _started: tuple[Plan, Searches] | None = None

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        # Without collecting, a share's total may still be one edge's.
        most = sizes.edges if settings.allow_collect else min(sizes.edges, 1)
        return most, most

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        weights, declared = self.graph.weight, self.reading.direction
        self._lightest = self.reading.memo.reuse("lightest", [], lambda: weights.min(initial=1))
        if self._lightest < 0:
            raise BadInputError("it has a negative weight, and a cheapest route allows none")
        one_way = declared == "directed" if self.asked.directed is None else self.asked.directed
        # A source that declares its edges undirected has already given each in both directions.
        self._both_ways = not one_way and declared != "undirected"
        return {"directed": one_way and declared != "undirected"}

    def search(self, query: Search) -> Reached:
        if query.plan:
            self._start(query.plan)
        plan, scale = self.plan, self.scale
        sides = list(zip(self.searches, (query.forward, query.backward), strict=True))
        sides = sides[: 1 + plan.both_ends]
        best = None if query.best is None else scale.as_costs(np.array([query.best]))[0]
        self.within = scale.too_much if query.within is None else scale.of(query.within)
        for _, told in sides:
            below(told.vertex, self.graph.vertex_count)
        told_count = sum(len(told.vertex) for _, told in sides) + (best is not None)
        self.exit.count_told("distances_told", told_count)
        found = [NO_VERTICES] * 2
        for side, (search, told) in enumerate(sides):
            vertices, first = np.unique(told.vertex, return_index=True)
            search.take_up(vertices, scale.as_costs(told.cost)[first], scale.of(plan.fee))
            found[side] = search.advance(self._limit(best), query.most or None)

        crossing = self._crossing(best)
        if len(crossing[0]):
            best = crossing[1][0]
        # What the new best route has made useless does not leave.
        limit, offers = self._limit(best), []
        for search, vertices in zip(self.searches, found, strict=True):
            vertices = vertices[search.cost[vertices] <= limit][: query.most]
            offers.append(self._show(vertices, search.cost[vertices], search.origin[vertices]))
        return Reached(
            forward=offers[0],
            backward=offers[1],
            crossing=self._show(*crossing),
            more=any(search.can_advance(limit) for search, _ in sides),
            zeros=bool(self._lightest == 0),
        )

    @property
    def plan(self) -> Plan:
        return self._planned()[0]

    @property
    def searches(self) -> Searches:
        return self._planned()[1]

    @property
    def scale(self) -> Scale:
        return self.searches.forward.scale

    def _planned(self) -> tuple[Plan, Searches]:
        if self._started is None:
            raise MalformedQueryError("a search with a plan has to come first")
        return self._started

    def _network(self, scale: Scale, backwards: bool) -> Network:
        """The arcs laid out for searching. They are kept for as long as the snapshot is."""
        how = scale, self._both_ways, backwards and not self._both_ways
        return self.reading.memo.reuse(("network", *how), [], lambda: Network.of(self.graph, *how))

    def _start(self, plan: Plan) -> None:
        shared = self.vertex_flags(plan.shared)
        scale = FLOATS if plan.floats or self.graph.weight.dtype.kind == "f" else INTEGERS
        networks = (self._network(scale, backwards) for backwards in (False, plan.both_ends))
        self._started = plan, Searches(*(Dijkstra(network, shared) for network in networks))
        for search, start in zip(self.searches, (plan.source, plan.target), strict=True):
            if (vertex := self.vertex(start)) != NONE:
                search.start_at(vertex)

    def _limit(self, best: Any) -> Any:
        """The highest cost worth settling. From two ends, a better route is found within half."""
        if best is None:
            return self.within
        return min(self.within, self.scale.half(best) if self.plan.both_ends else best)

    def _crossing(self, best: Any) -> tuple[Vertices, Weights, Vertices]:
        """Where the two searches meet most cheaply, if that beats the best: as one arrival."""
        ahead, behind = self.searches
        middle, cost = meeting(ahead, behind, self.scale.unreached if best is None else best)
        met = [] if middle == NONE else [middle]
        return behind.origin[met], np.full(len(met), cost), ahead.origin[met]

    def _show(self, vertices: Vertices, costs: Weights, origins: Vertices) -> Arrivals:
        return Arrivals(vertex=vertices, cost=self.scale.as_numbers(costs), origin=origins)
