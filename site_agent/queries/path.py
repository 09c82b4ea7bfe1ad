"""A cheapest route at a site: it searches from both ends, then works out its legs and stores them.

Under a limit on edges or transfers, the search goes only from the source.
"""

from typing import Any

import numpy as np

from associative_core.graph import NONE, Graph
from associative_core.routes.labels import labels_at
from associative_core.routes.search import Dijkstra, FoundLabels
from associative_core.routes.walks import Walk, cheapest_walk, meeting, new_walk
from associative_core.weights import exact_sum
from site_agent.queries.base import (
    NO_ROWS,
    NO_VERTICES,
    MalformedQueryError,
    Sizes,
    checked_length,
    checked_positions,
)
from site_agent.queries.searching import SearchRun, found_walk, within_memory
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import (
    Arrivals,
    CommitLegs,
    LimitedLegs,
    OpenRoutes,
    Plan,
    Reached,
    Search,
    Stops,
    TraceLegs,
    Travelled,
)


class PathRun(SearchRun):
    """A `path` run.

    Each leg is the cheapest walk between two vertices that the coordinator names.
    """

    plan_options = frozenset({"source", "target", "both_ends", "edge_cost", "max_edges"})
    _backward: Dijkstra
    """The search from the target. There is one only in a plan with both ends."""
    _traced: tuple[Walk, ...] = ()
    """The legs that `TraceLegs` asked for."""

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return super().most_shown(sizes, settings)[0], sizes.edges  # Traced legs show their ends.

    def search(self, query: Search) -> Reached:
        self.accept_search(query)
        plan, cost_type = self.plan, self.cost_type
        best = cost_type.unreached
        if query.best is not None:
            best = cost_type.as_costs(np.array([query.best]))[0]
        sides = [(self.forward, self.checked_vertex(plan.target))]
        if plan.both_ends:
            self._backward.take_up(self.labels(query.backward, plan), cost_type.of(plan.fee))
            sides.append((self._backward, self.checked_vertex(plan.source)))
        found, bound = [], best
        for search, other_end in sides:
            with within_memory():
                found.append(search.advance(self._limit(bound), query.most or None, other_end))
            if other_end != NONE:
                bound = min(bound, search.table.cheapest(0, other_end))

        crossing = self._meeting(best) if plan.both_ends else self._arrival_at_target(best)
        # What the new best route has made useless does not leave.
        limit = self._limit(min([best, *cost_type.as_costs(crossing.cost)]))
        offers = [
            self.arrivals(search, own.only(np.flatnonzero(own.labels.cost <= limit)[: query.most]))
            for (search, _), own in zip(sides, found, strict=True)
        ]
        return Reached(
            forward=offers[0],
            backward=offers[1] if plan.both_ends else Arrivals.none(),
            crossing=crossing,
            more=any(search.can_advance(limit) for search, _ in sides),
            zeros=self.has_zeros,
        )

    def start(self, plan: Plan) -> None:
        if plan.both_ends and plan.max_edges is not None:
            raise MalformedQueryError("a search with a limit on edges goes from one end")
        target = self.checked_vertex(plan.target)
        super().start(plan)
        if plan.both_ends:
            self._backward = Dijkstra(self.network(plan, backwards=True), self.forward.wanted)
            if target != NONE:
                self._backward.start_at(target)

    def trace_legs(self, query: TraceLegs) -> Stops:
        self._traced = legs = tuple(self._walks(query))
        passed = np.concatenate([NO_VERTICES, *(leg.vertices for leg in legs)])
        is_stop = self.plan.shared | (np.bincount(passed, minlength=len(self.plan.shared)) > 1)
        is_stop[query.source] = is_stop[query.target] = True
        counts = [np.count_nonzero(is_stop[leg.vertices]) for leg in legs]
        reply = Stops(vertex=passed[is_stop[passed]], counts=np.array(counts, np.int32))
        steps = np.concatenate([NO_ROWS, *(leg.rows for leg in legs)])
        rows = np.unique(steps)
        # That a further leg takes the same edge says something more about the weights.
        return reply.with_rows(vertex=rows).with_further_numbers(len(steps) - len(rows))

    def commit_legs(self, query: CommitLegs) -> Travelled:
        if query.along is None:
            legs = self._walks(query)
        else:
            along = checked_positions(
                checked_length(query.along, len(query.source)), len(self._traced)
            )
            legs = list(map(self._stretch, along, query.source, query.target))
        weights = [exact_sum(self.graph.weight[leg.rows]) for leg in legs]
        rows = np.concatenate([NO_ROWS, *(leg.rows for leg in legs)])
        if len(np.unique(rows)) < len(rows):
            raise BadInputError("the query's legs use an edge twice, which no cheapest route does")
        tails = np.concatenate([NO_VERTICES, *(leg.vertices[:-1] for leg in legs)])
        heads = np.concatenate([NO_VERTICES, *(leg.vertices[1:] for leg in legs)])
        edges = Graph(self.graph.vertex_count, tails, heads, self.graph.weight[rows])
        self.store(rows, edges)
        return Travelled(
            weights=list(map(str, weights)),
            counts=np.array([len(leg.rows) for leg in legs], np.int32),
            edges=self.named_edges(rows, edges) if self.asked.collect else None,
        )

    def _limit(self, best: Any) -> Any:
        """The highest cost worth settling. From two ends, a better route is found within half."""
        if self.plan.both_ends and best != self.cost_type.unreached:
            best = self.cost_type.half(best)
        return min(self.within[0], best)

    def _meeting(self, best: Any) -> Arrivals:
        """Where the two searches meet most cheaply, if that beats the best: as one arrival."""
        middle, cost = meeting(self.forward, self._backward, best)
        if middle == NONE:
            return Arrivals.none()
        start, end = (
            s.seeds.vertex[s.trail.seed[[middle]]] for s in (self.forward, self._backward)
        )
        return Arrivals(vertex=end, cost=self.cost_type.as_numbers(np.array([cost])), origin=start)

    def _arrival_at_target(self, best: Any) -> Arrivals:
        """The cheapest route to the target, if the site has that and the route beats the best."""
        target, table = self.checked_vertex(self.plan.target), self.forward.table
        if target == NONE or table.cheapest(0, target) >= best:
            return Arrivals.none()
        slot = [target * table.slots.width + table.cost[0, target].argmin()]
        edges = 0 if self.plan.max_edges is None else table.slots.tag[0, slot]
        label = labels_at(target, table.slots.cost[0, slot], tags=edges)
        return self.arrivals(self.forward, FoundLabels(label, self.forward.trail.seed[slot]))

    def _walks(self, legs: LimitedLegs) -> list[Walk]:
        """The cheapest walk for each leg."""
        limits = [None] * len(legs.source)
        if legs.max_edges is not None:
            given = checked_length(legs.max_edges, len(limits))
            limits = given.clip(max=self.graph.vertex_count).tolist()
        walks = []
        for source, target, limit in zip(legs.source, legs.target, limits, strict=True):
            self.exit.check_open()
            ends = self.checked_vertex(source), self.checked_vertex(target)
            if limit is None and self.plan.max_edges is None:
                behind = self._backward if self.plan.both_ends else None
                walks.append(found_walk(cheapest_walk(*ends, self.forward, behind)))
            else:
                with within_memory():
                    walks.append(found_walk(new_walk(*ends, self.forward.network, limit)))
        return walks

    def _stretch(self, leg: int, source: int, target: int) -> Walk:
        """The part of a traced leg between two of its vertices."""
        vertices, rows = self._traced[leg]
        start, end = (np.flatnonzero(vertices == vertex) for vertex in (source, target))
        if not (len(start) and len(end) and start[0] <= end[0]):
            raise BadInputError("the query asks for a stretch that is not on the traced leg")
        return Walk(vertices[start[0] : end[0] + 1], rows[start[0] : end[0]])


RUNS = {
    None: QueryTable(
        PathRun,
        Handler(Search, PathRun.search, then=[Search, TraceLegs, CommitLegs], at_most=None),
        Handler(TraceLegs, PathRun.trace_legs, then=[CommitLegs]),
        Handler(CommitLegs, PathRun.commit_legs),
        first=[Search],
        opening=OpenRoutes,
    )
}
