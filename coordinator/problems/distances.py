"""The cheapest routes from one vertex to all others: a shortest-path tree.

`coordinator.phases.search` finds the cost of each shared vertex, and the site at which its route
ends. Each site then has the last arc and the cost for each of its own vertices, and keeps them.
"""

from typing import Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from associative_core.graph import NONE, Graph
from associative_core.routes.costs import FLOATS, CostType
from associative_core.routes.search import distances_in
from associative_core.weights import as_decimals, sums_from_root, with_slack
from coordinator.accounts import Number
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import summarise
from coordinator.phases.roster import Roster
from coordinator.phases.route import SearchFromOne
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing, Options, Problem, Vertex
from coordinator.problems.routing import (
    CostOption,
    RouteAnswer,
    RouteQuestion,
    directions,
    directions_listing,
    opening,
)
from coordinator.wording import amount, counted
from site_protocol.errors import BadInputError, SiteError
from site_protocol.messages.paths import CommitTree
from site_protocol.rows import ENDS
from site_protocol.vertices.numbering import as_text, look_up
from site_protocol.wire.columns import numbers_from_arrow


class Distances(RouteQuestion):
    """The cost of the cheapest route from one vertex to each other, and the routes' tree."""

    problem: Literal["distances"] = "distances"
    source: Vertex = Field(title="From", validation_alias="from", serialization_alias="from")
    within: CostOption | None = Field(
        None, title="Within", description="Leave out the vertices that cost more than this."
    )


class DistancesAnswer(RouteAnswer):
    """A tree of cheapest routes. Its edges point away from the start."""

    reached: int | None = Field(None, description="The vertices reached, the start included.")
    distances: dict[str, Number] | None = Field(
        None, description="The cost of each vertex that was reached, nearest first, if collected."
    )


def solve(sites: Federation, setup: Setup, question: Distances) -> DistancesAnswer:
    """Search from the source, and have each site keep its part of the tree of routes."""
    roster, source = setup.roster, setup.roster.find(question.source)
    search = SearchFromOne(sites, setup, source)
    within = question.within
    if within is not None and search.cost_type == FLOATS:
        within = with_slack(within)  # A sum of floats may have been rounded up.
    search.run(within)
    finder = search.forward.finders()
    won = [finder[members] == site for site, members in enumerate(roster.members)]
    shares = sites.ask_each([CommitTree(won=flags) for flags in won], "commit")
    for site, share in enumerate(shares):
        sites.expect(site, share.edge_count <= len(won[site]), "its share has too many edges")
    answer = summarise(sites, setup, shares, question.collect, DistancesAnswer)
    answer.components, answer.reached = None, 1 + (answer.edge_count or 0)
    answer.directions, answer.distances = directions(sites, setup), None
    if answer.edges is not None:
        answer.shared_vertices = roster.shared_among(answer.edges)
        if setup.not_collected:
            sites.warnings.append("the distances follow from the whole tree, so none are given")
        else:
            answer.distances = _distances_along(
                sites, roster, answer.edges, source, search.cost_type
            )
    return answer


def _distances_along(
    sites: Federation, roster: Roster, edges: pa.Table, source: int, cost_type: CostType
) -> dict[str, Number]:
    """The distances along the collected tree, which the sites therefore need not send."""
    left, right = (look_up(edges[end], roster.names) for end in ENDS)
    tree = Graph(len(roster), left, right, numbers_from_arrow(edges["weight"]))
    faults = {
        "it names a vertex that it did not list": (left == NONE) | (right == NONE),
        "an edge has a negative weight": tree.weight < 0,
    }
    for what, is_faulty in faults.items():
        if is_faulty.any():
            sites.expect_each(look_up(edges["site"], pa.array(sites.names)), ~is_faulty, what)
    costs = distances_in(tree, source, cost_type)
    reached = costs != cost_type.unreached
    if np.count_nonzero(reached) != len(edges) + 1:
        raise SiteError("the edges that the sites have handed over make no tree")
    if cost_type == FLOATS:  # Summed as `path` sums, so that both give one cost for one route.
        parent, weights = np.arange(len(roster), dtype=np.int32), np.zeros(len(roster))
        parent[right], weights[right] = left, tree.weight
        costs = np.where(reached, as_decimals(sums_from_root(parent, weights)), costs)
    nearest = np.argsort(costs, kind="stable")[: np.count_nonzero(reached)]
    names = as_text(roster.names.take(nearest)).to_pylist()
    return dict(zip(names, costs[nearest].tolist(), strict=True))


def headline(options: Options, answer: DistancesAnswer) -> str:
    within = f" within {amount(options['within'], answer.unit)}" if "within" in options else ""
    vertices = counted(answer.vertex_count, "vertex", "vertices")
    return (
        f"Cheapest routes from {options['from']}: {answer.reached:,} of {vertices} reached{within}"
    )


def output(answer: DistancesAnswer) -> pa.Table:
    """The tree's edges, each with the distance of its target."""
    if answer.edges is None:
        raise BadInputError("the run has no collected distances")
    if answer.distances is None:  # Some sites have kept their edges.
        return answer.edges
    places = look_up(answer.edges["target"], pa.array(answer.distances.keys(), pa.string()))
    distances = pa.array(answer.distances.values()).take(places)
    return answer.edges.append_column("distance", distances)


def details(answer: DistancesAnswer) -> dict[str, Listing]:
    costs = answer.distances or {}
    rows = ({"vertex": vertex, "distance": cost} for vertex, cost in costs.items())
    return {"distances": Listing("Distances", len(costs), rows), **directions_listing(answer)}


PROBLEM = Problem(
    title="Distances",
    question=Distances,
    answer=DistancesAnswer,
    solve=solve,
    headline=headline,
    details=details,
    output=output,
    examples={"Distances from a vertex": {"from": "4", "within": 12, "collect": True}},
    vertex_options=("source",),
    opening=opening,
    shows=lambda algorithm: "costs",
    directed=True,
)
