"""Khedr and Bhatnagar's high granularity: local fragments, merged through a Links table."""

from associative_core.graph import Graph, Rows
from associative_core.kernels.forest import spanning_forest
from associative_core.kernels.ordering import first_of_each, lightest_first, pair_keys
from coordinator.federation.rounds import Federation
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.mst.links_table import describe, may_be_shown
from coordinator.problems.mst.options import Mst
from coordinator.problems.mst.selection import EdgeSelection
from site_protocol.messages.mst import GrowFragments, ListLinks


def links(sites: Federation, setup: Setup, question: Mst) -> EdgeSelection:
    """Have the sites grow fragments and list their links, and pick the links that join them."""
    sites.expected_rounds = 4
    sites.ask_each([GrowFragments(shared=shared) for shared in setup.roster.shared_by_site])
    replies = sites.ask_all(ListLinks())
    offers = Offers.of(sites, setup.roster, replies)
    graph = offers.ranked(question.maximum)
    table = _links_table(graph)
    merged = table[spanning_forest(graph.take(table))]  # the lightest entry joins two, in turn
    selection = EdgeSelection.of_links(offers.tickets(merged), replies)
    if not may_be_shown(setup):
        return selection
    return selection._replace(links_table=describe(sites.names, setup, offers, table, merged))


def _links_table(graph: Graph) -> Rows:
    """The lightest link at any site for each pair of fragments that has one, lightest first."""
    rows = lightest_first(graph.weight)
    pairs = pair_keys(graph.left[rows], graph.right[rows], graph.vertex_count) >> 1
    return rows[first_of_each(pairs)]
