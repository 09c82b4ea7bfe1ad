"""Nepomniaschaya's critical cycle: among one site's private vertices, or through shared ones."""

import numpy as np

from associative_core.engines.choice import EngineChoice, engine_for
from associative_core.graph import Graph, Mask, Rows
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.questions import Cycle
from coordinator.records import Result
from site_protocol.questions import CriticalArcs, FindCycle


def cycle(sites: Federation, setup: Setup, question: Cycle) -> Result:
    roster = setup.roster
    found = [r.found for r in sites.ask_each([FindCycle(shared=s) for s in roster.shared_by_site])]
    if any(found):
        won = [np.full(int(own), site == found.index(True)) for site, own in enumerate(found)]
    else:
        replies = sites.ask_all(CriticalArcs())
        offers = Offers.of(sites, roster, replies)
        anchored = np.concatenate([reply.anchored for reply in replies])
        won = offers.tickets(_critical_cycle(offers.compact()[0], anchored, question.engine))
    result = summarise(sites, setup, commit(sites, setup, won), question.collect)
    result.components, result.found = None, bool(result.edge_count)
    return result


def _critical_cycle(paths: Graph, anchored: Mask, engine: EngineChoice) -> Rows:
    """An offer stands for a path, which may end where it starts. So each gets a middle vertex."""
    middle = paths.vertex_count + np.arange(len(paths), dtype=np.int32)
    graph = Graph(
        paths.vertex_count + len(paths),
        np.concatenate([middle, paths.left[anchored]]),
        np.concatenate([paths.right, middle[anchored]]),
        np.concatenate([paths.weight, paths.weight[anchored]]),
    )
    rows = engine_for(engine, graph).critical_cycle()
    return rows[rows < len(paths)]
