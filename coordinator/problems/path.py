"""The cheapest route between two vertices, over the edges of all the sites.

This is the traveller's question with which Khedr and Bhatnagar open "Decomposable Algorithms for
Computing Minimum Spanning Tree". `coordinator.phases.route` finds the route's cost and where it
changes sites. Each site then works out its own legs, and keeps them as its share.
"""

from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from associative_core.routes.costs import FLOATS
from associative_core.weights import as_decimal, exact_sum, rounded
from coordinator.accounts import Number, Record
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, shares_by_site
from coordinator.phases.roster import Roster
from coordinator.phases.route import RouteSearch, Stretch
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing, Options, Problem, Vertex
from coordinator.problems.routing import (
    COST_OVERFLOW,
    QuestionWithRouteRules,
    RouteAnswer,
    directions,
    directions_listing,
    opening,
)
from coordinator.tables import edge_table
from coordinator.wording import amount, counted
from site_protocol.errors import BadInputError
from site_protocol.messages.paths import EDGE_RULES, CommitLegs, OpenRoutes, TraceLegs, Travelled


class ShortestPath(QuestionWithRouteRules):
    """The cheapest route from one vertex to another, which may change from site to site."""

    problem: Literal["path"] = "path"
    source: Vertex = Field(title="From", validation_alias="from", serialization_alias="from")
    target: Vertex = Field(title="To", validation_alias="to", serialization_alias="to")


class Leg(Record):
    """A stretch of a route at one site."""

    site: str
    source: str
    target: str
    weight: Number


class PathAnswer(RouteAnswer):
    """The cheapest route, if there is one. Collected edges are in the order of travel."""

    connected: bool | None = Field(None, description="Whether a path joins the two vertices.")
    transfers: int | None = Field(None, description="How often the route changes sites.")
    total_cost: Number | None = Field(
        None, description="The route's weight, with the costs of its transfers and edges."
    )
    legs: list[Leg] | None = Field(None, description="The route's stretches, each at one site.")


def solve(sites: Federation, setup: Setup, question: ShortestPath) -> PathAnswer:
    """Search for the cheapest route, and have each site keep its own legs of it."""
    roster = setup.roster
    source, target = roster.find(question.source), roster.find(question.target)
    search = RouteSearch(sites, setup, source, target, question.rules)
    search.run(within=0 if source == target else None)
    if search.best is None:
        close(sites)
        limits = {"transfer": question.max_transfers, "edge": question.max_edges}
        words = [counted(limit, noun) for noun, limit in limits.items() if limit is not None]
        within = f" with at most {' and '.join(words)}" if words else ""
        why = f"no route leads from {question.source} to {question.target}{within}"
        return PathAnswer(
            connected=False, legs=None, explanation=why, directions=directions(sites, setup)
        )
    if search.best == search.cost_type.overflow:
        raise BadInputError(COST_OVERFLOW)
    question.rules.check_exact(setup, search.best)
    stretches = _merged(search.stretches)
    # A cheapest route can pass a vertex twice only on a cycle that costs nothing, or in floats
    # next to nothing.
    has_zeros = any(stretch.site in search.sites_with_zeros for stretch in stretches)
    if len(stretches) > 1 and (search.cost_type == FLOATS or has_zeros):
        stretches = _without_cycles(sites, roster, stretches)
    return _commit_route(sites, setup, question, stretches)


def _merged(stretches: list[Stretch]) -> list[Stretch]:
    """The stretches, with neighbours at one site made one, and without those that go nowhere."""
    merged: list[Stretch] = []
    for site, source, target, edges, _ in stretches:
        if source != target and merged and merged[-1].site == site:
            previous = merged.pop()
            source, edges = previous.source, previous.max_edges + edges
        if source != target:
            merged.append(Stretch(site, source, target, edges))
    return merged


def _ends(roster: Roster, site: int, stretches: list[Stretch]) -> dict[str, Any]:
    """The ends of a site's own stretches, as it lists them, and any limits on their edges."""
    own = np.array(
        [stretch[1:4] for stretch in stretches if stretch.site == site], np.int32
    ).reshape(-1, 3)
    return {
        "source": roster.positions(site, own[:, 0]),
        "target": roster.positions(site, own[:, 1]),
        "max_edges": own[:, 2].copy() if own[:, 2].any() else None,
    }


def _without_cycles(sites: Federation, roster: Roster, stretches: list[Stretch]) -> list[Stretch]:
    """Ask where the legs could touch, and cut out whatever lies between two visits of a vertex."""
    replies = sites.ask_each(
        [TraceLegs(**_ends(roster, site, stretches)) for site in range(len(sites))]
    )
    hops: list[Stretch] = []
    # `visited` has the number of hops that lead to each vertex, and `traced` each site's next leg.
    visited, traced = {stretches[0].source: 0}, [0] * len(sites)
    for site, source, target, *_ in stretches:
        reply, members, along = replies[site], roster.members[site], traced[site]
        traced[site] += 1
        sites.expect(site, (reply.vertex < len(members)).all(), "a stop is not listed")
        stops = members[reply.vertex[reply.counts[:along].sum() : reply.counts[: along + 1].sum()]]
        sites.expect(site, [*stops[:1], *stops[-1:]] == [source, target], "a leg has other ends")
        for here, there in pairwise(stops.tolist()):
            hops.append(Stretch(site, here, there, along=along))
            if there in visited:
                for hop in hops[visited[there] : -1]:
                    del visited[hop.target]
                del hops[visited[there] :]
            visited[there] = len(hops)
    by_leg = (list(same) for _, same in groupby(hops, lambda hop: (hop.site, hop.along)))
    return [own[0]._replace(target=own[-1].target) for own in by_leg]


def _commit_route(
    sites: Federation, setup: Setup, question: ShortestPath, stretches: list[Stretch]
) -> PathAnswer:
    """Have each site store its stretches, and put together what they say of them."""
    roster, queries = setup.roster, []
    for site in range(len(sites)):
        along = [
            stretch.along
            for stretch in stretches
            if stretch.site == site and stretch.along is not None
        ]
        traced = np.array(along, np.int32) if along else None
        queries.append(CommitLegs(**_ends(roster, site, stretches), along=traced))
    replies = sites.ask_each(queries, "commit")
    for site, (query, reply) in enumerate(zip(queries, replies, strict=True)):
        sites.expect(site, len(reply.weights) == len(query.source), "it has other legs")

    own_weights = [map(Fraction, reply.weights) for reply in replies]
    legs, total = [], Fraction()
    for site, same in groupby(stretches, lambda stretch: stretch.site):
        leg = list(same)
        total += (weight := sum((next(own_weights[site]) for _ in leg), Fraction()))
        source, target = roster.name_of(leg[0].source), roster.name_of(leg[-1].target)
        legs.append(
            Leg(
                site=sites.names[site],
                source=source,
                target=target,
                weight=as_decimal(rounded(weight, setup.floats)),
            )
        )
    if total >= 2**63 and not setup.floats:
        raise BadInputError(COST_OVERFLOW)
    counts = [int(reply.counts.sum()) for reply in replies]
    subtotals = [sum(map(Fraction, reply.weights), Fraction()) for reply in replies]
    transfers, count = max(len(legs) - 1, 0), sum(counts)
    rules = question.rules
    cost = total + transfers * Fraction(rules.transfer_cost) + count * Fraction(rules.edge_cost)
    answer = PathAnswer(
        connected=True,
        total_weight=as_decimal(rounded(total, setup.floats)),
        total_cost=as_decimal(rounded(cost, rules.cost_type(setup) == FLOATS)),
        transfers=transfers,
        edge_count=count,
        by_site=shares_by_site(sites, setup, counts, subtotals),
        legs=legs,
        edges=None,
        directions=directions(sites, setup),
    )
    if question.collect:
        answer.edges = _edges_in_order(sites, setup, stretches, replies)
        answer.shared_vertices = roster.shared_among(answer.edges)
    return answer


def _edges_in_order(
    sites: Federation, setup: Setup, stretches: list[Stretch], replies: list[Travelled]
) -> pa.Table:
    """The collected edges in the order of travel."""
    collected = {site: own for site, own in enumerate(replies) if site not in setup.not_collected}
    for site, reply in collected.items():
        adds_up = (
            reply.edges is not None
            and len(reply.edges.weight) == reply.counts.sum()
            and exact_sum(reply.edges.weight) == sum(map(Fraction, reply.weights))
        )
        sites.expect(site, adds_up, "its edges do not add up")
    edges = edge_table((sites.names[site], r.edges) for site, r in collected.items() if r.edges)
    # The table has the stretches by site. So the edges take the order that undoes that sorting.
    by_site = np.argsort([stretch.site for stretch in stretches], kind="stable")
    counts = [reply.counts * (site in collected) for site, reply in enumerate(replies)]
    stretch_of_edge = np.repeat(by_site, np.concatenate(counts))
    return edges.take(np.argsort(stretch_of_edge, kind="stable"))


def _opening(question: ShortestPath) -> OpenRoutes:
    """The query that opens a run.

    A site of release 0.2.0 would ignore a limit on edges, or a cost of each, so the query requires
    that feature.
    """
    query = opening(question)
    if question.edge_cost or question.max_edges is not None:
        query.requires = [EDGE_RULES]
    return query


def headline(options: Options, answer: PathAnswer) -> str:
    if not answer.connected:
        return f"Not connected: {answer.explanation}"
    parts = [
        f"weight {amount(answer.total_weight or 0, answer.unit)}",
        counted(answer.edge_count, "edge"),
    ]
    if answer.transfers:
        parts.append(counted(answer.transfers, "transfer"))
    if priced := [f"{noun}s" for noun in ("transfer", "edge") if options.get(f"{noun}_cost")]:
        cost = amount(answer.total_cost or 0, answer.unit)
        parts.append(f"cost {cost} with the {' and '.join(priced)}")
    return f"Cheapest route from {options['from']} to {options['to']}: {', '.join(parts)}"


def details(answer: PathAnswer) -> dict[str, Listing]:
    legs = answer.legs or []
    return {"legs": Listing("Legs", len(legs), map(dict, legs)), **directions_listing(answer)}


PROBLEM = Problem(
    title="Route",
    question=ShortestPath,
    answer=PathAnswer,
    solve=solve,
    headline=headline,
    details=details,
    examples={"The cheapest route": {"from": "8", "to": "10", "transfer_cost": 2, "collect": True}},
    vertex_options=("source", "target"),
    opening=_opening,
    shows=lambda algorithm: "costs",
    directed=True,
)
