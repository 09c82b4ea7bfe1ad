"""Gabow's degree constraint: sieve around the hub, and make the exchanges on what is left."""

import numpy as np

from associative_core.engines.choice import engine_for
from associative_core.graph import Graph
from associative_core.kernels.components import Components
from associative_core.kernels.gabow import spokes_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.questions import DegreeLimit
from coordinator.records import Result
from site_protocol.questions import SieveAround


def degree(sites: Federation, setup: Setup, question: DegreeLimit) -> Result:
    roster, vertex = setup.roster, setup.roster.find(question.vertex)
    replies = sites.ask_each(
        [
            SieveAround(shared=shared, hub=roster.position(site, vertex))
            for site, shared in enumerate(roster.shared_by_site)
        ]
    )
    offers = Offers.of(sites, roster, replies)
    graph, vertices = offers.compact(vertex)
    hub, engine = int(vertices.searchsorted(vertex)), engine_for(question.engine, graph)

    least, most = _feasible_range(graph, hub)
    wanted = question.exactly
    if wanted is None:
        unconstrained = len(spokes_of(graph.take(engine.forest()), hub))
        wanted = min(question.at_most or 0, unconstrained)
    if not least <= wanted <= most:
        close(sites)
        why = f"in a spanning forest, {question.vertex} has from {least} to {most} edges"
        return Result(feasible=False, feasible_range=(least, most), explanation=why)

    won = offers.tickets(engine.degree_forest(hub, wanted))
    shares = commit(sites, setup, won, [links.fragment_edges for links in replies])
    result = summarise(sites, setup, shares, question.collect)
    result.feasible, result.feasible_range, result.degree = True, (least, most), wanted
    return result


def _feasible_range(graph: Graph, hub: int) -> tuple[int, int]:
    """The hub needs an edge to each part that it alone holds on, and has one to each neighbour."""
    neighbours = graph.other_end(spokes_of(graph, hub), hub)
    rest = (graph.left != hub) & (graph.right != hub)
    parts = Components(graph.vertex_count)
    parts.join(graph.left[rest], graph.right[rest])
    return len(np.unique(parts.labels()[neighbours])), len(neighbours)
