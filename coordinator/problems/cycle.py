"""A critical cycle: one in which each arc is a heaviest into its head.

It is the cycle of Nepomniaschaya, "An associative algorithm for finding a maximum-weight cycle in
directed graphs". It lies among one site's private vertices, or it passes through shared ones.
Where arcs into one head tie, any of them may serve.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from associative_core.engines.choice import EngineChoice, engine_for
from associative_core.graph import Graph, Mask, Rows
from associative_core.kernels.cycles import among_cycles, tied_critical_arcs
from coordinator.answers import Answer, total_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.base import Options, Problem, Question
from coordinator.wording import counted
from site_protocol.messages.cycle import CriticalArcs, FindCycle
from site_protocol.messages.releases import may_miss_tied_cycles


class Cycle(Question):
    """A cycle in which each arc is a heaviest into its head, if there is one."""

    problem: Literal["cycle"] = "cycle"


class CycleAnswer(Answer):
    """A critical cycle, if there is one."""

    found: bool | None = Field(None, description="Whether there is a critical cycle.")


def solve(sites: Federation, setup: Setup, question: Cycle) -> CycleAnswer:
    """Look for a cycle at each site, and then for one through the shared vertices."""
    roster = setup.roster
    searches = [FindCycle(shared=own) for own in roster.shared_by_site]
    found = [reply.found for reply in sites.ask_each(searches)]
    if any(found):  # Each such site's cycle is its one ticket, and the first site's wins.
        won = [np.full(int(own), site == found.index(True)) for site, own in enumerate(found)]
    else:
        replies = sites.ask_all(CriticalArcs())
        offers = Offers.of(sites, roster, replies)
        anchored = np.concatenate([reply.anchored for reply in replies])
        won = offers.tickets(_critical_cycle(offers.compact()[0], anchored, question.engine))
    result = summarise(sites, setup, commit(sites, setup, won), question.collect, CycleAnswer)
    result.components, result.found = None, bool(result.edge_count)
    if not result.found:
        sites.warnings += [
            f"site {name} runs release 0.1.0, which can miss a cycle among tied arcs"
            for name, site in zip(sites.names, setup.opened, strict=True)
            if may_miss_tied_cycles(site.policy)
        ]
    return result


def _critical_cycle(paths: Graph, anchored: Mask, engine: EngineChoice) -> Rows:
    """A critical cycle among the offers.

    An offer stands for a path, which may end where it starts, so each gets a middle vertex.
    """
    middle = paths.vertex_count + np.arange(len(paths), dtype=np.int32)
    graph = Graph(
        paths.vertex_count + len(paths),
        np.concatenate([middle, paths.left[anchored]]),
        np.concatenate([paths.right, middle[anchored]]),
        np.concatenate([paths.weight, paths.weight[anchored]]),
    )
    rows = among_cycles(graph, tied_critical_arcs(graph))
    rows = rows[engine_for(engine, graph.take(rows)).critical_cycle()]
    return rows[rows < len(paths)]


def headline(options: Options, answer: CycleAnswer) -> str:
    arcs = f"weight {total_of(answer)}, {counted(answer.edge_count, 'arc')}"
    return f"Critical cycle: {arcs}" if answer.found else "There is no critical cycle."


PROBLEM = Problem(
    title="Critical cycle",
    question=Cycle,
    answer=CycleAnswer,
    solve=solve,
    headline=headline,
    examples={"A critical cycle": {}},
    directed=True,
)
