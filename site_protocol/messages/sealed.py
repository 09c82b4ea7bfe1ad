"""The messages of sealed bids, in which no weight leaves a site.

A *group* is a set of shared vertices that the tree has joined so far. A site's *bid* for a group is
its lightest link out of the group. Two bids are compared in a *match*: each site turns its bid into
`TAGS` numbers under a key that only the two have, and the two lists have a number in common exactly
if the first site's bid is the greater.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from associative_core.weights import EXCESS_BITS
from site_protocol.messages.base import Count, Edges, Message, PublicKey, Query, Reply
from site_protocol.wire.columns import Flags, Indices, Words

TAGS = 1 + 64 + EXCESS_BITS
"""One for each bit of a bid: whether there is no link, and then the weight's `joint_ordinals`."""
MOST_MATCHES = 1 << 15
"""In one query, which keeps a reply under 20 MB."""

UNIT_BITS = 1074
"""Every weight is a whole multiple of 2**-UNIT_BITS, so subtotals are added in that unit."""
MASK_BYTES = 272
"""Enough for the sum of 2**64 of the largest floats in that unit, with its sign."""
MASK_NEIGHBOURS = 4
"""A site shares a mask with so many sites on either side of it, in the ring of their names."""


class _Pairs(Message):
    """Other sites, with each of which this one has a key."""

    aligned: ClassVar[tuple[str, ...]] = ("peers", "first")
    peers: Annotated[list[PublicKey], Field(fail_fast=True)]
    first: Flags
    """Whether this site is the first of each pair, by name. The first wins a tie."""


class Tags(Reply):
    """`TAGS` tags for each match, sorted. Without the pair's key they are random numbers."""

    tags: Words

    def summary(self, query: "Bid", name: Callable[[int], str]) -> dict[str, Any]:
        return {"bids": len(np.unique(query.group)), "comparisons": len(query.group)}

    def abridged(self) -> Self:
        # Tags can run to gigabytes, and mean nothing once the run's keys are gone.
        return self.model_copy(update={"tags": self.tags[:0]})


class Bid(_Pairs, Query[Tags]):
    """Seal the site's bids for some matches."""

    aligned = (*_Pairs.aligned, "counts")
    counts: Indices
    """How many matches there are with each peer."""
    group: Indices
    """The group that each match is about: first those with the first peer, and so on."""
    first_match: Annotated[int, Field(ge=0, lt=2**43)]
    """The matches with each peer are numbered from here. No number is accepted twice."""
    shared: Flags | None = None
    """Given with the first of these queries."""
    groups: Indices | None = None
    """The group of each shared vertex, whenever that has changed."""


class Joined(Reply):
    """The links that won, each as the shared vertices of its two fragments, with no weight."""

    aligned = ("left", "right")
    left: Indices
    right: Indices
    found: Flags
    """For each group that was asked about, whether the site has a link out of it at all."""

    def summary(self, query: Any, name: Callable[[int], str]) -> dict[str, Any]:
        links = zip(self.left, self.right, strict=True)
        return {"links_won": [[name(left), name(right)] for left, right in links]}


class NameWinners(Query[Joined]):
    """The site's bids for these groups have won. It adds their links to its share."""

    group: Indices


class Masked(Reply):
    """The size of a site's share, and its total under masks that cancel among all the sites."""

    edge_count: Count
    links: Count
    """How many links `sieve` would have shown. That number owes nothing to the weights."""
    masked: Annotated[str, Field(pattern=rf"^[0-9a-f]{{{2 * MASK_BYTES}}}$")]
    edges: Edges | None = None


class CommitSealed(_Pairs, Query[Masked]):
    """Store the fragments and the links that won as the site's share. The run ends."""

    ends_run = True
