"""The sieve: a site offers only the spanning forest of its links, since no other link can win."""

from associative_core.engines.forest import Forest
from associative_core.graph import Mask
from coordinator.federation.rounds import Federation
from coordinator.phases.bands import sieve_in_bands
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.mst.options import Mst
from coordinator.problems.mst.selection import EdgeSelection
from site_protocol.messages.base import Sieve


def sieve(sites: Federation, setup: Setup, question: Mst) -> EdgeSelection:
    """Gather the sites' sieved links, at once or in bands, and pick their forest."""
    roster, bands = setup.roster, question.bands or 1
    if bands > 1:
        rounds = sieve_in_bands(sites, roster, roster.shared, bands, question.maximum)
    else:
        rounds = [setup.links or sites.ask_each([Sieve(shared=s) for s in roster.shared_by_site])]

    def pick_winners() -> list[Mask]:
        offers = Offers.of(sites, roster, *rounds)
        graph, last = offers.ranked(question.maximum), roster.link_forests.get(question.maximum)
        forest = last.revised(graph) if last else Forest.of(graph)
        roster.link_forests[question.maximum] = forest
        return offers.tickets(forest.rows)

    # If the links are those of the last run, so are the winners.
    columns = [c for replies in rounds for r in replies for c in (r.left, r.right, r.weight)]
    won = roster.memo.reuse(("sieve", question.maximum), columns, pick_winners)
    return EdgeSelection.of_links(won, rounds[-1])
