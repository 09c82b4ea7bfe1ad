"""Dijkstra's algorithm across the sites, in rounds. All questions about routes are built on it.

The coordinator keeps the lowest known costs of each shared vertex. In each round it tells the sites
the costs that have fallen, and they answer with those that they can lower in turn. So round r finds
the routes of r legs, and when no cost falls any more, all are final. No table of costs between
shared vertices is ever made: that would show far more than the edges themselves. A site that has no
new costs to learn and no search to go on with is left out of a round.

Searches from many origins share their rounds. Either each has a lane of its own, or all have one,
in which a vertex keeps the costs from its few nearest origins.
"""

from itertools import count
from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import NONE, Vertices, Weights
from associative_core.routes.costs import FLOATS, INTEGERS, CostType
from associative_core.routes.labels import LabelRule, TooManyLabelsError, chosen, labels_at
from coordinator.federation.rounds import Federation
from coordinator.phases.frontier import Frontier
from coordinator.phases.setup import Setup
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import TOO_MANY_COSTS, Places, Plan, Reached, Search

MOST_PAUSES = 64
"""More rounds than a quota of costs takes to outgrow any site."""


class RouteRules(NamedTuple):
    """What a route costs beyond its weight, and which routes are allowed."""

    transfer_cost: int | float = 0
    edge_cost: int | float = 0
    max_transfers: int | None = None
    max_edges: int | None = None

    def cost_type(self, setup: Setup) -> CostType:
        """The type that costs are kept in: floats if any weight or price is one."""
        prices = self.transfer_cost, self.edge_cost
        return FLOATS if setup.floats or float in map(type, prices) else INTEGERS

    def check_exact(self, setup: Setup, cost: float) -> None:
        """Refuse a fractional price beside integer weights if a cost is too great for fractions."""
        has_fraction = float in map(type, (self.transfer_cost, self.edge_cost))
        if has_fraction and cost >= 2**52 and not all(site.floats for site in setup.opened):
            raise BadInputError(
                "a fractional --transfer-cost or --edge-cost would be rounded away beside integer "
                "weights this large; make it a whole number, or scale the weights down"
            )

    def label_rule(self, setup: Setup, lanes: int = 1, nearest: int | None = None) -> LabelRule:
        """Which labels a search must keep. A limit on edges that no route can pass is dropped."""
        can_bind = self.max_edges is not None and self.max_edges < len(setup.roster) - 1
        return LabelRule(lanes, nearest, self.max_edges if can_bind else None)


class InLanes(NamedTuple):
    """Vertices, each in a lane of a search."""

    vertex: Vertices
    lane: Vertices


class FederatedSearch:
    """One search, from some origins to everywhere. `run` takes its rounds."""

    def __init__(
        self,
        sites: Federation,
        setup: Setup,
        origins: Vertices,
        targets: InLanes,
        rules: RouteRules = RouteRules(),  # noqa: B008
        *,
        nearest: int | None = None,
        has_legs: bool = True,
        backwards: bool = False,
    ) -> None:
        """Each origin has a lane; or if a vertex keeps its `nearest` origins, each has a tag.

        The costs at the `targets` are learnt, beside those at the shared vertices.
        """
        self.sites, self.roster, self.rules = sites, setup.roster, rules
        self.cost_type = rules.cost_type(setup)
        self.label_rule = rules.label_rule(setup, 1 if nearest else len(origins), nearest)
        self.transfer_cost = self.cost_type.of(rules.transfer_cost)
        numbers, no_cost = np.arange(len(origins)), np.zeros(len(origins), self.transfer_cost.dtype)
        lanes, tags = (0, numbers) if nearest else (numbers, 0)
        self.origins = labels_at(origins, no_cost, lanes, tags)
        self.targets, self._backwards = targets, backwards
        self.forward = Frontier(
            sites,
            self.roster,
            self.cost_type,
            self.label_rule,
            self.origins,
            targets.vertex,
            has_legs,
        )
        self.within: int | float | None = None

    def run(self, within: int | float | None = None) -> None:
        """Search until no cost up to `within` can fall, or routes would have too many transfers."""
        self.within, sites = within, self.sites
        queries = {site: Search(plan=self.plan(site)) for site in range(len(sites))}
        for transfers in count():
            is_last = transfers == self.rules.max_transfers
            for site, query in queries.items():
                # In the last round, only the costs at the targets matter.
                query.within, query.most = within, 0 if is_last else self.quota(site, transfers)
            replies = sites.ask_some(queries)
            try:
                self.take_in(replies)
            except TooManyLabelsError:
                raise BadInputError(TOO_MANY_COSTS) from None
            if is_last or not (queries := self.next_queries(replies)):
                return
            # Each round finds routes of one more leg, or takes a paused site further.
            if transfers >= MOST_PAUSES + 2 * len(self.roster):
                for site, reply in replies.items():
                    is_busy = reply.more or len(reply.forward.cost) or len(reply.backward.cost)
                    sites.expect(site, not is_busy, "its search never ends")

    def plan(self, site: int) -> Plan:
        """What a site is told with its first query."""
        roster, has_lanes = self.roster, self.label_rule.lanes > 1
        origins = self.origins._replace(vertex=roster.positions(site, self.origins.vertex))
        targets = roster.positions(site, self.targets.vertex)
        is_own = targets != NONE
        return Plan(
            **self.common_plan(site),
            origins=self.forward.as_message(chosen(origins, origins.vertex != NONE)),
            targets=Places(
                vertex=targets[is_own], lane=self.targets.lane[is_own] if has_lanes else None
            ),
            lanes=self.label_rule.lanes if has_lanes else None,
            nearest=self.label_rule.nearest,
            backwards=self._backwards or None,
        )

    def common_plan(self, site: int) -> dict[str, Any]:
        """The fields of a plan that do not depend on where the search starts or ends."""
        return {
            "shared": self.roster.shared_by_site[site],
            "floats": self.cost_type == FLOATS,
            "fee": self.rules.transfer_cost,
            "edge_cost": self.rules.edge_cost or None,
            "max_edges": self.label_rule.max_edges,
        }

    def quota(self, site: int, rounds: int) -> int | None:
        """The most costs that a site may report after so many rounds, if there is a limit."""
        return None

    def take_in(self, replies: dict[int, Reached]) -> None:
        """Learn from the replies of one round."""
        self.forward.take_in({site: reply.forward for site, reply in replies.items()})

    def limits(self) -> Weights:
        """For each lane, the highest cost that can still matter."""
        limit = self.cost_type.overflow if self.within is None else self.cost_type.of(self.within)
        return np.full(self.label_rule.lanes, limit)

    def next_queries(self, replies: dict[int, Reached]) -> dict[int, Search]:
        """The queries of the next round. There are none when the search is over."""
        updates = self.forward.updates_by_site(self.limits(), self.transfer_cost)
        return {site: Search(forward=costs) for site, costs in updates.items()}


class SearchForTargets(FederatedSearch):
    """A search in which each lane goes no further than its dearest target."""

    def costs(self) -> Weights:
        """The lowest known cost of each target, or `unreached`."""
        return self.forward.cheapest(*self.targets)

    def limits(self) -> Weights:
        dearest = np.zeros(self.label_rule.lanes, self.transfer_cost.dtype)
        np.maximum.at(dearest, self.targets.lane, self.costs())
        return np.minimum(super().limits(), dearest)

    def next_queries(self, replies: dict[int, Reached]) -> dict[int, Search]:
        limits = self.limits()
        numbers = self.cost_type.as_numbers(limits)
        updates = self.forward.updates_by_site(limits, self.transfer_cost)
        return {site: Search(forward=own, within_by_lane=numbers) for site, own in updates.items()}
