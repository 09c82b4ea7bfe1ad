"""Connecting terminals at a site: searches, boundary edges, junctions, and the steps of legs."""

from typing import Any

import numpy as np

from associative_core.graph import Graph
from associative_core.routes import steiner
from associative_core.routes.search import FoundLabels
from associative_core.routes.walks import Steps, new_walk, steps_of
from site_agent.queries.base import (
    NO_ROWS,
    MalformedQueryError,
    Sizes,
    checked_length,
    checked_positions,
)
from site_agent.queries.searching import SearchRun, found_walk
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Commit, Committed
from site_protocol.messages.connect import (
    MAX_PASSES,
    BoundaryOffer,
    Junctions,
    OfferBoundaryEdges,
    OfferJunctions,
    TracedSteps,
    TraceSteps,
)
from site_protocol.messages.paths import Costs, OpenRoutes, Plan, Search


class ConnectRun(SearchRun):
    """A `connect` run. The site's share is the traced steps that the coordinator keeps."""

    plan_options = frozenset({"origins", "targets", "nearest"})
    remembers = "seeds"
    _traced: tuple[Steps, ...] = ()
    """The steps of each reply to `TraceSteps`."""

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return sizes.edges, sizes.edges  # A step may be a single edge.

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        super().begin(run, settings)
        self.both_ways = True  # A tree has no direction, whatever the source declares.
        return {}

    def start(self, plan: Plan) -> None:
        if plan.nearest is None:
            raise MalformedQueryError("the plan of a connect run must give nearest")
        super().start(plan)

    def offer_boundary_edges(self, query: OfferBoundaryEdges) -> BoundaryOffer:
        """The cheapest routes between origins that cross from one region to another here."""
        origins = self.labels(self.plan.origins or Costs.none(), self.plan)
        routes, left, right = steiner.boundary_edges(self.forward, origins, self.within[0])
        return BoundaryOffer(
            left=left,
            right=right,
            cost=self.cost_type.as_numbers(routes.weight),
            left_origin=routes.left,
            right_origin=routes.right,
        )

    def offer_junctions(self, query: OfferJunctions) -> Junctions:
        """The best junctions among the vertices whose costs the coordinator does not have."""
        search, limit = self.forward, self.within[0]
        left, right = (checked_positions(e, steiner.MAX_ORIGINS) for e in (query.left, query.right))
        forest = Graph(steiner.MAX_ORIGINS, left, right, self.cost_type.as_costs(query.cost))
        self.exit.count_told("distances_told", len(forest))
        private = np.flatnonzero(search.wanted.place < 0).astype(np.int32)
        best = steiner.best_junctions(search.table, private, limit, forest, query.most)
        labels, slots = steiner.labels_of(search.table, best, limit)
        return Junctions(costs=self.arrivals(search, FoundLabels(labels, search.trail.seed[slots])))

    def trace_steps(self, query: TraceSteps) -> TracedSteps:
        """Trace each leg as the cheapest walk between its ends, and cut the legs into steps."""
        network, walks = self.forward.network, []
        for source, target in zip(query.source, query.target, strict=True):
            self.exit.check_open()
            walks.append(
                found_walk(
                    new_walk(self.checked_vertex(source), self.checked_vertex(target), network)
                )
            )
        steps = steps_of(walks, self.plan.shared, network)
        self._traced += (steps,)
        is_alone = np.bincount(steps.step_of_row)[steps.step_of_row] == 1
        ends, costs = steps.ends, self.cost_type.as_numbers(steps.ends.weight)
        reply = TracedSteps(left=ends.left, right=ends.right, cost=costs)
        return reply.with_rows(left=steps.rows, right=steps.rows[is_alone])

    def commit(self, query: Commit) -> Committed:
        """Store the edges of the steps that won."""
        sizes = [len(steps.ends) for steps in self._traced]
        by_trace = np.split(checked_length(query.won, sum(sizes)), np.cumsum(sizes)[:-1])
        won = zip(self._traced, by_trace, strict=True)
        rows = np.concatenate([NO_ROWS, *(s.rows[flags[s.step_of_row]] for s, flags in won)])
        if len(np.unique(rows)) < len(rows):
            raise BadInputError("the steps that won use an edge twice, which no tree does")
        return self.commit_rows(rows)


RUNS = {
    None: QueryTable(
        ConnectRun,
        Handler(Search, ConnectRun.search, then=[Search, OfferBoundaryEdges], at_most=None),
        Handler(
            OfferBoundaryEdges,
            ConnectRun.offer_boundary_edges,
            then=[OfferJunctions, TraceSteps],
            at_most=MAX_PASSES,
        ),
        Handler(
            OfferJunctions,
            ConnectRun.offer_junctions,
            then=[Search, TraceSteps],
            at_most=MAX_PASSES,
        ),
        Handler(TraceSteps, ConnectRun.trace_steps, then=[TraceSteps, Commit], at_most=2),
        Handler(Commit, ConnectRun.commit),
        first=[Search],
        opening=OpenRoutes,
    )
}
