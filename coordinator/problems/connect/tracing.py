"""From a tree of routes to a tree of the sites' edges.

Routes may cross or run together, so their edges need not make a tree. Each site cuts its legs into
steps that meet only at their ends. The pruned minimum spanning tree of all the steps is the answer.
"""

import numpy as np

from associative_core.graph import Graph, Mask, Rows, Vertices
from associative_core.kernels.components import Components
from associative_core.routes.costs import CostType
from associative_core.routes.steiner import TreeSearch
from coordinator.federation.rounds import Federation
from coordinator.phases.roster import Roster
from coordinator.problems.connect.known import SiteLegs, renumbered
from site_protocol.errors import SiteError
from site_protocol.messages.connect import TraceSteps


def lightest_steps(
    sites: Federation,
    roster: Roster,
    terminals: Vertices,
    cost_type: CostType,
    trees: list[SiteLegs],
) -> list[Mask]:
    """Have the sites trace each tree. Returns for each site which of its steps the lightest has."""
    weights, won_by_tree = [], []
    for legs in trees:
        steps, counts = _trace(sites, roster, cost_type, legs)
        graph, _ = renumbered(steps.left, steps.right, steps.weight, terminals)
        weight, rows = TreeSearch(graph, len(terminals), cost_type).tree(
            np.ones(graph.vertex_count, np.bool_)
        )
        groups = Components(graph.vertex_count)
        groups.join(graph.left[rows], graph.right[rows])
        if groups.labels()[: len(terminals)].any():
            raise SiteError("the legs that the sites have traced do not join the terminals")
        won = np.zeros(len(graph), np.bool_)
        won[rows] = True
        weights.append(weight)
        won_by_tree.append(np.split(won, counts.cumsum()[:-1]))
    lightest = np.argmin(weights)
    return [
        np.concatenate([own[site] & (tree == lightest) for tree, own in enumerate(won_by_tree)])
        for site in range(len(sites))
    ]


def _trace(
    sites: Federation, roster: Roster, cost_type: CostType, legs: SiteLegs
) -> tuple[Graph, Rows]:
    """The steps of these legs by site, and how many each site has."""
    queries = [
        TraceSteps(
            source=roster.positions(site, legs.source[legs.site == site]),
            target=roster.positions(site, legs.target[legs.site == site]),
        )
        for site in range(len(sites))
    ]
    left, right, costs = [], [], []
    for site, own in enumerate(sites.ask_each(queries)):
        members = roster.members[site]
        sites.expect(
            site, (np.append(own.left, own.right) < len(members)).all(), "a step is not listed"
        )
        left.append(members[own.left])
        right.append(members[own.right])
        costs.append(cost_type.as_costs(own.cost))
        ends = np.append(legs.source[legs.site == site], legs.target[legs.site == site])
        sites.expect(site, np.isin(ends, [left[-1], right[-1]]).all(), "a leg has other ends")
    steps = Graph(len(roster), np.concatenate(left), np.concatenate(right), np.concatenate(costs))
    return steps, np.array(list(map(len, costs)))
