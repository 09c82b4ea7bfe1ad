"""The messages that check a tree: find its edges, and look for an edge that beats one."""

from collections.abc import Callable
from typing import Annotated, Any

from site_protocol.messages.base import (
    WITH_WEIGHT,
    Links,
    Natural,
    Query,
    Reply,
    ShortText,
    Spelling,
    Subtotal,
)
from site_protocol.messages.disclosure import COUNTS, FREE, AsEdges, AsNumbers, AsTotal, PartOf
from site_protocol.wire.columns import Flags, Ids, Indices, Names, Numbers

MOST_NAMED = 5
"""The most edges of a tree, gone or repriced, that a run asks one site about."""


class Located(Reply):
    """Which of the listed edges the site has."""

    found: Annotated[
        Flags,
        AsEdges("confirmed", size=lambda reply, query: reply.found.sum()),
        # To deny a listed weight is to answer a yes-or-no about it.
        AsNumbers(size=lambda reply, query: (query.weighted & ~reply.found).sum()),
    ]
    weight: Annotated[Numbers, AsEdges("candidates")]
    """The weight of each edge that was found and is contested."""

    def spelling(self, query: "Locate") -> Spelling:
        weighed = self.found & query.contested
        return Spelling(query.left[weighed], query.right[weighed], self.weight)

    def summary(self, query: "Locate", name: Callable[[int], str]) -> dict[str, Any]:
        ends = zip(query.left[self.found], query.right[self.found], strict=True)
        return {"confirmed": [[name(left), name(right)] for left, right in ends]}


class Locate(Query[Located]):
    """Find the lightest row that fits each listed edge. No pair of vertices comes twice.

    It comes a second time, with no weights, to tell repriced edges from unknown ones.
    """

    aligned = ("left", "right", "weight", "weighted", "id", "contested")
    left: Indices
    right: Indices
    weight: Numbers
    weighted: Flags
    """For each listed edge, whether it has a weight to match. If not, any weight fits."""
    id: Ids
    contested: Flags
    """For each listed edge, whether another site may have a lighter one."""


class Recalled(Reply):
    """Whether the site has a share of the run, and how many of its edges have gone since."""

    stored: Annotated[bool, FREE]
    missing: Annotated[Natural, COUNTS]


class Recall(Query[Recalled]):
    """Find the edges of an earlier run's share in the current table."""

    weights_in = ()
    run: ShortText


class NamedMissing(Reply):
    """Some of the recalled share's edges that the table no longer has, without their weights."""

    aligned = ("source", "target", "id")
    source: Annotated[Names, AsEdges("collected")]
    target: Annotated[Names, PartOf(field="source")]
    id: Annotated[Ids, PartOf(field="source")]

    def summary(self, query: "NameMissing", name: Callable[[int], str]) -> dict[str, Any]:
        ends = zip(self.source.to_pylist(), self.target.to_pylist(), strict=True)
        return {"deleted_edges": [list(pair) for pair in ends]}


class NameMissing(Query[NamedMissing]):
    """Name the first few of those edges. A site that forbids collecting names none."""

    weights_in = ()


class Challenged(Links):
    """The sieve's links, which of them are listed, and the total of the listed edges."""

    aligned = (*Links.aligned, "listed")
    listed: Annotated[Flags, WITH_WEIGHT]
    beaten: Annotated[bool, COUNTS]
    """Whether a fragment has an edge that is not listed.

    That edge has the ticket after the links.
    """
    listed_edges: Annotated[Natural, COUNTS]
    subtotal: Annotated[Subtotal, AsTotal("other_weights")]


class Challenge(Query[Challenged]):
    """Sieve, with the listed edges winning every tie."""

    weights_in = ()
    shared: Flags
    claimed: Flags | None
    """Which of the edges found are the ones meant; None for all."""


class Traced(Links):
    """The links among the listed edges, and whether the site's own have no cycle."""

    acyclic: Annotated[bool, COUNTS]


class Trace(Query[Traced]):
    """Sieve the listed edges alone. Tickets start afresh.

    The site that holds the rival treats its ends as shared, and offers it last.
    """

    weights_in = ()
    shared: Flags
    rival: Natural | None
