"""Sealed bids: the same tree as `sieve` finds, with no weight shown to the coordinator.

The sites keep their links, and the coordinator runs Borůvka's algorithm blind. In each phase, every
group of joined shared vertices takes the lightest link out of it. The sites that touch the group
bid for that, and the coordinator, as referee, learns only who won and what the winning link joins.
Ties go to the earlier site, as everywhere, so the winners can make no cycle.

In the end each site sends its subtotal under masks that cancel in the sum.
`site_protocol.messages.sealed` has the protocol's steps, and what each party learns from them.
"""

from fractions import Fraction

import numpy as np

from associative_core.graph import Mask, Vertices
from associative_core.kernels.components import Components
from associative_core.weights import concatenate, exact_sum
from coordinator.federation.rounds import Federation
from coordinator.phases.commit import forest_answer
from coordinator.phases.setup import Setup, odd_one_out
from coordinator.problems.mst.links_table import SpanningTree
from coordinator.problems.mst.options import Mst
from coordinator.problems.mst.referee import Entrants, Referee
from site_protocol.errors import SiteError, UnableError
from site_protocol.messages.sealed import (
    MASK_BYTES,
    UNIT_BITS,
    CommitSealed,
    Masked,
    NameWinners,
    OpenedSealed,
    Seal,
    ring_neighbours,
)


def sealed(sites: Federation, setup: Setup, question: Mst) -> SpanningTree:
    """Referee the bids until all groups are joined, and add up the masked subtotals."""
    seals = _seals(sites, setup)
    keys = [seal.public_key for seal in seals]
    won = _join_groups(sites, setup, Referee(sites, keys, setup.roster.shared_by_site))
    participants = keys if seals[0].fingerprint else None
    shares = sites.ask_each(
        [_commit(keys, site, participants) for site in range(len(sites))], "commit"
    )
    for site, share in enumerate(shares):
        kept = share.edge_count - won[site]
        sites.expect(
            site, 0 <= kept <= len(setup.roster.members[site]), "its share has the wrong size"
        )
    sites.disclosure_figures |= {"floor": won, "sealed_links": [share.links for share in shares]}
    return forest_answer(sites, setup, shares, _total(shares), question.collect, SpanningTree)


def _seals(sites: Federation, setup: Setup) -> list[Seal]:
    """Each site's seal. With different sealing keys no tags would match, so those are refused."""
    offered = [site.seal for site in setup.opened_as(OpenedSealed)]
    for site, seal in enumerate(offered):
        sites.expect(site, seal, "it has no public key")
    seals = list(filter(None, offered))
    if odd := odd_one_out(sites, [seal.fingerprint for seal in seals]):
        cause = f"it and site {odd[1]} do not have the same sealing_key, or one of them has none"
        raise UnableError(f"{cause}, so their bids cannot be compared").at(odd[0])
    return seals


def _join_groups(sites: Federation, setup: Setup, referee: Referee) -> list[int]:
    """Borůvka's phases, until no link leads out of any group. Returns each site's winning links."""
    roster, won = setup.roster, [0] * len(sites)
    ends = [own[shared] for own, shared in zip(roster.members, roster.shared_by_site, strict=True)]
    groups, finished = Components(len(roster)), np.zeros(len(roster), np.bool_)
    while True:
        labels = groups.labels().copy()
        # Each site has its own numbers for the groups, which say nothing of other sites' vertices.
        touched, numbers = zip(
            *(np.unique(labels[own], return_inverse=True) for own in ends), strict=True
        )
        entrants = _entrants(touched, finished)
        if not len(entrants.group):
            return won
        winners = referee.winners(entrants, [own.astype(np.int32) for own in numbers])
        by_site = [winners.take(own) for own in winners.places_by_site(len(sites))]
        replies = sites.ask_each([NameWinners(group=own.number) for own in by_site])
        for site, (asked, reply) in enumerate(zip(by_site, replies, strict=True)):
            members, named = roster.members[site], np.concatenate([reply.left, reply.right])
            sensible = len(reply.found) == len(asked.group) and (named < len(members)).all()
            sites.expect(site, sensible, "it names links that it was not asked for")
            leaving = np.isin(asked.group, labels[members[named]])
            joined = groups.join(members[reply.left], members[reply.right])
            apart = labels[members[reply.left]] != labels[members[reply.right]]
            sites.expect(
                site, apart.all() and (leaving >= reply.found).all(), "its links join nothing"
            )
            finished[asked.group[~reply.found]] = True
            won[site] += int(np.count_nonzero(joined))


def _entrants(touched: tuple[Vertices, ...], finished: Mask) -> Entrants:
    """A bid from each site for each unfinished group that it touches, but for one group.

    The group that the most sites touch is left out. The others' links reach it anyway, and when it
    is the only one left, no link can lead out of it.
    """
    sizes = list(map(len, touched))
    site = np.repeat(np.arange(len(touched), dtype=np.int32), sizes)
    number = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
    group = np.concatenate(touched)
    places = np.flatnonzero(~finished[group])
    places = places[group[places] != np.bincount(group[places], minlength=1).argmax()]
    return Entrants(group, site, number).take(places[np.argsort(group[places], kind="stable")])


def _commit(keys: list[str], site: int, participants: list[str] | None) -> CommitSealed:
    """The query by which a site stores its share and masks its subtotal.

    A site masks with its neighbours in a ring, which spares a key for every pair of sites.
    """
    peers = ring_neighbours(site, len(keys))
    return CommitSealed(
        peers=[keys[peer] for peer in peers],
        first=site < np.array(peers, int),
        participants=participants,
    )


def _total(shares: list[Masked]) -> Fraction:
    """The sum of the subtotals, in which the masks have cancelled."""
    units = sum(int(share.masked, 16) for share in shares) % 256**MASK_BYTES
    total = Fraction(int.from_bytes(units.to_bytes(MASK_BYTES), signed=True), 2**UNIT_BITS)
    # A mask that did not cancel leaves a number far beyond any sum of weights.
    sensible = abs(total) <= 2**1024 * sum(share.edge_count for share in shares)
    collected = [share.edges.weight for share in shares if share.edges]
    if len(collected) == len(shares):
        sensible = exact_sum(concatenate(collected)) == total
    if not sensible:
        raise SiteError("the sites' masked subtotals do not add up, so one of them is at fault")
    return total
