"""The messages that check a tree: find its edges, and look for an edge that beats one."""

from site_protocol.messages.base import Count, Links, Query, Reply, Subtotal, Word
from site_protocol.wire.columns import Flags, Ids, Indices, Numbers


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
