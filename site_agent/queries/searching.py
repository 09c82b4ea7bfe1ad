"""A site's part in the search for cheapest routes, on which several questions are built.

The site runs Dijkstra's algorithm on its own arcs, and keeps its labels from round to round. In
each round it is told the costs at which other sites have reached its shared vertices, goes on from
there, and reports the shared vertices that it can reach more cheaply. Of the private vertices, it
reports only those that the plan names as targets.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Literal

import numpy as np

from associative_core.graph import NONE, Graph, Mask, Weights
from associative_core.kernels.dijkstra import Labels
from associative_core.routes.costs import FLOATS, INTEGERS, CostType
from associative_core.routes.labels import TooManyLabelsError, labels_at
from associative_core.routes.search import Dijkstra, FoundLabels, Network, WantedVertices
from associative_core.routes.steiner import MAX_ORIGINS
from associative_core.routes.walks import Walk
from site_agent.queries.base import (
    MalformedQueryError,
    SiteRun,
    Sizes,
    checked_length,
    checked_positions,
)
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.messages.base import Open
from site_protocol.messages.paths import (
    TOO_MANY_COSTS,
    Arrivals,
    Costs,
    OpenRoutes,
    Places,
    Plan,
    Reached,
    Search,
)

_TWO_PRICES = (
    "some pairs of vertices are listed in both directions with different weights, and the lighter "
    "serves both; pass --directed if each row goes one way, or --undirected"
)


class SearchRun(SiteRun):
    """Answers `Search`. A subclass says which plans it takes, and how the run ends."""

    has_star_procedure = False
    plan_options: ClassVar[frozenset[str]]
    """The optional fields of a plan that the question has a use for. Any other is refused."""
    remembers: ClassVar[Literal["costs", "seeds", "routes"]] = "routes"
    """What the question needs to know of each route: see `Dijkstra`."""
    asked: OpenRoutes
    has_zeros: bool
    """Whether some edge weighs nothing, so that a cheapest route might go in a circle."""
    both_ways: bool
    """Whether each row of the snapshot can also be travelled from its target to its source."""
    forward: Dijkstra
    """The search from the plan's source or origins."""
    within: Weights
    """For each lane, the highest cost that the last query was interested in."""
    _plan: Plan | None = None
    _is_target: Mask
    """For each lane and each wanted vertex, whether the plan names it."""

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        # Without collecting, a share's total may still be one edge's.
        most = sizes.edges if settings.allow_collect else min(sizes.edges, 1)
        return most, most

    @classmethod
    def follows_direction(cls, asked: Open) -> bool:
        return not isinstance(asked, OpenRoutes) or asked.directed is None

    def begin(self, run: str, settings: SiteSettings) -> dict[str, Any]:
        memo, declared = self.reading.memo, self.reading.direction
        lightest = memo.reuse("lightest", [], lambda: self.graph.weight.min(initial=1))
        if lightest < 0:
            place = f" ({self.reading.negative_weight})" * bool(self.reading.negative_weight)
            raise BadInputError(f"it has a negative weight{place}, and a route allows none")
        self.has_zeros = bool(lightest == 0)
        one_way = declared == "directed" if self.asked.directed is None else self.asked.directed
        # A source that declares its edges undirected has already given each in both directions.
        self.both_ways = not one_way and declared != "undirected"
        is_guessed = declared is None and self.asked.directed is None
        if is_guessed and memo.reuse("two prices", [], lambda: _has_two_prices(self.graph)):
            self.warnings.append(_TWO_PRICES)
        return {"directed": one_way and declared != "undirected"}

    def search(self, query: Search) -> Reached:
        """Settle all that is within the limit, and report the costs that have fallen."""
        self.accept_search(query)
        with within_memory():
            found = self.forward.advance(self.within)
        lane, vertex = found.labels[:2]
        is_reported = self._is_target[lane, self.forward.wanted.place[vertex]]
        if query.most != 0:
            is_reported |= self.plan.shared[vertex]
        return Reached(
            forward=self.arrivals(self.forward, found.only(is_reported)),
            backward=Arrivals.none(),
            crossing=Arrivals.none(),
            more=False,
            zeros=self.has_zeros,
        )

    @property
    def plan(self) -> Plan:
        """The plan of the current search."""
        if self._plan is None:
            raise MalformedQueryError("a search with a plan has to come first")
        return self._plan

    @property
    def cost_type(self) -> CostType:
        """What the current search keeps its costs in."""
        return self._cost_type_of(self.plan)

    def accept_search(self, query: Search) -> None:
        """Check a query, start its search if it has a plan, and take up the costs that it tells."""
        plan = query.plan or self.plan
        cost_type, lanes = self._cost_type_of(plan), plan.keeping.lanes
        told = self.labels(query.forward, plan)
        self.labels(query.backward, plan)  # checked before anything changes; `path` takes them up
        within = np.full(
            lanes, cost_type.overflow if query.within is None else cost_type.of(query.within)
        )
        count = len(query.forward.cost) + len(query.backward.cost) + (query.best is not None)
        if query.within_by_lane is not None:
            within = np.minimum(
                within, cost_type.as_costs(checked_length(query.within_by_lane, lanes))
            )
            count += int(np.count_nonzero(query.within_by_lane >= 0))
        with within_memory():
            if query.plan:
                self.start(plan)
            self.forward.take_up(told, cost_type.of(plan.fee))
        self.within = within
        self.exit.count_told("distances_told", count)

    def start(self, plan: Plan) -> None:
        """Drop the current search, and begin the one that this plan describes."""
        for name in Plan.model_fields.keys() - {"shared", "floats", "fee", *self.plan_options}:
            if getattr(plan, name) is not Plan.model_fields[name].default:
                raise MalformedQueryError(f"the plan of a {self.asked.problem} run has no {name}")
        shared, source = self.checked_flags(plan.shared), self.checked_vertex(plan.source)
        origins = self.labels(plan.origins or Costs.none(), plan)
        targets = self._checked(plan.targets or Costs.none(), plan)

        def wanted() -> WantedVertices:
            is_wanted = shared.copy()
            is_wanted[targets.vertex] = True
            return WantedVertices.of(np.flatnonzero(is_wanted).astype(np.int32), len(shared))

        self.forward = search = Dijkstra(
            self.network(plan, bool(plan.backwards)),
            self.reading.memo.reuse("wanted", [shared, targets.vertex], wanted),
            plan.keeping,
            self.remembers,
        )
        self._plan = plan
        self._is_target = np.zeros((plan.keeping.lanes, len(search.wanted.vertices)), np.bool_)
        lanes = 0 if targets.lane is None else targets.lane
        self._is_target[lanes, search.wanted.place[targets.vertex]] = True
        search.take_up(origins)
        if source != NONE:
            search.start_at(source)

    def network(self, plan: Plan, backwards: bool) -> Network:
        """The arcs laid out for searching. They are kept for as long as the snapshot is."""
        cost_type = self._cost_type_of(plan)
        layout = cost_type, self.both_ways, backwards and not self.both_ways
        plain = self.reading.memo.reuse(
            ("network", *layout), [], lambda: Network.of(self.graph, *layout)
        )
        return plain.with_edge_cost(cost_type.of(plan.edge_cost or 0))

    def labels(self, costs: Costs, plan: Plan) -> Labels:
        """The costs in a query, checked to fit a plan."""
        self._checked(costs, plan)
        tags = MAX_ORIGINS if plan.max_edges is None else plan.max_edges + 1
        return labels_at(
            costs.vertex,
            self._cost_type_of(plan).as_costs(costs.cost),
            0 if costs.lane is None else costs.lane,
            0 if costs.tag is None else checked_positions(costs.tag, tags),
        )

    def arrivals(self, search: Dijkstra, found: FoundLabels) -> Arrivals:
        """Labels for a reply, with no column that the plan has no use for."""
        (lane, vertex, cost, tag), plan = found.labels, self.plan
        has_legs, counts_edges = self.remembers != "costs", plan.max_edges is not None
        return Arrivals(
            vertex=vertex,
            cost=self.cost_type.as_numbers(cost),
            lane=lane if plan.lanes else None,
            tag=tag if plan.nearest or counts_edges else None,
            origin=search.seeds.vertex[found.seed] if has_legs else None,
            origin_tag=search.seeds.tag[found.seed] if has_legs and counts_edges else None,
        )

    def _checked(self, places: Places, plan: Plan) -> Places:
        checked_positions(places.vertex, self.graph.vertex_count)
        if places.lane is not None:
            checked_positions(places.lane, plan.keeping.lanes)
        return places

    def _cost_type_of(self, plan: Plan) -> CostType:
        return FLOATS if plan.floats or self.graph.weight.dtype.kind == "f" else INTEGERS


def _has_two_prices(graph: Graph) -> bool:
    """Whether the lightest rows there and back between two vertices differ in weight.

    A snapshot has the rows of a pair together, and those of one direction first.
    """
    left, right = graph.left, graph.right
    turns = (left[1:] == right[:-1]) & (right[1:] == left[:-1]) & (left[1:] != right[1:])
    if not turns.any():
        return False
    starts = np.flatnonzero(np.append(True, (left[1:] != left[:-1]) | (right[1:] != right[:-1])))
    lightest = np.minimum.reduceat(graph.weight, starts)
    return bool((turns[starts[1:] - 1] & (lightest[1:] != lightest[:-1])).any())


def found_walk(walk: Walk | None) -> Walk:
    """The walk that was found for a leg of a query."""
    if walk is None:
        raise BadInputError("the query asks for a leg that this site does not have")
    return walk


@contextmanager
def within_memory() -> Iterator[None]:
    """Explain why a search has stopped, if it outgrows its table."""
    try:
        yield
    except TooManyLabelsError:
        raise BadInputError(TOO_MANY_COSTS) from None
