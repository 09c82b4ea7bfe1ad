"""Edmonds' optimum branching, on only those arcs that can matter.

The sites contract their private cycles. The coordinator then contracts every cycle among the arcs
that it has, and sends back the prices that prove its branching optimum so far. A site offers only
an arc that gains more than its price. When no site has one, the proof holds for all arcs.
"""

import numpy as np

from associative_core.engines.choice import engine_for
from associative_core.engines.interface import Nesting
from associative_core.graph import NONE, Vertices
from associative_core.nesting import expand, joins, prices
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import close, commit, summarise
from coordinator.phases.offers import Offers
from coordinator.phases.roster import Roster
from coordinator.phases.setup import Setup
from coordinator.questions import Arborescence, Branching
from coordinator.records import Result
from site_protocol.questions import Arcs, Contract, Price

THRIFTY_ROUNDS = 8
"""After these, sites add spare arcs, twice as many each round, so that the rounds stay few."""


def branching(sites: Federation, setup: Setup, question: Branching | Arborescence) -> Result:
    roster = setup.roster
    root = roster.find(question.root) if isinstance(question, Arborescence) else None
    rounds = [sites.ask_each(_contractions(sites, setup, question, root))]
    for site, arcs in enumerate(rounds[0]):
        if arcs.stranded is not None:
            sites.expect(site, arcs.stranded < len(roster.members[site]), "no such vertex")
            return _unreachable(sites, roster, root, roster.members[site][arcs.stranded])

    while True:
        offers = _checked_offers(sites, setup, rounds)
        graph, vertices = offers.compact()
        nesting = engine_for(question.engine, graph).contract()
        spare = 4 ** min(len(rounds) - THRIFTY_ROUNDS, 16) if len(rounds) > THRIFTY_ROUNDS else 0
        rounds.append(sites.ask_each(_prices(roster, vertices, nesting, spare)))
        if not any(len(arcs.weight) for arcs in rounds[-1]):
            break

    rows = expand(graph, nesting)
    if root is not None:
        lacking = roster.shared.copy()
        lacking[vertices] = True
        lacking[offers.graph.right[rows]] = lacking[root] = False
        if lacking.any():
            return _unreachable(sites, roster, root, int(lacking.argmax()))
    result = summarise(sites, setup, commit(sites, setup, offers.tickets(rows)), question.collect)
    if root is not None:
        result.feasible = True
    return result


def _contractions(
    sites: Federation, setup: Setup, question: Branching | Arborescence, root: int | None
) -> list[Contract]:
    """To span, each arc gains a bonus that outweighs any choice among the weights."""
    roster, ranges = setup.roster, [site.bits for site in setup.opened if site.bits]
    for site, opened in enumerate(setup.opened):
        sites.expect(site, opened.bits, "it did not say how wide its weights are")
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    headroom = 1 if root is None else 3 + len(roster).bit_length()
    return [
        Contract(
            shared=shared,
            root=None if root is None else roster.position(site, root),
            sign=-1 if isinstance(question, Arborescence) and not question.maximum else 1,
            low=low,
            high=high + headroom,
            spanning=root is not None,
        )
        for site, shared in enumerate(roster.shared_by_site)
    ]


def _checked_offers(sites: Federation, setup: Setup, rounds: list[list[Arcs]]) -> Offers:
    for site, arcs in enumerate(rounds[-1]):
        whole = arcs.weight.dtype.kind == "i" or all(type(gain) is int for gain in arcs.weight)
        sites.expect(site, whole, "its gains are not whole numbers")
    offers = Offers.of(sites, setup.roster, *rounds)
    for site, count in enumerate(np.diff(offers.starts)):
        sites.expect(site, count <= setup.opened[site].rows, "it offers more arcs than it has")
    return offers


def _prices(roster: Roster, vertices: Vertices, nesting: Nesting, spare: int) -> list[Price]:
    """Each site gets the prices of its own vertices, and of the cycles that group them."""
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


def _unreachable(sites: Federation, roster: Roster, root: int | None, vertex: int) -> Result:
    close(sites)
    name = roster.name_of(vertex)
    why = f"no path leads from {roster.name_of(root or 0)} to {name}"
    return Result(feasible=False, unreachable=name, explanation=why)
