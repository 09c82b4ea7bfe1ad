"""Edmonds' optimum branching, on only those arcs that can matter.

The sites contract their private cycles. The coordinator then contracts every cycle among the arcs
that it has, and sends back the prices that prove its branching optimum so far. A site offers only
an arc that gains more than its price. When no site has one, the proof holds for all arcs.
"""

from typing import Literal, NamedTuple

import numpy as np

from associative_core.engines.choice import EngineChoice, engine_for
from associative_core.graph import NONE, Mask, Vertices
from associative_core.nesting import expand, joins, prices
from associative_core.results import Nesting
from coordinator.answers import Answer, size_of
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.roster import Roster
from coordinator.phases.setup import Setup
from coordinator.problems.base import Problem, Question
from site_protocol.messages.branching import Arcs, Contract, OpenBranching, OpenedBranching, Price

ROUNDS_WITHOUT_SPARES = 8
"""The rounds before sites add spare arcs: those that come closest to their price.

They then add four times as many each round, so that the rounds stay few.
"""


class Branching(Question):
    """The heaviest arcs that have no cycle and no head in common."""

    problem: Literal["branching"] = "branching"


class Unreachable(NamedTuple):
    """A vertex to which no path leads from the root."""

    vertex: int


def solve(sites: Federation, setup: Setup, question: Branching) -> Answer:
    """Run Edmonds' algorithm across the sites, and commit the arcs that it chooses."""
    won = optimum_branching(sites, setup, question.engine, root=None, sign=1)
    assert not isinstance(won, Unreachable)  # without a root, nothing has to be reached
    return summarise(sites, setup, commit(sites, setup, won), question.collect, Answer)


def opening(question: Question) -> OpenBranching:
    """The query that opens a run of Edmonds' algorithm."""
    return OpenBranching(problem=question.problem)


def optimum_branching(
    sites: Federation, setup: Setup, engine: EngineChoice, root: int | None, sign: Literal[1, -1]
) -> list[Mask] | Unreachable:
    """Each site's winning tickets, if an arc gains sign × weight. With a root, they must span."""
    roster = setup.roster
    rounds = [sites.ask_each(_contractions(sites, setup, root, sign))]
    for site, arcs in enumerate(rounds[0]):
        if arcs.stranded is not None:
            known = root is not None and arcs.stranded < len(roster.members[site])
            sites.expect(site, known, "no such vertex")
            return Unreachable(int(roster.members[site][arcs.stranded]))

    while True:
        offers = _checked_offers(sites, setup, rounds)
        graph, vertices = offers.compact()
        nesting = engine_for(engine, graph).contract()
        late_rounds = len(rounds) - ROUNDS_WITHOUT_SPARES
        spare = 4 ** min(late_rounds, 16) if late_rounds > 0 else 0
        rounds.append(sites.ask_each(_prices(roster, vertices, nesting, spare)))
        if not any(len(arcs.weight) for arcs in rounds[-1]):
            break

    rows = expand(graph, nesting)
    if root is not None:
        unentered = roster.shared.copy()
        unentered[vertices] = True
        unentered[offers.graph.right[rows]] = unentered[root] = False
        if unentered.any():
            return Unreachable(int(unentered.argmax()))
    return offers.tickets(rows)


def _contractions(
    sites: Federation, setup: Setup, root: int | None, sign: Literal[1, -1]
) -> list[Contract]:
    """Each site's first query, with the range of binary places that all the gains need.

    With a root, each arc gains a bonus that outweighs any choice among the weights, so that the
    branching spans if it can.
    """
    roster, ranges = setup.roster, []
    for site, opened in enumerate(setup.opened_as(OpenedBranching)):
        sites.expect(site, opened.bits, "it did not say how wide its weights are")
        ranges.append(opened.bits or (0, 0))
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    headroom = 1 if root is None else 3 + len(roster).bit_length()
    return [
        Contract(
            shared=shared,
            root=None if root is None else roster.position(site, root),
            sign=sign,
            low=low,
            high=high + headroom,
            spanning=root is not None,
        )
        for site, shared in enumerate(roster.shared_by_site)
    ]


def _checked_offers(sites: Federation, setup: Setup, rounds: list[list[Arcs]]) -> Offers:
    for site, arcs in enumerate(rounds[-1]):
        is_integer = arcs.weight.dtype.kind == "i" or all(type(gain) is int for gain in arcs.weight)
        sites.expect(site, is_integer, "its gains are not whole numbers")
    offers = Offers.of(sites, setup.roster, *rounds)
    for site, count in enumerate(np.diff(offers.starts)):
        sites.expect(site, count <= setup.opened[site].rows, "it offers more arcs than it has")
    return offers


def _prices(roster: Roster, vertices: Vertices, nesting: Nesting, spare: int) -> list[Price]:
    """A query for each site, with the prices of its vertices and of the cycles that group them."""
    price, queries = prices(nesting), []
    for site in range(len(roster.members)):
        position = roster.positions(site, vertices)
        own = np.flatnonzero(position != NONE)
        left, right, cycles = joins(nesting, own)
        queries.append(
            Price(
                vertices=position[own],
                vertex_prices=price[own],
                left=position[own[left]],
                right=position[own[right]],
                cycle_prices=price[cycles],
                spare=spare,
            )
        )
    return queries


PROBLEM = Problem(
    title="Branching",
    question=Branching,
    answer=Answer,
    solve=solve,
    headline=lambda options, answer: f"Optimum branching: {size_of(answer, 'arc')}",
    examples={"A branching": {}},
    opening=opening,
    directed=True,
)
