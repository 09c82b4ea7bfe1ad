"""The commit phase: tell each site what won, or end the run with an edge or two named."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np
import pyarrow as pa

from associative_core.graph import Mask
from associative_core.kernels.ordering import lightest_first
from associative_core.weights import as_decimal, exact_sum, rounded
from coordinator.answers import Answer, SiteShare
from coordinator.federation.rounds import Federation
from coordinator.phases.offers import Offers
from coordinator.phases.roster import DRAWABLE
from coordinator.phases.setup import Setup
from coordinator.tables import Edge, as_rows, edge_table
from site_protocol.messages.base import Close, Commit, Committed, Reveal
from site_protocol.messages.sealed import Masked
from site_protocol.wire.columns import numbers_from_arrow

A = TypeVar("A", bound=Answer)


def commit(
    sites: Federation,
    setup: Setup,
    won: Sequence[Mask],
    kept: Sequence[int] | None = None,
    tell_shared: bool = False,
) -> list[Committed]:
    """Have every site store its share: the tickets that won, and the edges it chose by itself.

    `kept` is how many of the latter each site must have, if that is known. With `tell_shared`, each
    site also learns which of its vertices are shared.
    """
    shared = setup.roster.shared_by_site if tell_shared else [None] * len(won)
    queries = [Commit(won=flags, shared=own) for flags, own in zip(won, shared, strict=True)]
    shares = sites.ask_each(queries, "commit")
    check_sizes(sites, setup, shares, won, kept)
    return shares


def check_sizes(
    sites: Federation,
    setup: Setup,
    shares: Sequence[Committed],
    won: Sequence[Mask],
    kept: Sequence[int] | None,
) -> None:
    """Fail the run unless each share has the tickets that won, and the edges that its site kept."""
    for site, share in enumerate(shares):
        own = share.edge_count - int(np.count_nonzero(won[site]))
        plausible = own == kept[site] if kept else 0 <= own <= len(setup.roster.members[site])
        sites.expect(site, plausible, "its share has the wrong number of edges")


def summarise(
    sites: Federation,
    setup: Setup,
    shares: Sequence[Committed],
    collect: bool,
    kind: type[A],
    **further_columns: pa.Array,
) -> A:
    """The answer of this kind that the shares make together, with its edges if collected.

    A further column has a value for each collected edge, one site after another.
    """
    subtotals = [Fraction(share.subtotal) for share in shares]
    for site, share in enumerate(shares):
        adds_up = share.edges is None or exact_sum(share.edges.weight) == subtotals[site]
        sites.expect(site, adds_up, "its edges do not add up to its share")
    total = sum(subtotals, Fraction())
    return forest_answer(sites, setup, shares, total, collect, kind, **further_columns)


def forest_answer(
    sites: Federation,
    setup: Setup,
    shares: Sequence[Committed | Masked],
    total: Fraction,
    collect: bool,
    kind: type[A],
    **further_columns: pa.Array,
) -> A:
    """The answer whose edges are these shares, lightest first, given their exact total."""
    roster, count = setup.roster, sum(share.edge_count for share in shares)
    weight = rounded(total, setup.floats)
    result = kind(total_weight=weight, edge_count=count, components=len(roster) - count, edges=None)
    counts = [share.edge_count for share in shares]
    result.by_site = shares_by_site(sites, setup, counts, list(map(_known_subtotal, shares)))
    if collect:
        for site, share in enumerate(shares):
            if site in setup.not_collected:
                share.edges = None
                continue
            sites.expect(site, share.edges, "it did not hand over its share")
            is_whole = share.edges and len(share.edges.weight) == share.edge_count
            sites.expect(site, is_whole, "its edges do not add up to its share")
        named = zip(sites.names, shares, strict=True)
        edges = edge_table((name, share.edges) for name, share in named if share.edges)
        for name, column in further_columns.items():
            edges = edges.append_column(name, column)
        result.edges = edges.take(lightest_first(numbers_from_arrow(edges["weight"])))
        if len(roster) <= DRAWABLE:
            result.shared_vertices = roster.names_of(roster.shared)
    return result


def shares_by_site(
    sites: Federation, setup: Setup, counts: Sequence[int], subtotals: Sequence[Fraction | None]
) -> dict[str, SiteShare]:
    """Each site's part of an answer. One that forbids collecting keeps its total from clients."""
    shares = {}
    for name, policy, count, subtotal in zip(
        sites.names, setup.policies, counts, subtotals, strict=True
    ):
        shares[name] = SiteShare(edge_count=count, total_weight=None)
        if policy.collect and subtotal is not None:
            shares[name].total_weight = as_decimal(rounded(subtotal, setup.floats))
    return shares


def _known_subtotal(share: Committed | Masked) -> Fraction | None:
    if isinstance(share, Committed):
        return Fraction(share.subtotal)
    return exact_sum(share.edges.weight) if share.edges else None


def reveal(sites: Federation, offers: Offers, *rows: int) -> list[Edge]:
    """End the run by having their sites name the edges at these rows of the offers."""
    wanted = [offers.ticket(row) for row in rows]
    tickets = [[ticket for owner, ticket in wanted if owner == site] for site in range(len(sites))]
    replies = sites.ask_each([Reveal(tickets=own) for own in tickets], "commit")
    edges = []
    for site, ticket in wanted:
        named = as_rows(edge_table([(sites.names[site], replies[site].edges)]))
        sites.expect(site, len(named) == len(tickets[site]), "it named other edges than were asked")
        edges.append(Edge(**named[tickets[site].index(ticket)]))
    return edges


def close(sites: Federation) -> None:
    """End a run whose answer has no edges."""
    sites.ask_all(Close(), "commit")
