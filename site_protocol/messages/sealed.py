"""Sealed bids, in which no weight leaves a site: the whole protocol, and its messages.

A *group* is a set of shared vertices that the tree has joined so far. A site's *bid* for a group is
its lightest link out of the group. Two bids are compared in a *match*: each site turns its bid into
`TAGS` numbers under a key that only the two have, and the two lists have a number in common exactly
if the first site's bid is the greater.

1. `OpenSealed`. Each site makes a key pair for the run.
   The coordinator learns the vertex names, the public key, and the fingerprint of any sealing key.
2. `Bid`. The coordinator gives each site its groups, and its rivals' public keys for each match.
   The site learns which of its vertices are shared, how they are grouped, and which rivals hold a
   vertex of each group. The coordinator learns from the tags which bid of each match is lower.
   A site with no sealing key is charged for each link that it bids, because a coordinator that
   passed on a public key of its own could read the bid.
3. `NameWinners`. A site learns for which groups its bid won. The coordinator learns the two shared
   vertices that each winning link joins, which is charged as an edge.
   Steps 2 and 3 repeat until no link leads out of any group, as in Borůvka's algorithm.
4. `CommitSealed`. Each site adds masks to its subtotal, one for each of its neighbours in the ring
   of all participants. The coordinator learns the size of each share and the grand total, in which
   the masks cancel. The masked subtotal is charged as a total.
   With a sealing key, the list of participants goes into each mask. So the masks cancel only if
   everyone on the list has the key and was given the same list.

`coordinator.problems.mst.sealed` asks, `site_agent.queries.mst.sealed` answers, and the
cryptography is in `site_agent.queries.mst.seals`.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from associative_core.weights import EXCESS_BITS
from site_protocol.messages.base import (
    Edges,
    Message,
    Natural,
    Open,
    Opened,
    Outgoing,
    Query,
    Reply,
    ShortText,
)
from site_protocol.messages.disclosure import COUNTS, FREE, NESTED, AsEdges, AsTotal, Free, PartOf
from site_protocol.wire.columns import Flags, Indices, Words

TAGS = 1 + 64 + EXCESS_BITS
"""The number of tags in a sealed bid.

There is one for each bit: whether there is no link, and then the weight's `joint_ordinals`.
"""
MOST_MATCHES = 1 << 15
"""The most matches in one query, which keeps a reply under 20 MB."""

UNIT_BITS = 1074
"""Every weight is a whole multiple of 2**-UNIT_BITS, so subtotals are added in that unit."""
MASK_BYTES = 272
"""The size of a mask: enough for a signed sum of 2**64 of the largest floats, in that unit."""
MASK_NEIGHBOURS = 4
"""With how many sites on either side, in the ring of their names, a site shares a mask."""

PublicKey = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


def ring_neighbours(place: int, count: int) -> list[int]:
    """The places of the sites with which one site shares a mask, in a ring of `count` sites."""
    steps = range(-MASK_NEIGHBOURS, MASK_NEIGHBOURS + 1)
    return sorted({(place + step) % count for step in steps} - {place})


class Seal(Outgoing):
    """A site's part in the keys of one run of sealed bids."""

    public_key: Annotated[PublicKey, FREE]
    fingerprint: Annotated[ShortText | None, FREE]
    """A value that is equal at two sites with one sealing key. None if the site has no such key."""


class OpenedSealed(Opened):
    """A site's vertices, and its public key for the run."""

    seal: Annotated[Seal | None, NESTED] = None


class OpenSealed(Open):
    """Start a run of sealed bids."""

    reply = OpenedSealed
    weights_in = ()


class _Pairs(Message):
    """Other sites, with each of which this one has a key."""

    aligned: ClassVar[tuple[str, ...]] = ("peers", "first")
    peers: Annotated[list[PublicKey], Field(fail_fast=True)]
    first: Flags
    """Whether this site is the first of each pair, by name. The first wins a tie."""


class Tags(Reply):
    """`TAGS` tags for each match, sorted. Without the pair's key they are random numbers."""

    tags: Annotated[
        Words,
        Free("comparisons", size=lambda reply, query: len(query.group)),
        AsEdges(size=lambda reply, query: len(query.group)),
    ]

    def summary(self, query: "Bid", name: Callable[[int], str]) -> dict[str, Any]:
        return {"bids": len(np.unique(query.group)), "comparisons": len(query.group)}

    def abridged(self) -> Self:
        # Tags can run to gigabytes, and mean nothing once the run's keys are gone.
        return self.model_copy(update={"tags": self.tags[:0]})


class Bid(_Pairs, Query[Tags]):
    """Seal the site's bids for some matches."""

    aligned = (*_Pairs.aligned, "counts")
    weights_in = ()
    counts: Indices
    """How many matches there are with each peer."""
    group: Indices
    """The group that each match is about: first those with the first peer, and so on."""
    first_match: Annotated[int, Field(ge=0, lt=2**43)]
    """The matches with each peer are numbered from here. No number is accepted twice."""
    shared: Flags | None = None
    """Which of the site's vertices are shared. It comes with the first `bid` query of a run."""
    groups: Indices | None = None
    """The group of each shared vertex, whenever that has changed."""


class Joined(Reply):
    """The links that won, each as the shared vertices of its two fragments, with no weight."""

    aligned = ("left", "right")
    left: Annotated[Indices, AsEdges("edges")]
    right: Annotated[Indices, PartOf(field="left")]
    found: Annotated[Flags, COUNTS]
    """For each group that was asked about, whether the site has a link out of it at all."""

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        links = zip(self.left, self.right, strict=True)
        return {"links_won": [[name(left), name(right)] for left, right in links]}


class NameWinners(Query[Joined]):
    """The site's bids for these groups have won. It adds their links to its share."""

    weights_in = ()
    group: Indices


class Masked(Reply):
    """The size of a site's share, and its total under masks that cancel among all the sites."""

    edge_count: Annotated[Natural, COUNTS]
    links: Annotated[Natural, COUNTS]
    """How many links `sieve` would have shown. That number owes nothing to the weights."""
    masked: Annotated[str, Field(pattern=rf"^[0-9a-f]{{{2 * MASK_BYTES}}}$"), AsTotal()]
    edges: Annotated[Edges | None, NESTED] = None


class CommitSealed(_Pairs, Query[Masked]):
    """Store the fragments and the links that won as the site's share. The run ends."""

    weights_in = ()
    ends_run = True
    participants: Annotated[list[PublicKey], Field(fail_fast=True)] | None = None
    """With a sealing key, the public keys of all the sites in the run, in the order of the ring."""
