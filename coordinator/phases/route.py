"""The search from one vertex, to everywhere or to one other.

For one route, three things keep the costs that travel few. A second search goes backwards from the
target. Neither goes beyond half of the best cost so far, since any better route has a point that
both then reach. And a site reports only its nearest vertices, more of them in each round, so that
the first route is found before most costs have been sent.
"""

from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from associative_core.graph import NONE, Weights
from coordinator.federation.rounds import Federation
from coordinator.phases.frontier import Frontier, LastLegs
from coordinator.phases.roster import Roster
from coordinator.phases.search import FederatedSearch, InLanes, RouteRules
from coordinator.phases.setup import Setup
from site_protocol.messages.paths import Costs, Plan, Reached, Search

GROWTH = 3
"""From both ends, a large site reports 1 cost each way in the first round, then 3, 9 and so on."""
LARGE_SITES = 8
"""The number of sites that count as large: those with the most shared vertices."""


class Stretch(NamedTuple):
    """A part of a route at one site. A leg is all the stretches that follow each other there."""

    site: int
    source: int
    target: int
    max_edges: int = 0
    """Under a limit on edges, how many of them the stretch may take."""
    along: int | None = None
    """Which of its site's traced legs it lies on, if any were traced."""


class SearchFromOne(FederatedSearch):
    """A search from one vertex, with a plan that a site of release 0.2.0 understands too."""

    def __init__(
        self,
        sites: Federation,
        setup: Setup,
        source: int,
        target: int | None = None,
        rules: RouteRules = RouteRules(),  # noqa: B008
    ) -> None:
        targets = np.array([] if target is None else [target], np.int32)
        origins = np.array([source], np.int32)
        super().__init__(sites, setup, origins, InLanes(targets, targets * 0), rules)

    def plan(self, site: int) -> Plan:
        source = self.roster.position(site, self.origins.vertex[0])
        return Plan(**self.common_plan(site), source=source)


class RouteSearch(SearchFromOne):
    """A search for the cheapest route from one vertex to another."""

    def __init__(
        self, sites: Federation, setup: Setup, source: int, target: int, rules: RouteRules
    ) -> None:
        super().__init__(sites, setup, source, target, rules)
        # Only from one end, and with no pauses, does the number of a round count the legs.
        self._both_ends = rules.max_transfers is None and self.label_rule.max_edges is None
        end = self.origins._replace(vertex=self.targets.vertex)
        self._backward = Frontier(
            sites, self.roster, self.cost_type, self.label_rule, end, self.origins.vertex
        )
        self._quota_shares = self.roster.memo.reuse(
            "quota shares", [], lambda: _quota_shares(self.roster)
        )
        self.best: Any = None
        """The cost of the cheapest route to the target so far."""
        self.stretches: list[Stretch] = []
        """That route's parts. They may be empty, or follow one another at one site."""
        self.sites_with_zeros: set[int] = set()
        """The sites that have an edge that weighs nothing."""

    def plan(self, site: int) -> Plan:
        plan = super().plan(site)
        plan.target = self.roster.position(site, self.targets.vertex[0])
        plan.both_ends = self._both_ends
        return plan

    def quota(self, site: int, rounds: int) -> int | None:
        most = self._quota_shares[site] * float(GROWTH) ** min(rounds, 60)
        return min(max(ceil(most), 1), 2**31) if self._both_ends else None

    def limits(self) -> Weights:
        if self.best is None:
            return super().limits()
        return np.array([self.cost_type.half(self.best) if self._both_ends else self.best])

    def next_queries(self, replies: dict[int, Reached]) -> dict[int, Search]:
        limits, none = self.limits(), Costs.none()
        forward = self.forward.updates_by_site(limits, self.transfer_cost)
        backward = (
            self._backward.updates_by_site(limits, self.transfer_cost) if self._both_ends else {}
        )
        paused = {site: reply for site, reply in replies.items() if reply.more}
        if not (forward or backward or any(self._may_go_on(r, limits[0]) for r in paused.values())):
            return {}
        best = None
        if self.best is not None:
            best = self.cost_type.as_numbers(np.array([self.best])).item()
        return {
            site: Search(
                best=best, forward=forward.get(site, none), backward=backward.get(site, none)
            )
            for site in sorted({*forward, *backward, *paused})
        }

    def take_in(self, replies: dict[int, Reached]) -> None:
        forward, backward, cost_type = self.forward, self._backward, self.cost_type
        earlier = len(forward.rounds)
        self.sites_with_zeros |= {site for site, reply in replies.items() if reply.zeros}
        super().take_in(replies)
        backward.take_in({site: reply.backward for site, reply in replies.items()})

        # The two searches meet inside a site, or at a shared vertex where the route changes sites.
        if crossings := {site: r.crossing for site, r in replies.items() if len(r.crossing.cost)}:
            complete = forward.read(crossings)
            is_reached = backward.cheapest(complete.labels.vertex) != cost_type.unreached
            what = "it has a route to a vertex that was not reached"
            self.sites.expect_each(complete.site, is_reached, what)
            best = complete.only([complete.labels.cost.argmin()])
            self._consider(best.labels.cost[0], _stretches([best])[0], best.source_tag[0], earlier)
        if self._both_ends:
            met = np.append(forward.rounds[-1].labels.vertex, backward.rounds[-1].labels.vertex)
            there, back = forward.cheapest(met), backward.cheapest(met)
            both = np.flatnonzero(np.maximum(there, back) != cost_type.unreached)
            if len(both):
                costs = cost_type.add(cost_type.add(there[both], self.transfer_cost), back[both])
                vertex = int(met[both[costs.argmin()]])
                self._consider(costs.min(), Stretch(NONE, vertex, vertex), 0, earlier + 1)

    def _consider(self, cost: Any, middle: Stretch, edges_before: int, rounds: int) -> None:
        """Keep the route through the `middle` stretch if it is the best so far.

        The rest of it is traced in both searches, as they stood after so many `rounds`.
        """
        if self.best is not None and cost >= self.best:
            return
        before = _stretches_to(self.forward, middle.source, edges_before, rounds)
        after = _stretches_to(self._backward, middle.target, 0, rounds)
        turned = [Stretch(leg.site, leg.target, leg.source) for leg in reversed(after)]
        self.best, self.stretches = cost, [*before, middle, *turned]

    def _may_go_on(self, reply: Reached, limit: Any) -> bool:
        """Whether a site that has paused may still have something within the limit."""
        last = (self.cost_type.as_costs(side.cost[-1:]) for side in (reply.forward, reply.backward))
        return any((cost <= limit).any() for cost in last)


def _stretches_to(frontier: Frontier, vertex: int, tag: int, rounds: int) -> list[Stretch]:
    """The route to one label, as it was known after so many rounds."""
    vertices, tags = np.array([vertex], np.int32), np.array([tag], np.int32)
    return _stretches(frontier.legs_to(vertices, tags, rounds))


def _stretches(rounds: list[LastLegs]) -> list[Stretch]:
    return [
        Stretch(*map(int, columns))
        for labels, site, source, source_tag in rounds
        for columns in zip(site, source, labels.vertex, labels.tag - source_tag, strict=True)
    ]


def _quota_shares(roster: Roster) -> NDArray[np.float64]:
    """For each site, its quota of costs as a share of a large site's.

    Most of what a small site could report, a large one finds as cheaply. Once the small one has
    been told those costs, it keeps its own to itself. The square was chosen by trial on airlines.
    """
    sizes = np.array([np.count_nonzero(shared) for shared in roster.shared_by_site]).clip(1)
    return np.minimum(sizes / np.sort(sizes)[-LARGE_SITES:][0], 1) ** 2  # type: ignore[no-any-return]
