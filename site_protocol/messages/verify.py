"""What a coordinator may ask of a site for the problems beyond the MST."""

from typing import Annotated, Literal

from pydantic import Field

from site_protocol.messages.base import (
    BitPlace,
    Count,
    Edges,
    Links,
    Query,
    Reply,
    Sample,
    Subtotal,
    Word,
)
from site_protocol.wire.columns import Flags, Ids, Indices, Numbers

# verify and bottleneck


class Revealed(Reply):
    edges: Edges


class Reveal(Query[Revealed]):
    """Name the one or two tickets that are the answer. The run ends without a share."""

    tickets: Annotated[list[Count], Field(max_length=2)]


# verify


class Located(Reply):
    found: Flags
    weight: Numbers
    """Of each edge that was found and contested."""


class Locate(Query[Located]):
    """Find the lightest row that fits each listed edge. No pair of vertices comes twice."""

    aligned = ("left", "right", "weight", "weighted", "id", "contested")
    left: Indices
    right: Indices
    weight: Numbers
    weighted: Flags
    """Where this is false, any weight fits."""
    id: Ids
    contested: Flags
    """Another site may have a lighter one."""


class Recalled(Reply):
    stored: bool
    missing: Count


class Recall(Query[Recalled]):
    """Find the edges of an earlier run's share in today's table."""

    run: Word


class Challenged(Links):
    aligned = (*Links.aligned, "listed")
    listed: Flags
    beaten: bool
    """A fragment has an edge that is not listed. It has the ticket after the links."""
    listed_edges: Count
    subtotal: Subtotal


class Challenge(Query[Challenged]):
    """Sieve, with the listed edges winning every tie."""

    shared: Flags
    claimed: Flags | None
    """Which of the edges found are the ones meant; None for all."""


class Traced(Links):
    acyclic: bool


class Trace(Query[Traced]):
    """Sieve the listed edges alone. Tickets start afresh.

    The site that holds the rival treats its ends as shared, and offers it last.
    """

    shared: Flags
    rival: Count | None


# degree


class SieveAround(Query[Links]):
    """Sieve without the hub and with its neighbours shared, and offer the hub's edges too."""

    shared: Flags
    hub: Count | None


# clusters


class Heaviest(Query[Sample]):
    """The weights at these places among the fragments' edges, heaviest first."""

    places: Indices


class Cut(Query[Reply]):
    """Drop the heaviest fragment edges, and label each vertex with its cluster."""

    drop: Count
    labels: Indices
    """Of the shared vertices."""
    first_label: Count
    """Where the numbers for clusters without a shared vertex start."""


# cycle


class Found(Reply):
    found: bool


class FindCycle(Query[Found]):
    """Look for a critical cycle of private vertices. It has the first ticket."""

    shared: Flags


class Critical(Links):
    aligned = (*Links.aligned, "anchored")
    anchored: Flags
    """False, and `left` meaningless, where the critical arcs lead back to no shared vertex."""


class CriticalArcs(Query[Critical]):
    """Offer the heaviest arc into each shared vertex, from the shared vertex that it hangs on."""


# branching and arborescence


class Arcs(Links):
    """Arcs of the reduced graph. A contracted cycle goes by one of its vertices."""

    stranded: Count | None = None
    """A private vertex, other than the root, that no arc leads to."""


class Contract(Query[Arcs]):
    """Contract the critical cycles of private vertices, and offer a first arc into each other.

    An arc gains sign * weight, and 2**(high - 1) more if the result has to span. Gains are
    counted in units of 2**low.
    """

    shared: Flags
    root: Count | None
    sign: Literal[1, -1]
    low: BitPlace
    high: BitPlace
    spanning: bool


class Price(Query[Arcs]):
    """Offer arcs that gain more than their head's price plus that of a cycle around both ends.

    The cycles are given as pairs of vertices to join in turn, inner cycles first.
    """

    aligned = ("left", "right", "cycle_prices")
    vertices: Indices
    vertex_prices: Numbers
    left: Indices
    right: Indices
    cycle_prices: Numbers
    spare: Count
    """If any arc gains too much, also offer this many of those that come closest."""
