"""Dijkstra's algorithm across the sites, in rounds. `path` and `distances` are built on it.

The coordinator keeps the lowest known cost of each shared vertex. In each round it tells the sites
the costs that have fallen, and they answer with those that they can lower in turn. So round r finds
the routes of r legs, and when no cost falls any more, all are final. No table of costs between
shared vertices is ever made: that would show far more than the edges themselves. A site that has no
news to hear and no search to go on with is left out of a round.

For one route, three things keep the costs that travel few. A second search goes backwards from the
target. Neither goes beyond half of the best cost so far, since any better route has a point that
both then reach. And a site reports only its nearest vertices, more of them in each round, so that
the first route is found before most costs have been sent.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from associative_core.graph import NONE, Vertices
from associative_core.kernels.ordering import first_of_each
from associative_core.routes import FLOATS, INTEGERS, Scale
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.phases.setup import Setup
from site_protocol.messages.paths import Arrivals, Costs, Plan, Reached, Search

GROWTH = 3
"""From both ends, a large site reports 1 cost each way in the first round, then 3, 9 and so on."""
LARGE_SITES = 8
"""So many sites count as large: those with the most shared vertices."""


class Leg(NamedTuple):
    """A stretch of a route at one site."""

    site: int
    source: int
    target: int


class _Fallen(NamedTuple):
    """The vertices whose cost fell in one round, each with the last leg of its new route."""

    vertex: Vertices
    site: Vertices
    origin: Vertices


class Front:
    """The search from one end: the lowest cost of each vertex, and how each was reached."""

    def __init__(self, roster: Roster, scale: Scale, start: int) -> None:
        self._roster, self._scale, self._start = roster, scale, start
        self.cost = np.full(len(roster), scale.unreached)
        self.cost[start] = 0
        self.rounds: list[_Fallen] = []

    def take_in(self, sites: Federation, replies: dict[int, Arrivals]) -> None:
        """Keep the costs of one round that are the lowest so far. The earlier site wins a tie."""
        replies = {site: own for site, own in replies.items() if len(own.vertex)}
        found = [located(sites, self._roster, site, own) for site, own in replies.items()]
        vertex, origin = np.concatenate([np.empty((2, 0), np.int32), *found], axis=1)
        site = np.repeat(np.array(list(replies), np.int32), [len(r.cost) for r in replies.values()])
        costs = (self._scale.as_costs(own.cost) for own in replies.values())
        cost = np.concatenate([self.cost[:0], *costs])
        for odd in np.flatnonzero(cost < self.cost[origin])[:1]:
            sites.expect(site[odd], False, "a route costs less than its own beginning")
        best = np.argsort(cost, kind="stable")
        best = best[first_of_each(vertex[best])]
        best = best[cost[best] < self.cost[vertex[best]]]
        self.cost[vertex[best]] = cost[best]
        self.rounds.append(_Fallen(vertex[best], site[best], origin[best]))

    def news(self, limit: Any, fee: Any) -> dict[int, Costs]:
        """By site, the costs that others have just lowered, if they are within the limit."""
        vertex, finder, _ = self.rounds[-1]
        useful = self._scale.add(self.cost[vertex], fee) <= limit
        index, site, position = self._roster.holders(vertex[useful])
        told = site != finder[useful][index]
        numbers = self._scale.as_numbers(self.cost[vertex[useful]])[index[told]]
        site, position = site[told], position[told]
        hearers, starts = np.unique(site, return_index=True)
        return {
            int(hearer): Costs(vertex=position[start:end], cost=numbers[start:end])
            for hearer, (start, end) in zip(hearers, pairwise([*starts, len(site)]), strict=True)
        }

    def legs_to(self, vertex: int, rounds: int) -> list[Leg]:
        """The legs from the start to a vertex, as they were known after so many rounds."""
        legs = []
        for fallen in reversed(self.rounds[:rounds]):
            for place in np.flatnonzero(fallen.vertex == vertex):
                legs.append(Leg(int(fallen.site[place]), int(fallen.origin[place]), vertex))
                vertex = legs[-1].source
        return legs[::-1]

    def finders(self) -> Vertices:
        """For each vertex, the site at which its cheapest route ends, or NONE."""
        finder = np.full(len(self.cost), NONE, np.int32)
        for fallen in self.rounds:
            finder[fallen.vertex] = fallen.site
        return finder


def located(
    sites: Federation, roster: Roster, site: int, own: Arrivals
) -> tuple[Vertices, Vertices]:
    """The vertices of a site's arrivals and their origins, by the federation's numbers."""
    members = roster.members[site]
    if not len(own.vertex):
        return members[:0], members[:0]
    known = max(own.vertex.max(), own.origin.max()) < len(members)
    sites.expect(site, known, "it names a vertex that it did not list")
    return members[own.vertex], members[own.origin]


class RouteSearch:
    """One search, from `source` to everywhere or to `target`. `run` takes its rounds."""

    def __init__(
        self, sites: Federation, setup: Setup, source: int, target: int | None, fee: int | float = 0
    ) -> None:
        self._sites, self._roster, self._ends = sites, setup.roster, (source, target)
        self.scale = FLOATS if setup.floats or isinstance(fee, float) else INTEGERS
        self._fee = self.scale.of(fee)
        self.forward = Front(self._roster, self.scale, source)
        self._backward = None if target is None else Front(self._roster, self.scale, target)
        self.best: Any = None
        """The cost of the cheapest route to the target so far."""
        self.legs: list[Leg] = []
        """Its legs. They may be empty, or follow one another at one site."""
        self.zeros: set[int] = set()
        """The sites that have an edge that weighs nothing."""

    def run(self, most_legs: int | None = None, within: int | float | None = None) -> None:
        """Search until nothing can fall any more, or until routes would have too many legs."""
        sites, scale = self._sites, self.scale
        # Only from one end, and with no pauses, does the number of a round count legs.
        both_ends = self._backward is not None and most_legs is None
        queries = {site: Search(plan=self._plan(site, both_ends)) for site in range(len(sites))}
        paces, none = _paces(self._roster), Costs.none()
        while True:
            number = len(self.forward.rounds) + 1
            quotas = np.ceil(paces * float(GROWTH) ** min(number - 1, 60)).clip(1, 2**31)
            for site, query in queries.items():
                query.within, query.most = within, int(quotas[site]) if both_ends else None
                if number == most_legs:  # In the last round, only the cost at the target matters.
                    query.most = 0
            replies = sites.ask_some(queries)
            self._take_in(replies, both_ends)

            limit = scale.too_much if within is None else scale.of(within)
            if self.best is not None:
                limit = scale.half(self.best) if both_ends else self.best
            ahead = self.forward.news(limit, self._fee)
            behind = self._backward.news(limit, self._fee) if self._backward and both_ends else {}
            paused = {site: reply for site, reply in replies.items() if reply.more}
            if number == most_legs or not (
                ahead or behind or any(_may_go_on(r, scale, limit) for r in paused.values())
            ):
                return
            # Costs only fall, so each round either lowers one or takes a paused site further.
            for site in paused:
                sites.expect(site, number < 64 + 2 * len(self._roster), "its search never ends")
            best = None if self.best is None else scale.as_numbers(np.array([self.best])).item()
            queries = {
                site: Search(
                    best=best, forward=ahead.get(site, none), backward=behind.get(site, none)
                )
                for site in sorted({*ahead, *behind, *paused})
            }

    def _plan(self, site: int, both_ends: bool) -> Plan:
        roster = self._roster
        source, target = (None if end is None else roster.position(site, end) for end in self._ends)
        return Plan(
            shared=roster.shared_by_site[site],
            floats=self.scale == FLOATS,
            fee=min(self._fee.item(), 2**63 - 1) if self.scale == INTEGERS else self._fee.item(),
            source=source,
            target=target,
            both_ends=both_ends,
        )

    def _take_in(self, replies: dict[int, Reached], both_ends: bool) -> None:
        sites, ahead, behind = self._sites, self.forward, self._backward
        before = len(ahead.rounds)
        self.zeros |= {site for site, reply in replies.items() if reply.zeros}
        ahead.take_in(sites, {site: reply.forward for site, reply in replies.items()})
        if behind is None:
            return
        behind.take_in(sites, {site: reply.backward for site, reply in replies.items()})

        def consider(cost: Any, middle: Leg, rounds: int) -> None:
            if self.best is None or cost < self.best:
                rest = [
                    Leg(site, end, start)
                    for site, start, end in behind.legs_to(middle.target, rounds)
                ]
                self.best, self.legs = (
                    cost,
                    [*ahead.legs_to(middle.source, rounds), middle, *rest[::-1]],
                )

        # The two searches meet inside a site, or at a shared vertex where the route changes sites.
        for site, reply in replies.items():
            for end, start in zip(*located(sites, self._roster, site, reply.crossing), strict=True):
                known = self.scale.unreached not in (ahead.cost[start], behind.cost[end])
                sites.expect(site, known, "it has a route from a vertex that was not reached")
                consider(
                    self.scale.as_costs(reply.crossing.cost)[0],
                    Leg(site, int(start), int(end)),
                    before,
                )
        fallen = np.concatenate([ahead.rounds[-1].vertex, behind.rounds[-1].vertex])
        met = fallen[np.maximum(ahead.cost[fallen], behind.cost[fallen]) != self.scale.unreached]
        if both_ends and len(met):
            costs = self.scale.add(self.scale.add(ahead.cost[met], self._fee), behind.cost[met])
            vertex = int(met[costs.argmin()])
            consider(costs.min(), Leg(NONE, vertex, vertex), before + 1)


def _paces(roster: Roster) -> np.ndarray:
    """For each site, its quota of costs as a share of a large site's.

    Most of what a small site could report, a large one finds as cheaply. Once the small one has
    been told those costs, it keeps its own to itself. The square was chosen by trial on airlines.
    """
    sizes = np.array([np.count_nonzero(shared) for shared in roster.shared_by_site]).clip(1)
    return np.minimum(sizes / np.sort(sizes)[-LARGE_SITES:][0], 1) ** 2  # type: ignore[no-any-return]


def _may_go_on(reply: Reached, scale: Scale, limit: Any) -> bool:
    """Whether a site that has paused may still have something within the limit."""
    last = [scale.as_costs(side.cost[-1:]) for side in (reply.forward, reply.backward)]
    return any((cost <= limit).any() for cost in last)
